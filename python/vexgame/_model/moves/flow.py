"""Where a step takes the state, and what it costs, along the flow with the controls held."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, sample
from ..._base.errors import NotFiniteError, UnstableError
from ..._problem.function import U, V, named_by
from ..breaks.dates import dates, margin
from ..model import Model
from .passing import MoveStops, watch
from .quadrature import mean_discount
from .runge_kutta import Endings, Moves, followed
from .walls import terrain_at

MOST_SUBSTEPS = 64


class Flow(NamedTuple):
    """The means over a step of the drift and of the discounted running costs."""

    drift: list[Floats]
    costs: list[Floats]
    endings: Endings | None = None
    stops: MoveStops | None = None


def weighed(model: Model, arguments: dict[str, Any], length: float) -> Flow:
    """Euler's step, with its costs as a step of that length pays them."""
    weight, costs = model.dynamics.flow_weight(length), model.dynamics.costs(arguments)
    return Flow(
        model.dynamics.drift(arguments), costs if weight == 1 else [weight * cost for cost in costs]
    )


def flow_of_step(
    model: Model, t: float, x: Floats, arguments: dict[str, Any], threads: int
) -> Flow:
    """As the solve's step from time t goes."""
    if not model.dynamics.follows_flows:
        return weighed(model, arguments, model.time.tau)
    return follow(model, t, model.time.tau, x, arguments, threads)


def follow(
    model: Model, t: float, length: float, x: Floats, arguments: dict[str, Any], threads: int
) -> Flow:
    """From any time and for any length, among the walls of the step that contains t."""
    count = math.ceil(length / _longest_substep(model, t) - 1e-9)
    moves = Moves(model, terrain_at(model, t), x, arguments | {"t": t}, length, max(1, count))
    return _flow(moves, threads, may_end=True)


def _flow(moves: Moves, threads: int, may_end: bool) -> Flow:
    """A function that cannot change along a move is read once."""
    model, problem, length = moves.model, moves.model.problem, moves.length
    steers, charges = (named_by(each) & {"t", "x"} for each in (problem.drifts, problem.costs))
    finds_exit = may_end and "x" in named_by([problem.exit_region])
    t, pairs = (
        moves.arguments["t"],
        moves.arguments["u"].shape[1 + U] * moves.arguments["v"].shape[1 + V],
    )
    stops = watch(model, t, length, moves.x, pairs) if may_end else None
    changes = steers or charges or finds_exit or stops
    found = followed(moves, threads, finds_exit, stops) if changes else None
    if found and steers:
        drift = [shift / length for shift in found.shifts]
    else:
        drift = model.dynamics.drift(moves.arguments)
    if found and charges:
        costs = [paid / length for paid in found.paid]
    else:
        level = mean_discount(problem.discount * length)
        costs = [level * cost for cost in model.dynamics.costs(moves.arguments)]
    return Flow(drift, costs, found.endings, found.stops) if found else Flow(drift, costs)


def _longest_substep(model: Model, t: float) -> float:
    """Of Runge and Kutta's rule, in the step that contains t, and between the dates around t."""
    uses, time = named_by(model.problem.controlled), model.time
    if not uses & {"t", "x"}:
        return time.tau
    start, length = 0.0, time.tau
    if "t" in uses:
        start = time.at(min(int(t / time.tau + 1e-9), time.steps - 1))
        inner = dates(model)[
            abs(dates(model) - start - length / 2) < length / 2 - 4 * margin(model)
        ]
        if len(inner):
            ends = [start, *inner.tolist(), start + length]
            k = int(np.searchsorted(inner, t + margin(model)))
            start, length = ends[k] + margin(model), ends[k + 1] - ends[k] - 2 * margin(model)
    if (_longest_substep, start) not in model.known:
        count = 256 if "t" in uses else min(4096, 8 * model.space.size * model.problem.pairs)
        moves = _sampled_moves(model, start, length, count)
        model.known[_longest_substep, start] = length / _by_step_doubling(moves, "t" in uses)
    return float(model.known[_longest_substep, start])


def _sampled_moves(model: Model, t: float, length: float, count: int) -> Moves:
    """From nodes all over the window, each with controls and a belief of its own."""

    def some(size: int, stream: int) -> Any:
        return np.concatenate([[0, size - 1], sample(size, count - 2, stream)])

    x = model.space.window.points(some(model.space.window.size, 0))
    paired = {
        name: rows[some(len(rows), axis)] for name, (axis, rows) in model.batches.sets.items()
    }
    return Moves(model, terrain_at(model, t), x, model.batches.arguments(t, x, **paired), length, 1)


def _by_step_doubling(moves: Moves, timed: bool) -> int:
    """The fewest substeps that twice as many would hardly change.

    At a jump in the data some moves always change. For those, substeps of one cell are enough.
    """
    time = moves.model.time
    for count in (2 ** np.arange(MOST_SUBSTEPS.bit_length())).tolist():
        try:
            cells, shares, lengths = map(np.sort, _errors(moves, count))
        except NotFiniteError:
            if count == MOST_SUBSTEPS:
                raise
            continue
        usual = len(cells) * 9 // 10
        most = cells[usual] <= max(0.25 / time.steps * (not time.endless), 1e-3) and (
            shares[usual] <= 2e-3 or count >= (32 if timed else 8)
        )
        rest = (cells[-1] <= 0.1 and shares[-1] <= 0.01) or (
            cells[-1] <= 0.5 and lengths[-1] <= count
        )
        if most and rest:
            return int(count)
    if cells[usual] > 0.5 or cells[-1] > 4:
        raise UnstableError(
            f"the drift changes too fast for integrator='rk4' to follow it through a step of "
            f"{moves.length:.3g}: in {MOST_SUBSTEPS} pieces, a move is still off by "
            f"{cells[-1]:.2g} cells. Take more steps."
        )
    return MOST_SUBSTEPS


def _errors(moves: Moves, count: int) -> tuple[Floats, Floats, Floats]:
    """Of each move: in cells, and as a share of the running costs' size. Then its length."""
    space = moves.model.space
    rough, fine = (_flow(moves._replace(substeps=k), 1, False) for k in (count, 2 * count))
    cells, shares, lengths = np.zeros((3, len(moves.x)))
    for a, b, spacing in zip(
        rough.drift, fine.drift, space.spacing(space.nearest(moves.x)).T, strict=True
    ):
        cells = np.maximum(cells, moves.length * abs(a - b).ravel() / spacing)
        lengths = np.maximum(lengths, moves.length * abs(b).ravel() / spacing)
    for a, b in zip(rough.costs, fine.costs, strict=True):
        shares = np.maximum(shares, abs(a - b).ravel() / (abs(b).max() + 1e-300))
    return cells, shares, lengths
