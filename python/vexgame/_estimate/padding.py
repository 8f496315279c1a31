"""An open edge's padding, in a shape that stays the same as the cells are refined.

Its cells then shrink with the window's, so the levels measure their error too.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.padded import PaddedGrid, Padding, layer_count, layer_distance, log_scale
from .._model.model import Model
from .._model.open_edge import NEAREST, padded

#: The most growth, for the coarsest levels; and by what factor a padding is extended.
MOST_GROWTH, FURTHER = 0.5, 4


class ScaledPadding(NamedTuple):
    #: Its reach in widths of the window, (d, 2); and its growth times the window's cells, (d,).
    widths: Floats
    growth: Floats
    #: The `ends` in widths, (d, 2).
    ends: Floats

    def further(self) -> "ScaledPadding":
        return self._replace(widths=FURTHER * self.widths)

    def around(self, grid: GridSpace) -> PaddedGrid:
        cells = np.array(grid.cells)
        growth = np.minimum(self.growth / cells, MOST_GROWTH)
        ends, reach = self.ends * cells[:, None], self.widths * cells[:, None]
        reach = np.where(ends > 0, np.minimum(reach, NEAREST * log_scale(ends)), reach)
        layers = layer_count(growth[:, None], reach).tolist()
        return Padding(
            tuple(map(tuple, layers)), tuple(growth.tolist()), tuple(map(tuple, ends.tolist()))
        ).around(grid)


def scaled_padding(model: Model) -> ScaledPadding | None:
    """That of a solve on the model's grid, if it has any."""
    grid = padded(model).space
    if not isinstance(grid, PaddedGrid):
        return None
    (layers, growth, ends), cells = map(np.array, grid.padding), np.array(grid.window.cells)
    return ScaledPadding(
        layer_distance(growth[:, None], layers) / cells[:, None],
        growth * cells,
        ends / cells[:, None],
    )
