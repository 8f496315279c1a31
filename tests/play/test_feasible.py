"""Play keeps to what is allowed, and loses no more by that than its period forces it to."""

import math

import numpy as np
import pytest

import vexgame as vg
from helpers import close, opaque, unresolved

pytestmark = [unresolved, pytest.mark.filterwarnings("ignore::vexgame.ControlRangeWarning")]
FOREVER = {"horizon": math.inf, "maximize": True, "terminal": 0}
STOCK = vg.Grid([(0, 2)], 60)


def up_to(bound, u, gain):
    return np.where(u[0] <= bound, gain, -np.inf)


MINE = vg.Game(
    horizon=2,
    maximize=True,
    terminal=0,
    drift=lambda u: -u[0],
    running_cost=lambda x, u: up_to(x[0], u, u[0]),
    u=vg.Box([(0, 3)]),
)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [None, 0.07])
def test_wealth_lasts_until_the_income_rises(dt):
    life = vg.Game(
        horizon=10,
        maximize=True,
        terminal=0,
        drift=lambda t, u: np.where(t < 5, 0.5, 1.5) - u[0],
        running_cost=lambda u: np.log(u[0]),
        u=vg.Box([(0, 3)]),
        constraint=lambda x: x[0] >= 0,
    )
    wealth = np.linspace(0, 4, 17)
    paths = vg.solve(life, vg.Grid([(0, 6)], 100)).simulate(wealth[:, None], dt=dt)
    close(paths.cost, 5 * np.log(0.5 + wealth / 5) + 5 * math.log(1.5), 0.01)
    assert paths.x.min() >= 0


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"constraint": lambda x: x[0] >= 0},
        pytest.param({"running_cost": opaque(MINE.running_cost)}, marks=pytest.mark.slow),
    ],
)
def test_a_control_follows_a_bound_that_falls_with_the_state(changes):
    """To hold u for dt, it must be at most x - u dt."""
    solution, x = vg.solve(MINE.replace(**changes), STOCK), np.array([[1], [0.7], [0.35]])
    close(solution.controls(0, x).u, x, 2e-4)
    for dt in (0.25, 0.05):
        close(solution.controls(0, x, dt=dt).u, x / (1 + dt), 2e-4)
        close(solution.simulate(1, paths=1, dt=dt).cost, 1 - (1 + dt) ** (-2 / dt), 2e-4)


def test_the_bound_may_be_on_player_2():
    game = vg.Game(
        horizon=2,
        terminal=0,
        drift=lambda v: -v[0],
        running_cost=lambda x, u, v: u[0] ** 2 + up_to(x[0], v, v[0]),
        u=[-1, 0, 1],
        v=vg.Box([(0, 3)]),
    )
    close(vg.solve(game, STOCK).simulate(1, paths=1, dt=0.1).cost, 1 - 1.1**-20, 2e-4)


def test_the_bound_may_fall_in_time():
    game = MINE.replace(running_cost=lambda t, u: up_to(2.5 - t, u, u[0]))
    close(vg.solve(game, STOCK).simulate(1, paths=1, dt=0.1).cost, 3 - 0.1, 2e-4)


def test_there_need_be_no_state():
    game = vg.Game(
        horizon=2,
        maximize=True,
        terminal=0,
        running_cost=lambda t, u: up_to(2.5 - t, u, u[0]),
        u=vg.Box([(0, 3)]),
    )
    close(vg.solve(game).simulate(None, paths=1, dt=0.1).cost, 3 - 0.1, 2e-4)


def test_each_type_has_its_own_costs():
    costs = [lambda x, u, a=a: up_to(x[0], u, a * u[0]) for a in (1, 2)]
    solution = vg.solve(MINE.replace(running_cost=costs, terminal=[0, 0]), STOCK, beliefs=2)
    policy = solution.policy([0.5, 0.5], true_type=1, dt=0.1, seed=0)
    close(policy.act(0, 1), 1 / 1.1, 2e-4)


def test_all_that_is_allowed_may_lie_between_two_sampled_controls():
    game = MINE.replace(horizon=0.5, running_cost=lambda x, u: up_to(x[0], u, np.log(u[0])))
    solution = vg.solve(game, vg.Grid([(0.1, 2)], 60, "extrapolate"))
    close(solution.controls(0, 0.3, dt=0.1).u, 0.3 / 1.1, 2e-4)


def test_a_listed_control_is_allowed_for_as_long_as_it_is_held():
    solution = vg.solve(MINE.replace(u=np.linspace(0, 3, 31)), STOCK)
    close(solution.controls(0, 1.02, dt=0.2).u, 0.8)


@pytest.mark.parametrize("most", [100, 300])
def test_a_bound_far_above_what_is_spent_does_not_stop_play(most):
    cake = vg.Game(
        **FOREVER,
        discount=0.05,
        drift=lambda x, u: 0.03 * x[0] - u[0],
        running_cost=lambda u: np.log(u[0]),
        u=vg.Box([(0, most)]),
        constraint=lambda x: x[0] >= 0,
    )
    solution = vg.solve(cake, vg.Grid([(0, 10)], 100))
    close(solution.controls(0, 5).u, 0.25, 0.005)
    close(solution.simulate(5, paths=1, until=2).cost, 20 * math.log(0.25) - 8, 0.01)


@pytest.mark.parametrize(
    ("cells", "options"), [(37, {}), (100, {}), (200, {}), (73, {"scheme": "finite-difference"})]
)
@pytest.mark.parametrize("most", [0.4, 1, 3])
def test_a_fishery_has_one_switch(cells, options, most):
    """It holds the stock where the growth's slope is the discount."""
    fishery = vg.Game(
        **FOREVER,
        discount=0.1,
        drift=lambda x, u: x[0] * (1 - x[0]) - u[0],
        running_cost=lambda u: u[0],
        u=vg.Box([(0, most)]),
        constraint=lambda x: x[0] >= 0,
    )
    (switch,) = vg.solve(fishery, vg.Grid([(0, 1)], cells), **options).thresholds("u")
    assert abs(switch - 0.45) < 0.5 / cells


INSURER = vg.Game(
    **FOREVER,
    discount=0.1,
    drift=lambda u: u[0],
    sigma=lambda u: 2 * u[0],
    u=vg.Box([(0, 8)]),
    exit=(lambda x: (x[0] <= 0) | (x[0] >= 2), lambda x: x[0] > 1),
)


@pytest.mark.parametrize(
    "changes", [{}, {"exit": (lambda x: x[0] <= 0, 0), "informed_stop": lambda x: x[0] >= 2}]
)
def test_a_dash_for_the_goal_is_not_free_of_its_risk(changes):
    """V is (x / 2) to the power 4 / 9. The most risk would drift to the goal within the period."""
    solution, x = vg.solve(INSURER.replace(**changes), STOCK), np.array([[1.3], [1.7], [1.9]])
    close(solution.controls(0, x, dt=0.1).u, 0.45 * x, 0.01)


@pytest.mark.slow
def test_an_insurer_earns_its_value():
    cost = vg.solve(INSURER, STOCK).simulate(0.5, paths=600, until=8, seed=0).cost
    assert abs(cost.mean() - 0.25 ** (4 / 9)) < 3 * cost.std() / math.sqrt(len(cost))
