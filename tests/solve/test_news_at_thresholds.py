"""News moves the belief across a jump in the data, where the informed player may hold it."""

import math

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

import vexgame as vg
from helpers import close, identical, opaque
from vexgame._base.native import core
from vexgame._base.wrapping import unwrap
from vexgame._schemes.finite_difference import stepper
from vexgame._solve.stored_history import StoredHistory

both_schemes = pytest.mark.parametrize("scheme", ["finite-difference", "semi-lagrangian"])
Q = np.linspace(0, 1, 11)
PRIORS = np.column_stack([1 - Q, Q])
LINE = vg.Grid([(-1, 1)], 16, "reflect")


def sender(flow=lambda p: p[1] >= 0.5, **changes):
    parts = {"horizon": 1, "terminal": [0, 0], "news": [0, 1], "maximize": True}
    return vg.Game(running_cost=flow, **parts | changes)


def explicit_chain(flow, cells, strength, rates, stop, splits):
    """V at the priors over a time of 1, from steps in which the belief moves a cell at most."""
    q, steps = np.linspace(0, 1, cells + 1), math.ceil(cells**2 * strength**2 / 12) + 10 * cells
    drift, variance = rates[0] * (1 - q) - rates[1] * q, (strength * q * (1 - q)) ** 2
    both = (variance * cells - abs(drift)).clip(0) / 2
    down, up = cells * (both + (-drift).clip(0)), cells * (both + drift.clip(0))
    v, paid = stop(q, 0 * q), flow([1 - q, q])
    for _ in range(steps):
        rises = np.diff(v)
        v = stop(q, v + (paid + up * np.append(rises, 0) - down * np.append(0, rises)) / steps)
        if splits:
            v[1:] = v[0] + isotonic_regression(np.diff(v), increasing=False).x.cumsum()
    return v[:: cells // 10]


def reference(flow, strength=1, rates=(0, 0), stop=lambda q, v: v, splits=True):
    """The thresholds are nodes of each chain, so two orders of the error can be taken out."""
    a, b, c = (explicit_chain(flow, n, strength, rates, stop, splits) for n in (40, 80, 160))
    return (a - 6 * b + 8 * c) / 3


def above(level):
    return lambda p: 1.0 * (p[1] >= level - 1e-14)


@both_schemes
@pytest.mark.parametrize("kind", [lambda f: f, opaque])
@pytest.mark.parametrize("space", [None, vg.Grid([(0, 1)], 2)])
def test_a_long_game_has_the_value_of_the_endless_one(scheme, kind, space):
    game = sender(kind(lambda p: p[1] >= 0.5), horizon=12, discount=1)
    found = vg.solve(game, space, beliefs=100, scheme=scheme).value(0, space and 0.5, PRIORS)
    close(found, vg.examples.public_news().exact(0, None, PRIORS.T), 1e-4)


def test_so_has_plain_iteration():
    game = sender(horizon=math.inf, discount=1)
    close(vg.solve(game, beliefs=100, scheme="semi-lagrangian").value(0, p=[0.5, 0.5]), 0.75, 1e-4)


FLOWS = {
    "held": (above(0.7), {}),
    "passed": (lambda p: 0.3 * above(0.5)(p) + 8 * p[0] * p[1], {}),
    "band": (lambda p: above(0.4)(p) - above(0.6 + 1e-13)(p), {}),
    "weak news": (above(0.3), {"strength": 0.4}),
    "switching": (above(0.5), {"rates": (0.3, 1)}),
    "no splits": (above(0.5), {"splits": False}),
}


@pytest.mark.parametrize("name", FLOWS)
def test_against_an_explicit_chain(name):
    flow, given = FLOWS[name]
    expected, (up, down) = reference(flow, **given), given.get("rates", (0, 0))
    game = sender(
        flow,
        news=[0, given.get("strength", 1)],
        switching=[[-up, up], [down, -down]] if up else None,
    )
    for scheme in ("finite-difference", "semi-lagrangian"):
        found = vg.solve(game, beliefs=397, scheme=scheme, convexify=given.get("splits", True))
        close(found.value(0, p=PRIORS), expected, 8e-4)


@pytest.mark.parametrize("end", ["exit", "informed_stop", "uninformed_stop"])
def test_a_stop_that_jumps(end):
    """The sender gains 1 from 0.7 on, but would lose a flow; or is sent away below one half."""
    parts, flow, stop = {
        "exit": (
            {"exit": (lambda p: p[1] >= 0.7, [1, 1])},
            lambda p: 4 * p[0] * p[1],
            lambda q, v: np.where(q > 0.699, 1, v),
        ),
        "informed_stop": (
            {"informed_stop": [above(0.7)] * 2, "terminal": [above(0.7)] * 2},
            lambda p: 8 * p[0] * p[1] - 4 * p[1] ** 2,
            lambda q, v: np.maximum(v, q > 0.699),
        ),
        "uninformed_stop": (
            {"uninformed_stop": [lambda p: np.where(p[1] < 0.5, 0, np.inf)] * 2},
            lambda p: 1 + 0 * p[0],
            lambda q, v: np.where(q < 0.499, 0, v),
        ),
    }[end]
    expected = reference(flow, stop=stop)
    for scheme in ("finite-difference", "semi-lagrangian"):
        found = vg.solve(sender(flow, **parts), beliefs=397, scheme=scheme)
        close(found.value(0, p=PRIORS), expected, 8e-4)


@both_schemes
def test_news_that_ends_at_a_date(scheme):
    """From then on the sender splits once, and the flow that is left is a payoff like any other."""
    late = vg.solve(
        sender(news=[0, lambda t: 2.0 * (t > 0.75)]), beliefs=200, steps=4, scheme=scheme
    )
    close(late.value(0.75, p=PRIORS), reference(above(0.5)) / 4, 3e-4)
    close(late.value(0, p=[0.5, 0.5]) - late.value(0.75, p=[0.5, 0.5]), 0.75, 1e-9)


def with_a_state(horizon):
    def h(x, p):
        return 4 * np.sin(2 * x[0]) * p[0] * p[1] + np.cos(x[0]) * (p[1] >= 0.437)

    news = [0, lambda x: 1 + x[0] / 2]
    return vg.Equation(
        horizon=horizon, discount=3, sigma=0.5, hamiltonian=h, terminal=[0, 0], news=news
    )


@both_schemes
def test_with_a_state_it_meets_policy_iteration(scheme):
    x = np.linspace(-0.75, 0.75, 5)[:, None, None]
    expected = vg.solve(with_a_state(math.inf), LINE, beliefs=200).value(0, x, PRIORS)
    found = vg.solve(with_a_state(3), LINE, beliefs=200, scheme=scheme)
    close(found.value(0, x, PRIORS), expected, 1e-3)


def test_a_penalty_on_some_beliefs_does_not_reach_the_slopes():
    def value(penalty):
        def h(x, z, p):
            barred = (abs(p[1] - 0.4) < 0.1) * (x[0] > 0)
            return 4 * np.sin(2 * x[0]) * p[0] * p[1] - z[0] ** 2 / 2 + penalty * barred

        equation = vg.Equation(horizon=1, sigma=0.3, hamiltonian=h, terminal=[0, 0], news=[0, 1])
        return vg.solve(equation, LINE, beliefs=50).value(0, -0.3, PRIORS)

    close(value(1e30), value(100), 1e-3)


@both_schemes
def test_the_flags_mark_the_splits_and_no_affine_row(scheme):
    found = vg.solve(sender(), beliefs=1000, scheme=scheme)
    q = found.p[:, 1]
    identical(found.revealing[0].ravel(), (q > 0) & (q < 0.5))
    idle = sender(lambda t, p: (p[1] >= 0.5) * (t < 0.5) + 0.3 * p[0], terminal=[1.7, -0.4])
    assert not vg.solve(idle, beliefs=1000, steps=4, scheme=scheme).revealing[2:].any()


@both_schemes
def test_a_row_that_is_only_rounding_reveals_nothing(scheme):
    odd = [lambda x: np.sin(3 * x[0]), lambda x: 0.7 * x[0]]
    game = sender(lambda t, p: (p[1] >= 0.5) * (t < 0.5), terminal=odd, sigma=0.5)
    assert not vg.solve(game, LINE, beliefs=50, steps=4, scheme=scheme).revealing[2:].any()


def twins(types, name):
    """All types but the first are alike, so the value is that of two."""

    def flow(p):
        return 4 * p[0] * (1 - p[0]) if name == "exit" else (p[0] <= 0.563) + 0.0

    others, parts = types - 1, {}
    parts["news"] = (
        [[0, 0]] + [[0.6, 0.8]] * others if name == "two signals" else [0] + [1] * others
    )
    if name == "exit":
        parts["exit"] = (lambda p: p[0] <= 0.3, [1] * types)
    if name == "switching":
        parts["switching"] = np.column_stack([np.ones(types), -np.eye(types, others, -1)])
        parts["switching"][0] = [-0.3, *[0.3 / others] * others]
    if name == "a date":
        return sender(lambda t, p: flow(p) * (t < 0.77), terminal=[0] * types, **parts)
    return sender(opaque(flow) if name == "opaque" else flow, terminal=[0] * types, **parts)


@pytest.mark.parametrize("name", ["plain", "opaque", "two signals", "exit", "switching", "a date"])
def test_three_types_are_of_the_first_order(name):
    """Were it of order 1/2, the error would be 0.04, and extrapolating would leave 0.02."""
    expected = vg.solve(twins(2, name), beliefs=500).value(0, p=PRIORS)
    priors = np.column_stack([1 - Q, 0.4 * Q, 0.6 * Q])
    for scheme in ("finite-difference", "semi-lagrangian"):
        coarse, fine = (
            vg.solve(twins(3, name), beliefs=n, scheme=scheme).value(0, p=priors) for n in (20, 40)
        )
        close(fine, expected, 0.012)
        close(2 * fine - coarse, expected, 0.006)


@both_schemes
def test_news_that_says_nothing_moves_no_belief(scheme):
    game = sender(lambda p: p[1] >= 0.5, terminal=[0] * 3, news=[1, 1, 1])
    close(vg.solve(game, beliefs=7, scheme=scheme).value(0, p=[0.5, 0.2, 0.3]), 0.4, 1e-8)


@both_schemes
@pytest.mark.parametrize("types", [2, 3])
def test_threads_and_an_interruption_change_no_bit(scheme, types, tmp_path, monkeypatch):
    def solve(**more):
        problem, cells = (with_a_state(0.2), 300) if types == 2 else (twins(3, "a date"), 12)
        return vg.solve(problem, LINE, beliefs=cells, steps=3, scheme=scheme, **more)

    expected, passed, calls = solve(threads=1).values, StoredHistory.passed, iter(range(10**6))

    def interrupted(*arguments):
        passed(*arguments)
        if next(calls) in (1, 6, 11):
            raise KeyboardInterrupt

    monkeypatch.setattr(stepper, "PAUSE_AFTER", 1)
    monkeypatch.setattr(StoredHistory, "INTERVAL", 0)
    monkeypatch.setattr(StoredHistory, "passed", interrupted)
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            solve(store=tmp_path)
    monkeypatch.undo()
    identical(solve(store=tmp_path, threads=2).values[:], expected)


@pytest.mark.parametrize("seed", range(20))
def test_the_implicit_step_solves_its_equation(seed):
    """On shuffled nodes, with close pairs, a penalty, and stops of which some are forced."""
    rng = np.random.default_rng(seed)
    q = np.concatenate([[0, 1], pairs := rng.random(3), pairs + 1e-6, rng.random(30)])
    mesh = vg.BeliefMesh(np.column_stack([q, 1 - q]))
    switching, order = np.array([-1, 2]) * rng.uniform(0.01, 2), mesh.points[:, 0].argsort()
    y = rng.normal(size=(4, len(q))) * 0.1 ** np.arange(4)[:, None] + (q - 0.4) ** 2
    y[:, -1] += 1e12 * (seed % 2)
    ceiling = np.where(rng.random(y.shape) < 0.1, rng.normal(size=y.shape) / 9, np.inf)
    floor = np.where((rng.random(y.shape) < 0.5) & np.isfinite(ceiling), ceiling, -np.inf)
    strengths, found = (rng.normal(size=(4, 1)) * (seed % 3)) ** 2, y.copy()
    core.BeliefChain(beliefs=unwrap(mesh).native, switching=switching).implicit_step(
        values=found,
        strengths=strengths[:, None],
        length=0.01,
        floor=floor[:, None],
        ceiling=ceiling[:, None],
        splits=True,
        threads=1,
    )
    v, p = vg.lower_envelope(found.clip(floor, ceiling), mesh), mesh.points[order]
    gaps, rises = (
        np.pad(np.diff(p[:, 0]), 1, "edge"),
        np.pad(np.diff(v[:, order]), [(0, 0), (1, 1)]),
    )
    down, up, slopes = (-p @ switching).clip(0), (p @ switching).clip(0), rises / gaps
    variance = (strengths * p.prod(axis=1) ** 2 - down * gaps[:-1] - up * gaps[1:]).clip(0)
    bend = np.diff(slopes) / (gaps[:-1] + gaps[1:])
    y[:, order] += 0.01 * (up * slopes[:, 1:] - down * slopes[:, :-1] + variance * bend)
    close(v, vg.lower_envelope(y.clip(floor, ceiling), mesh), 1e-8)


def test_estimate_covers_the_value():
    found = vg.estimate(sender(), p=[0.5, 0.5], tol=1e-3)
    assert found.converged
    close(found.value, reference(above(0.5))[5], found.error)
