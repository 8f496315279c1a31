"""How much is lost by going straight on for a whole step, where the flow would turn.

From some nodes, the best controls' straight move is compared with their flow. The gap in cost, and
in V where they end, is a step's error. Its sum over the steps, where it is nearly largest, is the
likely error of the value.
"""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.flow import integrate, straight
from .._model.hamiltonian import best_pairs, stage_matrices
from .._model.leg import Moves
from .._model.model import Model
from .._model.stops import obstacles
from .._results.topic import Topic
from .._schemes.stencils import Slopes
from .._schemes.stepper import Later
from .check import Check
from .diagnostic import LARGE, Diagnostic

#: The share of the samples whose error counts as nearly largest.
WORST = 0.1


def may_turn(model: Model) -> bool:
    uses = {name for function in model.problem.controlled for name in function.uses}
    return not model.follows_flows and bool(uses & {"t", "x"})


class EulerError(Check):
    def __init__(self, model: Model, nodes: Ints, columns: Ints, last: int) -> None:
        self._model, self._nodes, self._columns, self._last = model, nodes, columns, last
        self._slopes, steps = Slopes(model, nodes), model.time.steps
        self.steps = {int(n) for n in np.linspace(last, steps - 1, 6).round()}
        self._judged, self._error, self._range = steps, 0.0, 0.0

    def mark(self, reached: Bools) -> None:
        self._slopes.mark(reached)

    def measure(self, t: float, later: Later) -> Floats:
        """Per sample: V, the step's running cost, and its error."""
        if len(self._nodes) == 0:
            return np.empty((0, 3))
        model, tau, rows = self._model, self._model.time.tau, np.arange(len(self._nodes))
        x, p = model.space.points(self._nodes), model.beliefs.points[self._columns]
        z = self._slopes(later.native)[:, rows, self._columns]
        values = later.rows[later.place(self._nodes), self._columns]
        u, v = best_pairs(model, stage_matrices(model, t, x, p, z)[0])
        arguments = model.arguments(t, x, p=p, u=model.problem.u[u], v=model.problem.v[v])
        euler, shares = straight(model, arguments), model.cost_shares(arguments)
        try:
            flow = integrate(Moves(model, x, arguments, None), t, tau, 1, discounted=False)[0]
        except Exception:  # the scheme itself reads nothing between the nodes
            flow = euler
        error, cost = np.zeros((2, len(x)))
        for share, rough, fine in zip(shares, euler.costs, flow.costs, strict=True):
            cost += tau * (share * rough).ravel()
            error += tau * (share * (rough - fine)).ravel()
        ends = (model.space.ends(x, [tau * b.ravel() for b in f.drift]) for f in (euler, flow))
        for slope, rough, fine, a, b in zip(z, *ends, euler.drift, flow.drift, strict=True):
            error += slope * tau * (a - b).ravel() * (rough != fine)
        for side in obstacles(model, t, x)[:2]:
            if side is not None:  # a game that stops here takes no step
                error[np.isclose(np.where(p > 0, side * p, 0).sum(axis=1), values, 1e-9, 1e-12)] = 0
        return np.nan_to_num(np.column_stack([values, cost, error]))

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        model = self._model
        n = model.time.step_from(t)
        steps, self._judged = self._judged - n, n
        values, costs, errors = measures.T
        local = np.sort(abs(errors))[int(len(errors) * (1 - WORST))]
        count, decay = model.duration(steps) / model.time.tau, model.discount**steps
        self._error = decay * self._error + count * local
        # What V varies by, over the state and over time.
        left = model.duration(model.time.steps - n) / model.time.tau
        self._range = max(np.ptp(values + costs), left * np.median(abs(costs)), decay * self._range)
        if n == self._last and self._error > LARGE * self._range + 1e-9 * abs(values).max():
            yield Diagnostic(
                Topic.EULER,
                f"each step goes straight on, while the drift or the running cost changes along "
                f"it. That moves the value by about {self._error:.2g}, which is "
                f"{min(self._error / (self._range + 1e-300), 1):.0%} of what it varies by. Pass "
                "integrator='rk4', or take more steps.",
            )
