"""Where what ends the game jumps within a cell, or rises so steeply that it might as well.

Noise weighs the whole cell, so the value at the node alone would misplace the jump by up to half a
cell. There the cell's mean takes its place.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial, reduce

import numpy as np

from ..._base.arrays import Bools, Floats, Ints, blocks
from ..._expr.expression import (
    ZERO,
    Expr,
    Variable,
    maximum,
    propagate,
    rebuilt,
    substituted,
    variable,
    where,
)
from ..._expr.graph import TABLE, Graph
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.space import Space
from ..._geometry.space.sub_grid import SLAB_POINTS, SubGrid, slabs, tabulated
from ..._problem.function import NODES, Function, along, named_by
from ..model import Model
from ..stops import obstacles
from .dates import margin

#: The places in a cell at which its mean is taken, in cells from its node.
SHARES = (np.arange(32) + 0.5) / 32 - 0.5
#: Readings jump if one gap holds this share of all their changes.
MOST_OF_CHANGES = 0.75
#: Readings that jump also do so at any few of the places that include the first and the last. At
#: these four, a parabola's do not.
FEW_PLACES = [0, 10, 21, 31]
#: So few cells are quicker to read than to rule out by a graph.
FEW_CELLS = 2**11
#: A payoff is sharp if it jumps between these places by this share of its range. It is read at so
#: many nodes, and then in the cells where it changes most.
QUARTERS, LARGE, MOST_NODES, STEEPEST = np.linspace(0, 1, 5), 0.05, 2**14, 16


def _across(
    model: Model, read: Callable[[Floats], Floats], x: Floats, steps: Floats, shares: Floats
) -> Floats:
    """What `read` gives at each x plus these shares of its step, (n, shares, any)."""
    points = model.space.fold(
        (x[:, None] + steps[:, None] * shares[:, None]).reshape(-1, model.dim)
    )
    found = read(points)
    return np.broadcast_to(found, (len(points), found.shape[1])).reshape(len(x), len(shares), -1)


def _jump_size(readings: list[Expr]) -> Expr:
    """The largest change from one reading to the next, or 0 if that is no jump."""
    changes = [abs(after - before) for before, after in itertools.pairwise(readings)]
    largest = reduce(maximum, changes)
    return where(largest <= MOST_OF_CHANGES * sum(changes, ZERO), 0, largest)


@cache
def _jump_graph(count: int) -> Graph:
    return Graph([_jump_size([variable(TABLE, k) for k in range(count)])])


def _jump_sizes(table: Floats) -> Floats:
    """(n, shares, any) gives (n, any), with 0 where there is no jump."""
    readings = table.swapaxes(0, 1)[:, None, None]
    (sizes,) = _jump_graph(len(readings))({TABLE: readings})
    return sizes.reshape(len(table), -1)


def noisy_axes(model: Model, t: float) -> Bools:
    """Those along which the noise moves the state at time t."""
    sigma = model.dynamics.sigma(t, model.window.batches.some_states(128))
    return np.asarray(sigma.any(axis=(0, 2)))


def has_sharp_payoff(model: Model) -> bool:
    """Whether a terminal payoff makes a large jump within some cell of a grid."""
    grid, p = model.space, np.full((1, model.types), 1 / model.types)
    assert isinstance(grid, GridSpace)
    read = partial(model.ends.payoffs, model.problem.terminal, 0.0, p=p)
    few = grid.size <= MOST_NODES
    x = grid.points(np.arange(grid.size)) if few else model.batches.some_states(MOST_NODES)
    for step in np.diag(grid.cell)[:, None] if not model.problem.endless else ():
        ends = _across(model, read, x, step, QUARTERS[[0, -1]])
        steepest = np.argsort(np.ptp(ends, axis=1).max(axis=1))[-STEEPEST:]
        sizes = _jump_sizes(_across(model, read, x[steepest], step, QUARTERS))
        if sizes.max() > LARGE * np.ptp(ends[:, 0], axis=0).max():
            return True
    return False


def jump_corrections(model: Model, nodes: Ints, threads: int = 1) -> Floats | None:
    """What to add to each type's terminal payoff at ascending nodes, (nodes, I).

    None if there is no use for it.
    """
    problem = model.problem
    if problem.endless or problem.belief_payoffs or "x" not in named_by(problem.terminal):
        return None
    if not (noisy := noisy_axes(model, model.batches.some_times(2)[1])).any():
        return None
    found = np.zeros((len(nodes), model.types))
    for axis in np.flatnonzero(noisy).tolist():
        suspects = _suspects(model, nodes, axis, threads)
        for block in blocks(len(suspects), 2**17 // len(SHARES)):
            rows = suspects[block]
            found[rows] = _corrected(model, nodes[rows], axis, found[rows])
    return found


def _corrected(model: Model, nodes: Ints, axis: int, earlier: Floats) -> Floats:
    """The `earlier` corrections (n, I), with those for the jumps along one more axis."""
    problem, x = model.problem, model.space.points(nodes)
    places, rows = _places_in_cells(model.space, nodes, axis, SHARES)
    if problem.exit_region is not None and len(rows):  # only a cell that the exit does not touch
        exited = _along(model, problem.exit_region, x[rows], axis, places[rows])
        rows = rows[~exited.any(axis=1)]
    for columns in (FEW_PLACES, slice(None)):
        if len(rows) == 0:
            return earlier
        given = x[rows], axis, places[rows][:, columns]
        payoffs = np.array([_along(model, f, *given) for f in problem.terminal]).transpose(1, 2, 0)
        jumps = _jump_sizes(payoffs) > 0
        cut = jumps.any(axis=1)
        rows, payoffs, jumps = rows[cut], np.ascontiguousarray(payoffs[cut]), jumps[cut]
    own, found = model.ends.terminal(x[rows]), earlier.copy()
    now = own + earlier[rows]
    wanted = now + np.where(jumps, payoffs.mean(axis=1) - own, 0)
    # At a corner the axes add up, and must not pass the payoff's range.
    low, high = np.minimum(payoffs.min(axis=1), now), np.maximum(payoffs.max(axis=1), now)
    found[rows] = wanted.clip(low, high) - own
    return found


def _along(model: Model, function: Function, x: Floats, axis: int, places: Floats) -> Floats:
    """At the horizon, with one coordinate of each x (n, d) at these places; both (n, places)."""
    parts = list(along(NODES, x))
    parts[axis] = places[:, None, None]
    if function.obstacle is not None:  # it has been probed only with x along the axis of the nodes
        parts = [part.reshape(-1, 1, 1, 1) for part in np.broadcast_arrays(*parts)]
    arguments = {"t": model.time.horizon, "x": parts}
    found = function.finite(function.number(arguments), arguments)
    return np.broadcast_to(found, parts[axis].shape).reshape(places.shape)


def _suspects(model: Model, nodes: Ints, axis: int, threads: int) -> Ints:
    """The rows of `nodes` in whose cells a terminal payoff may jump along an axis.

    A graph is read at `FEW_PLACES`, without the terms that stay the same along the axis, and on the
    sub-grid of the axes that the others name.
    """
    grid, terminal = model.space, model.problem.terminal
    if len(nodes) <= FEW_CELLS or not all(function.graph for function in terminal):
        return np.arange(len(nodes))
    assert isinstance(grid, GridSpace)
    moving, sizes = Variable("x", axis), []
    for function in terminal:
        terms = _terms_naming(function.expressions(None)[0], moving)
        at = ({moving: variable(TABLE, k)} for k in range(len(FEW_PLACES)))
        sizes.append(_jump_size([substituted([terms], place)[0] for place in at]))
    graph = Graph([sum(sizes, ZERO)])
    named = [k == axis or Variable("x", k) in graph.variables for k in range(grid.dim)]
    part, shape = SubGrid(grid.window, named), grid.window.shape
    line = grid.from_window(np.arange(shape[axis]) * math.prod(shape[axis + 1 :]))
    places, whole = _places_in_cells(grid, line, axis, SHARES[FEW_PLACES])
    lines = list(part.lines)
    lines[axis] = np.tile(lines[axis], (len(FEW_PLACES), 1))  # which shows no jump
    lines[axis][:, whole] = places[whole].T

    def jumps(x: list[Floats]) -> list[Bools]:
        return [graph({"t": model.time.horizon, "x": x, TABLE: x[axis]}, threads)[0] != 0]

    flags = tabulated(jumps, slabs(lines, SLAB_POINTS * threads), np.empty((part.size, 1), bool))
    if not flags.any():
        return np.zeros(0, np.int64)
    suspects = grid.from_window(np.flatnonzero(part.repeated(flags)))
    rows = np.searchsorted(nodes, suspects).clip(max=len(nodes) - 1)
    return np.asarray(rows[nodes[rows] == suspects])


def _terms_naming(expr: Expr, name: Variable) -> Expr:
    """What differs from `expr` by something that does not depend on that variable."""

    def rule(node: Expr, parts: list[Expr]) -> Expr:
        if name not in node.variables:
            return ZERO
        if node.operation in ("add", "subtract", "negative"):
            return rebuilt(node, parts)
        if node.operation in ("multiply", "divide") and name not in node.operands[1].variables:
            return rebuilt(node, [parts[0], node.operands[1]])
        if node.operation == "multiply" and name not in node.operands[0].variables:
            return rebuilt(node, [node.operands[0], parts[1]])
        return node

    return propagate([expr], rule)[0]


def _places_in_cells(space: Space, nodes: Ints, axis: int, shares: Floats) -> tuple[Floats, Ints]:
    """Coordinates along an axis, (n, shares); and the rows in the window that no edge folds."""
    x = space.points(nodes)
    cells = np.broadcast_to(space.spacing(nodes), x.shape)[:, axis]
    places, is_whole = x[:, axis, None] + cells[:, None] * shares, space.in_window(nodes)
    for end in (0, -1):
        x[:, axis] = places[:, end]
        is_whole = is_whole & (abs(space.fold(x)[:, axis] - places[:, end]) <= 1e-6 * cells)
    return places, np.flatnonzero(is_whole)


def shares_beyond(
    model: Model, date: float, nodes: Ints, axes: Bools
) -> list[tuple[Ints, Ints, Floats]]:
    """The parts of cells that lie beyond the edge of a region in which the game may end at a date.

    For each way along some `axes` of a grid: rows of `nodes`, the neighbours that are beyond, and
    the shares of the cells. An edge that is there before the date too is left out.
    """
    grid, found = model.space, list[tuple[Ints, Ints, Floats]]()
    assert isinstance(grid, GridSpace)
    if model.problem.belief_stops or "x" not in named_by(model.problem.stops):
        return []
    earlier, x = date - margin(model), grid.points(nodes)
    here, before = _endings(model, date, x), _endings(model, earlier, x)
    for unit in np.eye(model.dim, dtype=np.int64)[axes]:
        for way in (-unit, unit):
            beyond = grid.neighbours(nodes, way)
            y = grid.points(beyond)
            cut = (here != _endings(model, date, y)) & (before == _endings(model, earlier, y))
            rows = np.flatnonzero(cut[:, 0] & grid.in_window(nodes))
            shares = np.zeros(0)
            if len(rows):
                steps, read = grid.spacing(nodes[rows]) * way, partial(_endings, model, date)
                table = _across(model, read, x[rows], steps, SHARES / 2 + 0.25)
                shares = (table[..., 0] != here[rows]).mean(axis=1) / 2
            found.append((rows, beyond[rows], shares))
    return found


def _endings(model: Model, t: float, x: Floats) -> Floats:
    """A code for the ways in which the game may end at each x, (n, 1)."""
    floor, ceiling, exited = obstacles(model.ends, t, x)
    code: Floats = exited[:, None].astype(float)
    for weight, side in ((2, floor), (4, ceiling)):
        code = code if side is None else code + weight * np.isfinite(side).any(1, keepdims=True)
    return code
