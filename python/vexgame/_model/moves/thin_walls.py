"""Refuses a wall that is so thin that it could slip between the points at which walls are read."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.arrays import Bools, Floats, spread
from ..._base.errors import ThinWallError, show
from ..._expr.calculus import bounds
from ..._expr.expression import variable
from ..._expr.graph import Graph
from ..._expr.intervals import Interval
from ..._geometry.space.grid_space import GridSpace
from ..._problem.function import Function, truth_values
from ..core_functions import components
from ..model import Model
from .walls import PER_CELL, walls_of

#: Without bounds from a graph, walls are looked for at so many points.
POINTS = 2**18
#: Walls that move are looked at so many times.
TIMES = 3
#: A graph's boxes are halved up to so often, and no more than so many are kept.
HALVINGS, MOST_BOXES = 32, 512
#: A thin place is only the tip of a wall if one of so many points within so many cells is thick.
NEAR_POINTS, NEAR_CELLS = 1024, 1.5
#: The most thin places that are looked into.
MOST_PLACES = 64
#: The thickness in cells that is advised: twice the least.
ENOUGH = 2 / PER_CELL


def require_thick_walls(model: Model) -> None:
    walls, function = walls_of(model), model.problem.walls
    if walls is None or function is None or "x" not in function.uses:
        return
    grid = walls.lattice.grid
    times = (np.arange(TIMES) + 0.5) / TIMES * model.time.horizon if walls.moves else np.zeros(1)
    for t in times.tolist():

        def covers(x: Floats, t: float = t) -> Bools:
            points = model.space.fold(x.reshape(-1, model.dim))
            inside = truth_values(function, model.batches.arguments(t, points)).ravel()
            return np.broadcast_to(inside, len(points)).reshape(x.shape[:-1])

        x = _on_surface(model, function, t)
        x = _scattered(grid.bounds, POINTS) if x is None else x
        x = x[covers(x)]
        if len(thin := _thin_places(covers, x[~model.space.outside(x)], grid.cell)):
            raise _refusal(model, grid, thin[0], _thickness(covers, thin, grid.cell))


def _scattered(box: Floats, count: int) -> Floats:
    """At random, since an even sequence leaves empty stripes that a thin wall may lie in."""
    shares = np.random.default_rng(0).random((count, len(box)))
    return np.asarray(box[:, 0] + np.ptp(box, axis=1) * shares)


def _on_surface(model: Model, walls: Function, t: float) -> Floats | None:
    """Points of ever smaller boxes that a graph's bounds leave in doubt. They miss no wall."""
    dim = model.dim
    if walls.graph is None:
        return None
    box = {
        x: Interval(variable("low", x.component), variable("high", x.component))
        for x in components("x", dim)
    }
    (truth,) = bounds(walls.expressions(None), box)
    if truth is None:
        return None
    in_doubt = Graph([truth.high - truth.low])
    lows, size = model.space.box()[None, :, 0], np.ptp(model.space.box(), axis=1)
    found = []
    for axis in np.tile(np.arange(dim), HALVINGS).tolist():
        size[axis] /= 2
        lows = np.repeat(lows, 2, axis=0)
        lows[1::2, axis] += size[axis]
        low, high = (corner.T[..., None, None, None] for corner in (lows, lows + size))
        doubts = in_doubt({"t": t, "low": low, "high": high})[0].ravel() != 0
        lows = _some(lows[np.broadcast_to(doubts, len(lows))], MOST_BOXES)
        if len(lows) == 0:
            break
        if axis == dim - 1:
            found.append(lows + size / 2)
    return np.vstack([np.empty((0, dim)), *found])


def _some(rows: Floats, most: int) -> Floats:
    return rows if len(rows) <= most else rows[np.sort((spread(most) * len(rows)).astype(int))]


def _thin_places(covers: Callable[[Floats], Bools], x: Floats, cell: Floats) -> Floats:
    """Those of the points x in a wall where it is thin along some axis, and not at its tip."""
    steps = np.diag(cell) / (2 * PER_CELL)

    def sides(points: Floats) -> Bools:
        """Whether the wall goes on behind and ahead of each point, (2, n, d)."""
        return covers(np.stack([points[:, None] - steps, points[:, None] + steps]))

    if len(x):
        behind, ahead = sides(x)
        x = _some(x[~(behind | ahead).all(axis=1)], MOST_PLACES)
    if len(x) == 0:
        return x
    offsets = _scattered(np.outer(NEAR_CELLS * cell, [-1, 1]), NEAR_POINTS)
    near = x[:, None] + offsets * np.linspace(0.1, 1, NEAR_POINTS)[:, None]
    thick = covers(near)
    if thick.any():
        thick = thick.copy()
        thick[thick] = sides(near[thick]).all(axis=(0, 2))
    return x[~thick.any(axis=1)]


def _thickness(covers: Callable[[Floats], Bools], x: Floats, cell: Floats) -> Floats:
    """In cells along each axis, (d,), at the thinner of the points x. It is at most `ENOUGH`."""
    ladder = ENOUGH * 2.0 ** np.arange(-HALVINGS, 0.1, 0.125)
    steps = np.multiply.outer([-ladder, ladder], np.diag(cell))
    inside = covers(x[:, None, None, None] + steps)
    reached = np.logical_and.accumulate(inside, axis=2).sum(axis=2)
    chords = np.append(ladder[0], ladder)[reached].sum(axis=1)
    return np.asarray(np.minimum(np.quantile(chords, 0.1, axis=0), ENOUGH))


def _refusal(model: Model, grid: GridSpace, x: Floats, thickness: Floats) -> ThinWallError:
    if isinstance(model.space, GridSpace):
        needed = [math.ceil(count) for count in (ENOUGH / thickness * grid.cells).tolist()]
        remedy = f"Thicken it, or pass cells={needed}."
    else:
        width = (thickness * grid.cell).min() / ENOUGH
        remedy = f"Thicken it, or use a mesh whose cells are no wider than {width:.2g}."
    return ThinWallError(
        f"walls is only about {(thickness * grid.cell).min():.2g} thick at x = {show(x)}, which is "
        f"{thickness.min():.2g} of a cell, so moves could pass through it. A wall needs a quarter "
        f"of a cell. {remedy}"
    )
