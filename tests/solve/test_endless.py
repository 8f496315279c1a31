"""Games without a horizon."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import stepped as examples
import vexgame as vg
from helpers import (
    HALF,
    close,
    generators,
    identical,
    kuhn_mesh,
    orders,
    stepwise,
    unresolved,
    wave,
)
from ramsey import RAMSEY, STEADY, STEADY_VALUE
from vexgame._base.wrapping import unwrap
from vexgame._solve import endless
from vexgame._solve.stored_history import StoredHistory

Q = np.linspace(0, 1, 21)
BELIEFS = np.column_stack([Q, 1 - Q])


def error(example, **options):
    found = example.solve(**options).value(0, example.x, BELIEFS)
    return abs(found - example.exact(0, example.x, BELIEFS.T)).max()


def test_the_formulas_give_the_known_figures():
    close(
        [examples.beeps_forever(discount=r).exact(0, None, [0, 1]) for r in (1, 0.01)],
        [0.75, 0.0167401],
        1e-7,
    )
    close(examples.approval(2, 3).exact(0, None, [0, 1]), 4 / 7)
    close(
        examples.public_news().exact(0, None, [[0.75, 0.5, 0.25], np.array([0.25, 0.5, 0.75])]),
        [0.375, 0.75, 23 / 24],
    )
    q = np.array([0.3, 0.35, 0.5])
    close(examples.dynkin().exact(0, [1], [1 - q, q]), [1.0020863, 1.0068469, 1.0274592], 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "level", "order", "last"),
    [
        (examples.beeps_forever(), lambda k: (0.01 / k, 500 * k), 1, 7e-4),
        (examples.beeps_forever(discount=0.01), lambda k: (0.02 / k, 200 * k), 1, 3e-5),
        (examples.beeps_forever(2, 0.5, 0.3), lambda k: (0.005 / k, 500 * k), 1, 3e-4),
        (examples.approval(), lambda k: (0.01 / k, 100), 1, 6e-4),
        (examples.approval(0.5, 2, 0.8), lambda k: (0.01 / k, 100), 1, 1e-3),
        (examples.public_news(), lambda k: (1 / (1600 * k), 3200 * k), 0.5, 2e-3),
        (examples.public_news(2, 0.5), lambda k: (1 / (1600 * k), 3200 * k), 0.5, 3e-3),
        (examples.dynkin(), lambda k: (1 / (2000 * k), 400 * k), 0.8, 6e-6),
        (examples.dynkin(0.3), lambda k: (1 / (1000 * k), 200 * k), 0.8, 6e-5),
    ],
)
def test_errors_and_orders(example, level, order, last):
    errors = [error(example, time_step=level(k)[0], beliefs=level(k)[1]) for k in (1, 4)]
    assert errors[-1] < last
    assert orders(errors)[0] / 2 > 0.93 * order


@pytest.mark.parametrize("discount", [1, 0.1])
def test_the_free_boundary(discount):
    example = examples.free_boundary_forever(discount)
    errors = [
        error(example, cells=100 * k, time_step=1 / (200 * discount * k**2)) for k in (1, 2, 4)
    ]
    assert errors[-1] < 4e-6 / discount**0.5
    assert (orders(errors) > 1.9).all()
    solution = example.solve()
    reveals = solution.x[solution.revealing[0, :, 10], 0]
    close(reveals.min() * math.sqrt(2 * discount), 1, 0.051)


@unresolved
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "random-walk"},
        {"scheme": "finite-difference"},
        {"integrator": "rk4"},
        {"noise": "trinomial"},
    ],
    ids=str,
)
@pytest.mark.parametrize("maximize", [False, True])
def test_a_regulator_under_every_scheme(options, maximize):
    """rV = x² - V'²/4 + σ²V''/2, so V = a x² + σ²a / r with a² + r a = 1."""
    sign, a = (-1 if maximize else 1), (math.sqrt(5) - 1) / 2
    game = vg.Game(
        horizon=math.inf,
        discount=1,
        drift=lambda u: u[0],
        sigma=0.5,
        terminal=[0],
        maximize=maximize,
        running_cost=lambda x, u: sign * (x[0] ** 2 + u[0] ** 2),
        u=vg.Box([(-2, 2)]),
    )
    options = {"scheme": "semi-lagrangian"} | options
    solution = stepwise(
        game, vg.Grid([(-3, 3)], 60, interpolation="cubic"), beliefs=1, time_step=0.01, **options
    )
    close(solution.value([0, 7.3], [0, 1], [1]), [sign * a / 4, sign * a * 1.25], 8e-3)
    close(solution.controls(1e9, 1, [1]).u, -a, 0.07)
    kind = "a bound on" if "difference" in solution.method else "an estimate of"
    assert f"{kind} the distance" in repr(solution)


@unresolved
@pytest.mark.slow
@settings(max_examples=20)
@given(generators)
def test_the_residual_bounds_the_distance_from_a_very_long_game(rng):
    types, rate, tau = int(rng.integers(1, 4)), rng.uniform(0.2, 2), rng.uniform(0.003, 0.05)
    cost, push, rates = wave(rng), wave(rng), rng.random((types, types))
    weight = -math.expm1(-rate * tau) / (rate * tau)
    extras = {
        "news": list(rng.normal(size=types)),
        "switching": rates - np.diag(rates.sum(axis=1)),
        "informed_stop": [0.3] * types,
        "exit": (lambda x, p: x[0] + p[0] > 1.5, [0.1] * types),
    }
    parts = {name: part for name, part in extras.items() if rng.random() < 0.4} | {
        "terminal": [0.2] * types, "discount": rate, "sigma": rng.choice([0, 0.5]),
        "drift": lambda x, u, v: u[0] + push(x, v), "u": [-1, 1], "v": [0, 1],
    }  # fmt: skip
    grid, steps = vg.Grid([(-1, 1)], 12), int(25 / (rate * tau))
    space = kuhn_mesh(grid) if rng.random() < 0.3 else grid
    long = vg.Game(
        horizon=steps * tau, running_cost=lambda x, v, p: weight * cost(x, v, 3 * p), **parts
    )
    right = stepwise(long, space, beliefs=4, steps=steps, keep=[0]).values
    game = vg.Game(horizon=math.inf, running_cost=lambda x, v, p: cost(x, v, 3 * p), **parts)
    for tol in (1e-2, 1e-7):
        found = stepwise(game, space, beliefs=4, time_step=tau, tol=tol)
        assert abs(found.values - right).max() - 1e-10 <= found.residual <= tol
        assert "a bound on the distance" in repr(found)


def test_acceleration_saves_sweeps_and_threads_change_no_bit(monkeypatch):
    counts, sweep = [], endless._Sweeper.sweep
    monkeypatch.setattr(
        endless._Sweeper, "sweep", lambda self, n: counts.append(n) or sweep(self, n)
    )
    example = examples.free_boundary_forever()
    quick, few = example.solve(threads=1), sum(counts)
    identical(example.solve(threads=3).values, quick.values)
    counts.clear()
    monkeypatch.setattr(endless, "MOST_ENTRIES", 0)
    plain = example.solve()
    assert sum(counts) > 3 * few
    close(plain.values, quick.values, plain.residual + quick.residual)


def stock(growth):
    game = vg.Game(
        horizon=math.inf,
        discount=1,
        drift=lambda x: growth * x[0],
        running_cost=lambda x: x[0],
        terminal=[0],
    )
    return stepwise(game, vg.Grid([(0, 1)], 1, "extrapolate"), beliefs=1, time_step=0.01, tol=1e-3)


@unresolved
def test_growth_at_an_edge_counts_in_the_residual_or_is_an_error():
    right, found = -math.expm1(-0.01) / (1 - math.exp(-0.01) * 1.009), stock(0.9)
    assert abs(found.value(0, 1, [1]) - right) <= 1.01 * found.residual < 1.1e-3
    for growth in (1.02, 2):
        with pytest.raises(FloatingPointError, match=r"does not settle.*grow faster"):
            stock(growth)


@unresolved
def test_the_shortest_time_needs_no_discount_and_ignores_what_walls_hold():
    example = examples.minimum_time(wall=True)
    game = vg.Game(
        horizon=math.inf,
        drift=lambda u: [u[0], u[1]],
        running_cost=1,
        terminal=[0],
        u=vg.Ball([0, 0], 1),
        exit=(lambda x: np.hypot(x[0] - 0.8, x[1]) <= 0.1, [0]),
        walls=lambda x: np.hypot(x[0], x[1]) < 0.4,
    )
    found = stepwise(game, vg.Grid([(-1, 1)] * 2, 50), beliefs=1, time_step=0.08, integrator="rk4")
    close(found.value(0, example.x, [1]), example.exact(0, example.x, [1]), 0.07)
    assert found.residual < 1e-6
    assert "no bound" in repr(found)
    assert (found.simulate(example.x, [1], paths=5, until=5, seed=0, dynamics="true").end < 2).all()


@unresolved
@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"drift": 1, "running_cost": 1}, r"changes by 0.1 in each, most at x = \[\d"),
        (
            {"drift": lambda x: 1.0 * (x[0] > 0.45), "running_cost": -1, "informed_stop": [0]},
            "changes by 0.1",
        ),
        (
            {"drift": lambda x: np.where(x[0] < 0.55, 1.0, -1.0), "terminal": [lambda x: x[0]]},
            "to and fro by 0.1",
        ),
    ],
)
def test_a_game_that_never_settles_is_an_error(parts, words):
    game = vg.Game(
        **{"horizon": math.inf, "terminal": [0], "exit": (lambda x: x[0] < 0.05, [0])} | parts
    )
    with pytest.raises(FloatingPointError, match=f"does not settle.*{words}"):
        stepwise(game, vg.Grid([(0, 1)], 10), beliefs=1, time_step=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "tau", "right"),
    [
        ({"running_cost": 1, "informed_stop": [300, 300]}, 0.01, 300),
        (
            {
                "running_cost": lambda p: p[1],
                "switching": [[0, 0], [1, -1]],
                "uninformed_stop": [-1, -1],
            },
            1e-4,
            0.5,
        ),
    ],
)
def test_a_slow_game_is_neither_given_up_nor_cut_short(parts, tau, right):
    game = vg.Game(horizon=math.inf, terminal=[0, 0], **parts)
    found = stepwise(game, beliefs=2, time_step=tau, tol=1e-3, scheme="random-walk")
    close(found.value(0, None, HALF), right, 1e-3)


def test_a_tolerance_below_rounding_warns():
    with pytest.warns(vg.AccuracyWarning, match="no closer than"):
        found = examples.approval().solve(tol=1e-20)
    assert 1e-20 < found.residual < 1e-10


@pytest.mark.slow
def test_stores_pickles_and_resuming(tmp_path, monkeypatch):
    example = examples.dynkin()
    memory, passed = example.solve(tol=1e-7), StoredHistory.passed
    calls = []

    def failing(self, n, carried):
        passed(self, n, carried)
        calls.append(n)
        if len(calls) == 30:
            raise KeyboardInterrupt

    monkeypatch.setattr(StoredHistory, "INTERVAL", -1e9)
    monkeypatch.setattr(StoredHistory, "passed", failing)
    with pytest.raises(KeyboardInterrupt):
        example.solve(tol=1e-7, store=tmp_path / "run")
    with pytest.raises(ValueError, match="differ in"):
        examples.dynkin(0.2).solve(tol=1e-7, store=tmp_path / "run")
    close(example.solve(tol=1e-7, store=tmp_path / "run").values, memory.values, 2e-7)
    with pytest.raises(ValueError, match="tol"):
        example.solve(tol=1e-9, store=tmp_path / "run")
    memory.save(tmp_path / "saved")
    json.loads((tmp_path / "saved" / "zarr.json").read_text(), parse_constant=pytest.fail)
    for other in (vg.load(tmp_path / "saved", example.problem), pickle.loads(pickle.dumps(memory))):
        assert (other.residual, repr(other), other.t.tolist()) == (
            memory.residual,
            repr(memory),
            [0],
        )
        identical(other.value(1e6, 2, BELIEFS), memory.value(0, 2, BELIEFS))
    assert memory.to_xarray().attrs["time_step"] == example.time_step
    assert examples.beeps().solve(steps=500).residual is None


@pytest.mark.parametrize(
    ("parts", "options", "words"),
    [
        ({"discount": 0}, {}, "nothing ends the game"),
        ({"discount": -1}, {}, "discount is -1"),
        ({"horizon": -math.inf}, {}, "horizon must be finite"),
        ({"running_cost": lambda t: t}, {}, "running_cost names t"),
        ({"news": [0, lambda t: t]}, {}, r"news\[1\] names t"),
        ({}, {"steps": 10}, "steps=10 does not go with an infinite horizon"),
        ({}, {"time_step": -1}, "time_step must be positive"),
        ({}, {"time_step": 1e-12}, "over 100,000,000 steps"),
        ({}, {"tol": 0}, "tol must be positive"),
        ({}, {"keep": [-1]}, r"outside the game's \[0, inf\]"),
        ({"news": [0, 10]}, {}, "no longer than time_step=0.039"),
        ({"horizon": 1}, {}, "time_step=0.1 does not go with horizon=1"),
        ({"horizon": 1}, {"time_step": None, "steps": 4, "tol": 1}, "tol=1 does not go"),
    ],
)
def test_what_is_refused(parts, options, words):
    def attempt():
        game = vg.Game(**{"horizon": math.inf, "discount": 1, "terminal": [0, 0]} | parts)
        stepwise(game, beliefs=4, **{"time_step": 0.1} | options)

    with pytest.raises((ValueError, TypeError), match=words):
        attempt()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "tol"),
    [
        (examples.beeps_forever(1, 0.3, 0.41), 1e-3),
        (examples.approval(1, 0.5, 1 / math.sqrt(2)), 1e-3),
        (examples.free_boundary_forever(), 1e-3),
        (examples.public_news(), 3e-2),
        (examples.dynkin(), 1e-3),
    ],
)
def test_estimate(example, tol):
    space = (
        example.space
        if example.space is None or example.space.shape == (2,)
        else vg.Grid([(-6, 2)], 32, "extrapolate")
    )
    found = vg.estimate(example.problem, space, x=example.x, p=[0.45, 0.55], tol=tol)
    assert found.converged
    right = example.exact(0, example.x, [0.45, 0.55])
    assert abs(found.value - right) <= found.error <= tol
    if space is None:
        again = example.solve(beliefs=found.belief_mesh, time_step=found.time_step)
        close(again.value(0, None, [0.45, 0.55]), right, tol)


def test_convergence():
    example = examples.approval()
    study = vg.convergence(
        example.problem,
        beliefs=10,
        time_step=0.02,
        refine="steps",
        levels=3,
        reference=example.exact,
        tol=1e-9,
        integrator="euler",
    )
    close(study.orders, 1, 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("q", [0.64, 0.65, 0.66])
def test_estimate_just_inside_a_boundary_that_the_news_moves_over(q):
    """Invest once the belief is 2/3. Below that V = c q² / (1 - q), by smooth pasting."""
    game = vg.Game(
        horizon=math.inf, discount=1, news=[0, 1], terminal=[0, 0], uninformed_stop=[-0.5, 0.5]
    )
    found = vg.estimate(game, p=[1 - q, q], tol=6e-4)
    assert abs(found.value - q**2 / (1 - q) / 8) <= found.error <= 6e-4


@unresolved
@pytest.mark.parametrize(("discount", "start"), [(1, 1), (1, 1e12), (0, 1)])
def test_a_value_of_zero_settles_about_as_soon_as_any_other(discount, start):
    def solved(prize):
        game = vg.Game(
            horizon=math.inf,
            discount=discount,
            sigma=0.5,
            drift=lambda u: u[0],
            u=[-1, 0, 1],
            running_cost=lambda u: u[0] ** 2 + discount * prize,
            terminal=[lambda x: start * (1 + x[0] ** 2)],
            exit=(lambda x: abs(x[0]) > 0.9, [prize]),
        )
        return stepwise(game, vg.Grid([(-1, 1)], 10), beliefs=1, time_step=0.1)

    zero, one = solved(0), solved(1)
    close(zero.values, 0, 1e-9)
    close(one.values, 1, 1e-5)
    assert unwrap(zero).passes <= 4 * unwrap(one).passes


def test_a_huge_penalty_at_one_node_does_not_end_the_iteration_early():
    """Ramsey's growth, in which a node without capital cannot avoid the exit."""
    game = RAMSEY.replace(exit=(lambda x: x[0] < 0, -1e30))
    close(vg.solve(game, vg.Grid([(0, 10)], 40)).value(0, STEADY), STEADY_VALUE, 1e-3)
