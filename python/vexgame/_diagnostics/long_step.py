"""How much is lost to a step that is long against the discount or the switching rates.

A step pays its whole flow at the discount and the belief with which it begins. The states with the
largest flows are held still, and those are added up with this step and with half of it.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._model.hamiltonian import hamiltonian_at
from .._model.model import Model, mean_discount
from .._results.topic import Topic
from .._schemes.stencils import Slopes
from .._schemes.stepper import Later
from .check import Check, among
from .diagnostic import LARGE, Diagnostic

#: After this many long steps the flow's error and its sum keep their ratio, or it falls.
MOST_STEPS = 48


class LongStep(Check):
    def __init__(self, model: Model, own: Ints, last: int) -> None:
        self._model, self._last, self._left = model, last, model.time.steps - last
        self._weighs = model.follows_flows or model.problem.endless
        self._count = min(self._left, MOST_STEPS)
        # With a discount only the first steps matter. Without one, these stand for them all.
        span = self._count if model.discount**self._count < 0.1 else self._left
        #: The step whose flow stands for each quarter of those.
        self._quarters = [last + span * k // 4 for k in range(4)]
        self.steps = set(self._quarters)
        self._slopes_at: dict[int, Floats] = {}
        space = model.space
        count = int(np.clip(2**14 // model.beliefs.count, 4, 32))
        nodes = np.unique(sample(space.size, count))
        self._nodes = nodes[among(nodes, own)]
        self._slopes = Slopes(model, self._nodes)

    def mark(self, reached: Bools) -> None:
        self._slopes.mark(reached)

    def measure(self, t: float, later: Later) -> Floats:
        """Per sample: its node, the least size of a type's value, and its flows."""
        z = self._slopes_at[self._model.time.step_from(t)] = self._slopes(later.native)
        if len(self._nodes) == 0 or self._last not in self._slopes_at:
            return np.empty((0, 2 + 4 * self._model.beliefs.count))
        x = self._model.space.points(self._nodes)
        # A run that resumes or fuses steps has not seen every step.
        flows = [
            self._flow(self._model.time.at(n), x, self._slopes_at.get(n, z)) for n in self._quarters
        ]
        rows = later.rows[later.place(self._nodes)]
        sizes = abs(rows[:, self._model.beliefs.points.argmax(axis=0)]).min(axis=1)
        return np.column_stack([self._nodes, sizes, *flows])

    def _flow(self, t: float, x: Floats, z: Floats) -> Floats:
        """H - z·∂H/∂z, which is the running cost of the best controls."""
        hamiltonian = hamiltonian_at(self._model, t, x)
        h = hamiltonian(z)
        flow = h - (hamiltonian(z * (1 + 2**-7)) - h) * 2**7
        return np.where(abs(flow) < 1e100, flow, 0) * (abs(flow) > 1e-3 * abs(h))

    def _total(self, flows: list[Floats], parts: int) -> Floats:
        """What the flows are worth, if each step is taken in so many parts."""
        model, beliefs, count = self._model, self._model.beliefs, self._count
        tau = model.time.tau / parts
        transition = model.transition if parts == 1 else model.transition_over(tau)
        if transition is not None:
            cell = beliefs.locate(np.einsum("ni,ij->nj", beliefs.points, transition))
            columns, weights = cell[0].T.copy(), cell[1].T.copy()
        total = np.zeros(flows[0].shape)
        weight = tau * mean_discount(model.problem.discount * tau * self._weighs)
        for k in reversed(range(count * parts)):
            if transition is not None:
                total = (total.take(columns, axis=1) * weights).sum(axis=1)
            flow = weight * flows[4 * k // (count * parts)]
            total = np.ascontiguousarray(model.discount ** (1 / parts) * total + flow)
            if model.method.convexify:
                beliefs.frame.native.lower(total, threads=1)
        return total

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        if len(measures) == 0:
            return
        model, count = self._model, self._count
        strongest = np.lexsort([measures[:, 0], abs(measures[:, 2:]).max(axis=1)])[-2:]
        flows = np.hsplit(measures[strongest, 2:], 4)
        coarse, fine = (self._total(flows, parts) for parts in (1, 2))
        scale = model.duration(self._left) / model.duration(count)
        error = 2 * abs(coarse - fine).max() * scale
        # A large payoff for one type, or in one place, does not excuse the rest.
        size = max(np.sort(measures[:, 1])[len(measures) * 3 // 4], abs(fine).max() * scale)
        if LARGE * size < error < math.inf:
            problem = model.problem
            rates = {
                "discount": problem.discount > 0 and not self._weighs,
                "switching rates": problem.switching is not None,
            }
            against = " and the ".join(name for name, present in rates.items() if present)
            wanted = model.time.steps * 100 * (error / size)
            yield Diagnostic(
                Topic.LONG_STEP,
                f"a step of {model.time.tau:.3g} is long against the {against}: it pays its whole "
                f"flow as at its start, which moves the value by about {error:.2g}, or "
                f"{error / size:.0%} of its size. Take about {model.so_many(wanted)} for 1%.",
            )
