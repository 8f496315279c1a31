"""Where a step takes the state, and what it costs, along the flow with the controls held."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, sample
from .._base.errors import NotFiniteError, UnstableError
from .._problem.function import named_by
from .endings import Endings, endings
from .leg import Leg, Moves, simpson
from .model import Model, mean_discount
from .walls import lattice_slide

MOST_LEGS = 64


class Flow(NamedTuple):
    """The means over a step of the drift and of the discounted running costs."""

    drift: list[Floats]
    costs: list[Floats]
    endings: Endings | None = None


def straight(model: Model, arguments: dict[str, Any]) -> Flow:
    """Euler's step."""
    return Flow(model.drift(arguments), model.costs(arguments))


def weighed(model: Model, arguments: dict[str, Any], length: float) -> Flow:
    """The same, with its costs as a step of that length pays them."""
    flow, weight = straight(model, arguments), model.flow_weight(length)
    return flow if weight == 1 else flow._replace(costs=[weight * cost for cost in flow.costs])


def flow_of_step(
    model: Model, t: float, x: Floats, arguments: dict[str, Any], threads: int
) -> Flow:
    """As the solve's step from time t goes."""
    if not model.follows_flows:
        return weighed(model, arguments, model.time.tau)
    return follow(Moves(model, x, arguments, lattice_slide(model, t, threads)), t, model.time.tau)


def follow(moves: Moves, t: float, length: float) -> Flow:
    model = moves.model
    count = math.ceil(legs_per_step(model, t) * length / model.time.tau - 1e-9)
    flow, legs = integrate(moves, t, length, max(1, count))
    return flow._replace(endings=endings(moves, legs))


def integrate(
    moves: Moves, t: float, length: float, count: int, discounted: bool = True
) -> tuple[Flow, list[Leg]]:
    """In `count` legs, whatever exit it passes. A function that cannot change is read once."""
    model, problem, h = moves.model, moves.model.problem, length / count
    rate = problem.discount * discounted
    first = straight(model, {**moves.arguments, "t": t})
    steers, charges = (
        named_by(functions) & {"t", "x"} for functions in (problem.drifts, problem.costs)
    )
    weights, zero = simpson(rate * h), np.zeros((1, 1, 1, 1))
    shift, paid, legs = [zero] * model.dim, [zero] * len(first.costs), []
    for k in range(count):
        start, speeds, rates = t + k * h, [first.drift] * (k == 0), [first.costs] * (k == 0)
        for share in (0, 0.5, 0.5, 1)[k == 0 :]:
            places = None
            if "x" in steers | charges:
                ahead = speeds[-1] if share else [zero] * model.dim
                places = moves.places(
                    [s + share * h * b for s, b in zip(shift, ahead, strict=True)]
                )
            for found, uses, evaluate, steady in (
                (speeds, steers, model.drift, first.drift),
                (rates, charges, model.costs, first.costs),
            ):
                where = places if "x" in uses else None
                found.append(moves.read(evaluate, start + share * h, where) if uses else steady)
        leg = Leg(start, h, shift, speeds, paid, math.exp(-rate * k * h))
        legs.append(leg)
        shift = leg.shift(1.0)
        paid = [
            before + leg.discount * h * (weights[0] * a + weights[1] / 2 * (b + c) + weights[2] * d)
            for before, a, b, c, d in zip(paid, *rates, strict=True)
        ]
    level = mean_discount(rate * length)
    drift = [_shrunk(part / length) for part in shift] if steers else first.drift
    costs = (
        [_shrunk(part / length) for part in paid] if charges else [level * c for c in first.costs]
    )
    return Flow(drift, costs), legs


def _shrunk(table: Floats) -> Floats:
    """Without the axes of the controls that it does not depend on."""
    for first, last in ((np.s_[:, :1], np.s_[:, -1:]), (np.s_[:, :, :1], np.s_[:, :, -1:])):
        if (
            table[first].size < table.size
            and (table[first] == table[last]).all()
            and (table[first] == table).all()
        ):
            table = table[first].copy()
    return table


def sampled_moves(model: Model, t: float, count: int) -> Moves:
    """From nodes all over the space, each with controls and a belief of its own."""

    def some(size: int, stream: int) -> Any:
        return np.concatenate([[0, size - 1], sample(size, count - 2, stream)])

    x = model.space.points(some(model.space.size, 0))
    paired = {name: rows[some(len(rows), axis)] for name, (axis, rows) in model.sets.items()}
    return Moves(model, x, model.arguments(t, x, **paired), lattice_slide(model, t, 1))


def legs_per_step(model: Model, t: float) -> int:
    """In the step that contains t."""
    uses = named_by(model.problem.controlled)
    if not uses & {"t", "x"}:
        return 1
    n = min(int(t / model.time.tau + 1e-9), model.time.steps - 1) if "t" in uses else 0
    if (_fewest_legs, n) not in model.known:
        count = 256 if "t" in uses else min(4096, 8 * model.space.size * model.problem.pairs)
        moves = sampled_moves(model, model.time.at(n), count)
        model.known[_fewest_legs, n] = _fewest_legs(moves, model.time.at(n), "t" in uses)
    return int(model.known[_fewest_legs, n])


def _fewest_legs(moves: Moves, t: float, timed: bool) -> int:
    """Those that twice as many would hardly change.

    At a jump in the data some moves always change. For those, legs of one cell are enough.
    """
    time = moves.model.time
    for count in 2 ** np.arange(MOST_LEGS.bit_length()):
        try:
            cells, shares, lengths = map(np.sort, _errors(moves, t, int(count)))
        except NotFiniteError:
            if count == MOST_LEGS:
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
            f"{time.tau:.3g}: in {MOST_LEGS} pieces, a move is still off by {cells[-1]:.2g} cells. "
            "Take more steps."
        )
    return MOST_LEGS


def _errors(moves: Moves, t: float, count: int) -> tuple[Floats, Floats, Floats]:
    """Of each move: in cells, and as a share of the running costs' size. Then its length."""
    model, space = moves.model, moves.model.space
    rough, fine = (integrate(moves, t, model.time.tau, k)[0] for k in (count, 2 * count))
    cells, shares, lengths = np.zeros((3, len(moves.x)))
    for a, b, spacing in zip(
        rough.drift, fine.drift, space.spacing(space.nearest(moves.x)).T, strict=True
    ):
        cells = np.maximum(cells, model.time.tau * abs(a - b).ravel() / spacing)
        lengths = np.maximum(lengths, model.time.tau * abs(b).ravel() / spacing)
    for a, b in zip(rough.costs, fine.costs, strict=True):
        shares = np.maximum(shares, abs(a - b).ravel() / (abs(b).max() + 1e-300))
    return cells, shares, lengths
