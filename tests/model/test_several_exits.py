"""A list of exits, of which the first that holds counts."""

import math

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, opaque

LINE = vg.Grid([(-1, 1)], 40)


def ruin(wrap=lambda function: function):
    """The middle exit lies within the first, and never counts."""
    return vg.Game(
        horizon=math.inf,
        sigma=1,
        terminal=[0, 0],
        exit=[
            (wrap(lambda x: x[0] <= -0.513), [1, 3]),
            (lambda x: x[0] <= -0.513, [100, 100]),
            (lambda x: x[0] >= 0.777, [wrap(lambda x: np.sqrt(x[0] - 0.527)), 0.5]),
        ],
    )


EXACT = (0.777 * 2 + 0.513 * 0.5) / 1.29


@pytest.mark.parametrize("wrap", [lambda function: function, opaque], ids=["traced", "opaque"])
def test_each_pays_its_own_payoffs(wrap, tmp_path):
    solution = vg.solve(ruin(wrap), LINE, beliefs=2, store=tmp_path)
    close(solution.value(0, 0, HALF), EXACT, 1e-6)
    again = vg.load(tmp_path, problem=ruin(wrap) if wrap is opaque else None)
    paths = again.simulate(0, HALF, paths=4000, until=5, dt=0.05, seed=0)
    close(paths.cost.mean(), EXACT, 0.05)
    assert paths.cost.max() == 3


def test_a_crash_that_moves_is_paid_as_a_crash():
    game = vg.Game(
        horizon=1,
        sigma=0.3,
        terminal=0,
        exit=[(lambda t, x: x[0] <= t - 0.8, 1), (lambda x: x[0] >= 0.9, -1)],
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 200))
    paths = solution.simulate(0, paths=4000, dt=0.1, seed=0)
    assert set(paths.cost[paths.x[:, -1, 0] < 0.21].tolist()) <= {0, 1}
    close(paths.cost.mean(), solution.value(0, 0), 0.025)


def test_they_come_back_as_they_were_given():
    game = ruin()
    assert game.replace(sigma=2).exit == game.exit
    assert len(game.exit) == 3
    assert "0.777" in repr(game)
    assert game.replace(exit=game.exit[:1]).exit == game.exit[0]


@pytest.mark.parametrize(
    ("exits", "words"),
    [
        ([(True, 0), (False,)], "exit must be a pair"),
        ([(False, 0), (lambda x: x[0], 0)], r"exit\[1\] region must give True or False"),
        ([(False, 0), (False, [0, 1])], r"exit\[1\] payoffs must have one entry per type"),
    ],
)
def test_an_error_says_which(exits, words):
    with pytest.raises((TypeError, ValueError), match=words):
        vg.solve(vg.Game(horizon=1, terminal=0, exit=exits), LINE)
