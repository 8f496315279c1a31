"""Whether the value has run away: at an extrapolating edge, or under a scheme of high order.

An exit or a stop holds V down a cell or two inside the edge. Extrapolation continues the steep
slope between, which raises the edge, and so the slope. The true value stays within what the payoffs
and flows allow, with their own slopes continued past the edge.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._base.errors import show
from .._geometry.space.grid_space import GridSpace
from .._model.hamiltonian import hamiltonian_at
from .._model.stops import final_means, obstacles
from .._results.topic import Topic
from .._schemes.scheme import Scheme
from .._schemes.stepper import Later
from .check import Check, among
from .diagnostic import Diagnostic

#: By what share of its bounds' range the value may pass them.
SLACK = 0.02


class Runaway(Check):
    steps: list[int]

    def __init__(self, scheme: Scheme, own: Ints, last: int) -> None:
        model, self._scheme, self.after = scheme.model, scheme, scheme.substeps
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
        self._edge, self._beside = (
            np.array([layer(a, k) for a in self._axes], np.int64).reshape(-1, 2 * self._count)
            for k in (0, 1)
        )
        nodes = np.union1d(self._edge, sample(grid.size, 1024 * self.after))
        self._own = nodes[among(nodes, own)]

    def mark(self, reached: Bools) -> None:
        """It reads its own rows."""

    def measure(self, t: float, later: Later) -> Floats:
        """Per node on an edge: its number, and its least and greatest value."""
        rows = later.rows[later.place(self._own)]
        return np.column_stack([self._own, rows.min(axis=1), rows.max(axis=1)])

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        model, measures = self._model, measures[np.argsort(measures[:, 0])]
        paid = self._final(model.space.points(measures[:, 0].astype(np.int64)))
        slack = SLACK * (paid.max() - paid.min())
        if (
            paid.min() - slack <= measures[:, 1].min()
            and measures[:, 2].max() <= paid.max() + slack
        ):
            return
        # A small sample nearly always explains the value. A large one also sees a small prize.
        for count in (self._count, 256 * self._count):
            size = model.space.size
            whole = count == size or count > max(size, self._count)
            inner = np.arange(size) if whole else sample(size, count, 1)
            low, high = self._bounds(
                t + model.time.tau * (not self.after), inner, count > self._count
            )
            excess = np.maximum(low - measures[:, 1], measures[:, 2] - high)
            if not excess.max() > SLACK * (high - low) + 1e-9 * max(-low, high):
                return
        node, least, most = measures[excess.argmax()]
        value = model.sign * (most if most - high > low - least else least)
        x = show(model.space.points(np.array([int(node)]))[0])
        found = f"it is {value:.3g} at x = {x}, which the payoffs cannot explain"
        if node in self._edge and model.problem.stops:
            message = (
                f"the value runs away at an extrapolating edge: {found}. An exit or a stop beside "
                "the edge makes a steep slope that feeds itself. Use boundary='clamp' there, or "
                "move the edge further out."
            )
        else:
            message = (
                f"the value has grown: {found}. The {model.method.scheme} scheme is not monotone. "
                "Use more cells, and boundary='clamp'; or compare with another scheme."
            )
        yield Diagnostic(Topic.RUNAWAY, message)

    def _final(self, x: Floats) -> Floats:
        model = self._model
        if model.problem.belief_payoffs:
            return _each_row(final_means(model, x)[0], x)
        return model.sign * model.terminal(x)

    def _bounds(self, t: float, inner: Ints, closely: bool) -> tuple[float, float]:
        """Generous bounds on V at time t, from the data at the edges and at the nodes `inner`."""
        model, space = self._model, self._model.space
        nodes = np.concatenate([self._edge.ravel(), self._beside.ravel(), inner])
        distinct, place = np.unique(nodes, return_inverse=True)
        x, left = space.points(distinct), model.time.horizon - t
        edge, beside = place[: 2 * self._edge.size].reshape(2, *self._edge.shape)
        spacing = space.spacing(inner)[0].take(self._axes)

        def slopes(table: Floats, exited: Bools) -> Floats:
            rise = np.nan_to_num(abs(table[edge] - table[beside]), posinf=0).max(axis=2)
            return np.asarray((rise * (exited[edge] == exited[beside])).max(axis=1) / spacing)

        payoffs = [(self._final(x), model.exited(model.time.horizon, x))]
        timed = any("t" in function.uses for function in model.problem.functions)
        steps = np.linspace(self.steps[0], model.time.steps - 1, 1 + 8 * timed).round()
        times = [model.time.at(int(n)) for n in np.unique(steps)]
        if self.after:  # it has read the data between its steps too
            if not timed:
                count = 1
            elif closely:
                count = max(9, min(129, 2**22 // x.size // model.beliefs.count))
            else:
                count = 5
            times = np.linspace(t, model.time.horizon, count).tolist()
        for s in times:
            *sides, exited = obstacles(model, s, x)
            exited = np.asarray(exited.reshape(len(x), -1).all(axis=1))
            payoffs += [(_each_row(side, x), exited) for side in sides if side is not None]
        source = self._scheme.hamiltonian if closely else partial(hamiltonian_at, model)
        hamiltonians = [source(s, x) for s in times]
        z = np.zeros((model.dim, len(x), model.beliefs.count))
        flows = [hamiltonian(z) for hamiltonian in hamiltonians]
        nowhere = np.zeros(len(x), bool)
        slope = np.max([slopes(*payoff) for payoff in payoffs], axis=0)
        slope += left * np.max([slopes(flow, nowhere) for flow in flows], axis=0)

        # What those slopes can add: by the noise, and by a drift that may itself grow outward.
        allowance = 0.0
        for s, hamiltonian, flow in zip(times, hamiltonians, flows, strict=True):
            noise = np.sqrt(left * (model.sigma(s, x) ** 2).sum(axis=2).max(axis=0))
            gain, growth = 3 * slope @ noise.take(self._axes), 0.0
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
        duration = model.duration(model.time.steps - self.steps[0] - (not self.after))
        return (
            finite.min() + duration * min(0, np.min(flows)) - allowance,
            finite.max() + duration * max(0, np.max(flows)) + allowance,
        )


def _each_row(table: Floats, x: Floats) -> Floats:
    return np.broadcast_to(table, (len(x), table.shape[1]))
