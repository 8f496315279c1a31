"""Stopping and exit, as the two obstacles between which Y is clipped.

These are tables of the terms in stop_payoffs.py, with an error that says what is wrong with them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, frozen
from .._base.errors import show
from .._expr.expression import Expr, variable
from .._expr.graph import TABLE, Graph
from .._geometry.space.sub_grid import Representatives
from .._problem.function import BELIEFS, Function, truth_values
from .._problem.problem import Problem
from .ends import Ends
from .stop_payoffs import Readings, obstacle_terms, terminal_terms


class Obstacles(NamedTuple):
    """Payoffs in the core's sign, or None where a player can never stop.

    They are by type, (n, I), and `exited` is (n,). But if a stop or the exit names p, they are
    the means under each belief node, (n or 1, M), and `exited` is (n, M).
    """

    floor: Floats | None
    ceiling: Floats | None
    exited: Bools

    def repeated(self, part: Representatives, by_belief: bool) -> "Obstacles":
        """From those nodes to all that they stand for."""
        floor, ceiling = (
            side if side is None or (by_belief and len(side) == 1) else part.repeated(side)
            for side in (self.floor, self.ceiling)
        )
        return Obstacles(floor, ceiling, part.repeated(self.exited))


def obstacles(ends: Ends, t: float, x: Floats, by_belief: bool = False) -> Obstacles:
    """With `by_belief`, they are means under the belief nodes even if no stop names p."""
    problem, by_belief = ends.problem, by_belief or ends.problem.belief_stops
    sides = [problem.uninformed_stop, problem.informed_stop]
    parts, exited = _evaluated(ends, obstacle_terms, sides, t, x, by_belief)
    half, is_reached = len(parts) // 2, np.count_nonzero(exited) > 0
    floor, ceiling = (
        _table(ends, own, len(x), by_belief) if side or is_reached else None
        for side, own in zip(sides, (parts[:half], parts[half:]), strict=True)
    )
    if floor is not None and ceiling is not None and all(sides):
        pair = ("uninformed_stop", floor), ("informed_stop", ceiling)
        _require_order(ends, t, x, *pair, by_belief)
        ceiling = np.maximum(ceiling, floor)  # they may still cross by rounding
    shape = len(x), ends.batches.beliefs.count
    exited = np.broadcast_to(exited, shape) if by_belief else np.full(len(x), exited[:, 0])
    return Obstacles(floor, ceiling, exited)


def final_means(ends: Ends, x: Floats) -> tuple[Floats, Bools]:
    """Σ pᵢ gᵢ at the horizon in the core's sign, (n or 1, M); and where that is the exit's."""
    t = ends.batches.time.horizon
    parts, exited = _evaluated(ends, terminal_terms, [ends.problem.terminal], t, x, True)
    return _table(ends, parts, len(x), True), exited


def _table(ends: Ends, parts: list[Floats], rows: int, by_belief: bool) -> Floats:
    """Of one mean, or of a part for each type."""
    if by_belief:
        return np.full((len(parts[0]), ends.batches.beliefs.count), parts[0])
    table = np.empty((rows, len(parts)))
    for i, part in enumerate(parts):
        table[:, i] = part[:, 0]
    return table


def _evaluated(
    ends: Ends,
    terms: Callable[[Ends, Readings, bool], list[Expr]],
    outside: list[list[Function]],
    t: float,
    x: Floats,
    by_belief: bool,
) -> tuple[list[Floats], Bools]:
    """The terms and the exit's flags, (n or 1, M or 1). They take `outside` outside the exit."""
    problem, arguments = ends.problem, ends.batches.arguments(t, x)
    region = problem.exit_region
    exited = truth_values(region, arguments) if region else np.zeros((1, 1, 1, 1), bool)
    counted = [(problem.exit_payoffs, exited), *((payoffs, ~exited) for payoffs in outside)]
    read = {f: _reading(f, arguments, counts) for payoffs, counts in counted for f in payoffs}
    read |= {region: 1.0 * exited} if region else {}
    if (terms, by_belief) not in ends.known:
        tables = {function: variable(TABLE, k) for k, function in enumerate(read)}
        ends.known[terms, by_belief] = Graph(terms(ends, tables, not by_belief))
    parts = ends.known[terms, by_belief](arguments | {TABLE: list(read.values())})
    if any(np.count_nonzero(np.isnan(part)) for part in parts):
        for payoffs, counts in counted:
            limit = math.inf if payoffs in (problem.terminal, problem.exit_payoffs) else None
            for function, shares in zip(payoffs, arguments["p"], strict=False):
                paid = np.where(counts & (shares > 0), read[function], 0)
                function.finite(paid, arguments, limit)
    return [part[:, 0, 0] for part in parts], exited[:, 0, 0]


def _reading(function: Function, arguments: dict[str, Any], counts: Bools) -> Floats:
    """It is read only at the nodes where it `counts`, and is 0 elsewhere."""
    count, x = np.count_nonzero(counts), arguments["x"]
    if count == 0 or x.shape[1] == 0:
        return np.zeros((1, 1, 1, 1))
    if count == counts.size or len(counts) == 1 or "x" not in function.uses:
        return function.number(arguments)
    rows = counts.any(axis=BELIEFS).ravel()
    paid = function.number(arguments | {"x": frozen(x.compress(rows, axis=1))})
    whole = np.zeros((len(rows), *paid.shape[1:]))
    whole[rows] = paid
    return whole


def check_terminal(ends: Ends, x: Floats, terminal: Floats) -> None:
    """The terminal payoffs, in the core's sign, must lie between the obstacles.

    They are `final_means` if a payoff or the exit names p, and otherwise by type.
    """
    t, by_belief = ends.batches.time.horizon, ends.problem.belief_payoffs
    floor, ceiling, _ = obstacles(ends, t, x, by_belief)
    for region in ends.problem.own_exit.regions if ends.problem.own_exit else ():
        ended = truth_values(region, ends.batches.arguments(t, x))[:, 0, 0]
        terminal = np.where(ended, np.nan, terminal)  # no stop counts there
    if floor is not None:
        _require_order(ends, t, x, ("uninformed_stop", floor), ("terminal", terminal), by_belief)
    if ceiling is not None:
        _require_order(ends, t, x, ("terminal", terminal), ("informed_stop", ceiling), by_belief)


def crossing_slack(problem: Problem) -> float:
    """The share of their size by which rounding may make payoffs cross."""
    return max(1e-12, *(8 * function.rounding for function in (*problem.terminal, *problem.stops)))


def _require_order(
    ends: Ends,
    t: float,
    x: Floats,
    lower: tuple[str, Floats],
    upper: tuple[str, Floats],
    by_belief: bool,
) -> None:
    crossed = lower[1] > upper[1]
    if crossed.any() and len(crossed) == len(x):  # in the padding, the lower one prevails
        crossed &= ends.batches.in_window(x)[:, None]
    if crossed.any():
        slack = crossing_slack(ends.problem)
        with np.errstate(over="ignore", invalid="ignore"):
            crossed &= (
                lower[1] - upper[1] > slack * abs(lower[1][np.isfinite(lower[1])]).max() + 1e-15
            )
    if crossed.any():
        row, i = checks.first(crossed)
        own = "" if by_belief else f"[{i}]"
        first, second = (
            f"{name}{own} = {show(ends.batches.sign * side[row % len(side), i] + 0)}"
            for name, side in (lower, upper)
        )
        belief = f", p = {show(ends.batches.beliefs.points[i])}" if by_belief else ""
        side, order = ("below", "≥") if ends.batches.maximize else ("above", "≤")
        raise ValueError(
            f"{first} is {side} {second} at t = {show(t)}, x = {show(x[row])}{belief}. The "
            f"payoffs must not cross: uninformed_stop {order} informed_stop, with terminal "
            "between them at the horizon. Check the signs, or use an infinite payoff where "
            "stopping is not possible."
        )
