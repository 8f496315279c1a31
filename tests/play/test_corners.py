"""The best path grazes the end of an obstacle, and play must get round it at any period."""

import numpy as np
import pytest

import vexgame as vg
from helpers import unresolved

pytestmark = [unresolved, pytest.mark.slow]

START, GOAL, RADIUS = np.array([-0.6, -0.3]), np.array([0.6, -0.3]), 0.1
ROOM = vg.Grid([(-1, 1)] * 2, 40)
WALKER = {"drift": lambda u: [u[0], u[1]], "u": vg.Ball([0, 0], 1)}
#: The slant, the half width and the height of a bar that rises from the floor.
BARS = [(0.0142, 0.116, 0.1577), (-0.2566, 0.0738, 0.4311), (0.45, 0.05, 0.3)]


def bar(slant, width, top):
    """Its region, and the length of the shortest way over it."""
    across, up = np.array([[np.cos(slant), np.sin(slant)], [-np.sin(slant), np.cos(slant)]])
    way = [START, top * up - width * across, top * up + width * across, GOAL]

    def inside(x):
        is_within = abs(across[0] * x[0] + across[1] * x[1]) < width
        return is_within & (up[0] * x[0] + up[1] * x[1] < top)

    return inside, np.linalg.norm(np.diff(way, axis=0), axis=1).sum() - RADIUS


def gap(x):
    return np.hypot(x[0] - GOAL[0], x[1] - GOAL[1]) - RADIUS


@pytest.mark.parametrize("shape", BARS)
def test_play_does_not_stall_at_the_end_of_a_wall(shape):
    inside, shortest = bar(*shape)
    arrival = (lambda x: gap(x) <= 0, 0)
    game = vg.Game(horizon=3, running_cost=1, terminal=0, exit=arrival, walls=inside, **WALKER)
    solution = vg.solve(game, ROOM)
    for dt in (0.05, 0.005):
        assert -0.01 < solution.simulate(START, paths=1, dt=dt).cost[0] - shortest < 0.1


@pytest.mark.parametrize("shape", BARS[:2])
def test_play_neither_clips_the_end_of_a_fence_nor_gives_up_beside_it(shape):
    inside, _ = bar(*shape)

    def crash(x):
        return np.where(inside(x), 1, -1)

    def score(x):
        return np.maximum(gap(x), crash(x))

    game = vg.Game(horizon=3, terminal=score, informed_stop=score, uninformed_stop=crash, **WALKER)
    solution = vg.solve(game, ROOM)
    for dt in (0.05, 0.003):
        assert solution.simulate(START, paths=1, dt=dt).cost[0] < 0.005 - RADIUS


@pytest.mark.parametrize("kind", ["constraint", "crash"])
@pytest.mark.parametrize("shape", BARS[:2])
def test_play_does_not_clip_the_corner_of_an_exit(shape, kind):
    inside, shortest = bar(*shape)
    arrival = (lambda x: gap(x) <= 0, 0)
    parts = {"exit": arrival, "constraint": lambda x: ~inside(x)}
    parts = parts if kind == "constraint" else {"exit": [(inside, 10), arrival]}
    solution = vg.solve(vg.Game(horizon=3, running_cost=1, terminal=0, **parts, **WALKER), ROOM)
    assert solution.simulate(START, dt=0.01).cost[0] == pytest.approx(shortest, rel=0.02)
