"""Where a grid's walls are, as the edges of a finer lattice that they block.

A lattice has a code for each node, as in cpp/space/walled_grid.hpp. It is kept as runs of equal
codes: each is 256 times the node where it starts, plus the code.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._base.native import core
from .grid_space import GridSpace

FREE = 0x80


def lattice_shape(grid: GridSpace, parts: int) -> tuple[int, ...]:
    return tuple(
        count + (parts - 1) * cells for count, cells in zip(grid.shape, grid.cells, strict=True)
    )


def as_runs(codes: Ints) -> Ints:
    flat = codes.ravel()
    starts = np.concatenate([[0], 1 + np.flatnonzero(flat[1:] != flat[:-1])])
    return np.asarray(256 * starts + flat[starts], np.int64)


def walled_grid(grid: GridSpace, parts: int, runs: Ints) -> core.WalledGrid:
    lengths = np.diff(runs // 256, append=math.prod(lattice_shape(grid, parts)))
    codes = np.repeat((runs % 256).astype(np.uint8), lengths)
    return core.WalledGrid(axes=grid.native_axes, parts=parts, codes=codes)


class WallMap:
    """The lattices of some times, or one for all times."""

    def __init__(self, grid: GridSpace, parts: int, lattices: Sequence[Ints]) -> None:
        self._grid, self.parts, self.lattices = grid, parts, lattices
        self._walled = lru_cache(1)(lambda index: walled_grid(grid, parts, lattices[index]))

    @classmethod
    def from_runs(cls, grid: GridSpace, parts: int, runs: Ints, times: int) -> "WallMap":
        """From the runs of one lattice after another, which may be damaged."""
        first, *lattices = np.split(runs, np.flatnonzero(runs < 256))
        size = math.prod(lattice_shape(grid, parts))
        if (
            parts not in (1, 2, 4)
            or len(first)
            or len(lattices) not in (1, times)
            or any(
                (np.diff(each // 256, append=size) <= 0).any() or each[0] < 0 for each in lattices
            )
        ):
            raise ValueError("walls does not fit the grid")
        return cls(grid, parts, lattices)

    @property
    def runs(self) -> Ints:
        return np.concatenate(self.lattices)

    def covers(self, index: int, x: Floats) -> Bools:
        """Whether the lattice's node that is nearest to each x is in a wall."""
        fine = replace(self._grid, cells=tuple(self.parts * cells for cells in self._grid.cells))
        runs = self.lattices[index * (len(self.lattices) > 1)]
        return np.asarray(
            runs[np.searchsorted(runs // 256, fine.nearest(x), "right") - 1] & FREE == 0
        )

    def at(self, index: int) -> core.WalledGrid:
        return self._walled(index if len(self.lattices) > 1 else 0)
