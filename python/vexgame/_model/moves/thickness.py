"""Refuses a wall or an exit so thin that it could slip between the points at which it is read,
and a door so narrow that it does.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, spread
from ..._base.errors import ThinWallError, show
from ..._expr.calculus import bounds, switch
from ..._expr.expression import ZERO, Expr, propagate, variable
from ..._expr.graph import Graph
from ..._expr.intervals import Interval
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.walls import Lattice
from ..._problem.function import Function, truth_values
from ..core_functions import components, named_axes
from ..model import Model
from .doors import SURE_WIDTH, Door, Scouts
from .first_exit import has_edge
from .walls import PER_CELL, walls_of

#: Without bounds from a graph, walls are looked for at so many points.
POINTS = 2**18
#: Walls that move are looked at so many times.
TIMES = 3
#: A graph's boxes are halved up to so often, and no more than so many are kept.
HALVINGS, MOST_BOXES = 32, 512
#: Or so many for each place where its operations switch, if that is more.
PER_SWITCH = 8
#: Their middles are also rounded to so many decimals, which finds a region like `x[0] == 0.55`.
DECIMALS = 6
#: A thin place is only the tip of a wall if one of so many points within so many cells is thick.
NEAR_POINTS, NEAR_CELLS = 1024, 1.5
#: The most thin places that are looked into.
MOST_PLACES = 64
#: A point is taken to the middle of its chords so many times, which leads it away from a tip.
CENTRINGS = 4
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
    doors = []
    for t, covers, x in _samples(model, function, walls.lattice.grid):
        if places := _too_thin(covers, x, walls.lattice.grid):
            raise _refusal(model, places, "walls", "A wall")
        doors.append(Scouts(walls, t, named_axes([function], model.dim), covers).shut_door(x))
    # A door that opens or closes is narrow for a moment.
    if 2 * len(shut := list(filter(None, doors))) > len(doors):
        raise _door_refusal(model, walls.lattice, min(shut, key=lambda door: door.width))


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
        space, grid = window.space, Lattice(window.space, 1).grid
        known[ThinPlaces] = [
            (places, bool(model.ends.exited(t, space.points(space.nearest(places.x))).all()))
            for t, covers, x in _samples(window, region, grid)
            if (places := _too_thin(covers, x, grid))
        ]
    return list(known[ThinPlaces])


def _samples(
    model: Model, region: Function, grid: GridSpace
) -> Iterator[tuple[float, Callable[[Floats], Bools], Floats]]:
    """By time: whether points are in the region, and points of the space at which to look."""
    moves = "t" in region.uses
    times = (np.arange(TIMES) + 0.5) / TIMES * model.time.horizon if moves else np.zeros(1)
    for t in times.tolist():

        def covers(x: Floats, t: float = t) -> Bools:
            points = model.space.fold(x.reshape(-1, model.dim))
            inside = truth_values(region, model.batches.arguments(t, points)).ravel()
            return np.broadcast_to(inside, len(points)).reshape(x.shape[:-1])

        x = _on_surface(model, region, t)
        x = _scattered(grid.bounds, POINTS) if x is None else np.vstack([x, x.round(DECIMALS)])
        yield t, covers, x[~model.space.outside(x)]


def _too_thin(covers: Callable[[Floats], Bools], x: Floats, grid: GridSpace) -> ThinPlaces | None:
    thin = _thin_places(covers, x[covers(x)], grid.cell)
    return ThinPlaces(grid, thin, _thickness(covers, thin, grid.cell)) if len(thin) else None


def _scattered(box: Floats, count: int) -> Floats:
    """At random, since an even sequence leaves empty stripes that a thin wall may lie in."""
    shares = np.random.default_rng(0).random((count, len(box)))
    return np.asarray(box[:, 0] + np.ptp(box, axis=1) * shares)


def _on_surface(model: Model, walls: Function, t: float) -> Floats | None:
    """Points of ever smaller boxes that a graph's bounds leave in doubt. They miss no wall.

    Boxes are of one kind if the same switches are in doubt. Every kind is followed, so a small
    feature is not lost among the boxes of a large one.
    """
    dim = model.dim
    if walls.graph is None or walls.graph.arrays:  # whose bounds leave most boxes in doubt
        return None
    box = {
        x: Interval(variable("low", x.component), variable("high", x.component))
        for x in components("x", dim)
    }
    switches: list[Expr | None] = []
    propagate(walls.expressions(None), lambda expr, _: switches.append(switch(expr)))
    truth, *signs = bounds([*walls.expressions(None), *(s for s in switches if s is not None)], box)
    if truth is None:
        return None
    codes = np.random.default_rng(0).random(len(signs)).tolist()
    kind = sum(
        (code * (s.low <= 0) * (-s.high <= 0) for code, s in zip(codes, signs, strict=True) if s),
        ZERO,
    )
    in_doubt, most = Graph([truth.high - truth.low, kind]), max(MOST_BOXES, PER_SWITCH * len(signs))
    lows, size = model.space.box()[None, :, 0], np.ptp(model.space.box(), axis=1)
    found = []
    for axis in np.tile(np.arange(dim), HALVINGS).tolist():
        size[axis] /= 2
        lows = np.repeat(lows, 2, axis=0)
        lows[1::2, axis] += size[axis]
        low, high = (corner.T[..., None, None, None] for corner in (lows, lows + size))
        doubts, kinds = (
            np.broadcast_to(each.ravel(), len(lows))
            for each in in_doubt({"t": t, "low": low, "high": high})
        )
        lows = _of_each_kind(lows[doubts != 0], kinds[doubts != 0], most)
        if len(lows) == 0:
            break
        if axis == dim - 1:
            found.append(lows + size / 2)
    return np.vstack([np.empty((0, dim)), *found])


def _of_each_kind(rows: Floats, kinds: Floats, most: int) -> Floats:
    """Up to `most` of the rows, to which the kinds add one each in turn."""
    order = np.lexsort((spread(len(rows)), kinds))
    turns = np.arange(len(rows)) - np.searchsorted(kinds[order], kinds[order])
    return rows[np.sort(order[np.argsort(turns, kind="stable")[:most]])]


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
    for axis in np.tile(np.arange(len(cell)), CENTRINGS).tolist():
        inside = covers(x[:, None, None, None] + steps)
        sides = np.append(ladder[0], ladder)[np.logical_and.accumulate(inside, axis=2).sum(axis=2)]
        x = x + np.diff(sides[..., axis], axis=1) / 2 * np.diag(cell)[axis]
    chords = sides.sum(axis=1)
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


def _door_refusal(model: Model, lattice: Lattice, door: Door) -> ThinWallError:
    """A finer grid may have only four parts per cell."""
    grid, factor = lattice.grid, SURE_WIDTH / min(lattice.parts, 4) / door.width
    if isinstance(model.space, GridSpace):
        factors = np.where(named_axes([*filter(None, [model.problem.walls])], grid.dim), factor, 1)
        remedy = f"pass cells={np.ceil(factors * grid.cells).astype(int).tolist()}"
    else:
        remedy = f"use a mesh whose cells are no wider than {grid.cell.min() / factor:.2g}"
    return ThinWallError(
        f"walls leaves a door at x = {show(door.x)} that is only about {door.width:.2g} of a cell "
        f"wide, so no move could pass through it. Widen it, close it, or {remedy}."
    )
