"""Against a player 1 of the user's own, player 2 knows only what it can see."""

import pytest

import vexgame as vg
from helpers import HALF, close, identical

PLAY = {"p": HALF, "paths": 500, "seed": 0, "informed": 0.0}


def guess(**changes):
    """u = 0 costs 2 and tells nothing, so no blind guess gains more than 2 - 1."""
    parts = {
        "running_cost": [lambda u, v, a=a: 2 * (u[0] - a) ** 2 - (v[0] - a) ** 2 for a in (-1, 1)],
        "terminal": [0, 0],
        "u": [-1, 0, 1],
        "v": [-1, 0, 1],
    }
    return vg.solve(vg.Game(horizon=1, **parts | changes), beliefs=10, steps=10)


def test_it_learns_nothing_from_a_player_who_hides():
    solution = guess()
    blind = solution.simulate(**PLAY)
    identical(blind.v, solution.simulate(**PLAY, opponent="optimal").v)
    assert blind.cost.mean() <= 1.15
    close(solution.simulate(**PLAY, opponent="posterior").cost, 2)


def test_where_that_policy_is_refused_the_error_names_the_other():
    solution = guess(terminal=[lambda p: p[0], 0])
    with pytest.raises(ValueError, match=r"Pass opponent='posterior'.*terminal\[0\] names p"):
        solution.simulate(**PLAY)
    assert solution.simulate(**PLAY, opponent="posterior").v.any()


def test_a_player_2_with_nothing_to_decide_is_never_refused():
    solution = guess(v=[0], terminal=[lambda p: 0 * p[0], 0])
    close(solution.simulate(**PLAY).cost, 1)
