"""How the game ends: the payoffs at the horizon, of the stops and of the exit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, frozen, sample
from .._expr.expression import Expr, variable
from .._expr.graph import TABLE, Graph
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
from .end_terms import Readings, terminal_terms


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
        problem, end, types = self.problem, self.batches.time.horizon, self.batches.types
        result = np.empty((len(x), types))
        if problem.exit_region is None and len(x):
            result[:] = self.payoffs(problem.terminal, end, x, p=p)
            return result
        arguments, exited = self.batches.arguments(end, x), self.exited(end, x, p)
        arguments["p"] = along(BELIEFS, np.eye(types)) if p is None else along(NODES, p)
        parts, _ = self.evaluated(terminal_terms, [problem.terminal], arguments, False, exited)
        for i, part in enumerate(parts):
            result[:, i] = self.batches.sign * part[:, i % part.shape[1]]
        return result

    def evaluated(
        self,
        terms: Callable[[Problem, Readings, bool], list[Expr]],
        outside: list[list[Function]],
        arguments: dict[str, Any],
        by_belief: bool,
        exited: Bools | None = None,
    ) -> tuple[list[Floats], Bools]:
        """Some of `end_terms` at a batch, and the exit's flags; both (n or 1, beliefs or 1).

        They take the payoffs `outside` outside the exit. Its flags may be given, (n,).
        """
        problem, region = self.problem, self.problem.exit_region
        if exited is not None:
            flags = exited.reshape(-1, 1, 1, 1)
        else:
            flags = truth_values(region, arguments) if region else np.zeros((1, 1, 1, 1), bool)
        counted = [(problem.exit_payoffs, flags), *((payoffs, ~flags) for payoffs in outside)]
        read = {f: _reading(f, arguments, counts) for payoffs, counts in counted for f in payoffs}
        read |= {region: flags.astype(float)} if region else {}
        if (terms, by_belief) not in self.known:
            tables = {function: variable(TABLE, k) for k, function in enumerate(read)}
            self.known[terms, by_belief] = Graph(terms(problem, tables, not by_belief))
        parts = self.known[terms, by_belief](arguments | {TABLE: list(read.values())})
        if any(np.count_nonzero(np.isnan(part)) for part in parts):
            for payoffs, counts in counted:
                limit = math.inf if payoffs in (problem.terminal, problem.exit_payoffs) else None
                for function, shares in zip(payoffs, arguments["p"], strict=False):
                    paid = np.where(counts & (shares > 0), read[function], 0)
                    function.finite(paid, arguments, limit)
        return [part[:, 0, 0] for part in parts], flags[:, 0, 0]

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


def _reading(function: Function, arguments: dict[str, Any], counts: Bools) -> Floats:
    """It is read only at the nodes where it `counts`, and is 0 elsewhere."""
    count = np.count_nonzero(counts)
    if count == 0 or arguments["x"].shape[1] == 0:
        return np.zeros((1, 1, 1, 1))
    placed = [name for name in "xp" if arguments[name].shape[1] > 1]
    if count == counts.size or len(counts) == 1 or not set(placed) & set(function.uses):
        return function.number(arguments)
    rows = counts.any(axis=BELIEFS).ravel()
    some = {name: frozen(arguments[name].compress(rows, axis=1)) for name in placed}
    paid = function.number(arguments | some)
    whole = np.zeros((len(rows), *paid.shape[1:]))
    whole[rows] = paid
    return whole
