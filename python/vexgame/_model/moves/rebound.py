"""Noise against a wall or the edge of the space: it is reflected there, and meets nothing behind.

A move of the noise that merely stopped there would err by its own length, so it is mirrored.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Bools, Floats, Ints
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.space import Space
from ..batches import cells_at
from ..model import Model
from .walls import terrain_at, walled

#: A move has got to a point if it ends within so many cells of it: half of the thinnest wall.
NEAR = 1 / 8
#: A wall lies between the nodes. One that is nearer than this many cells is read at the surface.
ALMOST_A_CELL = 63 / 64
#: A node counts as on a wall if the other nodes have no more than this weight there.
FOREIGN_WEIGHT = 1 / 4


class Rebounds(NamedTuple):
    """The moves that meet a barrier: after what share of their length, and at which point of it."""

    legs: Ints
    shares: Floats
    points: Floats
    #: What is left of each with its overshoot turned back; and from its aim to the barrier.
    moves: Floats
    back: Floats


def can_reach(space: Space, terrain: core.Terrain, starts: Floats, points: Floats) -> Bools:
    """Whether each of the points (n, d) is behind no wall or gap, as seen from its start."""
    reached = space.fold(terrain.ends(starts, space.shortest(points - starts)))
    miss = space.shortest(reached - space.fold(points)) / space.spacing(space.nearest(reached))
    return np.asarray(abs(miss).max(axis=1) <= NEAR)


def edge_rules(space: Space) -> NDArray[np.str_]:
    """By axis. A mesh's edge clamps."""
    return np.array(space.boundary if isinstance(space, GridSpace) else ["clamp"] * space.dim, str)


def has_barriers(model: Model) -> bool:
    """Whether anything can turn a move back."""
    is_shut = {"clamp", "reflect"} & set(edge_rules(model.space))
    return model.problem.walls is not None or bool(is_shut)


def barriers_at(model: Model, t: float) -> core.Barriers:
    rules = edge_rules(model.space).tolist()
    clamping, reflecting = (
        sum(1 << axis for axis, own in enumerate(rules) if own == rule)
        for rule in ("clamp", "reflect")
    )
    return core.Barriers(
        terrain=terrain_at(model, t),
        box=model.space.box(),
        clamping=clamping,
        reflecting=reflecting,
    )


def rebounds(model: Model, t: float, x: Floats, moves: Floats) -> Rebounds:
    """For moves (n, d) from x (n, d)."""
    return Rebounds(*barriers_at(model, t).rebounds(x, moves))


def axis_steps(dim: int) -> Ints:
    """The offsets of a node's legs, (2 d, d): by axis, and behind before ahead."""
    return np.kron(np.eye(dim, dtype=np.int64), [[-1], [1]])


def around(model: Model, t: float, x: Floats, reach: float | None = None) -> list[Rebounds]:
    """Of moves of `reach` cells from x, for each of `axis_steps`.

    By default it finds the nodes that count as on a barrier: those close to it, and those that a
    point on a wall reads nearly alone, as on a thin one.
    """
    is_plain = reach is not None or model.problem.walls is None
    lengths = ((reach or NEAR) if is_plain else ALMOST_A_CELL) * cells_at(model.space, x)
    found = [rebounds(model, t, x, step * lengths) for step in axis_steps(model.dim)]
    if is_plain:
        return found
    kept = [
        np.minimum(met.shares, foreign_weights(model, t, x[met.legs], met.points)) <= FOREIGN_WEIGHT
        for met in found
    ]
    return [Rebounds._make(a[rows] for a in met) for met, rows in zip(found, kept, strict=True)]


def foreign_weights(model: Model, t: float, x: Floats, points: Floats) -> Floats:
    """What interpolation among walls gives, at points (n, d), to other nodes than those at x."""
    space = walled(model, t, t)
    assert space is not None
    corners, weights, _ = space.weights(points)
    return np.asarray((weights * (corners != model.space.nearest(x)[:, None])).sum(axis=1))


def reflected_ends(
    model: Model, t: float, length: float, x: Floats, flows: Floats, noise: Floats
) -> Floats:
    """Where steps from x end, (n, d). Strang's splitting: the noise is between halves of a flow."""
    middle = t + length / 2
    x = terrain_at(model, t, middle).ends(x, flows / 2)
    turned, noise = rebounds(model, middle, x, noise), noise.copy()
    noise[turned.legs] = turned.moves
    x = terrain_at(model, middle).ends(x, noise)
    return terrain_at(model, middle, t + length).ends(x, flows / 2)
