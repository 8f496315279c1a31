"""Where what ends the game jumps within a cell, or rises so steeply that it might as well.

Noise weighs the whole cell, so the value at the node alone would misplace the jump by up to half a
cell. There the cell's mean takes its place.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base.arrays import Bools, Floats, Ints, blocks
from ..._geometry.space.grid_space import GridSpace
from ..._problem.function import named_by
from ..model import Model
from ..stops import obstacles
from .dates import margin

#: The places in a cell at which its mean is taken, in cells from its node.
SHARES = (np.arange(32) + 0.5) / 32 - 0.5
#: Readings jump if one gap holds this share of all their changes.
MOST_OF_CHANGES = 0.75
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


def _jump_sizes(table: Floats) -> Floats:
    """(n, shares, any) gives (n, any), with 0 where there is no jump."""
    changes = abs(np.diff(table, axis=1))
    largest = changes.max(axis=1)
    return np.where(largest > MOST_OF_CHANGES * changes.sum(axis=1), largest, 0)


def _noisy_axes(model: Model, t: float) -> Bools:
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


def jump_corrections(model: Model, nodes: Ints) -> Floats | None:
    """What to add to each type's terminal payoff, (nodes, I). None if there is no use for it."""
    problem, space, end = model.problem, model.space, model.time.horizon
    if problem.endless or problem.belief_payoffs or "x" not in named_by(problem.terminal):
        return None
    if not (noisy := _noisy_axes(model, model.batches.some_times(2)[1])).any():
        return None
    found = np.zeros((len(nodes), model.types))
    for rows in blocks(len(nodes), 2**17 // len(SHARES)):
        x = space.points(nodes[rows])
        spacing = np.broadcast_to(space.spacing(nodes[rows]), x.shape)
        own, inner = model.ends.terminal(x), space.in_window(nodes[rows])
        for axis in np.flatnonzero(noisy):
            steps = spacing * np.eye(model.dim)[axis]
            payoffs = _across(model, model.ends.terminal, x, steps, SHARES)
            jumps = (_jump_sizes(payoffs) > 0) & inner[:, None]
            if not (cut := jumps.any(axis=1)).any():
                continue
            # Only a cell that the edge does not fold, and the exit does not touch.
            points = _across(model, lambda points: points, x[cut], steps[cut], SHARES)
            moves = (points - x[cut, None])[..., axis] / spacing[cut, axis, None]
            exited = model.ends.exited(end, points.reshape(-1, model.dim)).reshape(moves.shape)
            jumps[cut] &= ((abs(moves - SHARES) <= 1e-6) & ~exited).all(axis=1, keepdims=True)
            now = own + found[rows]
            wanted = now + np.where(jumps, payoffs.mean(axis=1) - own, 0)
            # At a corner the axes add up, and must not pass the payoff's range.
            low, high = np.minimum(payoffs.min(axis=1), now), np.maximum(payoffs.max(axis=1), now)
            found[rows] = wanted.clip(low, high) - own
    return found


def shares_beyond(model: Model, date: float, nodes: Ints) -> list[tuple[Ints, Ints, Floats]]:
    """The parts of cells that lie beyond the edge of a region in which the game may end at a date.

    For each way along a grid's noisy axes: rows of `nodes`, the neighbours that are beyond, and the
    shares of the cells. An edge that is there before the date too is left out.
    """
    grid, found = model.space, list[tuple[Ints, Ints, Floats]]()
    assert isinstance(grid, GridSpace)
    if model.problem.belief_stops or "x" not in named_by(model.problem.stops):
        return []
    earlier, x = date - margin(model), grid.points(nodes)
    here, before = _endings(model, date, x), _endings(model, earlier, x)
    for unit in np.eye(model.dim, dtype=np.int64)[_noisy_axes(model, earlier)]:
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
