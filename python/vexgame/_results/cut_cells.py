"""V in the cells that a constraint cuts: finite where it holds, and the penalty elsewhere."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints
from .._geometry.space.continuation import continuation
from .._model.forbidden import INFINITE, has_constraint, penalties
from .._problem.function import NODES, along
from .record import Record

#: V as the scheme reads it, at paired kept times, states and beliefs.
Read = Callable[[Ints, Floats, Floats], Floats]


def has_known_constraint(record: Record) -> bool:
    """The nodes alone decide if the constraint is opaque, since a record calls no user's code."""
    if (problem := record.problem) is None or not has_constraint(problem):
        return False
    functions = [problem.exit_region, *problem.exit_payoffs[:1]]
    return not any(f and f.uses and not f.graph for f in functions)


def within_constraint(
    record: Record, read: Read, index: Ints, x: Floats, p: Floats, found: Floats
) -> Floats:
    """Mend what `read` has `found` at those points."""
    paid = _penalties(record, index, x, p)
    if len(cut := np.flatnonzero((paid == 0) & (abs(found) >= INFINITE))):
        continued = _continued(record, read, index[cut], x[cut], p[cut])
        found[cut] = np.where(np.isnan(continued), found[cut], continued)
    return np.where(paid == 0, found, paid)


def _penalties(record: Record, index: Ints, x: Floats, p: Floats) -> Floats:
    assert record.problem is not None
    paid = np.empty(len(x))
    for k in np.unique(index).tolist():
        now = index == k
        arguments = {"t": record.times[k], "x": along(NODES, x[now]), "p": along(NODES, p[now])}
        paid[now] = penalties(record.problem, arguments)
    return paid


def _continued(record: Record, read: Read, index: Ints, x: Floats, p: Floats) -> Floats:
    """From the finite nodes. It is NaN where the cell's nodes that count are infinite by right."""

    def at(rows: Ints, nodes: Ints) -> Floats:
        each = rows.repeat(nodes.shape[1])
        return read(index[each], record.space.points(nodes.ravel()), p[each]).reshape(nodes.shape)

    nodes, weights, _ = record.weights(index, x, False)
    corners = np.where(weights != 0, at(np.arange(len(x)), nodes), 0)
    is_dead = abs(corners) >= INFINITE
    rows, dead = np.nonzero(is_dead)[0], nodes[is_dead]
    near, shares = continuation(record.space, dead, lambda some: abs(at(rows, some)) < INFINITE)
    corners[is_dead] = np.where(shares.any(axis=1), (shares * at(rows, near)).sum(axis=1), np.nan)
    is_trapped = np.zeros_like(is_dead)
    is_trapped[is_dead] = _penalties(record, index[rows], record.space.points(dead), p[rows]) == 0
    is_lost = is_trapped.any(axis=1) & (is_dead | (weights == 0)).all(axis=1)
    return np.where(is_lost, np.nan, (corners * weights).sum(axis=1))
