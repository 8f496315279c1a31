"""V between the nodes: to the scheme's order in t and x, and on the hull's facets in p."""

from functools import partial

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints, blocks
from .._geometry.space.grid_space import GridSpace
from .._model.fields import STOP_FIELDS
from .._model.forbidden import INFINITE
from .cubic import cubic_through, tensor_cubic
from .cut_cells import within_constraint
from .record import Record

#: A scheme with steps of its own is accurate at the kept times, however far apart they are. With
#: fewer than so many steps, V between them is in doubt if a cubic in t differs from the straight
#: line by this share of V; and without four times for a cubic, with fewer than the last.
MANY_STEPS, BEND, FEW_STEPS = 32, 0.01, 8
#: The same for the last two steps, in which a kink in a payoff makes V move like a root.
MANY_AT_HORIZON = 5000


def value(record: Record, t: object, x: object, p: object, convex: bool | None) -> Floats:
    return value_and_doubt(record, t, x, p, convex)[0]


def value_and_doubt(
    record: Record, t: object, x: object, p: object, convex: bool | None
) -> tuple[Floats, Bools]:
    """Also, in C order, where the kept times are too far apart to give it."""
    convex = record.method.convexify if convex is None else checks.flag("convex", convex)
    shape, step, fraction, states, beliefs = record.query(t, x, p)
    between = np.flatnonzero(fraction > 0)
    query = np.concatenate([np.arange(len(step)), between])
    index = record.slices(np.concatenate([step, step[between] + 1]), "value")
    share = np.concatenate([1 - fraction, fraction[between]])
    values = _at_kept_times(record, index, states[query], beliefs[query], convex)
    result = np.bincount(query, share * values, len(step)).astype(float)
    own = record.method.own_step
    finer = record.method.adaptive or (own is not None and own < 0.99 * record.time.tau)
    doubts = np.full(len(between), finer and record.time.steps < FEW_STEPS)
    if finer and len(record.kept) >= 4:
        first = (index[between] - 1).clip(0, len(record.kept) - 4)
        even = record.kept[first + 3] - record.kept[first] == 3
        which, first = between[even], first[even]
        four = _at_kept_times(
            record,
            (first[:, None] + np.arange(4)).ravel(),
            np.repeat(states[which], 4, axis=0),
            np.repeat(beliefs[which], 4, axis=0),
            convex,
        )
        position = step[which] - record.kept[first] + fraction[which]
        cubic = cubic_through(four.reshape(-1, 4), position)
        bends = abs(np.diff(four.reshape(-1, 4), 2)).max(axis=1, initial=0) / 8
        most = np.where(step[which] < record.time.steps - 2, MANY_STEPS, MANY_AT_HORIZON)
        doubts[even] = (bends > BEND * abs(four).max(initial=0)) & (record.time.steps < most)
        result[which] = cubic
    return result.reshape(shape)[()], np.isin(np.arange(len(step)), between[doubts])


def _at_kept_times(record: Record, index: Ints, x: Floats, p: Floats, convex: bool) -> Floats:
    found = np.empty(len(index))
    order = np.argsort(index, kind="stable")  # so that few rows have their hull taken twice
    width = 4**record.dim if record.space.cubic else record.dim + 1
    read = partial(_in_slices, record, convex=convex and record.method.convexify)
    for part in blocks(len(index), 2**20 // width):
        chosen = order[part]
        found[chosen] = within_constraint(record, read, index[chosen], x[chosen], p[chosen])
    return found


def _in_slices(record: Record, index: Ints, x: Floats, p: Floats, convex: bool) -> Floats:
    space, beliefs = record.space, record.beliefs
    nodes, weights, curved = record.weights(index, x, space.cubic)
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
        exited = np.zeros(weights.shape, bool)
        if (
            record.method.one_sided_at_exit
            and "informed_stops" in record.fields
            and not record.belief_payoffs
        ):
            column = np.zeros((len(nodes), 1), np.int64)
            stops = [record.entries(name, index[query], nodes, column) for name in STOP_FIELDS]
            exited[needed] = np.logical_and(*stops)[:, 0]
        if record.barred:  # a cubic keeps away from the penalty, and beside it none is used
            exited |= abs(corners) >= INFINITE
        cubics = tensor_cubic(space, x, corners, exited)
        return cubics if curved.all() else np.where(curved, cubics, (corners * weights).sum(axis=1))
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
