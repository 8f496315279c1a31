"""Noise against a wall or a mesh's edge: it is reflected there, and meets nothing behind.

A move of the noise that merely stopped there would err by its own length, so it is mirrored.
"""

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.space import Space
from ..model import Model
from .walls import places, terrain_at

#: A move that ends within this share of the space's width of its aim has met nothing.
ROUNDING = 1e-9
#: A move has got to a point if it ends within so many cells of it: half of the thinnest wall.
NEAR = 1 / 8
#: A stop is narrow if it changes this many times more over a quarter of a cell than over the next.
ABRUPT = 4


def can_reach(space: Space, terrain: core.Terrain, starts: Floats, points: Floats) -> Bools:
    """Whether each of the points (n, d) is behind no wall or gap, as seen from its start."""
    reached = space.fold(terrain.ends(starts, space.shortest(points - starts)))
    miss = space.shortest(reached - space.fold(points)) / space.spacing(space.nearest(reached))
    return np.asarray(abs(miss).max(axis=1) <= NEAR)


def has_barriers(model: Model) -> bool:
    """The edge of a box that clamps counts as one only in a game with walls."""
    return model.problem.walls is not None or not isinstance(model.space, GridSpace)


def mirrored(model: Model, t: float, x: Floats, moves: Floats) -> tuple[Floats, Bools]:
    """Return moves of the noise, (n, d), with their overshoot turned back, and which had any."""
    space = model.space
    aims, ends = x + moves, terrain_at(model, t).ends(x, moves)
    if isinstance(space, GridSpace):
        aims = np.where(np.array(space.boundary) == "clamp", aims, space.ends(x, moves))
    back = space.shortest(ends - aims)
    rebounds = (abs(back) > ROUNDING * np.ptp(space.box(), axis=1)).any(axis=1)
    if model.problem.stops and rebounds.any():
        rebounds[rebounds] = ~_ends_on_surface(model, t, ends[rebounds], back[rebounds])
    return np.where(rebounds[:, None], space.shortest(ends - x) + back, moves), rebounds


def reflected_ends(
    model: Model, t: float, length: float, x: Floats, flows: Floats, noise: Floats
) -> Floats:
    """Where steps from x end, (n, d). Strang's splitting: the noise is between halves of a flow."""
    middle = t + length / 2
    x = terrain_at(model, t, middle).ends(x, flows / 2)
    x = terrain_at(model, middle).ends(x, mirrored(model, middle, x, noise)[0])
    return terrain_at(model, middle, t + length).ends(x, flows / 2)


def _ends_on_surface(model: Model, t: float, points: Floats, inward: Floats) -> Bools:
    """Whether an exit or a narrow stop holds the nodes there, which a mirrored move would skip."""
    space, problem = model.space, model.problem
    nodes = space.nearest(space.fold(points))
    x = places(model, t, nodes)
    # Beside a wall, the nearest node may be behind it. There the jumps themselves find the exit.
    found = model.ends.exited(t, x) & (problem.walls is None)
    quarter = inward / abs(4 * inward / space.spacing(nodes)).max(axis=1, keepdims=True)
    for stop in filter(None, (problem.informed_stop, problem.uninformed_stop)):
        on, near, far = (
            model.ends.payoffs(stop, t, space.fold(x + k * quarter), True).clip(-1e100, 1e100)
            for k in range(3)
        )
        found |= (abs(on - near) > ABRUPT * abs(near - far) + ROUNDING * abs(near)).any(axis=1)
    return found
