"""Whether the value zigzags from node to node, as a scheme that is not monotone may make it."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, distinct, sample
from .._base.errors import show
from .._geometry.space.grid_space import GridSpace
from .._model.model import Model
from .._results.topic import Topic
from .._schemes.stepper import Later
from .check import Check, among
from .diagnostic import Diagnostic

#: How many nodes in a row must zigzag, and by what share of the value's range.
LENGTH, HEIGHT = 7, 1e-3


class Oscillation(Check):
    after = True

    def __init__(self, model: Model, own: Ints, last: int) -> None:
        self._model, self.steps, grid = model, [last], model.space
        assert isinstance(grid, GridSpace)
        starts = np.arange(grid.size) if grid.size <= 2048 else sample(grid.size, 2048)
        lines = [np.zeros((0, LENGTH), np.int64)]
        for axis, count in enumerate(grid.shape):
            stride = math.prod(grid.shape[axis + 1 :])
            fits = starts // stride % count + LENGTH <= count
            lines.append(starts[fits, None] + stride * np.arange(LENGTH))
        self._lines = np.concatenate(lines)
        nodes = distinct(self._lines.ravel(), grid.size)[0]
        self._own = nodes[among(nodes, own)]
        self._columns = model.beliefs.landmarks

    def mark(self, reached: Bools) -> None:
        """It reads its own rows."""

    def measure(self, t: float, later: Later) -> Floats:
        rows = later.place(self._own)
        return np.column_stack([self._own, later.rows[rows[:, None], self._columns]])

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        if len(measures) == 0:
            return
        measures = measures[np.argsort(measures[:, 0])]
        values = measures[np.searchsorted(measures[:, 0], self._lines.T), 1:]
        bends = np.diff(values, 2, axis=0) * (-1.0) ** np.arange(LENGTH - 2)[:, None, None]
        heights = np.maximum(bends.min(axis=0), -bends.max(axis=0)).max(axis=1) / 4
        spread = np.ptp(measures[:, 1:])
        if heights.max() > HEIGHT * spread + 1e-9 * abs(values).max():
            x = self._model.space.points(self._lines[heights.argmax(), LENGTH // 2, None])[0]
            yield Diagnostic(
                Topic.OSCILLATION,
                f"the value oscillates from node to node, by {heights.max():.2g} near x = "
                f"{show(x)} at t = {t:g}. The {self._model.method.scheme} scheme is not monotone, "
                "or the data are too fine for the grid. Use more cells, or compare with another "
                "scheme.",
            )
