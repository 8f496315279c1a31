"""What the controls cost tends to the value, however often they are asked for."""

import math

import numpy as np
import pytest

import random_games
import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, unresolved

pytestmark = unresolved

UNIT, LINE = vg.Box([(-1, 1)]), vg.Grid([(-2, 2)], 80)
METHODS = {
    "differences": {"scheme": "finite-difference"},
    "moves": {"scheme": "semi-lagrangian"},
    "rk4": {"integrator": "rk4"},
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def dash(goal=1.0, sign=1):
    """From 0, only full speed throughout reaches 1 in time."""
    return vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        terminal=[lambda x: sign * abs(x[0] - goal)],
        u=UNIT,
        maximize=sign < 0,
    )


def end_of_loop(control, period):
    x = 0.0
    for t in np.arange(0, 1 - 1e-9, period):
        x += period * control(t, x)[0]
    return x


@every_method
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dash_arrives_at_any_period(method, sign):
    solution = vg.solve(dash(sign=sign), LINE, steps=10, **method)
    assert solution.controls(0.99, 0.97).u == 1
    for period in (0.1, 0.02):
        close(solution.simulate(0, paths=1, dt=period).cost, 0, 1e-9)
        close(end_of_loop(solution.policy().act, period), 1, 1e-9)
    close(end_of_loop(lambda t, x: solution.controls(t, x).u, 0.025), 1, 1e-9)


def test_a_slow_loop_does_not_overshoot():
    """At full speed, periods of 0.2 would end at 0.6 or 1."""
    solution = vg.solve(dash(0.75), LINE)
    for control in (
        solution.policy().act,
        solution.policy(dt=0.2).act,
        lambda t, x: solution.controls(t, x, dt=0.2).u,
    ):
        close(end_of_loop(control, 0.2), 0.75, 0.03)
    with pytest.raises(ValueError, match="dt must be positive"):
        solution.policy(dt=0)


@every_method
def test_play_leaves_a_ridge(method):
    game = vg.Game(horizon=0.5, drift=lambda u: u[0], terminal=[lambda x: -abs(x[0])], u=UNIT)
    close(vg.solve(game, LINE, steps=5, **method).simulate(0, paths=1, dt=0.01).cost, -0.5, 1e-9)


@pytest.mark.parametrize("price", [1, 0.01])
def test_a_regulator_with_few_kept_times(price):
    """At the low price, V's own feedback would be unstable if it were held for a step."""
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=lambda x, u: x[0] ** 2 + price * u[0] ** 2,
        terminal=[0],
        u=vg.Box([(-20, 20)]),
    )
    solution, root = vg.solve(game, LINE, steps=5), math.sqrt(price)
    close(solution.simulate(1, paths=1, dt=0.01).cost, root * math.tanh(1 / root), 5e-4)
    close(solution.simulate(1, paths=1).cost, root * math.tanh(1 / root), 0.02)
    close(solution.controls(0, 0.513).u, -0.513 * math.tanh(1 / root) / root, 1e-3)


def test_a_hidden_goal_keeps_its_value_in_a_fast_loop(tmp_path):
    """The runner waits until 0.6 is left, and the guard then falls short by 0.3."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        terminal=[lambda x, a=a: abs(x[0] - a) - abs(x[1] - a) for a in (-0.6, 0.6)],
        u=UNIT,
        v=vg.Box([(-0.5, 0.5)]),
    )
    solution = vg.solve(game, vg.Grid([(-1.2, 1.2)] * 2, 48), beliefs=2, steps=10, integrator="rk4")
    solution.save(tmp_path)
    held, stored = (
        s.simulate([0, 0], HALF, paths=4, seed=0, dt=0.01) for s in (solution, vg.load(tmp_path))
    )
    close(held.cost, -0.3, 0.01)
    identical(stored.x, held.x)


@pytest.mark.parametrize(("horizon", "meshed"), [(3, False), (math.inf, False), (3, True)])
def test_play_rounds_an_obstacle_of_zero_speed(horizon, meshed):
    """Two tangents and an arc take 1.68."""

    def drift(x, u):
        speed = 1.0 * (np.hypot(x[0], x[1]) >= 0.4)
        return [speed * u[0], speed * u[1]]

    game = vg.Game(
        horizon=horizon,
        discount=0.01 * (horizon == math.inf),
        drift=drift,
        u=vg.Ball([0, 0], 1),
        running_cost=1,
        terminal=[0],
        exit=(lambda x: np.hypot(x[0] - 0.8, x[1]) <= 0.1, [0]),
    )
    grid, until = vg.Grid([(-1, 1)] * 2, 30, "clamp"), {"until": 3} if horizon == math.inf else {}
    solution = vg.solve(game, kuhn_mesh(grid) if meshed else grid)
    close(solution.simulate([-0.8, 0.05], paths=1, dt=0.02, **until).end, 1.72, 0.06)


def test_mixed_play_in_a_fast_loop_earns_the_value():
    """Player 1 gains on average where they match, and so must be unforeseeable at every call."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: (u[0] == v[0]) * (1 + u[0]),
        terminal=[lambda x: -x[0]],
        u=[0, 1],
        v=[0, 1],
        mixed=True,
    )
    solution = vg.solve(game, vg.Grid([(-1, 3)], 40), steps=5)
    close(solution.controls(0.33, 0.123).u_weights, [2 / 3, 1 / 3], 1e-6)
    close(solution.simulate(0, paths=200, seed=0, dt=0.02).cost.mean(), -2 / 3, 0.025)


def test_controls_follow_the_time_where_they_move_nothing():
    game = vg.Game(
        horizon=1,
        running_cost=lambda t, u: (u[0] - t) ** 2,
        terminal=[0],
        u=np.linspace(0, 1, 101),
    )
    close(vg.solve(game, steps=2).controls([0.13, 0.77]).u[:, 0], [0.13, 0.77], 1e-9)


def test_controls_need_only_the_kept_times_beside_them():
    solution = vg.solve(dash(), LINE, steps=50, keep=[0], scheme="finite-difference")
    assert solution.controls(0, -0.5).u == 1
    with pytest.raises(ValueError, match="was not kept"):
        solution.controls(0.5, -0.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_true_play_of_a_random_game_costs_its_value(seed):
    case = random_games.case(seed)
    assert random_games.meets_target(case, random_games.gap(case, paths=50))


@pytest.mark.parametrize("dt", [0.02, 0.002])
def test_a_player_who_may_stand_still_does_not_stop_short_of_the_goal(dt):
    game = vg.Game(
        horizon=1, drift=lambda u: u, running_cost=lambda x: abs(x[0]), u=[-1, 0, 1], terminal=0
    )
    close(vg.solve(game, vg.Grid([(-3, 3)], 60)).simulate(0.5, paths=1, dt=dt).cost, 0.125, 1e-3)
