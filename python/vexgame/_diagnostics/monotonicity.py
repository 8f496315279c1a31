"""Whether a scheme's step is monotone, where that depends on the value."""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.model import Model
from .._results.topic import Topic
from .._schemes.scheme import Monotonicity
from .._schemes.stepper import Later
from .check import Check
from .diagnostic import Diagnostic


class NegativeWeights(Check):
    def __init__(self, model: Model, monotonicity: Monotonicity, nodes: Ints) -> None:
        self._monotonicity, self._nodes = monotonicity, np.unique(nodes)
        self.steps = model.time.some_steps(8)

    def mark(self, reached: Bools) -> None:
        """It reads only what the step reads."""

    def measure(self, t: float, later: Later) -> Floats:
        if len(self._nodes) == 0:
            return np.empty((0, 1))
        return self._monotonicity.ratios(t, self._nodes, later)[:, None]

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        worst = measures.max(initial=0)
        if worst > 1.001:
            yield Diagnostic(Topic.MONOTONICITY, self._monotonicity.explain(t, worst))
