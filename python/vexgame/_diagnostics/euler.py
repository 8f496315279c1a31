"""How much is lost by going straight on for a whole step, where the flow would turn.

From some nodes, the best controls' straight move is compared with their flow. The gap in cost, and
in V where they end, is a step's error. Its sum along a path, where that is nearly largest, is the
likely error of the value.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.flow import integrate, straight
from .._model.hamiltonian import best_pairs, stage_matrices
from .._model.leg import Moves
from .._model.model import Model
from .._model.stops import obstacles
from .._problem.function import named_by
from .._results.topic import Topic
from .._schemes.stencils import Slopes
from .._schemes.stepper import Later
from .check import Check
from .diagnostic import LARGE, Diagnostic

#: The share of the samples whose error counts as nearly largest.
WORST = 0.1
#: The pieces in which a path is followed from one measured step to the next.
PIECES = 24


def may_turn(model: Model) -> bool:
    uses = named_by(model.problem.controlled)
    region = model.problem.exit_region
    overshoots = region is not None and "x" in region.uses
    return not model.follows_flows and bool(uses & {"t", "x"} or overshoots)


class EulerError(Check):
    def __init__(self, model: Model, nodes: Ints, columns: Ints, last: int) -> None:
        self._model, self._nodes, self._columns, self._last = model, nodes, columns, last
        self._slopes, steps = Slopes(model, nodes), model.time.steps
        self.steps = {int(n) for n in np.linspace(last, steps - 1, 6).round()}
        self._measured: dict[int, Floats] = {}
        self._final = 0.0

    def mark(self, reached: Bools) -> None:
        self._slopes.mark(reached)

    def measure(self, t: float, later: Later) -> Floats:
        """Per sample: V, the step's cost, its error, that at an exit, the state and the drift."""
        if len(self._nodes) == 0:
            return np.empty((0, 4 + 2 * self._model.dim))
        model, tau, rows = self._model, self._model.time.tau, np.arange(len(self._nodes))
        x, p = model.space.points(self._nodes), model.beliefs.points[self._columns]
        z = self._slopes(later.native)[:, rows, self._columns]
        values = later.rows[later.place(self._nodes), self._columns]
        u, v = best_pairs(model, stage_matrices(model, t, x, p, z)[0])
        arguments = model.arguments(t, x, p=p, u=model.problem.u[u], v=model.problem.v[v])
        euler, shares = straight(model, arguments), model.cost_shares(arguments)
        try:
            flow = integrate(Moves(model, x, arguments, None), t, tau, 3, discounted=False)[0]
        except Exception:  # the scheme itself reads nothing between the nodes
            flow = euler
        error, cost = np.zeros((2, len(x)))
        for share, rough, fine in zip(shares, euler.costs, flow.costs, strict=True):
            cost += tau * (share * rough).ravel()
            error += tau * (share * (rough - fine)).ravel()
        ends = (model.space.ends(x, [tau * b.ravel() for b in f.drift]) for f in (euler, flow))
        for slope, rough, fine, a, b in zip(z, *ends, euler.drift, flow.drift, strict=True):
            error += slope * tau * (a - b).ravel() * (rough != fine)
        drift = np.zeros(x.shape)
        for column, speed in zip(drift.T, flow.drift, strict=True):
            column[:] = speed.ravel()
        *sides, stopped = obstacles(model, t, x)
        by_belief = model.problem.belief_stops
        stopped = stopped[rows, self._columns] if by_belief else stopped
        for side in (side for side in sides if side is not None):
            paid = (
                side[rows % len(side), self._columns]
                if by_belief
                else np.where(p > 0, side * p, 0).sum(axis=1)
            )
            stopped |= np.isclose(paid, values, 1e-9, 1e-12)
        # A move that meets the exit half way pays for all of the step.
        wasted = 0.75 * abs(cost) * model.exited(t, model.space.fold(x + tau / 2 * drift), p)
        going = ~stopped[:, None]
        return np.nan_to_num(
            np.column_stack([values, cost, going * np.c_[error, wasted], x, going * drift])
        )

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        model = self._model
        if not self._measured:
            self._final = float(np.median(measures[:, 0]))
        self._measured[n := model.time.step_from(t)] = measures
        if n != self._last:
            return
        values, costs = measures[:, :2].T
        count = model.duration(model.time.steps - n) / model.time.tau
        # What V varies by, over the state or else over time.
        size = max(np.ptp(values + costs), abs(np.median(values + costs) - self._final))
        least = LARGE * size + 1e-9 * abs(values).max() + 1e-9 * count * abs(costs).max()
        local, wasted = abs(np.concatenate(list(self._measured.values()))[:, 2:4]).max(axis=0)
        if count * local + wasted > least and (error := self._along_paths() + wasted) > least:
            yield Diagnostic(
                Topic.EULER,
                "each step goes straight on, whatever the drift, the running cost or the exit do "
                f"along it. That moves the value by about {error:.2g}, which is "
                f"{min(error / (size + 1e-300), 1):.0%} of what it varies by. Pass "
                "integrator='rk4', or take more steps.",
            )

    def _along_paths(self) -> float:
        """A path from each sample takes the drift and the error of the sample nearest to it."""
        model, dim, steps = self._model, self._model.dim, sorted(self._measured)
        tables = [table[np.lexsort(table.T)] for table in map(self._measured.__getitem__, steps)]
        x, widths = tables[0][:, 4 : 4 + dim], np.ptp(model.space.box(), axis=1)
        total = np.zeros(len(x))
        borders = [
            self._last,
            *((a + b + 1) / 2 for a, b in itertools.pairwise(steps)),
            model.time.steps,
        ]
        for table, (first, end) in zip(tables, itertools.pairwise(borders), strict=True):
            for n in np.linspace(first, end, PIECES, endpoint=False):
                gaps = (x[:, None] - table[:, 4 : 4 + dim]) / widths
                near = table[(gaps**2).sum(axis=2).argmin(axis=1)]
                total += (end - first) / PIECES * model.discount ** (n - self._last) * near[:, 2]
                x = model.space.fold(
                    x + (end - first) / PIECES * model.time.tau * near[:, 4 + dim :]
                )
        return float(np.sort(abs(total))[int(len(total) * (1 - WORST))])
