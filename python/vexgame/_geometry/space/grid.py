"""A box of equal cells."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, frozen
from ..._base.errors import show
from ..._base.native import core
from .space import MAX_NODES, Space

BOUNDARIES = ("clamp", "reflect", "extrapolate", "periodic")  # in the core's order
MAX_AXES = 6


class Grid(Space):
    """A box in up to six dimensions, with its nodes numbered in C order.

    Args:
        bounds: One (lower, upper) pair per axis.
        cells: The number of cells, once or per axis.
        boundary: What a step that leaves the box reads, once or per axis. "clamp": the nearest
            point of the box. "reflect": the mirror image. "extrapolate": the edge cell, continued
            linearly. "periodic": the other side; such an axis has `cells` nodes, not `cells + 1`.
        interpolation: "linear" (P1 on Kuhn simplices, monotone) or "cubic" (more accurate).
    """

    __module__ = "vexgame"

    def __init__(
        self,
        bounds: ArrayLike,
        cells: int | Sequence[int],
        boundary: str | Sequence[str] = "clamp",
        interpolation: str = "linear",
    ) -> None:
        box = checks.finite("bounds", bounds)
        box = box.reshape(0, 2) if box.size == 0 else box
        if box.ndim != 2 or box.shape[1] != 2:
            raise ValueError(
                f"bounds must have one (lower, upper) pair per axis, but is {show(bounds)}. For "
                "one axis, write [(0, 1)]."
            )
        if len(box) > MAX_AXES:
            raise ValueError(
                f"bounds has {len(box)} axes, but a grid has at most {MAX_AXES}. Reduce the state."
            )
        self._dim = len(box)
        self._bounds = frozen(box.copy())
        self._cells = tuple(
            checks.integer("cells", n, 1, MAX_NODES) for n in self._per_axis("cells", cells)
        )
        self._boundary = tuple(
            checks.option("boundary", rule, BOUNDARIES)
            for rule in self._per_axis("boundary", boundary)
        )
        self._cubic = (
            checks.option("interpolation", interpolation, ("linear", "cubic")) == "cubic"
            and self._dim > 0
        )
        for axis, ((lower, upper), count) in enumerate(zip(box.tolist(), self._cells, strict=True)):
            if not lower < upper:
                raise ValueError(
                    f"bounds[{axis}] is ({lower:g}, {upper:g}), but the lower bound must be below "
                    "the upper. Swap or widen them."
                )
            size = max(-lower, upper)
            if size > 1e100 or (upper - lower) / count < max(1e-100, 1e-12 * size):
                raise ValueError(
                    f"bounds[{axis}] is ({lower!r}, {upper!r}), which floating point cannot "
                    f"divide into {count:,} cells accurately. Shift and scale the state to a size "
                    "near 1."
                )
        self._size = math.prod(self.shape)
        if self._size > MAX_NODES:
            raise ValueError(
                f"cells = {show(cells)} makes {self._size:,} nodes, but a grid has at most "
                f"{MAX_NODES:,}, and one number per node would take {8e-9 * self._size:,.0f} GB "
                "of memory. Use fewer cells."
            )

    def _per_axis(self, name: str, value: Any) -> list[Any]:
        if not isinstance(value, list | tuple) and np.ndim(value) == 0:
            return [value] * self._dim
        if len(value) != self._dim:
            raise ValueError(
                f"{name} has {len(value)} entries, but bounds has {self._dim} axes. Give one for "
                "all, or one per axis."
            )
        return list(value)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return tuple(
            n + (rule != "periodic") for n, rule in zip(self._cells, self._boundary, strict=True)
        )

    @property
    def axes(self) -> tuple[Floats, ...]:
        """The nodes' coordinates along each axis."""
        return tuple(self._along(axis, np.arange(count)) for axis, count in enumerate(self.shape))

    def __repr__(self) -> str:
        def once(values: tuple[object, ...]) -> str:
            return repr(values[0] if len(set(values)) == 1 else list(values))

        bounds = ", ".join(f"({lower:g}, {upper:g})" for lower, upper in self._bounds)
        text = f"Grid([{bounds}], cells={once(self._cells)}"
        if set(self._boundary) - {"clamp"}:
            text += f", boundary={once(self._boundary)}"
        return text + (", interpolation='cubic')" if self._cubic else ")")

    def _arguments(self) -> dict[str, Any]:
        """What the constructor needs to make this grid again, as plain data."""
        return {
            "bounds": self._bounds.tolist(),
            "cells": list(self._cells),
            "boundary": list(self._boundary),
            "interpolation": "cubic" if self._cubic else "linear",
        }

    def _with(self, **changes: Any) -> "Grid":
        return Grid(**{**self._arguments(), **changes})

    def _line(self, axis: int) -> core.Space:
        """One axis on its own."""
        return core.grid(self._native_axes()[axis : axis + 1])

    def _native_axes(self) -> list[tuple[float, float, int, int]]:
        rows = zip(self._bounds.tolist(), self._cells, self._boundary, strict=True)
        return [(lower, upper, n, BOUNDARIES.index(rule)) for (lower, upper), n, rule in rows]

    def _make_native(self) -> core.Space:
        return core.grid(self._native_axes())

    def _along(self, axis: int, k: Ints) -> Floats:
        lower, upper, cells, _ = self._native_axes()[axis]
        return np.where(k == cells, upper, lower + (upper - lower) * k / cells)

    def _points(self, nodes: Ints) -> Floats:
        points = np.empty((self._dim, len(nodes)))
        for axis in reversed(range(self._dim)):
            nodes, k = np.divmod(nodes, self.shape[axis])
            points[axis] = self._along(axis, k)
        return points.T

    def _box(self) -> Floats:
        return self._bounds

    def _spacing(self, nodes: Ints) -> Floats:
        spacing: Floats = np.diff(self._bounds).T / self._cells
        return spacing

    def _nearest(self, x: Floats) -> Ints:
        nodes = np.zeros(len(x), np.int64)
        for axis, count in enumerate(self.shape):
            lower, upper = self._bounds[axis]
            k = np.rint((x[:, axis] - lower) / (upper - lower) * self._cells[axis])
            k = k % count if self._boundary[axis] == "periodic" else k.clip(0, count - 1)
            nodes = nodes * count + k.astype(np.int64)
        return nodes

    def _fold(self, x: Floats) -> Floats:
        folded = x.copy()
        for column, (lower, upper), rule in zip(
            folded.T, self._bounds, self._boundary, strict=True
        ):
            out = (column < lower) | (column > upper)
            width, offset = upper - lower, column[out] - lower
            if rule == "periodic":
                column[out] = lower + offset % width
            elif rule == "reflect":
                column[out] = upper - abs(offset % (2 * width) - width)
            else:
                column[out] = column[out].clip(lower, upper)
        return folded

    def _edge(self, x: Floats, outside: Floats) -> tuple[Bools, Bools]:
        reached, cut = np.zeros((2, len(x)), bool)
        for column, (lower, upper), rule in zip(x.T, self._bounds, self._boundary, strict=True):
            if rule != "periodic":
                reached |= (column <= lower) | (column >= upper)
            if rule in ("clamp", "extrapolate"):
                cut |= (column < lower) | (column > upper)
        return reached, cut
