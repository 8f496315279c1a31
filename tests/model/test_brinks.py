"""Noise that vanishes on a limit, and jumps that keep it."""

import math

import numpy as np
import pytest

import vexgame as vg
from helpers import close, opaque

pytestmark = pytest.mark.filterwarnings("ignore::vexgame.ControlRangeWarning")
RISKS = pytest.mark.parametrize(("noise", "rate"), [(0.1, 0), (0, 0.1), (0.1, 0.1)])
WINDOW = vg.Grid([(0.5, 30)], 60)


def growth(noise, rate):
    return vg.Game(
        horizon=math.inf,
        discount=0.05,
        drift=lambda x, u: x[0] ** 0.5 - 0.1 * x[0] - u[0],
        sigma=lambda x: noise * x[0],
        jumps=[(rate, lambda x: 0.7 * x[0])] if rate else (),
        running_cost=lambda u: 2 * np.sqrt(u[0]),
        terminal=0,
        u=vg.Box([(0, 20)]),
        maximize=True,
    )


def exact(noise, rate):
    """V(8), and the long run's mean of √k. It consumes a fixed share, so √k has a linear drift."""
    loss = noise**2 / 8 + rate * (1 - math.sqrt(0.7))
    share = 2 * (0.1 + loss)
    return (20 + 2 * math.sqrt(8)) / math.sqrt(share), 0.5 / ((0.1 + share) / 2 + loss)


def long_run(solution):
    return solution.distribution(math.inf, 8)[:, 0] @ np.sqrt(solution.x[:, 0])


@RISKS
@pytest.mark.parametrize("lower", [0, 0.2, 0.5, 1])
def test_risky_capital_is_neither_overspent_nor_lost(noise, rate, lower):
    solution = vg.solve(growth(noise, rate), vg.Grid([(lower, 30)], 60))
    close([solution.value(0, 8), long_run(solution)], exact(noise, rate), 0.01)


@RISKS
def test_the_limit_may_be_stated(noise, rate):
    game = growth(noise, rate).replace(constraint=lambda x: x[0] >= 0)
    close(vg.solve(game, WINDOW).value(0, 8), exact(noise, rate)[0], 0.01)


def test_the_functions_may_be_opaque():
    game = growth(0.1, 0.1)
    jumps = [(0.1, opaque(lambda x: 0.7 * x[0]))]
    game = game.replace(drift=opaque(game.drift), sigma=opaque(game.sigma), jumps=jumps)
    close(vg.solve(game, WINDOW).value(0, 8), exact(0.1, 0.1)[0], 0.01)


def test_it_may_be_an_upper_limit_at_any_place():
    game = growth(0, 0).replace(
        drift=lambda x, u: u[0] + 0.1 * (1 / 3 - x[0]) - (1 / 3 - x[0]) ** 0.5,
        sigma=lambda x: 0.1 * (1 / 3 - x[0]),
        jumps=[(0.1, lambda x: 0.1 + 0.7 * x[0])],
    )
    close(vg.solve(game, vg.Grid([(-30, -0.2)], 60)).value(0, 1 / 3 - 8), exact(0.1, 0.1)[0], 0.01)


def test_a_store_knows_the_limit(tmp_path):
    vg.solve(growth(0.1, 0.1), vg.Grid([(0, 30)], 60), store=tmp_path)
    close(long_run(vg.load(tmp_path)), exact(0.1, 0.1)[1], 0.01)


@pytest.mark.parametrize("horizon", [1, math.inf])
@pytest.mark.parametrize("jumps", [(), [(0.2, lambda x: x[0] - 0.5)]])
def test_an_end_of_the_drift_that_play_keeps_far_from_does_not_count(horizon, jumps):
    game = vg.Game(
        horizon=horizon,
        discount=0.1,
        drift=lambda x, u: np.sqrt(x[0]) - u[0],
        sigma=0.1,
        jumps=jumps,
        running_cost=lambda x, u: (x[0] - 7) ** 2 + 0.1 * u[0] ** 2,
        terminal=0,
        u=vg.Box([(0, 5)]),
    )
    defined = game.replace(drift=lambda x, u: np.sqrt(np.maximum(x[0], 0)) - u[0])
    found, expected = (vg.solve(g, vg.Grid([(5, 10)], 50)).value(0, 6) for g in (game, defined))
    close(found, expected, 1e-4)


def test_noise_across_the_end_of_the_drift_stops_past_the_box_and_needs_an_exit_on_its_edge():
    game, grid = growth(0, 0).replace(sigma=0.01), vg.Grid([(0, 30)], 60)
    close(vg.solve(game, WINDOW).value(0, 8), exact(0, 0)[0], 0.01)
    with pytest.raises(ValueError, match=r"drift ends.*noise may cross.*by an exit"):
        vg.solve(game, grid)
    ended = game.replace(exit=(lambda x: x[0] <= 0, 0))
    close(vg.solve(ended, grid).value(0, 8), exact(0, 0)[0], 0.01)


@pytest.mark.parametrize(
    ("utility", "value"), [(np.log, 0.04), (lambda wealth: -1 / wealth, -math.exp(-0.03))]
)
def test_the_terminal_payoff_may_have_a_pole_on_the_edge(utility, value):
    investor = vg.Game(
        horizon=1,
        drift=lambda x, u: x[0] * (0.02 + 0.06 * u[0]),
        sigma=lambda x, u: 0.3 * u[0] * x[0],
        terminal=lambda x: utility(x[0]),
        u=vg.Box([(0, 2)]),
        maximize=True,
    )
    solution = vg.solve(investor, vg.Grid([(0, 4)], 40))
    close(solution.value(0, 1), value, 5e-4)
    assert solution.value(0, 0) == -math.inf


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"running_cost": lambda u: -1 / u[0]},
        {"running_cost": lambda u: np.log(u[0]), "u": vg.Box([(1e-6, 20)])},
        {
            "running_cost": lambda u: np.log(u[0]),
            "sigma": lambda x: [[0.1 * x[0], 0], [0.05, 0.05]],
        },
        {"drift": opaque(lambda x, u: [np.exp(x[1]) * x[0] ** 0.5 - 0.1 * x[0] - u[0], -x[1] / 2])},
    ],
)
def test_capital_survives_a_spell_of_low_productivity(changes):
    """It stays far above 1, so a barrier there with a finite penalty has the same value."""
    game = growth(0, 0).replace(
        drift=lambda x, u: [np.exp(x[1]) * x[0] ** 0.5 - 0.1 * x[0] - u[0], -x[1] / 2],
        sigma=[0, 0.1],
    )
    game = game.replace(**changes)
    ended = game.replace(exit=(lambda x: x[0] <= 1, -100))
    found = [
        vg.solve(each, vg.Grid([(lower, 30), (-0.3, 0.3)], [40, 6])).value(0, [8, 0])
        for each, lower in ((ended, 1), (game, 1), (game, 0))
    ]
    close(found[1:], [found[0]] * 2, 5e-3)


def test_the_search_finds_what_little_can_be_spent_at_the_last_node():
    game = growth(0, 0).replace(
        drift=lambda x, u: [np.exp(x[1]) * x[0] ** 0.5 - 0.1 * x[0] - u[0], -x[1] / 2],
        sigma=[0, 0.1],
        running_cost=lambda u: np.log(u[0]),
    )
    grid = vg.Grid([(1, 30), (-0.3, 0.3)], [80, 40])
    wide, narrow = (vg.solve(game.replace(u=vg.Box([(0, most)])), grid) for most in (60, 6))
    close(wide.value(0, [8, 0]), narrow.value(0, [8, 0]), 1e-5)
