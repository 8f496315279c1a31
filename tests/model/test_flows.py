"""The integrator "rk4": flows, their costs, and the exits that they meet on the way."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import stepped as examples
import vexgame as vg
from helpers import (
    HALF,
    close,
    generators,
    identical,
    kuhn_mesh,
    opaque,
    orders,
    stepwise,
    unresolved,
    wave,
)

TURN = np.array([[0.0, -1], [1, 0]])


def solve(game, space, *, beliefs=1, **options):
    return stepwise(game, space, beliefs=beliefs, integrator="rk4", **options)


@unresolved
@settings(max_examples=15)
@given(generators)
def test_one_step_is_the_min_max_over_the_exact_flows(rng):
    """With linear payoffs nothing is interpolated, so SciPy's flows give the value."""
    b, c, cost = wave(rng, 0.5), wave(rng, 0.5), wave(rng)
    slope, rate, sign = rng.normal(size=2), rng.uniform(-1, 3), rng.choice([-1, 1])
    us, vs = rng.normal(size=(3, 1)), rng.normal(size=(2, 1))
    game = vg.Game(
        horizon=0.1,
        drift=lambda t, x, u, v: [b([t], x, u), c(x, v, u)],
        running_cost=lambda t, x, u, v: cost([t], x, u, v),
        terminal=[lambda x: slope[0] * x[0] + slope[1] * x[1]],
        u=us,
        v=vs,
        discount=rate,
        maximize=bool(sign < 0),
    )
    solution = solve(game, vg.Grid([(-1, 1)] * 2, 4, "extrapolate"), steps=1)

    def paid(x, u, v):
        def speed(t, y):
            x = y[:2]
            return [b([t], x, u), c(x, v, u), np.exp(-rate * t) * cost([t], x, u, v)]

        end = solve_ivp(speed, (0, 0.1), [*x, 0], rtol=1e-10, atol=1e-12).y[:, -1]
        return sign * (end[2] + np.exp(-0.1 * rate) * slope @ end[:2])

    for node in rng.integers(25, size=2):
        table = np.array([[paid(solution.x[node], u, v) for v in vs] for u in us])
        close(solution.values[0, node, 0], sign * table.max(axis=1).min(), 2e-5)


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("drift", [lambda x: TURN @ x, lambda x: [-x[1], x[0]]])
def test_a_rotation(drift, meshed):
    game = vg.Game(horizon=2, drift=drift, running_cost=lambda x: x[1], terminal=[lambda x: x[0]])
    grid = vg.Grid([(-2, 2)] * 2, 100)
    solution = solve(game, kuhn_mesh(grid) if meshed else grid, steps=4)
    x = np.array([0.5, -0.7])
    exact = (expm(2 * TURN) @ x)[0] + np.linalg.solve(TURN, (expm(2 * TURN) - np.eye(2)) @ x)[1]
    close(solution.value(0, x, [1]), exact, 2e-3)
    close(solution.simulate(x, [1], paths=1, dynamics="true", dt=0.05).cost, exact, 1e-6)


def test_noise_is_added_to_the_flow():
    game = vg.Game(horizon=1, drift=lambda x: -x[0], sigma=0.5, terminal=[lambda x: x[0] ** 2])
    grid = vg.Grid([(-4, 4)], 160, "extrapolate", "cubic")
    exact = np.exp(-2) + (1 - np.exp(-2)) / 8
    errors = [abs(solve(game, grid, steps=n).value(0, 1, [1]) - exact) for n in (10, 20, 40)]
    assert errors[-1] < 3e-3
    assert orders(errors).min() > 0.9


def test_a_stiff_drift_is_followed_in_pieces():
    game = vg.Game(horizon=1, drift=lambda x: 20 * (0.3 - x[0]), terminal=[lambda x: x[0]])
    close(solve(game, vg.Grid([(-1, 1)], 50, "extrapolate"), steps=1).values[0], 0.3, 1e-4)
    stiffer = vg.Game(horizon=1, drift=lambda x: -1e3 * x[0], terminal=[lambda x: x[0]])
    with pytest.raises(ValueError, match="Take more steps"):
        solve(stiffer, vg.Grid([(-1, 1)], 50, "extrapolate"), steps=1)


@unresolved
def test_how_a_function_takes_the_state_changes_nothing():
    """Large batches hand over components of different shapes, where that is harmless."""

    def zipped(x, u, v):
        pairs = zip(x[0].ravel(), x[1].ravel(), strict=False)
        return [u[0] + 0 * x[0], v[0] + np.reshape([a * b for a, b in pairs], x[0].shape)]

    drifts = (
        lambda x, u, v: [u[0], v[0] + x[0] * x[1]],
        lambda x, u, v: [u[0], v[0] + np.prod(x, axis=0)],
        lambda x, u, v: [u[0], v[0] + (x * x[::-1])[0]],
        zipped,
    )
    controls = {"u": np.linspace(-1, 1, 9), "v": np.linspace(-1, 1, 9)}
    games = [
        vg.Game(horizon=0.2, drift=b, terminal=[lambda x: np.sin(x[0] + 2 * x[1])], **controls)
        for b in drifts
    ]
    first, *others = (solve(game, vg.Grid([(-1, 1)] * 2, 12), steps=2).values for game in games)
    for other in others:
        close(other, first)


@pytest.mark.slow
def test_hexners_game_with_double_integrators():
    """bench/motion.py has it on a grid twice as fine, where the error is a tenth of this."""
    example = examples.double_integrator(controls=41)
    grid = vg.Grid([(-1, 1), (-2.5, 2.5)] * 2, 6, "extrapolate", "cubic")
    solution = solve(example.problem, grid, beliefs=2, steps=10)
    close(solution.value(0, example.x, HALF), -0.330606, 1e-2)
    reveals = solution.split(solution.t[:-1], example.x, HALF).weights.min(axis=1) > 0
    assert solution.t[reveals.argmax()] == 0.5


@pytest.mark.parametrize("edge", [0.501, 0.55, 0.6, 0.599])
@pytest.mark.parametrize("timed", [False, True])
def test_a_move_ends_at_the_exit_with_its_part_of_the_cost(edge, timed):
    """From 0, x = e^t - 1 reaches the edge within the first step."""
    game = vg.Game(
        horizon=2,
        drift=lambda x: 1 + x[0],
        running_cost=[lambda x: x[0], lambda t, p: t * p[0]],
        discount=1,
        terminal=[9, 9],
        exit=(
            (lambda t, x: x[0] >= edge + 0 * t) if timed else (lambda x: x[0] >= edge),
            [lambda x: x[0], lambda t: t],
        ),
    )
    solution, t = solve(game, vg.Grid([(0, 1)], 10), beliefs=1, steps=4), np.log1p(edge)
    costs = [t - (1 - np.exp(-t)) + np.exp(-t) * edge, np.exp(-t) * t]
    close(solution.values[0, 0], costs[::-1], 1e-3)
    for dynamics in ("scheme", "true"):
        paths = solution.simulate(0.0, [1, 0], paths=2, dynamics=dynamics)
        close([paths.cost[0], paths.end[0], paths.x[0, -1, 0]], [costs[0], t, edge], 1e-3)


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("steps", [1, 30])
def test_no_move_jumps_over_an_exit_between_the_nodes(steps, meshed):
    game = vg.Game(
        horizon=1,
        drift=9,
        running_cost=1,
        terminal=[5],
        exit=(lambda x: abs(x[0] - 7.05) < 0.015, [0]),
    )
    grid = vg.Grid([(0, 10)], 100)
    close(
        solve(game, kuhn_mesh(grid) if meshed else grid, steps=steps).value(0, 0, [1]),
        7.035 / 9,
        1e-8,
    )


@unresolved
def test_minimum_time_converges_wherever_the_edge_lies():
    errors = []
    for cells in (20, 40, 80):
        worst = 0
        for radius in (0.2, 0.213, 0.237):
            game = vg.Game(
                horizon=2,
                drift=lambda x: [-x[0], -x[1]] / np.hypot(x[0], x[1]).clip(1e-9),
                running_cost=1,
                terminal=[0],
                exit=(lambda x, r=radius: np.hypot(x[0], x[1]) <= r, [0]),
            )
            solution = solve(game, vg.Grid([(-1, 1)] * 2, cells), steps=cells // 2 + 3, keep=[0])
            exact = (np.hypot(*solution.x.T) - radius).clip(0)
            worst = max(worst, abs(solution.values[0, :, 0] - exact).mean())
        errors.append(worst)
    assert errors[-1] < 2e-3
    assert orders(errors).mean() > 0.9


@unresolved
def test_a_narrow_cost_is_added_up_wherever_it_lies():
    game = vg.Game(
        horizon=1,
        drift=1,
        running_cost=lambda x: np.exp(-(((x[0] - 0.13) / 0.02) ** 2)),
        terminal=[0],
    )
    solution = solve(game, vg.Grid([(-1, 1)], 200), steps=10)
    close(solution.value(0, [-0.37, -0.39, -0.42], [1]), 0.02 * np.pi**0.5, 2e-4)


@pytest.mark.parametrize("step", range(0, 10, 3))
def test_a_pulse_is_felt_in_any_step(step):
    game = vg.Game(
        horizon=1,
        drift=lambda t: 20 * np.exp(-(((t - step / 10 - 0.03) / 0.01) ** 2)),
        terminal=[lambda x: x[0]],
    )
    close(solve(game, vg.Grid([(-1, 1)], 200), steps=10).value(0, 0, [1]), 0.2 * np.pi**0.5, 1e-3)


@unresolved
def test_the_type_may_switch_on_the_way_to_the_exit():
    game = vg.Game(
        horizon=1,
        drift=1,
        terminal=[0, 0],
        exit=(lambda x: x[0] > 0.24, [0, 1]),
        switching=[[-1, 1], [0, 0]],
    )
    close(solve(game, vg.Grid([(0, 1)], 10), steps=4).value(0, 0, [1, 0]), 1 - np.exp(-0.24), 1e-4)


def test_a_long_discounted_step_is_exact_and_quiet():
    game = vg.Game(horizon=5, running_cost=1, discount=2, terminal=[0])
    close(solve(game, None, steps=2).value(0, None, [1]), (1 - np.exp(-10)) / 2)


@unresolved
def test_stores_know_the_integrator_and_what_lies_between_the_nodes(tmp_path):
    def game(bump):
        return vg.Game(
            horizon=1,
            drift=opaque(lambda x, u: u[0] * (1 + bump * (abs(x[0] % 0.25 - 0.125) < 0.1))),
            terminal=[lambda x: x[0], lambda x: -x[0]],
            u=[-0.5, 0.5],
        )

    grid, size = vg.Grid([(-1, 1)], 8), {"beliefs": 2, "steps": 4, "store": tmp_path}
    solution = solve(game(0.1), grid, **size)
    identical(*(s.controls(0, 0.1, [1, 0]).u for s in (solution, vg.load(tmp_path, game(0.1)))))
    with pytest.raises(ValueError, match="between the nodes"):
        vg.load(tmp_path, game(0.2))
    with pytest.raises(ValueError, match="integrator"):
        stepwise(game(0.1), grid, **size)


def test_a_drift_that_is_not_finite_on_the_way():
    game = vg.Game(horizon=1, drift=lambda x: -1 - np.sqrt(x[0]), terminal=[lambda x: x[0]])
    with pytest.raises(FloatingPointError, match=r"drift returned NaN at x = \[-.*on its way"):
        solve(game, vg.Grid([(0, 1)], 10, "extrapolate"), steps=5)
    close(solve(game, vg.Grid([(0, 1)], 10), steps=5).value(0, 0.3, [1]), 0, 1e-3)


def test_an_exit_payoff_that_is_not_finite_at_the_edge():
    ending = lambda x: x[0] > 0.45, [0, lambda x: np.sqrt(x[0] - 0.5)]
    game = vg.Game(horizon=1, drift=lambda x: 2 + x[0], terminal=[0, 0], exit=ending)
    with pytest.raises(FloatingPointError, match=r"exit payoffs\[1\] returned NaN.*on its way"):
        solve(game, vg.Grid([(-1, 1)], 10), beliefs=4, steps=2)


def test_what_does_not_go_with_it():
    grid, game = vg.Grid([(0, 1)], 4), vg.Game(horizon=1, terminal=[0], u=vg.Box([(0, 1)]))
    assert "semi-lagrangian" in repr(solve(game, grid, steps=1))
    with pytest.raises(ValueError, match="an Equation has none"):
        solve(vg.Equation(horizon=1, terminal=[0]), grid, steps=1)
    with pytest.raises(ValueError, match="does not go with integrator='rk4'"):
        solve(game, grid, steps=1, scheme="finite-difference")
    with pytest.raises(ValueError, match="integrator must be one of 'euler', 'rk4'"):
        stepwise(game, grid, beliefs=1, steps=1, integrator="RK45")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "tol"), [("minimum_time", 1e-2), ("reach_avoid", 3e-2)])
def test_estimate_converges(name, tol):
    example = getattr(vg.examples, name)()
    found = vg.estimate(example.problem, example.space, x=example.x, p=example.p, tol=tol)
    assert found.converged
    assert found.integrator == "rk4"
    assert abs(found.value - example.exact(0, example.x, example.p)) <= found.error


def test_estimate_takes_it_unless_told_otherwise_or_it_fails():
    def chosen(drift, **options):
        game = vg.Game(horizon=1, drift=drift, sigma=0.3, terminal=[lambda x: x[0]])
        found = vg.estimate(
            game, vg.Grid([(-3, 3)], 16, "extrapolate"), x=1, p=[1], tol=0.05, **options
        )
        assert abs(found.value - np.exp(-1)) <= found.error
        return found.integrator

    def leaves_for_nan(x):
        return -x[0] + 6 * np.maximum(x[0] - 2, 0) ** 4 + np.where(x[0] > 3, np.nan, 0)

    assert chosen(lambda x: -x[0]) == "rk4"
    assert chosen(lambda x: -x[0], integrator="euler") == "euler"
    assert chosen(lambda t, x: -x[0] if t < 1 else np.nan * x[0]) is None  # the horizon is a date
    assert chosen(leaves_for_nan, scheme="semi-lagrangian") == "euler"
    assert chosen(lambda x: -x[0], scheme="finite-difference") is None
