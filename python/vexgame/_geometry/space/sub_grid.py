"""The nodes of a grid as a product of its axes, so that a function is read only where it varies."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats, blocks, frozen
from .grid_space import GridSpace

#: The most points in a slab, few enough to stay in cache; and in one of its rows.
SLAB_POINTS, LONGEST_ROW = 2**15, 2**12
#: On fewer nodes, reading them all is quicker than finding out which need to be read.
FEW_NODES = 2**12

#: Ranges of points, each with their coordinates by axis.
Slabs: TypeAlias = Iterator[tuple[slice, list[Floats]]]


def _row_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The end of `shape` that makes one row of a slab."""
    return shape if math.prod(shape) <= LONGEST_ROW else _row_shape(shape[1:])


def row_length(shape: tuple[int, ...]) -> int:
    """The number of points in one row of a slab."""
    return math.prod(_row_shape(shape))


def slabs(lines: Sequence[Floats], most: int = SLAB_POINTS) -> Slabs:
    """The product of `lines` in C order: ranges of its points, and their coordinates.

    A line (..., n) gives (..., rows, 1, 1, 1) if it is among the first axes, and otherwise
    (..., 1, 1, 1, length). So what depends on only one of these groups is computed once for it.
    """
    shape = tuple(line.shape[-1] for line in lines)
    row = _row_shape(shape)
    split, length = len(shape) - len(row), math.prod(row)
    last = [
        frozen(line[..., None, None, None, k.ravel()])
        for line, k in zip(lines[split:], np.indices(row), strict=True)
    ]
    for rows in blocks(math.prod(shape[:split]), most // length):
        places = np.unravel_index(np.arange(rows.start, rows.stop), (1, *shape[:split]))[1:]
        first = [
            frozen(line[..., k, None, None, None]) for line, k in zip(lines, places, strict=False)
        ]
        yield slice(rows.start * length, rows.stop * length), first + last


def tabulated(
    read: Callable[[list[Floats]], list[Any]], parts: Slabs, table: NDArray[Any]
) -> NDArray[Any]:
    """Fill a table (points, columns) with what `read` gives for each column in each slab."""
    for rows, x in parts:
        for column, found in zip(table[rows].T, read(x), strict=True):
            column.reshape(-1, 1, 1, x[-1].shape[-1] if x else 1)[:] = found
    return table


class Representatives:
    """The nodes at which a function is read, for all at which it is wanted. Here, just those."""

    def __init__(self, points: Floats) -> None:
        self._points, self.size = points, len(points)

    def points(self) -> Floats:
        """(size, d)"""
        return self._points

    def slabs(self) -> Slabs:
        yield slice(None), [frozen(line[:, None, None, None]) for line in self._points.T]

    def picked(self, table: NDArray[Any]) -> NDArray[Any]:
        """Their rows of a table (all the nodes or 1, columns)."""
        return table

    def repeated(self, table: NDArray[Any]) -> NDArray[Any]:
        """A table (size, ...), with each row at all the nodes that it stands for."""
        return table


class SubGrid(Representatives):
    """All the nodes along some axes of a grid, and the window's first node along the others."""

    def __init__(self, grid: GridSpace, named: Iterable[bool]) -> None:
        self._grid, self._cut, self.lines = grid, list[slice](), list[Floats]()
        for is_named, line, lower in zip(named, grid.axes, grid.window.bounds[:, 0], strict=True):
            corner = np.searchsorted(line, lower)
            self._cut.append(slice(0, len(line)) if is_named else slice(corner, corner + 1))
            self.lines.append(line[self._cut[-1]])
        self._shape = tuple(map(len, self.lines))
        self._indices = np.ix_(*(np.arange(cut.start, cut.stop) for cut in self._cut))
        self.size = math.prod(self._shape)

    def points(self) -> Floats:
        return self._grid.points_at(enumerate(self._indices), self._shape)

    def slabs(self) -> Slabs:
        return slabs(self.lines)

    def picked(self, table: NDArray[Any]) -> NDArray[Any]:
        if len(table) == 1:
            return table
        return table.reshape(*self._grid.shape, -1)[tuple(self._cut)].reshape(self.size, -1)

    def repeated(self, table: NDArray[Any]) -> NDArray[Any]:
        if table.dtype == bool and not table.any():  # which then take no memory
            return np.zeros((self._grid.size, *table.shape[1:]), bool)
        whole = table.reshape(*self._shape, *table.shape[1:])
        for axis in reversed(range(len(self._shape))):
            if self._shape[axis] < self._grid.shape[axis]:
                whole = whole.repeat(self._grid.shape[axis], axis)
        return whole.reshape(self._grid.size, *table.shape[1:])
