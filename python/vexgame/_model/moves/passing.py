"""The stops that moves pass on their way; see cpp/flow/stop_watcher.hpp."""

import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.native import core
from ..._problem.function import named_by
from ..glimpse import glimpse
from ..model import Model
from ..ridges import rays_within, ridge_heights, ridges_along, watched_axes
from ..stop_payoffs import stopping, stops_by_type
from ..tempo import tempo

#: A step tries few of more pairs of controls than this, and watching all their moves would take
#: many times as long. So they are watched only near narrow ridges.
MANY_PAIRS = 256


class MoveStops(NamedTuple):
    """See cpp/game/stage_game.hpp. Tables are (rows, U, V, beliefs or 1)."""

    floor: list[Floats]
    ceiling: list[Floats]


class Watch(NamedTuple):
    """See FlowStops in cpp/flow/flow.hpp."""

    payoffs: core.Function
    cost_sign: float
    cells: Floats
    wanted: Bools
    glimpse: float
    counts_end: bool
    has_floor: bool
    has_ceiling: bool


def has_noise(model: Model) -> bool:
    """At any time: one that names t may be 0 at the start."""
    return bool(model.dynamics.sigma_sample.shape[2]) or "t" in model.problem.sigma.uses


def watch(
    model: Model, t: float, length: float, x: Floats, pairs: int, closeness: int
) -> Watch | None:
    """For the moves from x, with so many pairs of controls each. None if no stop can matter."""
    problem, space = model.problem, model.space
    if not named_by(stopping(model)) & {"t", "x"}:
        return None
    cells, wanted = space.spacing(space.nearest(x)), np.ones(len(x), bool)
    if pairs > MANY_PAIRS and glimpse(model) == math.inf and watched_axes(model).any():
        wanted = _near_ridges(model, t, length, x, cells)
    if not wanted.any():
        return None
    # A move leaves out the noise and the switching. So a stop that only gets better along it would
    # be overrated at its end, where V itself knows better.
    is_exact = not has_noise(model) and problem.switching is None
    return Watch(
        payoffs=stops_by_type(model),
        cost_sign=model.sign,
        cells=np.where(watched_axes(model), cells / closeness, np.inf),
        wanted=wanted[:, None],
        glimpse=glimpse(model),
        counts_end=is_exact,
        has_floor=bool(problem.uninformed_stop),
        has_ceiling=bool(problem.informed_stop),
    )


def _near_ridges(model: Model, t: float, length: float, x: Floats, cells: Floats) -> Bools:
    """Which points have a narrow ridge within a move and a cell."""
    pace = tempo(model)
    reach = np.minimum(1 + length * pace.speeds.max(axis=0), pace.cells)
    ridges = ridges_along(model, t, cells, rays_within(model, reach, diagonals=True))
    return np.asarray(np.isfinite(ridge_heights(model, t, x, ridges)).any(axis=(0, 2)))
