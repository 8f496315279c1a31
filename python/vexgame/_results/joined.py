"""The fields of a window and of its padding, as one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._geometry.space.padded import PaddedGrid


class Joined:
    """Takes one kept time, or pairs of kept times and nodes. The parts may be a store's."""

    def __init__(self, grid: PaddedGrid, inner: Any, outer: Any) -> None:
        self._grid, self._inner, self._outer = grid, inner, outer
        self.dtype, self.nbytes = inner.dtype, inner.nbytes + outer.nbytes
        self.shape = (inner.shape[0], grid.size, inner.shape[2])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        whole = np.empty(self.shape, self.dtype)
        for index, rows in enumerate(whole):
            rows[:] = self[index]
        return whole

    def __getitem__(self, key: Any) -> NDArray[Any]:
        grid = self._grid
        if not isinstance(key, tuple):
            rows = np.empty(self.shape[1:], self.dtype)
            rows[grid.inner_nodes], rows[grid.outer_nodes] = self._inner[key], self._outer[key]
            return rows
        index, nodes = np.broadcast_arrays(*key)
        rows, inside = np.empty((len(nodes), self.shape[2]), self.dtype), grid.in_window(nodes)
        parts = (self._inner, grid.inner_nodes, inside), (self._outer, grid.outer_nodes, ~inside)
        for array, numbers, own in parts:
            rows[own] = array[index[own], np.searchsorted(numbers, nodes[own]), :]
        return rows
