"""Refuses a wall or an exit so thin that it could slip between the points at which it is read."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, spread
from ..._base.errors import ThinWallError, show
from ..._expr.calculus import bounds
from ..._expr.expression import variable
from ..._expr.graph import Graph
from ..._expr.intervals import Interval
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.walls import Lattice
from ..._problem.function import Function, truth_values
from ..core_functions import components
from ..model import Model
from .first_exit import has_edge
from .walls import PER_CELL, walls_of

#: Without bounds from a graph, walls are looked for at so many points.
POINTS = 2**18
#: Walls that move are looked at so many times.
TIMES = 3
#: A graph's boxes are halved up to so often, and no more than so many are kept.
HALVINGS, MOST_BOXES = 32, 512
#: Their middles are also rounded to so many decimals, which finds a region like `x[0] == 0.55`.
DECIMALS = 6
#: A thin place is only the tip of a wall if one of so many points within so many cells is thick.
NEAR_POINTS, NEAR_CELLS = 1024, 1.5
#: The most thin places that are looked into.
MOST_PLACES = 64
#: The thickness in cells that is advised: twice the least.
ENOUGH = 2 / PER_CELL


class ThinPlaces(NamedTuple):
    """Points x (n, d) of a region, and its thickness there in cells of the grid by axis, (d,)."""

    grid: GridSpace
    x: Floats
    thickness: Floats


def require_thick_walls(model: Model) -> None:
    walls, function = walls_of(model), model.problem.walls
    if walls is None or function is None or "x" not in function.uses:
        return
    for _, places in _too_thin(model, function, walls.lattice.grid):
        raise _refusal(model, places, "walls", "A wall")


def require_thick_exit(model: Model) -> None:
    for places, holds_nodes in _thin_exit(model):
        if not holds_nodes:
            raise _refusal(model, places, "the exit region", "An exit that holds no node")


def exit_shows_only_at_nodes(model: Model) -> bool:
    """Whether a part of it is too thin for a move to see, such as a target that is one node."""
    return any(holds_nodes for _, holds_nodes in _thin_exit(model))


def _thin_exit(model: Model) -> list[tuple[ThinPlaces, bool]]:
    """By time: where it is too thin, and whether the nearest nodes are all in it."""
    region, known, window = model.problem.exit_region, model.known_in_space, model.window
    if region is None or not has_edge(model):
        return []
    if ThinPlaces not in known:
        space = window.space
        known[ThinPlaces] = [
            (places, bool(model.ends.exited(t, space.points(space.nearest(places.x))).all()))
            for t, places in _too_thin(window, region, Lattice(space, 1).grid)
        ]
    return list(known[ThinPlaces])


def _too_thin(
    model: Model, region: Function, grid: GridSpace
) -> Iterator[tuple[float, ThinPlaces]]:
    moves = "t" in region.uses
    times = (np.arange(TIMES) + 0.5) / TIMES * model.time.horizon if moves else np.zeros(1)
    for t in times.tolist():

        def covers(x: Floats, t: float = t) -> Bools:
            points = model.space.fold(x.reshape(-1, model.dim))
            inside = truth_values(region, model.batches.arguments(t, points)).ravel()
            return np.broadcast_to(inside, len(points)).reshape(x.shape[:-1])

        x = _on_surface(model, region, t)
        x = _scattered(grid.bounds, POINTS) if x is None else np.vstack([x, x.round(DECIMALS)])
        x = x[covers(x)]
        if len(thin := _thin_places(covers, x[~model.space.outside(x)], grid.cell)):
            yield t, ThinPlaces(grid, thin, _thickness(covers, thin, grid.cell))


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


def _refusal(model: Model, places: ThinPlaces, name: str, subject: str) -> ThinWallError:
    grid, (x, *_), thickness = places
    if thickness.min() <= 2 * ENOUGH * 2.0**-HALVINGS:
        return ThinWallError(
            f"{name} has no thickness at x = {show(x)}, so moves could pass through it. {subject} "
            "needs a quarter of a cell. Write it as an inequality, such as abs(x[0] - a) < width."
        )
    if isinstance(model.space, GridSpace):
        needed = [math.ceil(count) for count in (ENOUGH / thickness * grid.cells).tolist()]
        remedy = f"Thicken it, or pass cells={needed}."
    else:
        width = (thickness * grid.cell).min() / ENOUGH
        remedy = f"Thicken it, or use a mesh whose cells are no wider than {width:.2g}."
    return ThinWallError(
        f"{name} is only about {(thickness * grid.cell).min():.2g} thick at x = {show(x)}, which "
        f"is {thickness.min():.2g} of a cell, so moves could pass through it. {subject} "
        f"needs a quarter of a cell. {remedy}"
    )
