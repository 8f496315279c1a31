"""V between the nodes: linear in time, the space's own rule in x, and the hull's facets in p."""

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, blocks
from .._geometry.space.grid_space import GridSpace
from .record import Record


def value(record: Record, t: object, x: object, p: object, convex: bool | None) -> Floats:
    convex = record.method.convexify if convex is None else checks.flag("convex", convex)
    shape, step, fraction, states, beliefs = record.query(t, x, p)
    between = np.flatnonzero(fraction > 0)
    query = np.concatenate([np.arange(len(step)), between])
    index = record.slices(np.concatenate([step, step[between] + 1]), "value")
    share = np.concatenate([1 - fraction, fraction[between]])

    found = np.empty(len(query))
    order = np.argsort(index, kind="stable")  # so that few rows have their hull taken twice
    width = 4**record.dim if record.space.cubic else record.dim + 1
    for part in blocks(len(query), 2**20 // width):
        chosen = order[part]
        found[chosen] = _in_slices(
            record,
            index[chosen],
            states[query[chosen]],
            beliefs[query[chosen]],
            convex and record.method.convexify,
        )
    return np.bincount(query, share * found, len(step)).astype(float).reshape(shape)[()]


def _in_slices(record: Record, index: Ints, x: Floats, p: Floats, convex: bool) -> Floats:
    space, beliefs = record.space, record.beliefs
    nodes, weights, _ = space.native.weights(x, interpolation=space.interpolation)
    needed = weights != 0
    query, nodes = np.nonzero(needed)[0], nodes[needed]
    corners = np.zeros(weights.shape)
    if convex and record.types > 2:
        corners[needed] = _on_hulls(
            record, index[query], nodes, beliefs.frame.coordinates(p)[query]
        )
    else:  # on a line, a convex row's hull is the fixed triangulation
        columns, shares = beliefs.locate(p)
        corners[needed] = (
            record.entries("values", index[query], nodes, columns[query]) * shares[query]
        ).sum(axis=1)
    if isinstance(space, GridSpace) and space.cubic:
        return _cubic(space, x, corners)
    return np.asarray((corners * weights).sum(axis=1))


def _on_hulls(record: Record, index: Ints, nodes: Ints, points: Ints) -> Floats:
    native, sign = record.beliefs.frame.native, record.sign
    result = np.empty(len(index))
    for requests, places, rows in record.by_rows(index, nodes):
        values = record.fields["values"][rows]
        columns, weights = native.locate(
            values=sign * values, rows=places, points=points[requests], threads=checks.threads(None)
        )
        result[requests] = (values[places[:, None], columns] * weights).sum(axis=1)
    return result


def _cubic(grid: GridSpace, x: Floats, corners: Floats) -> Floats:
    """Interpolate axis by axis.

    Pass the nodes' range only where both second differences bend that way.
    """
    for axis in reversed(range(grid.dim)):
        y = corners.reshape(len(x), -1, 4)
        weights = grid.line(axis).weights(x[:, axis, None], interpolation=grid.interpolation)[1]
        bends = np.diff(y, 2) / 4
        lowest, highest = (
            y.min(axis=2) - bends.min(axis=2).clip(min=0),
            y.max(axis=2) - bends.max(axis=2).clip(max=0),
        )
        corners = (y * weights[:, None]).sum(axis=2).clip(lowest, highest)
    return corners[:, 0]
