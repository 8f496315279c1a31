"""Stopping and exit, as the two obstacles between which Y is clipped."""

import math
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats
from .._base.errors import show
from .._geometry.space.sub_grid import SubGrid
from .._problem.function import Function, truth_values
from .._problem.problem import Problem
from .ends import Ends


class Obstacles(NamedTuple):
    """Payoffs in the core's sign, or None where a player can never stop.

    They are by type, (n, I), and `exited` is (n,). But if a stop or the exit names p, they are
    the means under each belief node, (n or 1, M), and `exited` is (n, M).
    """

    floor: Floats | None
    ceiling: Floats | None
    exited: Bools

    def repeated(self, part: SubGrid, by_belief: bool) -> "Obstacles":
        """From the nodes of a sub-grid to those of its grid."""
        floor, ceiling = (
            side if side is None or (by_belief and len(side) == 1) else part.repeated(side)
            for side in (self.floor, self.ceiling)
        )
        nowhere = np.zeros((part.grid.size, *self.exited.shape[1:]), bool)
        return Obstacles(
            floor, ceiling, part.repeated(self.exited) if self.exited.any() else nowhere
        )


def obstacles(ends: Ends, t: float, x: Floats) -> Obstacles:
    problem, sign = ends.problem, ends.batches.sign
    if problem.belief_stops:
        return _by_belief(ends, t, x)
    exited = ends.exited(t, x)
    ending = sign * ends.payoffs(problem.exit_payoffs, t, x[exited]) if exited.any() else None
    sides: list[Floats | None] = []
    for functions, never in ((problem.uninformed_stop, -np.inf), (problem.informed_stop, np.inf)):
        if not functions and ending is None:
            sides.append(None)
            continue
        side = np.full((len(x), problem.types), never)
        if functions and not exited.all():
            rows = slice(None) if ending is None else ~exited
            payoffs = ends.payoffs(functions, t, x[rows], infinite=True)
            side[rows] = np.where(np.isinf(payoffs), never, sign * payoffs)
        if ending is not None:
            side[exited] = ending
        sides.append(side)
    return _ordered(ends, t, x, sides, exited)


def _by_belief(ends: Ends, t: float, x: Floats) -> Obstacles:
    problem, exited = ends.problem, _exited_by_belief(ends, t, x)
    ending = _means(ends, problem.exit_payoffs, t, x, exited) if exited.any() else None
    sides: list[Floats | None] = []
    for functions, never in ((problem.uninformed_stop, -np.inf), (problem.informed_stop, np.inf)):
        side = _means(ends, functions, t, x, ~exited, never) if functions else None
        if ending is not None:
            side = np.where(exited, ending, never if side is None else side)
        sides.append(side)
    return _ordered(
        ends, t, x, sides, np.broadcast_to(exited, (len(x), ends.batches.beliefs.count))
    )


def _exited_by_belief(ends: Ends, t: float, x: Floats) -> Bools:
    """(n or 1, M or 1)"""
    region = ends.problem.exit_region
    if region is None:
        return np.zeros((1, 1), bool)
    return np.asarray(truth_values(region, ends.batches.arguments(t, x))[:, 0, 0])


def _means(
    ends: Ends,
    functions: list[Function],
    t: float,
    x: Floats,
    where: Bools,
    never: float | None = None,
) -> Floats:
    """Σ pᵢ fᵢ in the core's sign, (n or 1, M). With `never`, an infinite payoff stands for that."""
    arguments, total = ends.batches.arguments(t, x), np.zeros((1, ends.batches.beliefs.count))
    for function, shares in zip(functions, ends.batches.beliefs.points.T, strict=True):
        paid = np.where((where & (shares > 0))[:, None, None], function.number(arguments), 0)
        paid = ends.batches.sign * function.finite(
            paid, arguments, math.inf if never is None else None
        )
        if never is not None:
            paid[np.isinf(paid)] = never
        total = total + shares * paid[:, 0, 0]
    return total


def final_means(ends: Ends, x: Floats) -> tuple[Floats, Bools]:
    """Σ pᵢ gᵢ at the horizon in the core's sign, (n or 1, M); and where that is the exit's."""
    problem, t = ends.problem, ends.batches.time.horizon
    exited = _exited_by_belief(ends, t, x)
    means = _means(ends, problem.terminal, t, x, ~exited)
    if exited.any():
        means = np.where(exited, _means(ends, problem.exit_payoffs, t, x, exited), means)
    return means, exited


def _ordered(
    ends: Ends, t: float, x: Floats, sides: list[Floats | None], exited: Bools
) -> Obstacles:
    floor, ceiling = sides
    if floor is not None and ceiling is not None:
        pair = ("uninformed_stop", floor), ("informed_stop", ceiling)
        _require_order(ends, t, x, *pair, ends.problem.belief_stops)
        ceiling = np.maximum(ceiling, floor)  # they may still cross by rounding
    return Obstacles(floor, ceiling, exited)


def check_terminal(ends: Ends, x: Floats, terminal: Floats) -> None:
    """The terminal payoffs, in the core's sign, must lie between the obstacles.

    They are `final_means` if a payoff or the exit names p, and otherwise by type.
    """
    t, by_belief = ends.batches.time.horizon, ends.problem.belief_payoffs
    floor, ceiling, _ = _by_belief(ends, t, x) if by_belief else obstacles(ends, t, x)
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
