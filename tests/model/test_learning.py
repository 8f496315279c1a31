"""News, drifts that depend on the type, and payoffs that name the belief."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.stats import norm

import plain_learning
import stepped as examples
import vexgame as vg
from helpers import (
    HALF,
    belief_mesh,
    close,
    generators,
    identical,
    kuhn_mesh,
    stepwise,
    unresolved,
    wave,
)
from plain_scheme import Box
from vexgame._model import evidence


def random_parts(rng, types, dim):
    def some(size):
        return [wave(rng, size) for _ in range(types)]

    def waves(size, offset=0.0):
        return [lambda t, x, p, f=f: offset + f([t], x, 2 * p) for f in some(size)]

    def vectors(count):
        each = [[wave(rng, 0.3) for _ in range(count)] for _ in range(types)]
        return [lambda t, x, fs=fs: [f([t], x) for f in fs] for fs in each]

    rates, region, bend = rng.random((types, types)), wave(rng), wave(rng, 0.1)
    parts = {
        "news": vectors(int(rng.integers(1, 3))),
        "type_drift": vectors(dim),
        "switching": rates - np.diag(rates.sum(axis=1)),
        "uninformed_stop": waves(0.1, -0.6),
        "informed_stop": waves(0.1, 0.6),
        "exit": (lambda t, x, p: region([t], x, p) > 0.7, waves(0.5)),
    }
    base = 0.8 * np.eye(dim) + 0.1 * rng.random((dim, dim))
    return {name: part for name, part in parts.items() if rng.random() < 0.6} | {
        "horizon": 0.6,
        "discount": rng.random(),
        "terminal": [lambda x, p, f=f: f(x, 2 * p) for f in some(0.5)],
        "sigma": lambda t, x: [[entry + bend([t], x) for entry in row] for row in base],
    }


@unresolved
@pytest.mark.slow
@settings(max_examples=25)
@given(generators)
def test_against_bayes_rule_and_qhull(rng):
    types, dim = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    noise = "binomial" if dim > 1 else rng.choice(["binomial", "trinomial"])
    parts, mesh, cost = (
        random_parts(rng, types, dim),
        belief_mesh(rng, types, rng.random() < 0.4),
        wave(rng),
    )
    layout = (
        [(-1, 1)] * dim,
        [4 - dim] * dim,
        list(rng.choice(["clamp", "reflect", "periodic"], dim)),
    )
    p, us, vs = mesh.points.T, [[-1], [0.5]], [[0], [1]]
    if rng.random() < 0.5:
        problem = vg.Equation(hamiltonian=lambda x, p: cost(x, 3 * p), **parts)

        def stage(t, x, tau, paid, z):
            return paid(0) + tau * cost(x, 3 * p)
    else:
        problem = vg.Game(
            drift=lambda u, v: [u[0] - v[0]] * dim,
            running_cost=lambda u, v, p: cost(u, v, p),
            u=us,
            v=vs,
            **parts,
        )

        def stage(t, x, tau, paid, z):
            table = [[paid(tau * (u[0] - v[0])) + tau * cost(u, v, p) for v in vs] for u in us]
            return np.max(table, axis=1).min(axis=0)

    found = stepwise(problem, vg.Grid(*layout), beliefs=mesh, steps=2, noise=str(noise))
    close(
        found.values,
        plain_learning.march(Box(*layout), mesh.points, 2, noise, stage=stage, **parts),
        1e-9,
    )


def watched(kind, means, **changes):
    """In the end, the sender gains the square of the belief in type 0, which it would reveal."""
    parts = (
        {"sigma": 0.5, "type_drift": [0.5 * m for m in means]}
        if kind == "state"
        else {"news": means}
    )
    gain = [lambda p: p[0] ** 2] * len(means)
    return {"horizon": 1.0, "terminal": gain, **parts, **changes}


def mean_square(prior, means):
    """Of the belief in type 0, after watching the signal for one unit of time."""
    signal = np.linspace(-12, 12, 4001)
    joint = prior * norm.pdf(signal[:, None] - means)
    return np.trapezoid(joint[:, 0] ** 2 / joint.sum(axis=1), signal)


@pytest.mark.parametrize("convexify", [True, False])
@pytest.mark.parametrize("statement", [vg.Game, vg.Equation])
@pytest.mark.parametrize("kind", ["news", "state"])
@pytest.mark.parametrize(
    ("means", "cells", "error"), [([0, 1.5], 1000, 5e-4), ([0, 1.5, -1], 60, 6e-3)]
)
def test_the_belief_follows_the_filter(kind, statement, convexify, means, cells, error):
    grid, x = (vg.Grid([(-1, 1)], 1, "extrapolate"), 0) if kind == "state" else (None, None)
    steps, prior = (100 if len(means) == 2 else 20), np.full(len(means), 1 / len(means))
    found = stepwise(
        statement(**watched(kind, means)), grid, beliefs=cells, steps=steps, convexify=convexify
    )
    close(found.value(0, x, prior), mean_square(prior, means), error)


@unresolved
@pytest.mark.parametrize("scheme", ["semi-lagrangian", "random-walk"])
@pytest.mark.parametrize("space", ["linear", "cubic", "mesh", "rk4"])
def test_each_type_has_its_own_drift_and_nothing_is_falsely_revealed(scheme, space):
    game = vg.Game(
        horizon=1, drift=0.25, sigma=0.6, type_drift=[0.5, -0.1, 0], news=[1, 0, 0.3],
        terminal=[lambda x, a=a: a * x[0] for a in (1, 2, 3)],
    )  # fmt: skip
    grid = vg.Grid([(-8, 8)], 64, interpolation="cubic" if space == "cubic" else "linear")
    flows = {"integrator": "rk4"} if space == "rk4" and scheme != "random-walk" else {}
    found = stepwise(
        game,
        kuhn_mesh(grid) if space == "mesh" else grid,
        beliefs=5,
        steps=8,
        scheme=scheme,
        **flows,
    )
    close(found.values[0, 32], found.p @ [0.75, 0.3, 0.75], 1e-11)
    assert not found.revealing[:, 32].any()


@pytest.mark.slow
@unresolved
@pytest.mark.parametrize("types", [2, 3])
def test_threads_memory_and_resuming_change_no_bit(types, monkeypatch, tmp_path):
    parts = random_parts(np.random.default_rng(3), types, 1) | {
        "news": [lambda x, a=a: a * np.cos(x[0]) for a in range(types)],
        "type_drift": [lambda t, x, a=a: a * t * x[0] / 9 for a in range(types)],
    }
    calls = []

    def flow(t, p):
        calls.append(t)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return np.sin(9 * p[0] + t)

    problem, sizes, stop = vg.Equation(hamiltonian=flow, **parts), {"beliefs": 12, "steps": 8}, 0
    grid = vg.Grid([(-2, 2)], 300)
    first = stepwise(problem, grid, threads=1, **sizes)
    monkeypatch.setattr(evidence, "KEPT_BYTES", 0)
    calls.clear()
    identical(stepwise(problem, grid, threads=3, **sizes).values, first.values)
    stop = 2 * len(calls) - 3
    with pytest.raises(KeyboardInterrupt):
        stepwise(problem, grid, store=tmp_path, **sizes)
    identical(stepwise(problem, grid, store=tmp_path, **sizes).values, first.values)
    identical(
        vg.load(tmp_path, problem).split(0.6, 0, np.ones(types) / types).weights,
        first.split(0.6, 0, np.ones(types) / types).weights,
    )
    for name in ("news", "type_drift", "terminal"):
        other = vg.Equation(hamiltonian=flow, **parts | {name: parts[name][::-1]})
        with pytest.raises(ValueError, match=f"differ in {name}"):
            vg.load(tmp_path, other)


@pytest.mark.parametrize("scheme", ["semi-lagrangian", "random-walk", "finite-difference"])
def test_the_prosecutor_splits_at_the_verdict(scheme):
    solution = examples.prosecutor().solve(steps=3, scheme=scheme)
    close(solution.values[:, 0], np.tile(np.minimum(2 * solution.p[:, 0], 1), (4, 1)))
    assert solution.split(0, None, [0.3, 0.7]).weights.max() == 1
    split = solution.split(1, None, [0.3, 0.7])
    close(split.posteriors, [[0, 1], HALF])
    close(split.weights, [0.4, 0.6])
    paths = solution.simulate(None, [0.3, 0.7], paths=20_000, seed=0, dynamics="scheme")
    close(paths.cost, paths.posterior[:, 0] == 0.5)
    guilty = paths.types[:, 0] == 0
    close([paths.cost[guilty].mean(), paths.cost[~guilty].mean()], [1, 3 / 7], 0.015)


def test_a_payoff_may_be_infinite_where_its_type_is_ruled_out():
    score = [lambda p, i=i: np.log(p[i]) for i in range(2)]
    solution = stepwise(
        vg.Equation(horizon=1, terminal=score, informed_stop=score), beliefs=10, steps=2
    )
    close(solution.value(0, None, [0.3, 0.7]), 0.3 * math.log(0.3) + 0.7 * math.log(0.7))
    close(solution.simulate(None, [1, 0], paths=3).cost, 0)


@pytest.mark.parametrize("scheme", ["semi-lagrangian", "random-walk", "finite-difference"])
def test_stops_that_name_the_belief_in_vain_change_nothing(scheme):
    def put(x):
        return np.maximum(1 - x[0], 0)

    found = [
        stepwise(
            vg.Game(
                horizon=1, sigma=0.3, discount=0.1, terminal=[put] * 2, uninformed_stop=[put] * 2,
                informed_stop=[cancel, lambda x: np.where(x[0] > 1.2, np.inf, put(x) + 0.02)],
                exit=(lambda t: t > 0.85, [put] * 2), running_cost=lambda p: -p[0] * p[1] / 9,
            ),
            vg.Grid([(-1, 3)], 80), beliefs=8, steps=20, scheme=scheme,
        )
        for cancel in (lambda x: put(x) + 0.07, lambda x, p: put(x) + 0.07 + 0 * p[0])
    ]  # fmt: skip
    close(found[0].values, found[1].values)
    for name in ("informed_stops", "uninformed_stops"):
        assert getattr(found[0], name)[:15].any()
        identical(getattr(found[0], name), getattr(found[1], name))


LINE, PLANE = vg.Grid([(0, 1)], 4), vg.Grid([(0, 1)] * 2, 4)
BOTH = (lambda x, p: x[0] + p[0] > 1, [0, 0])


@pytest.mark.parametrize(
    ("parts", "space", "options", "words"),
    [
        ({"news": [0, 10]}, None, {}, "too long for news.*needs 26 steps"),
        ({"news": [0, 10]}, None, {"noise": "trinomial"}, "needs 76 steps"),
        ({"news": [0, lambda t, x: 20 * t * x[0]]}, LINE, {}, "needs 57 steps"),
        ({"type_drift": [0, 1], "sigma": 0.1}, LINE, {}, "too long for type_drift.*26 steps"),
        ({"type_drift": [0, 1]}, LINE, {}, r"along x\[0\].*reveal the type at once"),
        ({"type_drift": [0, [0, 1e-3]], "sigma": [1e6, 0]}, PLANE, {}, r"along x\[1\]"),
        ({"type_drift": [0, [1, -1]], "sigma": [[1], [1]]}, PLANE, {}, "reveal the type"),
        ({"type_drift": [0, 1], "sigma": lambda x: x[0]}, LINE, {}, r"at t = 0, x = \[0.0\]"),
        ({"type_drift": [0, 1]}, None, {}, "no space was given"),
        ({"type_drift": [0, 1], "walls": lambda x: x[0] > 1}, LINE, {}, "walls does not go"),
        ({"news": [0]}, None, {}, "news must have one entry per type"),
        ({"news": [1, [1, 2]]}, None, {}, r"news\[0\] gives one number.*there are 2"),
        ({"news": [0, math.nan]}, None, {}, r"news\[1\] is NaN"),
        ({"type_drift": [0, 1]}, LINE, {"scheme": "finite-difference"}, "not go with type_drift"),
        ({"exit": BOTH}, LINE, {"integrator": "rk4"}, "both x and p. Drop integrator"),
        (
            {"informed_stop": [lambda p: 0.5 - p[0]] * 2},
            None,
            {},
            r"terminal = 0.0 is above.*p = \[0.75",
        ),
        (
            {"terminal": [lambda p: 1 / p[1], 0]},
            None,
            {},
            r"terminal\[0\] returned inf at p = \[1.0",
        ),
    ],
)
def test_what_is_refused(parts, space, options, words):
    with pytest.raises(ValueError, match=words):
        stepwise(
            vg.Game(**{"horizon": 1, "terminal": [0, 0]} | parts),
            space,
            beliefs=4,
            steps=4,
            **options,
        )


def test_the_steps_that_a_refusal_names_are_enough():
    game = vg.Game(horizon=1, terminal=[0, 1], news=[0, 10])
    close(stepwise(game, beliefs=4, steps=26).value(0, None, HALF), 0.5)
    with pytest.raises(ValueError, match="needs 26 steps"):
        stepwise(game, beliefs=4, steps=25)


@pytest.mark.parametrize(("cells", "steps"), [(20, 20), (20, 1000), (100, 2000), (None, None)])
@pytest.mark.parametrize("kind", ["news", "state"])
def test_by_default_the_belief_nodes_do_not_swamp_the_evidence(kind, cells, steps):
    gain = [lambda p: p[0] * p[1]] * 2
    game = vg.Game(**watched(kind, [0, 1], terminal=gain, maximize=True))
    grid, x = (vg.Grid([(-1, 1)], 1, "extrapolate"), 0) if kind == "state" else (None, None)
    found = vg.solve(game, grid, beliefs=cells, steps=steps).value(0, x, HALF)
    close(found / (0.5 - mean_square(np.array(HALF), [0, 1])), 1, 0.02 if cells == 20 else 0.004)


@pytest.mark.slow
def test_a_pulse_of_news_is_worth_its_total_and_takes_few_steps_elsewhere():
    def solved(drift):
        game = vg.Game(horizon=1, terminal=[lambda p: p[0] ** 2 + p[1] ** 2] * 2, news=[0, drift])
        return vg.solve(game, beliefs=200)

    pulse, even = solved(lambda t: 20.0 * (0.5 <= t < 0.5 + 1 / 400)), solved(1)
    close(pulse.values[0], even.values[0], 1e-4)
    assert pulse._record.passes < 4 * even._record.passes
