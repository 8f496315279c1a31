"""The nodes of a grid as a product of its axes, so that a function is read only where it varies."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Bools, Floats, Ints, blocks, frozen
from .grid_space import GridSpace

#: The most points in a slab, few enough to stay in cache; and in one of its rows.
SLAB_POINTS, LONGEST_ROW = 2**15, 2**12
#: On fewer nodes, reading them all is quicker than finding out which need to be read.
FEW_NODES = 2**12


def _row_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The end of `shape` that makes one row of a slab."""
    return shape if math.prod(shape) <= LONGEST_ROW else _row_shape(shape[1:])


def row_length(shape: tuple[int, ...]) -> int:
    """The number of points in one row of a slab."""
    return math.prod(_row_shape(shape))


def slabs(lines: Sequence[Floats], most: int = SLAB_POINTS) -> Iterator[tuple[slice, list[Floats]]]:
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


class SubGrid:
    """All the nodes along some axes of a grid, and the window's first node along the others."""

    def __init__(self, grid: GridSpace, named: Bools) -> None:
        self.grid = grid
        corner = [
            np.searchsorted(*pair) for pair in zip(grid.axes, grid.window.bounds[:, 0], strict=True)
        ]
        self._cut = tuple(
            slice(None) if is_named else slice(k, k + 1)
            for is_named, k in zip(named, corner, strict=True)
        )
        self.lines = [line[cut] for line, cut in zip(grid.axes, self._cut, strict=True)]
        self.shape = tuple(map(len, self.lines))
        self.size = math.prod(self.shape)

    def nodes(self) -> Ints:
        """Their numbers on the grid, ascending."""
        ranges = (np.arange(n)[cut] for n, cut in zip(self.grid.shape, self._cut, strict=True))
        return np.ravel_multi_index(np.ix_(*ranges), self.grid.shape).ravel()

    def points(self) -> Floats:
        """Their coordinates, (size, d)."""
        points = np.empty((len(self.shape), *self.shape))
        for column, line in zip(points, np.ix_(*self.lines), strict=True):
            column[:] = line
        return points.reshape(len(self.shape), -1).T

    def picked(self, table: Floats) -> Floats:
        """Their rows of a table (the grid's nodes or 1, columns)."""
        if len(table) == 1:
            return table
        return table.reshape(*self.grid.shape, -1)[self._cut].reshape(self.size, -1)

    def repeated(self, table: NDArray[Any]) -> NDArray[Any]:
        """A table (size, ...), with each row at all the nodes of the grid that it stands for."""
        whole = table.reshape(*self.shape, *table.shape[1:])
        for axis in reversed(range(len(self.shape))):
            if self.shape[axis] < self.grid.shape[axis]:
                whole = whole.repeat(self.grid.shape[axis], axis)
        return whole.reshape(self.grid.size, *table.shape[1:])
