"""A look ahead cuts corners by a share of a cell, and the next period's true move does not.

The best path grazes an obstacle, so play would stall at a wall's end, or clip that of a fence.
"""

from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats
from .._model.breaks.readings import stops_jump
from .._model.model import Model
from .._model.moves.flow import follow
from .._model.moves.moves import Flow
from .._model.moves.passing import MoveStops
from .._model.moves.walls import terrain_at

#: A move only slides if it still presses on a wall after this share of the look.
PATIENCE = 1 / 12
#: It presses on a wall if that takes this share of it away.
PRESSING = 1e-3
#: Stops that jump are looked for so many times as closely in the period as in the rest of the look.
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
    model: Model,
    t: float,
    period: float,
    x: Floats,
    arguments: dict[str, Any],
    flow: Flow,
    threads: int,
) -> Flow:
    """Return the look's flow, whose stops have those of the period's move before them."""
    if flow.stops is None or not stops_jump(model):
        return flow
    early = follow(model, t, period, x, arguments, threads, CLOSENESS).stops
    if early is None:
        return flow

    def clipped(bounds: list[Floats]) -> list[Floats]:
        if early.ceiling:
            bounds = [np.minimum(b, early.ceiling[i]) for i, b in enumerate(bounds)]
        if early.floor:
            bounds = [np.maximum(b, early.floor[i]) for i, b in enumerate(bounds)]
        return bounds

    return flow._replace(stops=MoveStops(*map(clipped, flow.stops)))
