"""Whether the sample of a `Box` or a `Ball`, or the search from it, misses the best control."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.continuous import sampled_and_whole
from .._model.model import Model
from .._model.polish import polished
from .._results.topic import Topic
from .._schemes.scheme import Scheme
from .._schemes.stencils import Slopes
from .._schemes.stepper import Later
from .check import Check
from .diagnostic import LARGE, Diagnostic


class Polishing(Check):
    def __init__(self, scheme: Scheme, nodes: Ints, columns: Ints) -> None:
        self._model = model = scheme.model
        assert model.method.controls is not None
        method = replace(model.method, controls=model.method.controls + 3)
        self._other = (
            Model(model.problem, model.discretisation, method) if scheme.polishes else None
        )
        self._nodes, self._columns, self._slopes = nodes, columns, Slopes(model, nodes)
        self.steps = model.time.some_steps(2)

    def mark(self, reached: Bools) -> None:
        self._slopes.mark(reached)

    def measure(self, t: float, later: Later) -> Floats:
        """Per sample: V, the scheme's H, and that from another sample or from a search."""
        if len(self._nodes) == 0:
            return np.empty((0, 3))
        model = self._model
        z = self._slopes(later.native)[:, np.arange(len(self._nodes)), self._columns]
        x, p = model.space.points(self._nodes), model.beliefs.points[self._columns]
        if self._other is None:
            found = sampled_and_whole(model, t, x, p, z)
        else:
            found = [polished(each, t, x, p, z).payoff for each in (model, self._other)]
        return np.column_stack([later.rows[later.place(self._nodes), self._columns], *found])

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        model = self._model
        flows = measures[:, 1:] * model.duration(model.time.steps)
        errors = np.sort(abs(flows[:, 0] - flows[:, 1]))
        error, size = errors[len(errors) * 3 // 4], max(np.ptp(measures[:, 0]), abs(flows).max())
        if error > max(LARGE * size, 1e-4):
            found = (
                "the sample of the control sets is too coarse: the whole sets would move the "
                f"value by about {error:.2g}. Narrow the sets, or raise"
                if self._other is None
                else "the search for the best controls is not reliable: from another sample of the "
                f"control sets, the value would move by about {error:.2g}. The payoff may have "
                "several minima or a sharp valley. Raise"
            )
            yield Diagnostic(Topic.POLISHING, f"{found} controls from {model.method.controls}.")
