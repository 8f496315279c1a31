"""Where the exit region begins before each node in it, as the digest of format 2 has that."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._model.model import Model

#: How many cells it looks along each axis.
REACH = 3


class ExitEdge(NamedTuple):
    """For each row and axis along which it finds the exit."""

    rows: Ints
    directions: Ints
    #: Backward and forward: the distance in cells, or 0, (cuts, 2); and the point, (cuts, 2, d).
    distances: Floats
    points: Floats
    #: In the core's sign, (cuts, 2, I).
    payoffs: Floats


def exit_edge(model: Model, t: float, x: Floats) -> ExitEdge:
    """The payoffs are left at 0."""
    space, dead = model.space, model.exited(t, x)
    strides = np.diag(space.window.spacing(np.zeros(1, np.int64))[0])
    cells = np.zeros((len(x), model.dim, 2), np.int8)
    for k, stride in enumerate(strides):
        for sign in (-1, 1):
            ahead = x + np.multiply.outer(sign * np.arange(1, REACH + 1), stride)[:, None]
            met = model.exited(t, _on_nodes(model, ahead.reshape(-1, model.dim))).reshape(REACH, -1)
            cells[:, k, int(sign > 0)] = (met.argmax(axis=0) + 1) * (met.any(axis=0) & ~dead)
    rows, directions = np.nonzero(cells.any(axis=2))
    distances = cells[rows, directions].astype(float)
    cut, side = np.nonzero(distances)
    starts, moves = x[rows[cut]], strides[directions[cut]] * (2 * side[:, None] - 1)
    inside = distances[cut, side]
    points = np.zeros((len(rows), 2, model.dim))
    ends = _on_nodes(model, starts + inside[:, None] * moves)
    # Each round cuts what is left of the cell into parts, and keeps the first end that is inside.
    parts, rounds = (256, 4) if model.dim == 1 else (16, 8)
    for length in float(parts) ** -np.arange(1, 1 + rounds) if len(cut) else ():
        tried = inside[:, None] - length * np.arange(parts - 1, 0, -1)
        found = space.fold(
            (starts[:, None] + tried[..., None] * moves[:, None]).reshape(-1, model.dim)
        )
        met = model.exited(t, found).reshape(tried.shape)
        moved, first = np.flatnonzero(met.any(axis=1)), met.argmax(axis=1)
        inside[moved], ends[moved] = (
            tried[moved, first[moved]],
            found[(parts - 1) * moved + first[moved]],
        )
    distances[cut, side], points[cut, side] = inside, ends
    return ExitEdge(rows, directions, distances, points, np.zeros((len(rows), 2, model.types)))


def with_payoffs(model: Model, t: float, edge: ExitEdge) -> ExitEdge:
    met, payoffs = edge.distances > 0, np.zeros_like(edge.payoffs)
    if met.any():
        payoffs[met] = model.sign * model.payoffs(model.problem.exit_payoffs, t, edge.points[met])
    return edge._replace(payoffs=payoffs)


def _on_nodes(model: Model, x: Floats) -> Floats:
    """The nodes' very coordinates, so that a node on the edge is always on one side of it."""
    return model.space.points(model.space.nearest(model.space.fold(x)))
