"""Limits at which no control can just halt the state."""

import math
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, opaque

pytestmark = pytest.mark.filterwarnings("ignore::vexgame.ControlRangeWarning")
#: It eats x / 10, for ever; with a horizon, x over the time left.
CAKE = vg.Game(
    horizon=math.inf,
    discount=0.1,
    drift=lambda u: -u[0],
    running_cost=lambda u: np.log(u[0]),
    terminal=0,
    u=vg.Box([(0, 3)]),
    maximize=True,
    constraint=lambda x: x[0] >= 0,
)
CAKE_VALUE, BRIEF = 10 * (math.log(0.1) - 1), {"horizon": 2, "discount": 0}
PLATE, CELL = vg.Grid([(0, 2)], 100), 0.02
#: The least effort that brings it to the wall at the horizon, or that halts it there.
CART = vg.Game(
    horizon=1,
    drift=lambda x, u: [x[1], u[0]],
    running_cost=lambda u: u[0] ** 2 / 2,
    terminal=0,
    u=vg.Box([(-30, 30)]),
    constraint=lambda x: x[0] <= 0.5,
)


def track(cells):
    return vg.Grid([(-0.5, 0.5), (-2, 2)], cells)


@pytest.mark.parametrize("least", [0, 1e-4])
@pytest.mark.parametrize(
    ("utility", "changes", "exact", "slope"),
    [
        (np.log, {}, CAKE_VALUE, 10),
        (np.sqrt, {}, math.sqrt(5), 1.1),
        (np.log, BRIEF, 2 * math.log(0.5), 2),
        (np.sqrt, BRIEF, math.sqrt(2), 0.7),
    ],
)
def test_a_cake_is_eaten(utility, changes, exact, slope, least):
    """To what a cell and a half of it are worth."""
    game = CAKE.replace(running_cost=lambda u: utility(u[0]), u=vg.Box([(least, 3)]), **changes)
    close(vg.solve(game, PLATE).value(0, 1), exact, 1.5 * CELL * slope)


def test_types_share_it():
    game = CAKE.replace(
        running_cost=[CAKE.running_cost, lambda u: 2 * np.log(u[0])], terminal=[0, 0]
    )
    close(vg.solve(game, PLATE, beliefs=4).value(0, 1, HALF), 1.5 * CAKE_VALUE, 0.06)


@pytest.mark.parametrize("volatility", [0, 0.2])
def test_wealth_earns_interest(volatility):
    game = CAKE.replace(drift=lambda x, u: 0.02 * x[0] - u[0], sigma=lambda x: volatility * x[0])
    exact = CAKE_VALUE + 100 * (0.02 - volatility**2 / 2)
    close(vg.solve(game, PLATE).value(0, 1), exact, 5 * CELL)


@pytest.mark.slow
@pytest.mark.parametrize("least", [0, 1e-6])
def test_half_of_it_may_be_lost(least):
    game = CAKE.replace(jumps=[(0.05, lambda x: x[0] / 2)], u=vg.Box([(least, 3)]))
    close(vg.solve(game, PLATE).value(0, 1), CAKE_VALUE + 5 * math.log(0.5), 15 * CELL)


def test_a_loss_that_crosses_the_limit_is_refused():
    with pytest.raises(ValueError, match="a jump may cross it"):
        vg.solve(CAKE.replace(jumps=[(0.05, lambda x: x[0] - 0.5)]), PLATE)


def test_the_interest_may_have_regimes():
    game = CAKE.replace(
        drift=lambda x, u: [0.05 * x[1] * x[0] - u[0], 0], jumps=[(0.2, lambda x: [x[0], 1 - x[1]])]
    )
    exact = np.linalg.solve([[0.3, -0.2], [-0.2, 0.3]], CAKE_VALUE / 10 + np.array([0, 0.5]))
    solution = vg.solve(game, vg.Grid([(0, 2), (0, 1)], [100, 1]))
    close(solution.value(0, [[1, 0], [1, 1]]), exact, CELL)


def test_the_discount_may_be_a_function():
    game = CAKE.replace(discount=lambda x: 0.1 + 0 * x[0])
    close(vg.solve(game, PLATE).value(0, 1), vg.solve(CAKE, PLATE).value(0, 1), 1e-6)


def test_too_little_for_the_least_bite_is_infinite(tmp_path):
    game = CAKE.replace(u=vg.Box([(0.2, 3)]), **BRIEF)
    solution = vg.solve(game, vg.Grid([(0, 2)], 40), store=tmp_path)
    for each in (solution, vg.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        assert each.value(0, 0.39) == each.value(1, 0.19) == -math.inf
        close(each.value(0, 0.41), 2 * math.log(0.205), 0.05 * 2 / 0.41)  # a cell's worth
        assert each.controls(0, 0.41).u == pytest.approx(0.205, abs=0.01)
    with pytest.raises(ValueError, match="no control keeps to the constraint"):
        solution.simulate(0.39, paths=1)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_play_never_eats_the_last_crumb(scheme):
    paths = vg.solve(CAKE, PLATE, scheme=scheme).simulate(1, paths=1, until=100, dt=0.25)
    assert paths.x.min() > 0
    close(paths.cost, CAKE_VALUE, 0.1)


@pytest.mark.slow
def test_the_last_cell_shrinks_with_the_cells_that_estimate_takes():
    found = vg.estimate(CAKE, vg.Grid([(0, 2)], 20), x=1, tol=0.05)
    assert abs(found.value - CAKE_VALUE) <= found.error <= 0.05


@pytest.mark.slow
def test_a_cart_brakes_before_a_wall():
    """Bryson and Denham's: from a distance d at the speed w, a halt costs 2 w³ / 9 d."""
    solutions = [vg.solve(CART, track(cells)) for cells in (20, 80)]
    coarse, fine = (abs(each.value(0, [0.2, 1.4]) / (2 * 1.4**3 / 2.7) - 1) for each in solutions)
    assert fine < min(coarse / 2, 0.06)
    paths = solutions[1].simulate([0.2, 1.4], paths=1)
    assert paths.x[..., 0].max() <= 0.5 + 1e-7
    close(paths.cost, 2 * 1.4**3 / 2.7, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("u", [vg.Box([(-2, 2)]), [-2, 0, 2]], ids=["box", "list"])
def test_it_is_infinite_just_where_the_braking_distance_is_too_long(u):
    game = CART.replace(u=u, horizon=2, constraint=lambda x: abs(x[0]) <= 0.5)
    x = np.random.default_rng(0).uniform([-0.5, -2], [0.5, 2], (200, 2))
    is_lost = abs(x[:, 0] + x[:, 1] * abs(x[:, 1]) / 4) > 0.5
    assert (np.isinf(vg.solve(game, track(20)).value(0, x)) == is_lost).all()


def test_player_2_may_be_the_one_to_brake():
    game = CAKE.replace(
        drift=lambda v: -v[0],
        running_cost=lambda v: np.log(v[0]),
        u=None,
        v=CAKE.u,
        maximize=False,
    )
    solution = vg.solve(game, PLATE)
    close(solution.value(0, 1), CAKE_VALUE, 0.04)
    assert solution.value(0, 0) == -math.inf


@pytest.mark.slow
def test_the_payoffs_may_be_opaque():
    """The bequest is worth a third unit of time."""
    game = CAKE.replace(
        running_cost=opaque(CAKE.running_cost), terminal=opaque(lambda x: np.log(x[0])), **BRIEF
    )
    close(vg.solve(game, vg.Grid([(0.05, 2)], 40)).value(0, 1), 3 * math.log(1 / 3), 0.01)


@pytest.mark.slow
def test_an_exit_elsewhere_is_no_way_out():
    """From rest the cart must go left, by 0.4: in the time √(2 · 0.4 / 2)."""
    game = CART.replace(
        u=[-2, 0, 2], running_cost=1, horizon=2, exit=(lambda x: (x[0] <= -0.4) & (x[1] <= 0), 0)
    )
    solution = vg.solve(game, track(40))
    close(solution.value(0, [0, 0]), math.sqrt(0.4), 0.03)
    assert solution.value(0, [0.3, 1.2]) == math.inf


def test_a_penalty_that_the_discount_wears_down_is_no_value():
    game = CAKE.replace(drift=opaque(CAKE.drift), u=vg.Box([(0.01, 3)]))
    with pytest.raises(ValueError, match="since none halts the state"):
        vg.solve(game, PLATE)
    close(vg.solve(game.replace(u=vg.Box([(1e-6, 3)])), PLATE).value(0, 1), CAKE_VALUE, 0.01)
