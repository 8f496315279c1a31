"""Functions that are made in a loop all read its variable's last value, unless they bind it."""

# ruff: noqa: B023

from functools import partial

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close


def by_comprehension():
    return [lambda x: (x[0] - goal) ** 2 for goal in (0, 1)]


def by_statement():
    payoffs = []
    for k in range(2):
        goal = float(k)

        def payoff(x):
            return (x[0] - goal) ** 2

        payoffs.append(payoff)
    return payoffs


def half_bound():
    return [lambda x, a=a: a * (x[0] - goal) ** 2 for a, goal in ((1, 0), (2, 1))]


def through_a_helper():
    helpers = [lambda x: x[0] - goal for goal in (0, 1)]
    return [lambda x, gap=gap: gap(x) ** 2 for gap in helpers]


def through_a_partial():
    return [partial(lambda x, k: k * (x[0] - goal), k=2) for goal in (0, 1)]


def without_source():
    scope = {}
    exec("payoffs = []\nfor goal in (0, 1): payoffs.append(lambda x: (x[0] - goal) ** 2)", scope)
    return scope["payoffs"]


@pytest.mark.parametrize(
    "make",
    [
        by_comprehension,
        by_statement,
        half_bound,
        through_a_helper,
        through_a_partial,
        without_source,
    ],
)
@pytest.mark.parametrize("name", ["terminal", "running_cost", "informed_stop"])
def test_a_shared_loop_variable_is_refused(make, name):
    with pytest.raises(ValueError, match=rf"{name}\[0\] and {name}\[1\] .*'goal'.*goal=goal"):
        vg.Game(horizon=1, **{"terminal": [0, 0], name: make()})


def test_what_is_bound_or_meant_to_be_shared_is_not():
    scale = 2.0

    def made(goal):
        return lambda x: scale * (x[0] - goal) ** 2

    for terminal, value in (
        ([lambda x, goal=goal: scale * (x[0] - goal) ** 2 for goal in (0, 1)], 1),
        ([made(goal) for goal in (0, 1)], 1),
        ([lambda x: scale * np.cos(x[0]) for _ in range(2)], 2),
        ([made(1)] * 2, 2),
    ):
        solution = vg.solve(vg.Game(horizon=1, terminal=terminal), vg.Grid([(-2, 2)], 4))
        close(solution.value(0, 0, HALF), value)
