"""V and its gradient between the nodes, which cpp/reading/ finds with the help of a `Reader`."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._model.fields import STOP_FIELDS
from .._model.forbidden import INFINITE
from .._model.memo import once
from .cut_cells import has_known_constraint, within_constraint
from .record import Query, Record

#: The way to a point is looked at so many times, which finds the thinnest wall that is allowed.
LOOKS = 8


def value(record: Record, t: object, x: object, p: object, convex: bool | None) -> Floats:
    query = record.query(t, x, p)
    return values(record, query, convex)[0].reshape(query[0])[()]


def values(record: Record, query: Query, convex: bool | None) -> tuple[Floats, Bools | None]:
    """Return V, (n,); and where the kept times are too far apart to give it, if anywhere."""
    is_convex = convex is None or checks.flag("convex", convex)
    reader = Reader(record, "value", is_convex and _has_hulls(record))
    return _rule(record).values(reader, record.fields, reader.on_hulls, *query[1:])


def gradients(record: Record, query: Query) -> tuple[Floats, Bools | None]:
    """The same for its gradient in x, (n, d)."""
    reader = Reader(record, "gradient", _has_hulls(record))
    return _rule(record).gradients(reader, record.fields, reader.on_hulls, *query[1:])


def _has_hulls(record: Record) -> bool:
    """Whether rows have their own. On a line, a convex row's hull is the fixed triangulation."""
    return record.types > 2 and record.method.convexify


@once
def _rule(record: Record) -> core.ValueRule:
    method = record.method
    is_shorter = method.own_step is not None and method.own_step < 0.99 * record.time.tau
    has_exit = "informed_stops" in record.fields and not record.belief_payoffs
    return core.ValueRule(
        where=record.native,
        kept=record.kept,
        has_finer_steps=method.adaptive or is_shorter,
        is_cut_at_exit=method.one_sided_at_exit and has_exit,
        has_walls=record.walls is not None,
        has_exit=has_exit,
        has_constraint=has_known_constraint(record),
        infinite=INFINITE if record.barred else math.inf,
    )


class Reader(NamedTuple):
    """Answers the core's questions; see ValueHelper in cpp/reading/value.hpp."""

    record: Record
    #: An error names it.
    purpose: str
    on_hulls: bool

    def not_kept(self, step: int) -> None:
        self.record.slices(np.array([step]), self.purpose)

    def values(self, slices: Ints, sizes: Ints, nodes: Ints, p: Floats) -> Floats:
        record, group = self.record, np.arange(len(sizes)).repeat(sizes)
        if self.on_hulls:
            points = record.beliefs.frame.coordinates(p)
            return _on_hulls(record, slices[group], nodes, points[group])
        columns, shares = record.beliefs.locate(p)
        corners = record.entries("values", slices[group], nodes, columns[group])
        return np.asarray((corners * shares[group]).sum(axis=1))

    def exited(self, slices: Ints, sizes: Ints, nodes: Ints) -> Bools:
        at = slices.repeat(sizes), nodes, np.zeros((len(nodes), 1), np.int64)
        informed, uninformed = (self.record.entries(name, *at) for name in STOP_FIELDS)
        return np.asarray(informed & uninformed)

    def weigh(self, slices: Ints, x: Floats) -> tuple[Ints, Floats, Bools]:
        return self.record.weights(slices, x, self.record.space.cubic)

    def blocked(self, slices: Ints, starts: Floats, ends: Floats) -> Bools:
        walls, space = self.record.walls, self.record.space
        assert walls is not None
        found, lattices = np.empty(len(starts), bool), slices * (len(walls.by_time) > 1)
        for k in np.unique(lattices).tolist():
            now, shares = lattices == k, np.arange(1, LOOKS + 1)[:, None, None] / LOOKS
            way = starts[now] + shares * (ends[now] - starts[now])
            covered = walls.covers(k, space.fold(way.reshape(-1, space.dim)))
            found[now] = covered.reshape(LOOKS, -1).any(axis=0)
        return found

    def constrain(self, slices: Ints, x: Floats, p: Floats, found: Floats) -> Floats:
        read = partial(_rule(self.record).in_slices, self, self.record.fields, self.on_hulls)
        return within_constraint(self.record, read, slices, x, p, found)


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
