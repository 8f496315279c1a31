"""A grid inside layers of cells that grow. The grid itself is then a window on the whole."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, frozen
from ..._base.native import core
from .grid_space import GridSpace
from .space import MAX_NODES


def layer_distance(growth: Any, layer: Any) -> Any:
    """From the window's face, in its cells."""
    return np.sinh(growth * layer) / growth


def layer_count(growth: Any, distance: Any) -> Any:
    """The fewest layers that reach so many cells."""
    return np.ceil(np.arcsinh(growth * distance) / growth - 1e-9).astype(np.int64)


def log_scale(end: Any) -> Any:
    """The `layer_distance` over which the way to an end, so many cells off, shrinks by e."""
    return np.maximum(end, 4)


class Padding(NamedTuple):
    """By axis: the layers below and above the window, and the growth of `layer_distance`."""

    layers: tuple[tuple[int, int], ...]
    growth: tuple[float, ...]
    #: For each face, the cells to a point that the state nears but never reaches; or 0.
    ends: tuple[tuple[float, float], ...]

    def arguments(self) -> dict[str, Any]:
        """As plain data."""
        return {name: np.array(part).tolist() for name, part in self._asdict().items()}

    def distances(self, axis: int, side: int) -> Floats:
        """Of the layers from a face, in cells. Toward an end, the logarithm is padded."""
        found = layer_distance(self.growth[axis], np.arange(1, self.layers[axis][side] + 1))
        end = self.ends[axis][side]
        return np.asarray(-end * np.expm1(-found / log_scale(end)) if end else found)

    def around(self, window: GridSpace) -> PaddedGrid:
        reach = [
            [way * self.distances(axis, way > 0).max(initial=0) for way in (-1, 1)]
            for axis in range(window.dim)
        ]
        bounds = window.bounds + reach * (np.ptp(window.bounds, axis=1) / window.cells)[:, None]
        cells = tuple((window.cells + np.sum(self.layers, axis=1)).tolist())
        return PaddedGrid(
            frozen(bounds), cells, window.boundary, window.cubic, unpadded=window, padding=self
        )


def checked_padding(window: GridSpace, layers: Any, growth: Any, ends: Any) -> Padding:
    """From `Padding.arguments`, which may be damaged."""
    padding = Padding(
        tuple(
            (checks.integer("layers", below, 0, 2**20), checks.integer("layers", above, 0, 2**20))
            for below, above in layers
        ),
        tuple(checks.positive("growth", rate) for rate in growth),
        tuple((abs(checks.real("ends", a)), abs(checks.real("ends", b))) for a, b in ends),
    )
    parts = zip(window.boundary, *padding, strict=True)
    if any(
        rate * max(pair) > 200 or (any(pair) and rule != "open") for rule, pair, rate, _ in parts
    ):
        raise ValueError("padding does not fit the grid")
    if padding.around(window).size > MAX_NODES:
        raise ValueError("padding has too many nodes")
    return padding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PaddedGrid(GridSpace):
    """Its `bounds`, `cells` and nodes are those of the whole, which is clamped at its edge."""

    unpadded: GridSpace
    padding: Padding

    def __repr__(self) -> str:
        return f"<{self.window!r}, padded>"

    @cached_property
    def window(self) -> GridSpace:
        return replace(self.unpadded, cubic=self.cubic)

    @property
    def evened(self) -> GridSpace:
        return GridSpace(self.bounds, self.cells, self.boundary)

    def evened_points(self, x: Floats) -> Floats:
        evened = x.copy()
        for column, line, ends, layers in zip(
            evened.T, self._lines, self.bounds, self.padding.layers, strict=True
        ):
            if any(layers):
                column[:] = np.interp(column, line, np.linspace(ends[0], ends[1], len(line)))
        return evened

    def from_window(self, nodes: Ints) -> Ints:
        return self.inner_nodes[nodes]

    def in_window(self, nodes: Ints) -> Bools:
        return self._inside[nodes]

    @cached_property
    def _inside(self) -> Bools:
        inside = np.zeros(self.shape, bool)
        sizes = zip(self.padding.layers, self.window.shape, strict=True)
        inside[tuple(slice(below, below + count) for (below, _), count in sizes)] = True
        return inside.ravel()

    @cached_property
    def inner_nodes(self) -> Ints:
        """Those of the window, ascending."""
        return np.flatnonzero(self._inside)

    @cached_property
    def outer_nodes(self) -> Ints:
        """The others, ascending."""
        return np.flatnonzero(~self._inside)

    @cached_property
    def _knots(self) -> list[Floats]:
        """Where each axis has its nodes, in the window's cells from its lower bound."""
        return [
            np.concatenate(
                [
                    -self.padding.distances(axis, 0)[::-1],
                    np.arange(count),
                    count - 1 + self.padding.distances(axis, 1),
                ]
            )
            for axis, count in enumerate(self.window.shape)
        ]

    @cached_property
    def _lines(self) -> list[Floats]:
        lines = []
        for axis, knots in enumerate(self._knots):
            inner = knots.clip(0, self.window.cells[axis])
            lines.append(self.window.along(axis, inner) + (knots - inner) * self.window.cell[axis])
        return lines

    def _native_axis(self, axis: int) -> core.Axis:
        if not any(self.padding.layers[axis]):
            return super()._native_axis(axis)
        lower, upper = self.window.bounds[axis].tolist()
        return core.Axis(
            lower=lower,
            upper=upper,
            cells=self.window.cells[axis],
            boundary=core.Boundary.__members__["clamp"],
            below=self.padding.layers[axis][0],
            knots=self._knots[axis].tolist(),
        )

    def along(self, axis: int, k: Ints | Floats) -> Floats:
        return np.asarray(np.interp(k, np.arange(self.shape[axis]), self._lines[axis]))

    def spacing(self, nodes: Ints) -> Floats:
        """The mean of the cells behind and ahead."""
        lengths = np.empty((len(nodes), self.dim))
        for axis, k in enumerate(self.indices(nodes).T):
            gaps = np.diff(self._knots[axis]) if any(self.padding.layers[axis]) else np.ones(1)
            lengths[:, axis] = (gaps.take([k - 1, k], mode="clip") * self.window.cell[axis]).mean(0)
        return lengths
