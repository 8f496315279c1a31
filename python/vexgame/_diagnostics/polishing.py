"""Whether the search for the best controls ends elsewhere when it starts from another sample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.model import Model
from .._model.polish import polished
from .._results.topic import Topic
from .._schemes.stencils import Slopes
from .._schemes.stepper import Later
from .check import Check
from .diagnostic import LARGE, Diagnostic


class Polishing(Check):
    def __init__(self, model: Model, nodes: Ints, columns: Ints) -> None:
        assert model.method.controls is not None
        method = replace(model.method, controls=model.method.controls + 3)
        self._models = model, Model(model.problem, model.discretisation, method)
        self._nodes, self._columns, self._slopes = nodes, columns, Slopes(model, nodes)
        self.steps = model.time.some_steps(2)

    def mark(self, reached: Bools) -> None:
        self._slopes.mark(reached)

    def measure(self, t: float, later: Later) -> Floats:
        """Per sample: V, and H from either start."""
        if len(self._nodes) == 0:
            return np.empty((0, 3))
        model = self._models[0]
        z = self._slopes(later.native)[:, np.arange(len(self._nodes)), self._columns]
        x, p = model.space.points(self._nodes), model.beliefs.points[self._columns]
        found = [polished(each, t, x, p, z).payoff for each in self._models]
        return np.column_stack([later.rows[later.place(self._nodes), self._columns], *found])

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        model = self._models[0]
        flows = measures[:, 1:] * model.duration(model.time.steps)
        errors = np.sort(abs(flows[:, 0] - flows[:, 1]))
        error, size = errors[len(errors) * 3 // 4], max(np.ptp(measures[:, 0]), abs(flows).max())
        if error > max(LARGE * size, 1e-4):
            yield Diagnostic(
                Topic.POLISHING,
                f"the search for the best controls is not reliable: from another sample of the "
                f"control sets, the value would move by about {error:.2g}. The payoff may have "
                f"several minima or a sharp valley. Raise controls from {model.method.controls}.",
            )
