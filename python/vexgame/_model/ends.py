"""How the game ends: the payoffs at the horizon, of the stops and of the exit."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, sample
from .._geometry.space.sub_grid import Representatives, tabulated
from .._problem.function import (
    BELIEFS,
    NODES,
    Function,
    along,
    truth_values,
)
from .._problem.problem import Problem
from .batches import Batches


@dataclass(frozen=True, eq=False)
class Ends:
    """Results are checked, and in the user's sign. x is (n, d)."""

    problem: Problem
    batches: Batches
    #: What has been found out about them; see `once`.
    known: dict[object, Any] = field(default_factory=dict)

    def payoffs(
        self,
        functions: list[Function],
        t: float,
        x: Floats,
        infinite: bool = False,
        p: Floats | None = None,
    ) -> Floats:
        """One number per type, (n or 1, I): at paired beliefs, or else with that type revealed.

        A payoff that names p counts as 0 where its type is ruled out.
        """
        arguments, columns = self.batches.arguments(t, x), []
        for i, function in enumerate(functions):
            if "p" in function.uses:
                arguments["p"] = along(
                    NODES, np.eye(self.batches.types)[i : i + 1] if p is None else p
                )
            found = function.number(arguments)
            if "p" in function.uses:
                found = np.where(arguments["p"][i] > 0, found, 0)
            columns.append(
                function.finite(found, arguments, None if infinite else math.inf).ravel()
            )
        table = np.empty((max(map(len, columns)), len(columns)))
        for i, column in enumerate(columns):
            table[:, i] = column
        return table

    def exited(self, t: float, x: Floats, p: Floats | None = None) -> Bools:
        """Whether each x is in the exit region: with its p, or else whatever the belief is."""
        region = self.problem.exit_region
        if region is None:
            return np.zeros(len(x), bool)
        arguments = self.batches.arguments(t, x)
        if "p" in region.uses:
            some = self.batches.beliefs.points[self.batches.beliefs.landmarks]
            arguments["p"] = along(BELIEFS, some) if p is None else along(NODES, p)
        flags: Bools = truth_values(region, arguments)
        flags = flags.all(axis=BELIEFS) if flags.shape[BELIEFS] > 1 else flags  # type: ignore[assignment]
        return flags.ravel() if flags.size == len(x) else np.full(len(x), flags.item())

    def terminal(self, x: Floats, p: Floats | None = None) -> Floats:
        """What each type pays at the horizon, (n, I). `p` is as for `payoffs`."""
        problem, end, result = (
            self.problem,
            self.batches.time.horizon,
            np.empty((len(x), self.batches.types)),
        )
        if problem.exit_region is None and len(x):
            result[:] = self.payoffs(problem.terminal, end, x, p=p)
            return result
        exited = self.exited(end, x, p)
        for functions, rows in ((problem.terminal, ~exited), (problem.exit_payoffs, exited)):
            if rows.any():
                result[rows] = self.payoffs(
                    functions, end, x[rows], p=None if p is None else p[rows]
                )
        return result

    def terminal_on(self, part: Representatives) -> Floats:
        """The same at those nodes, (size, I)."""
        problem = self.problem
        if problem.exit_region is not None or problem.belief_payoffs:
            return self.terminal(part.points())

        def read(x: list[Floats]) -> list[Floats]:
            arguments = {"t": self.batches.time.horizon, "x": x}
            return [f.finite(f.number(arguments), arguments) for f in problem.terminal]

        return tabulated(read, part.slabs(), np.empty((part.size, self.batches.types)))

    @cached_property
    def terminal_sample(self) -> Floats:
        """The sizes of the terminal payoffs at some nodes, (256, I)."""
        if self.problem.belief_payoffs:
            p = self.batches.beliefs.points[sample(self.batches.beliefs.count, 256, 1)]
            return abs(self.terminal(self.batches.some_states(256), p))
        return abs(self.terminal(self.batches.some_states(256)))
