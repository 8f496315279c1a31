"""One control set per type. At a belief, player 1 has the controls that its types all share."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.errors import show
from .._base.wrapping import unwrap
from .._expr.expression import ZERO, Expr, apply, maximum, minimum, variable, where
from .._expr.graph import Graph
from .control_sets import Ball, Box, ControlSet
from .function import NODES, along

#: A control counts as in a set if it misses it by no more than this share of the sets' size.
SLACK = 1e-9
#: A control is taken to each of some sets in turn, at most so many times, to land in them all.
ROUNDS = 200


@dataclass(frozen=True, eq=False)
class OwnSets(ControlSet):
    """As a `ControlSet` it is a box around them all, or a ball if any is one."""

    by_type: tuple[ControlSet, ...] = ()

    @property
    def hull(self) -> ControlSet:
        return ControlSet(self.centre, self.half_width, self.limits, self.hollow)

    @property
    def slack(self) -> float:
        return SLACK * float((abs(self.centre) + self.half_width).max())

    @property
    def has_plain_overlaps(self) -> bool:
        """Whether the controls that some types share are always a box, or always a ball."""
        return not self.is_ball or all(
            a.is_ball and b.is_ball and self._are_nested_or_apart(a, b)
            for a, b in itertools.combinations(self.by_type, 2)
        )

    def shared_by(self, types: Sequence[int]) -> ControlSet | None:
        """Those controls, if it `has_plain_overlaps`. None if there are none."""
        if self.is_ball:
            return self._least(types)
        lower, upper = np.array([self.by_type[i].bounds for i in types]).swapaxes(0, 1)
        lower, upper = lower.max(axis=0), upper.min(axis=0)
        if (lower > upper + self.slack).any():
            return None
        return unwrap(Box(np.column_stack([lower, np.maximum(lower, upper)])))

    def count(self, points: int) -> int:
        return sum(replace(own, hollow=self.hollow).count(points) for own in self.by_type)

    def sample(self, points: int, rim: int | None = None) -> Floats:
        """Each set's, and the corners of their overlaps: types pool only on a shared control."""
        own = [replace(each, hollow=self.hollow).sample(points, rim) for each in self.by_type]
        shared = [
            self._drawn_into(types, np.vstack([own[i] for i in types]))
            for types in self._groups()
            if self._least(types) is None
        ]
        return self._distinct(np.vstack([*own, *shared]))

    def covering(self, controls: Floats) -> Floats:
        """Some controls (n, components), each taken into every set and every overlap."""
        return self._distinct(np.vstack([self._drawn_into(g, controls) for g in self._groups()]))

    def misses(self, own: ControlSet) -> list[Expr]:
        """Whether u is outside one of the sets, by component."""
        return [abs(variable("u", k) - near) > self.slack for k, near in enumerate(nearest_in(own))]

    def allows(self, controls: Floats) -> Bools:
        """Which types may play each control, (n, I)."""
        gaps = [abs(controls - _nearest(own, controls)).max(axis=1) for own in self.by_type]
        return np.column_stack(gaps) <= self.slack

    def kept(self, controls: Floats, types: Ints | None = None) -> Floats:
        """The nearest controls that each row's type may play, or else that any type may."""
        nearest = np.array([_nearest(own, controls) for own in self.by_type])
        if types is None:
            types = ((nearest - controls) ** 2).sum(axis=2).argmin(axis=0)
        return np.asarray(nearest[types, np.arange(len(controls))])

    def _are_nested_or_apart(self, a: ControlSet, b: ControlSet) -> bool:
        """Of two balls."""
        gap = np.linalg.norm(a.centre - b.centre) - a.half_width[0] - b.half_width[0]
        return bool(gap > self.slack or min(_sticks_out(a, b), _sticks_out(b, a)) <= self.slack)

    def _groups(self) -> Iterator[tuple[int, ...]]:
        every = range(len(self.by_type))
        return (group for size in every for group in itertools.combinations(every, size + 1))

    def _least(self, types: Sequence[int]) -> ControlSet | None:
        """The set of one of those types that lies within all the others', if any does."""
        sets = [self.by_type[i] for i in types]
        return next((a for a in sets if all(_sticks_out(a, b) <= self.slack for b in sets)), None)

    def _drawn_into(self, types: Sequence[int], controls: Floats) -> Floats:
        """By alternating projections. Those that do not arrive are left out."""
        for _ in range(ROUNDS):
            before = controls
            for i in types:
                controls = _nearest(self.by_type[i], controls)
            if abs(controls - before).max() <= self.slack / ROUNDS:
                break
        return controls[self.allows(controls)[:, types].all(axis=1)]

    def _distinct(self, controls: Floats) -> Floats:
        marks = np.rint(controls / (self.slack or 1))
        return controls[np.unique(marks, axis=0, return_index=True)[1]]


def own_sets(name: str, given: Any, types: int) -> OwnSets | None:
    """The checked sets, if a player's controls are given as a list of them."""
    if not isinstance(given, list | tuple) or not any(isinstance(s, Box | Ball) for s in given):
        return None
    if name != "u":
        raise TypeError(
            f"{name} is {show(given)}, but only player 1 has a type, and so a set for each. Pass "
            "one Box or Ball."
        )
    if not all(isinstance(each, Box | Ball) for each in given):
        raise TypeError(
            f"u must have a Box or a Ball for each type, but is {show(given)}. To keep a type from "
            "some listed controls, give it an infinite running cost for those."
        )
    if len(given) != types:
        raise ValueError(
            f"u must have one set per type, but has {len(given)} where terminal has {types}. Give "
            "both lists the same length."
        )
    sets = tuple(map(unwrap, given))
    if len(sizes := {own.dim for own in sets}) > 1:
        raise ValueError(
            f"the sets in u must have as many components each, but have {sorted(sizes)}. For a "
            "component that a type lacks, give its Box the bounds (0, 0)."
        )
    lower, upper = np.array(list(map(_extent, sets))).swapaxes(0, 1)
    hull = unwrap(Box(np.column_stack([lower.min(axis=0), upper.max(axis=0)])))
    if any(own.is_ball for own in sets):
        hull = unwrap(Ball(hull.centre, max(_farthest(own, hull.centre) for own in sets)))
    return OwnSets(hull.centre, hull.half_width, hull.limits, by_type=sets)


def nearest_in(own: ControlSet) -> list[Expr]:
    """The control of a set that is nearest to u."""
    u = [variable("u", k) for k in range(own.dim)]
    if not own.is_ball:
        return [minimum(maximum(c, a), b) for c, a, b in zip(u, *own.bounds.tolist(), strict=True)]
    offsets = [c - centre for c, centre in zip(u, own.centre.tolist(), strict=True)]
    length = apply("sqrt", sum((offset * offset for offset in offsets), ZERO))
    is_inside, shrunk = length <= own.half_width[0], float(own.reach[0]) / length
    parts = zip(u, offsets, own.centre.tolist(), strict=True)
    return [where(is_inside, c, offset * shrunk + centre) for c, offset, centre in parts]


@lru_cache(maxsize=32)
def _projection(own: ControlSet) -> Graph:
    return Graph(nearest_in(own))


def _nearest(own: ControlSet, controls: Floats) -> Floats:
    return np.column_stack([c.ravel() for c in _projection(own)({"u": along(NODES, controls)})])


def _extent(own: ControlSet) -> Floats:
    """The limits of the least box around a set, (2, components)."""
    return own.centre + np.outer([-1, 1], own.half_width) if own.is_ball else own.bounds


def _farthest(own: ControlSet, point: Floats) -> float:
    gaps = abs(own.centre - point)
    if own.is_ball:
        return float(np.linalg.norm(gaps) + own.half_width[0])
    return float(np.linalg.norm(gaps + own.half_width))


def _sticks_out(inner: ControlSet, outer: ControlSet) -> float:
    """How far one set reaches beyond another."""
    if outer.is_ball:
        return _farthest(inner, outer.centre) - float(outer.half_width[0])
    return float((np.array([[-1], [1]]) * (_extent(inner) - outer.bounds)).max())
