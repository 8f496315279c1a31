"""Whether the value at an extrapolating edge has run away.

An exit or a stop holds V down a cell or two inside the edge. Extrapolation continues the steep
slope between, which raises the edge, and so the slope. The true value stays within what the payoffs
and flows allow, with their own slopes continued past the edge.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._base.errors import show
from .._geometry.space.grid_space import GridSpace
from .._model.hamiltonian import hamiltonian_at
from .._model.model import Model
from .._model.stops import obstacles
from .._results.topic import Topic
from .._schemes.stepper import Later
from .check import Check, among
from .diagnostic import Diagnostic


class Runaway(Check):
    steps: list[int]

    def __init__(self, model: Model, own: Ints, last: int) -> None:
        self._model, self.steps = model, [last]
        grid = model.space
        assert isinstance(grid, GridSpace)
        self._axes = grid.extrapolating_axes
        work = model.beliefs.count
        if model.problem.has_controls:
            work *= len(model.problem.u) + len(model.problem.v)
        self._count = int(np.clip(2**16 // work, 8, 128))
        inner = np.array(np.unravel_index(sample(grid.size, self._count), grid.shape))

        def layer(axis: int, depth: int) -> Ints:
            index = np.tile(inner, 2)
            index[axis] = np.repeat([depth, grid.shape[axis] - 1 - depth], self._count)
            return np.asarray(np.ravel_multi_index(tuple(index), grid.shape))

        #: Nodes on the edges, and the next ones inside: (axes, 2 × count).
        self._edge, self._beside = (np.array([layer(a, k) for a in self._axes]) for k in (0, 1))
        nodes = np.unique(self._edge)
        self._own = nodes[among(nodes, own)]

    def mark(self, reached: Bools) -> None:
        """It reads its own rows."""

    def measure(self, t: float, later: Later) -> Floats:
        """Per node on an edge: its number, and its least and greatest value."""
        rows = later.rows[later.place(self._own)]
        return np.column_stack([self._own, rows.min(axis=1), rows.max(axis=1)])

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        measures = measures[np.argsort(measures[:, 0])]
        # A small sample nearly always explains the value. A large one also sees a small prize.
        for count in (self._count, min(self._model.space.size, 256 * self._count)):
            whole = count == self._model.space.size
            inner = np.arange(count) if whole else sample(self._model.space.size, count, 1)
            low, high = self._bounds(t + self._model.time.tau, inner)
            excess = np.maximum(low - measures[:, 1], measures[:, 2] - high)
            if not excess.max() > 0.02 * (high - low) + 1e-9 * max(-low, high):
                return
        node, least, most = measures[excess.argmax()]
        value = self._model.sign * (most if most - high > low - least else least)
        yield Diagnostic(
            Topic.RUNAWAY,
            f"the value runs away at an extrapolating edge: it is {value:.3g} at x = "
            f"{show(self._model.space.points(np.array([int(node)]))[0])}, which the payoffs cannot "
            "explain. An exit or a stop beside the edge makes a steep slope that feeds itself. "
            "Use boundary='clamp' there, or move the edge further out.",
        )

    def _bounds(self, t: float, inner: Ints) -> tuple[float, float]:
        """Generous bounds on V at time t, from the data at the edges and at the nodes `inner`."""
        model, space = self._model, self._model.space
        nodes = np.concatenate([self._edge.ravel(), self._beside.ravel(), inner])
        distinct, place = np.unique(nodes, return_inverse=True)
        x, left = space.points(distinct), model.time.horizon - t
        edge, beside = place[: 2 * self._edge.size].reshape(2, *self._edge.shape)
        spacing = space.spacing(inner)[0, self._axes]

        def slopes(table: Floats, exited: Bools) -> Floats:
            rise = np.nan_to_num(abs(table[edge] - table[beside]), posinf=0).max(axis=2)
            return np.asarray((rise * (exited[edge] == exited[beside])).max(axis=1) / spacing)

        payoffs = [(model.sign * model.terminal(x), model.exited(model.time.horizon, x))]
        timed = any("t" in function.uses for function in model.problem.functions)
        steps = np.linspace(self.steps[0], model.time.steps - 1, 1 + 8 * timed).round()
        times = [model.time.at(int(n)) for n in np.unique(steps)]
        for s in times:
            *sides, exited = obstacles(model, s, x)
            payoffs += [(side, exited) for side in sides if side is not None]
        hamiltonians = [hamiltonian_at(model, s, x) for s in times]
        z = np.zeros((model.dim, len(x), model.beliefs.count))
        flows = [hamiltonian(z) for hamiltonian in hamiltonians]
        nowhere = np.zeros(len(x), bool)
        slope = np.max([slopes(*payoff) for payoff in payoffs], axis=0)
        slope += left * np.max([slopes(flow, nowhere) for flow in flows], axis=0)

        # What those slopes can add: by the noise, and by a drift that may itself grow outward.
        allowance = 0.0
        for s, hamiltonian, flow in zip(times, hamiltonians, flows, strict=True):
            noise = np.sqrt(left * (model.sigma(s, x) ** 2).sum(axis=2).max(axis=0))
            gain, growth = 3 * slope @ noise[self._axes], 0.0
            for k, side in itertools.product(np.flatnonzero(slope), (-1, 1)):
                tilted = z.copy()
                tilted[self._axes[k]] = side * slope[k]
                push = hamiltonian(tilted) - flow
                gain += left * abs(push).max()
                growth = max(growth, slopes(push, nowhere).max() / slope[k])
            allowance = max(allowance, gain * math.exp(min(500, left * growth)))
        finite = np.concatenate(
            [[0.0] * (model.discount < 1), *(table[np.isfinite(table)] for table, _ in payoffs)]
        )
        duration = model.duration(model.time.steps - self.steps[0] - 1)
        return (
            finite.min() + duration * min(0, np.min(flows)) - allowance,
            finite.max() + duration * max(0, np.max(flows)) + allowance,
        )
