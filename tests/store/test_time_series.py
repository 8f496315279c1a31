"""An opaque function that looks t up in a table."""

import numpy as np
import pytest

import vexgame as vg
from helpers import close

LINE, DAYS = vg.Grid([(-1, 1)], 4), np.linspace(0, 1, 366)


def priced(prices):
    return vg.Game(horizon=1, running_cost=lambda t: np.interp(t, DAYS, prices), terminal=0)


def test_a_store_notices_one_corrected_day(tmp_path):
    prices = 1 + np.random.default_rng(0).random(len(DAYS))
    vg.solve(priced(prices), LINE, store=tmp_path)
    vg.load(tmp_path, priced(prices.copy()))
    for day in (5, 100, 203, 364):
        with pytest.raises(ValueError, match="they differ in running_cost"):
            vg.load(tmp_path, priced(prices + 0.1 * (np.arange(len(DAYS)) == day)))


@pytest.mark.parametrize("period", [37, 73])
def test_play_notices_one_changed_period(period):
    rates = np.ones(100)
    game = vg.Game(horizon=1, running_cost=lambda t: rates[min(int(t * 100), 99)], terminal=0)
    solution, rates[period] = vg.solve(game, LINE), 50
    with pytest.raises(ValueError, match=r"running_cost.* no longer gives the values"):
        solution.simulate(0, paths=1)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_the_table_needs_no_entry_for_the_horizon(scheme):
    rates = [1, 3, -2, 5]
    game = vg.Game(horizon=4, running_cost=lambda t: rates[int(t)], terminal=0)
    solution = vg.solve(game, LINE, scheme=scheme)
    close([solution.value(0, 0), *solution.simulate(0, paths=1).cost], 7, 1e-9)


def test_an_error_says_in_which_function_and_when():
    game = vg.Game(horizon=1, running_cost=lambda t: [1, 2][int(4 * t)], terminal=0)
    with pytest.raises(IndexError, match=r"This happened in running_cost at t = \d"):
        vg.solve(game, LINE)
