"""`bounds` where the data jump in t, or act for an instant: against exact values, and in play."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import vexgame as vg
from helpers import HALF, identical, kuhn_mesh, opaque, unresolved

pytestmark = unresolved
both_kinds = pytest.mark.parametrize(
    "kind", [lambda f: f, pytest.param(opaque, marks=pytest.mark.slow)], ids=["traced", "opaque"]
)
ODD, DAY, LINE = 1 / math.pi, 1 / 365, vg.Grid([(-3, 3)], 30)


def error(found, exact):
    return max(abs(found.lower - exact), abs(found.upper - exact))


def day(t, start=ODD):
    """It is open at both ends, so no date has it."""
    return (t > start) & (t < start + DAY)


@pytest.mark.parametrize("date", [0.3, ODD])
def test_a_bermudan_put(date):
    """With one date it is worth the larger of its exercise and Black and Scholes's price."""

    def put(x):
        return np.maximum(100 - x[0], 0)

    def at_date(z):
        price, left = 90 * math.exp(0.08 * date + 0.2 * date**0.5 * z), 1 - date
        d = (math.log(price / 100) + 0.08 * left) / (0.2 * left**0.5)
        rest = 100 * math.exp(-0.1 * left) * ndtr(-d) - price * ndtr(-d - 0.2 * left**0.5)
        return max(rest, 100 - price) * math.exp(-0.1 * date - z**2 / 2) / math.tau**0.5

    game = vg.Game(
        horizon=1, discount=0.1, drift=lambda x: 0.1 * x[0], sigma=lambda x: 0.2 * x[0],
        terminal=[put], uninformed_stop=[lambda t, x: np.where(t == date, put(x), -np.inf)],
    )  # fmt: skip
    found = vg.solve(game, vg.Grid([(0, 200)], 100)).bounds(90)
    assert error(found, quad(at_date, -8, 8)[0]) < 0.03


@pytest.mark.parametrize(
    ("date", "edge", "region"),
    [
        (0.5, -0.2, lambda t, x: (t == 0.5) & (x[0] <= -0.2)),
        (0.5, -0.26, lambda t, x: (t == 0.5) & (x[0] < -0.26)),
        (0.613, 0, lambda t, x: np.isclose(t, 0.613) & (x[0] <= 0)),
        (0.613, 0, lambda t, x: np.isclose(t, 0.613) & (x[0] < 0)),
        (1, 0, lambda t, x: (t == 1) & (x[0] <= 0)),
        (1, 0, lambda t, x: np.isclose(t, 1) & (x[0] <= 0)),
    ],
    ids=["on a node", "between", "window, node in", "window, node out", "horizon", "last window"],
)
@pytest.mark.parametrize("ending", ["exit", "stop"])
def test_a_barrier_that_is_watched_once(date, edge, region, ending):
    """It pays 1 if the state is above the edge then. Half a cell is worth 0.04 or more."""
    parts = {
        "exit": {"exit": (region, 0)},
        "stop": {"informed_stop": lambda t, x: np.where(region(t, x), 0, np.inf)},
    }
    terminal = 1 if date < 1 or ending == "exit" else lambda x: 1.0 * (x[0] > edge)
    game = vg.Game(horizon=1, sigma=1, drift=0.3, terminal=terminal, **parts[ending])
    exact = ndtr((0.3 * date - edge) / date**0.5)
    solution = vg.solve(game, LINE)
    assert error(solution.bounds(0), exact) < 0.003
    assert ending == "stop" or abs(solution.value(0, 0) - exact) < 0.003


@pytest.mark.slow
def test_long_jumps_do_not_miss_the_nodes_at_the_edge():
    region = lambda t, x: (t == 0.5) & (x[0] < -0.015)  # noqa: E731
    game = vg.Game(horizon=1, sigma=1, terminal=1, exit=(region, 0))
    found = vg.solve(game, vg.Grid([(-3, 3)], 120)).bounds(0)
    assert error(found, ndtr(0.015 / 0.5**0.5)) < 0.001


def test_a_slanted_barrier_through_the_nodes():
    region = lambda t, x: (t == ODD) & (x[0] + x[1] <= 1e-9)  # noqa: E731
    game = vg.Game(horizon=0.5, sigma=1, terminal=1, exit=(region, 0))
    found = vg.solve(game, vg.Grid([(-2, 2)] * 2, 16, "clamp")).bounds([0, 0])
    assert error(found, 0.5) < 0.003


def test_on_a_mesh_a_barrier_acts_at_its_date_alone():
    """The edge is midway between two nodes."""
    region = lambda t, x: np.isclose(t, 0.5) & (x[0] < -0.1)  # noqa: E731
    game = vg.Game(horizon=1, sigma=1, terminal=1, exit=(region, 0))
    assert error(vg.solve(game, kuhn_mesh(LINE)).bounds(0), ndtr(0.1 / 0.5**0.5)) < 0.003


@both_kinds
@pytest.mark.parametrize("start", [100 / 365, ODD])
def test_a_dividend_is_paid_in_full(kind, start):
    drift = kind(lambda t: -365.0 * day(t, start))
    game = vg.Game(horizon=1, drift=drift, terminal=lambda x: x[0], dates=[start, start + DAY])
    assert error(vg.solve(game, vg.Grid([(-2, 2)], 20)).bounds(0.5), -0.5) < 1e-6


def test_coupons_are_discounted_from_their_true_dates():
    starts = ODD + 0.011 * np.arange(8)
    coupons = lambda t: sum(365.0 * day(t, start) for start in starts)  # noqa: E731
    game = vg.Game(horizon=1, discount=2, running_cost=coupons, terminal=1)
    exact = math.exp(-2) - 365 / 2 * math.expm1(-2 * DAY) * np.exp(-2 * starts).sum()
    assert error(vg.solve(game).bounds(), exact) < 1e-6


def test_an_exit_that_is_open_between_two_dates_and_at_neither():
    game = vg.Game(horizon=1, discount=1, terminal=0, exit=(lambda t: day(t), 1))
    assert error(vg.solve(game).bounds(), math.exp(-ODD)) < DAY


@pytest.mark.slow
@both_kinds
def test_a_day_of_noise_in_the_plane(kind):
    """The constant drift stands for both axes."""
    game = vg.Game(
        horizon=1,
        drift=0.1,
        sigma=kind(lambda t: [0.4 + 10 * day(t), 0.4]),
        terminal=lambda x: x[0] ** 2 + x[1],
        dates=[ODD, ODD + DAY],
    )
    exact = 0.01 + 0.16 * (1 - DAY) + 10.4**2 * DAY + 0.1
    assert error(vg.solve(game, vg.Grid([(-3, 3)] * 2, [24, 4])).bounds([0, 0]), exact) < 0.003


@pytest.mark.slow
def test_a_day_of_news():
    """Player 2 bets on the type, and learns all that it ever does on that day."""
    game = vg.Game(
        horizon=1,
        news=[lambda t, a=a: a * 365**0.5 * day(t) for a in (-1, 1)],
        running_cost=[lambda t, v, a=a: a * v[0] * (t > 0.5) for a in (-1, 1)],
        terminal=[0, 0],
        v=[-1, 1],
    )
    assert (
        error(
            vg.solve(game, beliefs=100, scheme="semi-lagrangian").bounds(None, HALF), ndtr(1) - 0.5
        )
        < 0.005
    )


def test_types_switch_on_time_beside_many_dates():
    starts = 0.05 + 0.011 * np.arange(8)
    coupons = lambda t: sum(365 / 8 * day(t, start) for start in starts)  # noqa: E731
    game = vg.Game(
        horizon=1, running_cost=[coupons, 0], terminal=[0, 0], switching=[[-1, 1], [0, 0]]
    )
    exact = np.exp(-starts - DAY / 2).mean()
    assert error(vg.solve(game, beliefs=2).bounds(None, [1, 0]), exact) < 0.01


@pytest.mark.slow
def test_the_strategies_cost_what_is_certified_and_are_stored(tmp_path):
    game = vg.Game(
        horizon=1,
        discount=0.5,
        sigma=0.5,
        drift=lambda t, u, v: (u[0] + v[0]) / 2 - 100 * day(t),
        running_cost=[lambda u, v, a=a: (u[0] - a) ** 2 - (v[0] - a) ** 2 for a in (-1, 1)],
        terminal=[lambda x, a=a: (x[0] - a) ** 2 for a in (-1, 1)],
        exit=(lambda t, x: (t == 0.613) & (x[0] <= 0), [3, -3]),
        u=[-1, 0, 1],
        v=[-1, 0, 1],
    )
    found = vg.solve(game, vg.Grid([(-2, 2)], 12, "clamp"), beliefs=12).bounds(0.1, HALF)
    assert found.gap < 0.02
    options = {"paths": 4000, "seed": 0, "dynamics": "scheme", "opponent": "optimal"}
    cost = found.chain.simulate(0.1, HALF, **options).cost
    slack = 3.5 * cost.std() / len(cost) ** 0.5
    assert found.lower - slack < cost.mean() < found.upper + slack
    found.chain.save(tmp_path)
    again = vg.load(tmp_path).bounds(0.1, HALF)
    identical([again.lower, again.upper], [found.lower, found.upper])


@pytest.mark.slow
def test_plays_on_the_chain_draw_their_side_of_the_edge():
    game = vg.Game(horizon=1, sigma=1, terminal=1, exit=(lambda t, x: (t == ODD) & (x[0] <= 0), 0))
    chain = vg.solve(game, LINE).bounds(0).chain
    cost = chain.simulate(0, paths=4000, seed=0, dynamics="scheme").cost
    assert abs(cost.mean() - 0.5) < 3.5 * 0.5 / 4000**0.5


def test_plays_on_the_chain_have_a_noise_that_begins_late():
    game = vg.Game(horizon=1, sigma=lambda t: 10 * day(t), terminal=lambda x: x[0] ** 2)
    found = vg.solve(game, LINE).bounds(0)
    cost = found.chain.simulate(0, paths=4000, seed=0, dynamics="scheme").cost
    assert error(found, 100 * DAY) < 1e-3
    assert abs(cost.mean() - 100 * DAY) < 3.5 * cost.std() / 4000**0.5
