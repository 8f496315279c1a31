"""A look ahead cuts corners by a share of a cell, and the next period's true move does not.

The best path grazes an obstacle, so play would stall at a wall's end, or clip a fence or an exit.
"""

from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.breaks.readings import stops_jump
from .._model.forbidden import exit_is_only_a_constraint
from .._model.model import Model
from .._model.moves.exit_times import ExitState, exit_between
from .._model.moves.first_exit import has_edge
from .._model.moves.flow import follow
from .._model.moves.moves import Endings, Flow
from .._model.moves.passing import MoveStops
from .._model.moves.walls import terrain_at
from .look_ahead import Look

#: A move only slides if it still presses on a wall after this share of the look.
PATIENCE = 1 / 12
#: It presses on a wall if that takes this share of it away.
PRESSING = 1e-3
#: Jumps of a stop, and the exit, are looked for so many times as closely in the period as later.
CLOSENESS = 48


def sliding(model: Model, t: float, length: float, period: float, x: Floats, flow: Flow) -> Flow:
    """Return the look's flow from x, (n, d), in which moves that only slide turn no corner."""
    if model.problem.walls is None or period >= length:
        return flow
    terrain = terrain_at(model, t)
    parts = np.broadcast_arrays(*flow.drift, *x.T[:, :, None, None, None])
    drifts, starts = np.hsplit(np.stack(parts, axis=-1).reshape(-1, len(parts)), 2)

    def pressing(starts: Floats, moves: Floats) -> tuple[Bools, Floats]:
        slid = terrain.slide(starts, moves)
        in_box = model.space.terrain.slide(starts, moves)
        return abs(slid - in_box).max(axis=1) > PRESSING * abs(moves).max(axis=1), slid

    presses, slid = pressing(starts, period * drifts)
    if len(rows := np.flatnonzero(presses)) == 0:
        return flow
    later = terrain.ends(starts[rows], slid[rows] * max(1, PATIENCE * length / period))
    rows = rows[pressing(later, period * drifts[rows])[0]]
    drifts[rows] = slid[rows] / period
    return flow._replace(drift=[np.array(b).reshape(parts[0].shape) for b in drifts.T])


def watchful(
    model: Model, look: Look, x: Floats, arguments: dict[str, Any], flow: Flow, threads: int
) -> Flow:
    """Return the look's flow, with the stops and the exit of the period's move before its own."""
    t, length, period = look
    has_stops = flow.stops is not None and stops_jump(model)
    may_clip = period < length or exit_between(model, t, t + period) is ExitState.MAY_MOVE
    # keeping.py sees to a constraint. With regions per type, a move has one ending for each.
    is_apart = exit_is_only_a_constraint(model.problem) or model.problem.own_exit is not None
    has_exit = may_clip and has_edge(model) and not is_apart
    if not (has_stops or has_exit):
        return flow
    early = follow(model, t, period, x, arguments, threads, CLOSENESS)
    if has_stops and early.stops and flow.stops:
        flow = flow._replace(stops=MoveStops(*(_clipped(b, early.stops) for b in flow.stops)))
    if has_exit and early.endings:
        flow = flow._replace(endings=_joined(early.endings, period / length, flow.endings))
    return flow


def _clipped(bounds: list[Floats], early: MoveStops) -> list[Floats]:
    if early.ceiling:
        bounds = [np.minimum(b, early.ceiling[i]) for i, b in enumerate(bounds)]
    if early.floor:
        bounds = [np.maximum(b, early.floor[i]) for i, b in enumerate(bounds)]
    return bounds


def _joined(early: Endings, share: float, late: Endings | None) -> Endings:
    """Those of a move that lasts this share of the look, or else the look's own."""
    late = late or early._replace(places=np.full_like(early.places, -1))
    rows = (early.places >= 0) | (late.places >= 0)

    def padded(places: Ints, table: Floats) -> Floats:
        return np.concatenate([table, np.zeros_like(table[:1])])[places[rows]]

    def either(first: Floats, second: Floats) -> Floats:
        ends = padded(early.places, early.shares) > 0
        return np.where(ends, padded(early.places, first), padded(late.places, second))

    return Endings(
        places=np.where(rows, np.cumsum(rows) - 1, -1).astype(early.places.dtype),
        shares=either(share * early.shares, late.shares),
        costs=[either(share * a, b) for a, b in zip(early.costs, late.costs, strict=True)],
        points=either(early.points, late.points),
    )
