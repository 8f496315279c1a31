"""The stops that moves pass on their way; see cpp/flow/stop_watcher.hpp."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.native import core
from ..._problem.function import named_by
from ..glimpse import glimpse
from ..memo import once
from ..model import Model
from ..stop_payoffs import stopping, stops_by_type


class MoveStops(NamedTuple):
    """See cpp/game/stage_game.hpp. Tables are (rows, U, V, beliefs or 1)."""

    floor: list[Floats]
    ceiling: list[Floats]


class Watch(NamedTuple):
    """See FlowStops in cpp/flow/flow.hpp."""

    payoffs: core.Function
    cost_sign: float
    cells: Floats
    glimpse: float
    counts_end: bool
    has_floor: bool
    has_ceiling: bool


@once
def watched_axes(model: Model) -> Bools:
    """Which axes the stops may depend on, (d,)."""
    named = np.zeros(model.dim, bool)
    for function in stopping(model):
        if function.traced is None:
            named |= "x" in function.uses
        else:
            named[[k for name, k in function.traced.variables if name == "x"]] = True
    return named


def has_noise(model: Model) -> bool:
    return bool(model.dynamics.sigma_sample.shape[2])


def watch(model: Model, x: Floats) -> Watch | None:
    """For moves from x. None if no stop can change along one."""
    problem, space = model.problem, model.space
    if not named_by(stopping(model)) & {"t", "x"}:
        return None
    payoffs = stops_by_type(model)
    # A move leaves out the noise and the switching. So a stop that only gets better along it would
    # be overrated at its end, where V itself knows better.
    is_exact = not has_noise(model) and problem.switching is None
    return Watch(
        payoffs=payoffs,
        cost_sign=model.sign,
        cells=np.where(watched_axes(model), space.spacing(space.nearest(x)), np.inf),
        glimpse=glimpse(model),
        counts_end=is_exact,
        has_floor=bool(problem.uninformed_stop),
        has_ceiling=bool(problem.informed_stop),
    )
