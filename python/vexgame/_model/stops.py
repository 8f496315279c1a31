"""Stopping and exit, as the two obstacles between which Y is clipped."""

from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats
from .._base.errors import show
from .model import Model


class Obstacles(NamedTuple):
    """Payoffs per type in the core's sign, (n, I), or None where a player can never stop."""

    floor: Floats | None
    ceiling: Floats | None
    exited: Bools


def obstacles(model: Model, t: float, x: Floats) -> Obstacles:
    problem, sign = model.problem, model.sign
    exited = model.exited(t, x)
    ending = sign * model.payoffs(problem.exit_payoffs, t, x[exited]) if exited.any() else None
    sides: list[Floats | None] = []
    for functions, never in ((problem.uninformed_stop, -np.inf), (problem.informed_stop, np.inf)):
        if not functions and ending is None:
            sides.append(None)
            continue
        side = np.full((len(x), problem.types), never)
        if functions and not exited.all():
            rows = slice(None) if ending is None else ~exited
            payoffs = model.payoffs(functions, t, x[rows], infinite=True)
            side[rows] = np.where(np.isinf(payoffs), never, sign * payoffs)
        if ending is not None:
            side[exited] = ending
        sides.append(side)
    floor, ceiling = sides
    if floor is not None and ceiling is not None:
        _require_order(model, t, x, ("uninformed_stop", floor), ("informed_stop", ceiling))
        ceiling = np.maximum(ceiling, floor)  # they may still cross by rounding
    return Obstacles(floor, ceiling, exited)


def check_terminal(model: Model, x: Floats, terminal: Floats) -> None:
    """The terminal payoffs, in the core's sign, must lie between the obstacles."""
    t = model.time.horizon
    floor, ceiling, _ = obstacles(model, t, x)
    if floor is not None:
        _require_order(model, t, x, ("uninformed_stop", floor), ("terminal", terminal))
    if ceiling is not None:
        _require_order(model, t, x, ("terminal", terminal), ("informed_stop", ceiling))


def _require_order(
    model: Model, t: float, x: Floats, lower: tuple[str, Floats], upper: tuple[str, Floats]
) -> None:
    crossed = lower[1] > upper[1]
    if crossed.any():
        payoffs = [*model.problem.terminal, *model.problem.stops]
        slack = max(1e-12, *(8 * function.rounding for function in payoffs))
        with np.errstate(over="ignore"):
            crossed &= (
                lower[1] - upper[1] > slack * abs(lower[1][np.isfinite(lower[1])]).max() + 1e-15
            )
    if crossed.any():
        row, i = checks.first(crossed)
        first, second = (
            f"{name}[{i}] = {show(model.sign * side[row, i] + 0)}" for name, side in (lower, upper)
        )
        side, order = ("below", "≥") if model.maximize else ("above", "≤")
        raise ValueError(
            f"{first} is {side} {second} at t = {show(t)}, x = {show(x[row])}. The payoffs must "
            f"not cross: uninformed_stop {order} informed_stop, with terminal between them at the "
            "horizon. Check the signs, or use an infinite payoff where stopping is not possible."
        )
