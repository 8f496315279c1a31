"""Stopping and exit, as the two obstacles between which Y is clipped.

These are tables of the terms in end_terms.py, with an error that says what is wrong with them.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.errors import show
from .._base.native import core
from .._geometry.space.sub_grid import Representatives
from .._problem.function import truth_values
from .._problem.problem import Problem
from .end_terms import obstacle_terms, terminal_terms
from .ends import Ends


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
    parts, exited = ends.evaluated(obstacle_terms, sides, ends.batches.arguments(t, x), by_belief)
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
    arguments = ends.batches.arguments(ends.batches.time.horizon, x)
    parts, exited = ends.evaluated(terminal_terms, [ends.problem.terminal], arguments, True)
    return _table(ends, parts, len(x), True), exited


def _table(ends: Ends, parts: list[Floats], rows: int, by_belief: bool) -> Floats:
    """Of one mean, or of a part for each type."""
    if by_belief:
        return np.full((len(parts[0]), ends.batches.beliefs.count), parts[0])
    table = np.empty((rows, len(parts)))
    for i, part in enumerate(parts):
        table[:, i] = part[:, 0]
    return table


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
    if len(x) == 0:
        return
    is_placed = len(x) in (len(lower[1]), len(upper[1]))
    crossing = core.first_crossing(
        floor=lower[1][:, None, None],
        ceiling=upper[1][:, None, None],
        # In the padding, the lower one prevails.
        in_window=ends.batches.in_window(x) if is_placed else np.ones(1, bool),
        slack=crossing_slack(ends.problem),
    )
    if crossing >= 0:
        row, i = divmod(crossing, lower[1].shape[1])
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
