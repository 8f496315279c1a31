"""Whether V jumps at an exit's edge, where stencils that end at the edge spread the jump."""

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
from .diagnostic import LARGE, Diagnostic

#: The nodes in a line that leads away from the edge, and the most nodes to look for the edge at.
LENGTH, MOST_NODES = 4, 2**17


class ExitJump(Check):
    after = True

    def __init__(self, model: Model, own: Ints, last: int) -> None:
        self._model, self.steps, grid = model, [last], model.space
        assert isinstance(grid, GridSpace)
        t = model.time.at(last)
        nodes = np.arange(grid.size) if grid.size <= MOST_NODES else sample(grid.size, MOST_NODES)
        exited = model.exited(t, grid.points(nodes))
        inside, lines = nodes[exited], [np.zeros((0, LENGTH), np.int64)]
        for axis, count in enumerate(grid.shape):
            stride = math.prod(grid.shape[axis + 1 :])
            place = inside // stride % count
            for way, fits in ((stride, place + LENGTH < count), (-stride, place >= LENGTH)):
                lines.append(inside[fits, None] + way * np.arange(1, 1 + LENGTH))
        found = np.concatenate(lines)
        if len(found):
            dead = model.exited(t, grid.points(found.ravel()))
            found = found[~dead.reshape(found.shape).any(axis=1)]
        self._lines = found
        live = nodes[~exited]
        self._spread = live[:: 1 + len(live) // 256]
        read = distinct(np.concatenate([found.ravel(), self._spread]), grid.size)[0]
        self._own = read[among(read, own)]

    def mark(self, reached: Bools) -> None:
        """It reads its own rows."""

    def measure(self, t: float, later: Later) -> Floats:
        rows, columns = later.place(self._own), self._model.beliefs.landmarks
        return np.column_stack([self._own, later.rows[rows[:, None], columns]])

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        if len(self._lines) == 0:
            return
        measures = measures[np.argsort(measures[:, 0])]
        nearest, second, third, fourth = measures[
            np.searchsorted(measures[:, 0], self._lines.T), 1:
        ]
        leaps = abs(nearest - third - 2 * (third - fourth))
        unlike_parabola = abs(nearest - 3 * second + 3 * third - fourth)
        sudden = (leaps > 4 * abs(third - fourth)) & (3 * unlike_parabola > leaps)
        leaps = (leaps * sudden).max(axis=1)
        if leaps.max() > LARGE * np.ptp(measures[:, 1:]) + 1e-9 * abs(measures[:, 1:]).max():
            x = self._model.space.points(self._lines[leaps.argmax(), :1])[0]
            yield Diagnostic(
                Topic.EXIT_JUMP,
                f"the value jumps at the exit's edge, as where the exit is avoided or cannot be "
                f"reached, and the nearest nodes take up part of the jump: about {leaps.max():.2g} "
                f"at x = {show(x)}, t = {t:g}. Trust no value within three cells of the edge. If "
                "there is noise, use more cells; if not, try scheme='semi-lagrangian'.",
            )
