"""The geometry of a box of equal cells, and the checks on what describes one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, as_printed, frozen
from ..._base.checks import MAX_AXES
from ..._base.errors import show
from ..._base.native import core
from .space import MAX_NODES, Space

BOUNDARIES = ("open", *core.Boundary.__members__)
INTERPOLATIONS = tuple(core.Interpolation.__members__)


@dataclass(frozen=True, eq=False, repr=False)
class GridSpace(Space):
    kind = "grid"

    #: (d, 2)
    bounds: Floats
    cells: tuple[int, ...]
    #: None until a solve has put its default there.
    boundary: tuple[str | None, ...]
    cubic: bool = False

    @cached_property
    def dim(self) -> int:
        return len(self.cells)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(
            n + (rule != "periodic") for n, rule in zip(self.cells, self.boundary, strict=True)
        )

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> tuple[Floats, ...]:
        return tuple(self.along(axis, np.arange(count)) for axis, count in enumerate(self.shape))

    @property
    def extrapolating_axes(self) -> list[int]:
        return [axis for axis, rule in enumerate(self.boundary) if rule == "extrapolate"]

    @property
    def window(self) -> GridSpace:
        return self

    @property
    def evened(self) -> GridSpace:
        """A grid of equal cells with the same nodes."""
        return self

    def evened_points(self, x: Floats) -> Floats:
        """Where points (n, d) are on that."""
        return x

    def with_boundary(self, defaults: Sequence[str | None]) -> GridSpace:
        """With one of these for each axis that has no rule."""
        rules = zip(self.boundary, defaults, strict=True)
        boundary = tuple(own or default for own, default in rules)
        make = _small_grid if self.size <= SMALL else _grid
        return make(self.bounds.tobytes(), self.cells, boundary, self.cubic)

    def __repr__(self) -> str:
        def once(values: tuple[object, ...]) -> str:
            return repr(values[0] if len(set(values)) == 1 else list(values))

        bounds = ", ".join(f"({lower:g}, {upper:g})" for lower, upper in self.bounds)
        text = f"Grid([{bounds}], cells={once(self.cells)}"
        if set(self.boundary) - {None, "open"}:
            text += f", boundary={once(self.boundary)}"
        return text + (", interpolation='cubic')" if self.cubic else ")")

    def arguments(self) -> dict[str, Any]:
        """What `Grid` needs to make this grid again, as plain data."""
        return {
            "bounds": self.bounds.tolist(),
            "cells": list(self.cells),
            "boundary": list(self.boundary),
            "interpolation": "cubic" if self.cubic else "linear",
        }

    def changed(self, **arguments: Any) -> GridSpace:
        return checked_grid(**self.arguments() | arguments)

    @property
    def native_axes(self) -> list[core.Axis]:
        return [self._native_axis(axis) for axis in range(self.dim)]

    def _native_axis(self, axis: int) -> core.Axis:
        lower, upper = self.bounds[axis].tolist()
        name = self.boundary[axis]
        rule = core.Boundary.__members__["clamp" if name is None or name == "open" else name]
        return core.Axis(lower=lower, upper=upper, cells=self.cells[axis], boundary=rule)

    @cached_property
    def native(self) -> core.Grid:
        return core.grid(self.native_axes)

    @cached_property
    def legs(self) -> core.GridLegs:
        return core.GridLegs(terrain=self.terrain, axes=self.native_axes, lines=self.axes)

    def along(self, axis: int, k: Ints | Floats) -> Floats:
        """The coordinates k cells up an axis, and no further than its end."""
        (lower, upper), cells = self.bounds[axis].tolist(), self.cells[axis]
        return np.asarray(np.where(k >= cells, upper, lower + (upper - lower) * k / cells))

    def indices(self, nodes: Ints) -> Ints:
        """Where nodes are along each axis, (n, d)."""
        return np.stack(np.unravel_index(nodes, self.shape), axis=1)

    def neighbours(self, nodes: Ints, offsets: Ints) -> Ints:
        """The nodes (n or 1, d) cells away, by the boundary rule. One that extrapolates clamps."""
        return self.native.neighbours(nodes, offsets=np.atleast_2d(offsets))

    def points(self, nodes: Ints) -> Floats:
        def indices(rest: Ints) -> Iterator[tuple[int, Ints]]:
            for axis in reversed(range(self.dim)):
                rest, k = np.divmod(rest, self.shape[axis]) if axis else (rest, rest)
                yield axis, k

        return self.points_at(indices(nodes), (len(nodes),))

    def labels(self, nodes: Ints) -> Floats:
        return as_printed(self.points(nodes), self.sizes)

    @property
    def labelled_axes(self) -> tuple[Floats, ...]:
        return tuple(map(as_printed, self.axes, self.sizes))

    @property
    def sizes(self) -> Floats:
        """Of the largest coordinate along each axis."""
        return np.asarray(abs(self.bounds).max(axis=1))

    def points_at(self, indices: Iterable[tuple[int, Ints]], shape: tuple[int, ...]) -> Floats:
        """From each axis with the nodes' numbers along it, which broadcast to `shape`; (n, d)."""
        points = np.empty((self.dim, *shape))
        for axis, k in indices:
            listed = self._short_axes[axis]
            points[axis] = self.along(axis, k) if listed is None else listed.take(k)
        return points.reshape(self.dim, math.prod(shape)).T

    @cached_property
    def _short_axes(self) -> list[Floats | None]:
        return [
            self.along(axis, np.arange(count)) if count <= 4096 else None
            for axis, count in enumerate(self.shape)
        ]

    def box(self) -> Floats:
        return self.bounds

    def spacing(self, nodes: Ints) -> Floats:
        return self.cell[None]

    @cached_property
    def cell(self) -> Floats:
        """The size of the window's cells, (d,)."""
        return frozen(np.asarray(np.ptp(self.window.bounds, axis=1) / self.window.cells))

    def nearest(self, x: Floats) -> Ints:
        return self.native.nearest(x)

    def shortest(self, shifts: Floats) -> Floats:
        return self.native.shortest(shifts)

    def edge(self, x: Floats, outside: Floats) -> tuple[Bools, Bools]:
        reached, cut = np.zeros((2, len(x)), bool)
        for column, (lower, upper), ends, holds in zip(x.T, self.bounds, *self._edges, strict=True):
            if ends:
                reached |= (column <= lower) | (column >= upper)
            if holds:
                cut |= (column < lower) | (column > upper)
        return reached, cut

    @cached_property
    def _edges(self) -> tuple[Bools, Bools]:
        """By axis, from the core's rule: whether it has ends, and holds a move that passes one."""
        if self.dim == 0:
            return np.zeros(0, bool), np.zeros(0, bool)
        box, (lower, upper) = self.window, self.window.bounds.T
        ends = box.shortest((upper - lower)[None])[0] != 0
        return ends, abs(box.fold((upper + box.cell / 4)[None])[0] - upper) < box.cell / 8


def _grid(
    bounds: bytes, cells: tuple[int, ...], boundary: tuple[str | None, ...], cubic: bool
) -> GridSpace:
    return GridSpace(np.frombuffer(bounds).reshape(-1, 2), cells, boundary, cubic)


#: The solves of a sweep share what a grid of so few nodes has worked out about itself.
SMALL, _small_grid = 4096, lru_cache(4)(_grid)

#: The space of a problem without a state: a single node.
NO_STATE = GridSpace(frozen(np.empty((0, 2))), (), ())


def checked_grid(bounds: Any, cells: Any, boundary: Any, interpolation: Any) -> GridSpace:
    box = checks.finite("bounds", bounds)
    box = box.reshape(0, 2) if box.size == 0 else box
    if box.ndim != 2 or box.shape[1] != 2:
        raise ValueError(
            f"bounds must have one (lower, upper) pair per axis, but is {show(bounds)}. For one "
            "axis, write [(0, 1)]."
        )
    dim = len(box)
    if dim > MAX_AXES:
        raise ValueError(
            f"bounds has {dim} axes, but a grid has at most {MAX_AXES}. Reduce the state."
        )
    counts = [checks.integer("cells", n, 1, MAX_NODES) for n in _per_axis("cells", cells, dim)]
    rules = [
        None if rule is None else checks.option("boundary", rule, BOUNDARIES)
        for rule in _per_axis("boundary", boundary, dim)
    ]
    cubic = checks.option("interpolation", interpolation, INTERPOLATIONS) == "cubic" and dim > 0
    for axis, ((lower, upper), count) in enumerate(zip(box.tolist(), counts, strict=True)):
        if not lower < upper:
            raise ValueError(
                f"bounds[{axis}] is ({lower:g}, {upper:g}), but the lower bound must be below the "
                "upper. Swap or widen them."
            )
        size = max(-lower, upper)
        if size > 1e100 or (upper - lower) / count < max(1e-100, 1e-12 * size):
            raise ValueError(
                f"bounds[{axis}] is ({lower!r}, {upper!r}), which floating point cannot divide "
                f"into {count:,} cells accurately. Shift and scale the state to a size near 1."
            )
    grid = GridSpace(frozen(box.copy()), tuple(counts), tuple(rules), cubic)
    if grid.size > MAX_NODES:
        raise ValueError(
            f"cells = {show(cells)} makes {grid.size:,} nodes, but a grid has at most "
            f"{MAX_NODES:,}, and one number per node would take {8e-9 * grid.size:,.0f} GB of "
            "memory. Use fewer cells."
        )
    return grid


def _per_axis(name: str, value: Any, dim: int) -> list[Any]:
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return [value] * dim
    if len(value) != dim:
        raise ValueError(
            f"{name} has {len(value)} entries, but bounds has {dim} axes. Give one for all, or one "
            "per axis."
        )
    return list(value)
