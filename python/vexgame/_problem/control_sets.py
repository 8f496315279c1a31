"""Continuous control sets."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints, frozen
from .._base.errors import show

MAX_COMPONENTS = 6


@dataclass(frozen=True, eq=False)
class ControlSet:
    """The controls  centre + half_width * w,  for w in the unit box, or else in the unit ball."""

    centre: Floats
    half_width: Floats
    #: A box's limits, (2, components). A ball has none.
    limits: Floats | None
    #: Whether a sample needs only the extreme points and the centre.
    hollow: bool = False

    @property
    def is_ball(self) -> bool:
        return self.limits is None

    @property
    def dim(self) -> int:
        return len(self.centre)

    def controls(self, w: Floats) -> Floats:
        """Component last. Rounding puts none outside, where a function may not be defined."""
        found: Floats = self.centre + self.reach * w
        return found if self.limits is None else found.clip(*self.limits)

    @property
    def reach(self) -> Floats:
        """The half widths. A ball's are less by their rounding, as it has no limits to clip to."""
        if self.limits is not None:
            return self.half_width
        rounding: Floats = 2.0**-50 * (self.half_width + abs(self.centre).max())
        return (self.half_width - rounding).clip(0)

    @property
    def bounds(self) -> Floats:
        """The limits, which for a ball are infinite."""
        return np.full((2, self.dim), [[-np.inf], [np.inf]]) if self.limits is None else self.limits

    @property
    def least(self) -> Floats:
        """The w of the control of least norm."""
        return self.nearest(-self.centre / np.where(self.half_width > 0, self.half_width, 1))

    @property
    def least_norm(self) -> Floats:
        """That control itself, which is exactly 0 if the set holds 0."""
        if self.limits is not None:
            return np.zeros(self.dim).clip(*self.limits)
        inside = np.linalg.norm(self.centre) <= self.half_width[0]
        return np.zeros(self.dim) if inside else self.controls(self.least)

    def nearest(self, w: Floats) -> Floats:
        """The points of the unit set that are nearest to w."""
        if self.is_ball:
            return np.asarray(w / np.maximum(1, np.sqrt((w**2).sum(axis=-1, keepdims=True))))
        return w.clip(-1, 1)

    def count(self, points: int) -> int:
        """The size of `lattice`."""
        dim = int(np.count_nonzero(self.half_width))
        if self.hollow and dim:
            return int(1 + (points**dim - (points - 2) ** dim if self.is_ball else 2**dim))
        return int(points**dim)

    @property
    def usual_points(self) -> int:
        """Per axis, for a sample that has to stand for the whole set."""
        return (33, 11, 5, 3)[min(self.dim, 4) - 1]

    def sample(self, points: int, rim: int | None = None) -> Floats:
        """The controls of `lattice`. A ball adds the outermost ones of that with `rim` points."""
        w = self.lattice(points)
        if rim is not None and self.is_ball:
            w = np.vstack([w, replace(self, hollow=True).lattice(rim)[1:]])
        return self.controls(w)

    def lattice(self, points: int) -> Floats:
        """w at so many points per axis. For a ball, the box's shells are drawn onto spheres."""
        points = 2 if self.hollow and not self.is_ball else points
        line = (2 * np.arange(points) - (points - 1)) / (points - 1)
        axes = [line if width else np.zeros(1) for width in self.half_width]
        w = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.dim)
        if self.hollow and self.half_width.any():
            w = np.vstack([np.zeros(self.dim), w[abs(w).max(axis=1) == 1]])
        if self.is_ball:
            length = np.sqrt((w**2).sum(axis=1, keepdims=True))
            w *= abs(w).max(axis=1, keepdims=True) / np.where(length > 0, length, 1)
        return w


def preferred(rows: Floats) -> Ints:
    """Controls in the order that breaks ties: least norm, and then first."""
    norms = np.hypot.reduce(abs(rows), axis=1, initial=0)
    # Rounding, as in linspace or on a circle, must not decide.
    return np.argsort((norms / (norms.max() or 1)).round(12), kind="stable").astype(np.int32)


@dataclass(frozen=True, eq=False)
class EvenList:
    """A list that holds all combinations of an odd number of evenly spaced values per component."""

    box: ControlSet
    #: The spaces between the centre and either end, by component.
    notches: tuple[int, ...]
    #: The controls, and their w: first the centre, then w = 1 and w = -1 along each axis.
    rows: Floats
    w: Floats
    #: The values of each component, ascending.
    lines: list[Floats]

    def nearest(self, controls: Floats) -> Floats:
        """The listed ones, to the last bit, for controls (n, components) in the box."""
        places = np.rint((1 + (controls - self.box.centre) / self.box.half_width) * self.notches)
        return np.column_stack(list(map(np.take, self.lines, places.T.astype(int))))


def even_list(rows: Floats) -> EvenList | None:
    lines = [np.unique(column) for column in rows.T]
    sizes = [len(line) for line in lines]
    if not 1 <= len(lines) <= MAX_COMPONENTS or any(size < 3 or size % 2 == 0 for size in sizes):
        return None
    lattice = (
        np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
        if math.prod(sizes) <= len(rows)
        else rows[:0]
    )
    if not np.array_equal(lattice, np.unique(rows, axis=0)):
        return None
    limits, notches = lattice[[0, -1]], np.array(sizes) // 2
    box = ControlSet(limits.sum(axis=0) / 2, np.ptp(limits, axis=0) / 2, limits)
    unit = np.diag(notches)
    places = np.vstack(
        [0 * notches, unit, -unit, np.indices(sizes).reshape(len(sizes), -1).T - notches]
    )
    ordered, w = lattice[np.ravel_multi_index(tuple((places + notches).T), sizes)], places / notches
    if (abs(box.controls(w) - ordered) > 1e-14 * box.half_width).any():
        return None
    return EvenList(box, tuple(notches.tolist()), frozen(ordered), frozen(w), lines)


class _Continuous:
    _record: ControlSet

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._arguments))})"

    def _keep(self, record: ControlSet, *arguments: object) -> None:
        name = "center" if record.is_ball else "bounds"
        if not 1 <= record.dim <= MAX_COMPONENTS:
            raise ValueError(
                f"{name} must describe from 1 to {MAX_COMPONENTS} components, but has "
                f"{record.dim}. For a player who has no choice, pass None in place of the set."
            )
        if not (abs(record.centre) / 2 + record.half_width / 2 < 1e50).all():
            raise ValueError(
                f"{type(self).__name__}{show(arguments)} reaches past 1e50. Give limits that the "
                "best controls stay within."
            )
        self._record, self._arguments = record, arguments


class Box(_Continuous):
    """All controls whose components lie within bounds, for a `Game`'s u or v.

    Args:
        bounds: One (lower, upper) pair per component.
    """

    __module__ = "vexgame"

    def __init__(self, bounds: ArrayLike) -> None:
        box = checks.finite("bounds", bounds)
        box = box.reshape(0, 2) if box.size == 0 else box
        if box.ndim != 2 or box.shape[1] != 2:
            raise ValueError(
                "bounds must have one (lower, upper) pair per component of the control, but is "
                f"{show(bounds)}. For one component, write [(-1, 1)]."
            )
        lower, upper = box.T / 2
        if (lower > upper).any():
            (k,) = checks.first(lower > upper)
            raise ValueError(
                f"bounds[{k}] is ({box[k, 0]:g}, {box[k, 1]:g}), so the box is empty: a lower "
                "bound cannot be above the upper. Swap them."
            )
        record = ControlSet(frozen(upper + lower), frozen(upper - lower), frozen(box.T.copy()))
        self._keep(record, [tuple(pair) for pair in box.tolist()])


class Ball(_Continuous):
    """All controls within a Euclidean distance of a point, for a `Game`'s u or v.

    Args:
        center: That point. Its length is the number of the control's components.
        radius: That distance.
    """

    __module__ = "vexgame"

    def __init__(self, center: ArrayLike, radius: float) -> None:
        point = np.atleast_1d(checks.finite("center", center)).copy()
        if point.ndim != 1:
            raise ValueError(
                f"center must be one control, but has shape {point.shape}. Write [0, 0] for two "
                "components."
            )
        distance = checks.real("radius", radius)
        if distance < 0:
            raise ValueError(f"radius cannot be negative, but is {show(radius)}. Pass 0 or more.")
        record = ControlSet(frozen(point), frozen(np.full(len(point), distance)), None)
        self._keep(record, point.tolist(), distance)
