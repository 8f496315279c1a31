"""What controls do if they are held for a while from some states, set up for the core."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, frozen
from .._base.native import core
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.moves.flow import flow_of_step
from .._model.moves.moves import Flow
from .._model.moves.walls import nodes_at, walled
from .._model.node_stops import node_obstacles
from .._model.step_noise import StepNoise
from .._model.stops import Obstacles
from .._schemes.scheme import Scheme


def control_arguments(us: Floats, vs: Floats) -> dict[str, Floats]:
    """Return each row's controls (n or 1, count, components), in all pairs."""
    return {
        "u": frozen(np.ascontiguousarray(us.transpose(2, 0, 1)[..., None, None])),
        "v": frozen(np.ascontiguousarray(vs.transpose(2, 0, 1)[:, :, None, :, None])),
    }


def stage(
    scheme: Scheme,
    t: float,
    length: float,
    x: Floats,
    arguments: dict[str, Any],
    threads: int,
    on_chain: bool,
) -> tuple[core.Motion, Flow]:
    """Return the noise and the flow. If `on_chain`, they are those of a step of the solve."""
    model = scheme.model
    if on_chain:
        noise = StepNoise(Inputs(model, nodes_at(model, t, x), threads))
        return noise(t, slice(0, len(x))).motion, flow_of_step(model, t, x, arguments, threads)
    motion = model.dynamics.motion_at(t, x, walled(model, t, t + length), length)
    return motion, scheme.held_flow(t, length, x, arguments, threads)


def chain_obstacles(model: Model, t: float, x: Floats) -> Obstacles:
    """Return those of the solve at the states x, which count the ridges beside their nodes."""
    return node_obstacles(Inputs(model, nodes_at(model, t, x), 1), t)
