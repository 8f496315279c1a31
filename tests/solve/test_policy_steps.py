"""The steps of policy iteration, against dense matrices."""

import math

import numpy as np
import pytest

import vexgame as vg
from helpers import close
from vexgame._base.native import core
from vexgame._base.wrapping import unwrap
from vexgame._solve.sparse import SingularError, factorise

SIZE = 300
#: Chains without a cycle, narrow and lopsided bands, one too wide to be taken as a band, several
#: of those that lead one way, and a column that all rows meet.
TARGETS = {
    "diagonal": lambda rng, rows: rows,
    "no way back": lambda rng, rows: rows + rng.integers(0, SIZE, len(rows)),
    "above": lambda rng, rows: rows + rng.integers(-1, 6, len(rows)),
    "below": lambda rng, rows: rows + rng.integers(-7, 2, len(rows)),
    "wide": lambda rng, rows: rng.integers(0, SIZE, len(rows)),
    "wide classes": lambda rng, rows: rows // 100 * 100 + rng.integers(0, 110, len(rows)),
    "dense column": lambda rng, rows: np.where(rng.random(len(rows)) < 0.5, 7, rows + 1),
}


def generator(rates, sources, targets, size=SIZE):
    found = np.zeros((size, size))
    np.add.at(found, (sources, targets), rates)
    return found - np.diag(found.sum(axis=1))


def chain(rng, kind):
    sources = rng.integers(0, SIZE, 4 * SIZE)
    return rng.random(len(sources)), sources, TARGETS[kind](rng, sources).clip(0, SIZE - 1)


def policy_steps(values, transitions, discount, general=factorise, **stops):
    rows, count = values.shape
    mesh = vg.BeliefMesh.uniform(1 + (count > 1), max(1, count - 1))
    stages = core.Stages(
        beliefs=unwrap(mesh).native, next=values, convexify=True, switching=None, sign=1, **stops
    )
    steps = core.PolicySteps(
        values=values,
        stages=stages,
        exited=np.zeros(values.shape, bool),
        in_window=np.ones(values.shape, bool),
        discount=discount,
        infinite=np.inf,
        factorise=general,
        threads=1,
    )
    steps.set_chain([(*transitions, np.zeros(len(transitions[0]), bool))], np.zeros(rows * count))
    return steps, mesh


def value(transitions, costs, discount, general=factorise):
    values = np.zeros((len(costs), 1))
    policy_steps(values, transitions, discount, general)[0].step(costs[:, None], math.inf)
    return values[:, 0]


@pytest.mark.parametrize("kind", TARGETS)
def test_a_step_finds_the_value_of_a_chain(kind):
    rng = np.random.default_rng(1)
    transitions, costs, values = chain(rng, kind), rng.normal(size=(SIZE, 1)), np.zeros((SIZE, 1))
    steps, _ = policy_steps(values, transitions, 0.05)
    steps.step(costs, math.inf)
    matrix = 0.05 * np.eye(SIZE) - generator(*transitions)
    close(values, np.linalg.solve(matrix, costs), 1e-11)
    close(steps.gain(), -matrix @ values, 1e-11)
    listed = (*transitions, np.zeros(4 * SIZE, bool))
    close(steps.with_gains(costs, [listed]), 0.05 * values, 1e-11)


@pytest.mark.parametrize("kind", ["diagonal", "no way back", "above", "below"])
def test_the_core_solves_a_band_or_a_chain_without_cycles_alone(kind):
    rng = np.random.default_rng(3)
    close(value(chain(rng, kind), np.ones(SIZE), 0.5, general=None), 2)


@pytest.mark.parametrize("kind", TARGETS)
def test_a_penalty_does_not_round_what_never_meets_it(kind):
    rng = np.random.default_rng(2)
    (rates, sources, targets), costs = chain(rng, kind), rng.random(SIZE)
    is_doomed = np.arange(SIZE) % 5 == 0
    transitions = rates * (is_doomed[sources] | ~is_doomed[targets]), sources, targets
    with_penalty, without = (value(transitions, c, 0.05) for c in (costs + 1e30 * is_doomed, costs))
    close(with_penalty[~is_doomed], without[~is_doomed])


def test_a_negative_rate_may_cancel_a_pivot():
    """As at an edge that extrapolates."""
    transitions, costs = (np.array([-1.0, 2, 1, 3]), [0, 1, 1, 2], [1, 0, 2, 1]), np.arange(3.0)
    matrix = np.eye(3) - generator(*transitions, 3)
    close(value(transitions, costs, 1.0), np.linalg.solve(matrix, costs))


@pytest.mark.parametrize("length", [2, SIZE])
def test_a_chain_that_never_ends_is_singular(length):
    loop = np.ones(length), np.arange(length), np.roll(np.arange(length), 1)
    with pytest.raises(SingularError):
        value(loop, np.ones(SIZE), 1e-300)


def test_steps_settle_where_sweeps_of_the_stops_and_the_envelope_do():
    """Player 2 may not stop in some rows unless the second type is ruled out."""
    rng, (rows, count) = np.random.default_rng(4), (12, 7)
    sources = rng.integers(0, rows * count, 400)
    transitions = rng.random(400), sources, (sources + rng.integers(-9, 10, 400)) % (rows * count)
    floor, ceiling = rng.normal(-0.6, 0.3, (rows, 1, 2)), rng.uniform(0.4, 1, (rows, 1, 2))
    floor[::2, :, 1] = -np.inf
    costs, values = 3 * rng.normal(size=(rows, count)), np.zeros((rows, count))
    steps, mesh = policy_steps(values, transitions, 2.0, floor=floor, ceiling=ceiling)
    matrix = generator(*transitions, rows * count) - 2 * np.eye(rows * count)
    pace = 2 + np.bincount(sources, transitions[0], rows * count).reshape(rows, count)
    low, high = (
        (np.where(mesh.points > 0, side, 0) * mesh.points).sum(axis=2) for side in (floor, ceiling)
    )

    def flow(v):
        return costs + (matrix @ v.ravel()).reshape(v.shape)

    swept = np.zeros_like(values)
    for _ in range(150):
        swept = vg.lower_envelope((swept + flow(swept) / pace).clip(low, high), mesh)
    for _ in range(12):
        steps.step(flow(values), math.inf)
    close(values, swept, 1e-10)
    assert steps.residual(flow(values))[1] < 1e-10
