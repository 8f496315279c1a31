"""The obstacles that a step clips by, with the ridges between the nodes; see node_stops.hpp."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, sample
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._problem.function import named_by
from .glimpse import glimpse
from .inputs import Inputs
from .memo import once
from .model import Model
from .moves.passing import has_noise, watched_axes
from .moves.walls import terrain_at
from .noise_jumps import noise_jumps
from .stop_payoffs import stopping, stops_and_exit, stops_outside_exit
from .stops import Obstacles, crossing_slack

#: A ridge is narrow if it rises and falls along one ray by this share of the stops' range.
PROMINENCE = 0.1
#: A ray is looked at more than twice per cell, to find a fence of half a cell.
LOOKS_PER_CELL = 2.1
#: The most rays from a node, and the most cells in one.
MOST_RAYS, LONGEST_RAY = 32, 8
#: A ray has so many cells more on a mesh, whose cells differ; and toward a ridge that moves, so
#: that a node sees it in two steps in a row.
MARGIN = 0.5


class Ridges(NamedTuple):
    terrain: core.Terrain
    payoffs: core.Function
    cells: Floats
    #: (d, rays, looks)
    rays: Floats
    prominence: float


def node_obstacles(inputs: Inputs, t: float) -> Obstacles:
    found, ridges = inputs.obstacles(t), _ridges(inputs, t)
    if ridges is None:
        return found
    floor, ceiling = (
        None if side is None else np.broadcast_to(side, (len(inputs.x), side.shape[1])).copy()
        for side in found[:2]
    )
    _native(inputs, None, inputs.x_at(t), floor, ceiling, ridges).update(t)
    return Obstacles(floor, ceiling, found.exited)


class TimedObstacles:
    """The same for stops that have graphs, as tables that the core writes anew for each time."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, model, problem = inputs, inputs.model, inputs.model.problem
        x = inputs.x[: None if "x" in named_by(problem.stops) else 1]
        self.floor, self.ceiling = (
            np.zeros((len(x), len(_beliefs(model)))) if side or problem.exit_payoffs else None
            for side in (problem.uninformed_stop, problem.informed_stop)
        )
        payoffs, ridges = stops_and_exit(model), _ridges(inputs, 0.0)
        self.native = _native(inputs, payoffs, x, self.floor, self.ceiling, ridges)

    def require_sound(self) -> None:
        """If the core has found payoffs that cross or are not numbers, say where."""
        if self.native.failure is not None:
            self._inputs.obstacles(self.native.failure)


def _beliefs(model: Model) -> Floats:
    """Those of a table's columns."""
    return model.beliefs.points if model.problem.belief_stops else np.eye(model.types)


def _native(
    inputs: Inputs,
    payoffs: core.Function | None,
    x: Floats,
    floor: Floats | None,
    ceiling: Floats | None,
    ridges: Ridges | None,
) -> core.NodeStops:
    model = inputs.model
    return core.NodeStops(
        payoffs=payoffs,
        x=x,
        p=_beliefs(model).T,
        floor=floor,
        ceiling=ceiling,
        in_window=model.batches.in_window(x),
        slack=crossing_slack(model.problem),
        ridges=ridges,
        threads=inputs.threads,
    )


def _ridges(inputs: Inputs, t: float) -> Ridges | None:
    """None for the random walk and for Euler's steps, which read the data at the nodes alone."""
    model = inputs.model
    if not (model.method.has_own_steps or model.dynamics.follows_flows):
        return None
    if not watched_axes(model).any():
        return None
    cells, prominence = model.space.spacing(inputs.nodes), PROMINENCE * _range(model)
    return Ridges(terrain_at(model, t), stops_outside_exit(model), cells, _rays(model), prominence)


@once
def _range(model: Model) -> float:
    """The least of any stop that is not flat, at some nodes."""
    batch = next(model.window.batches.scattered(256, 256))
    found = [function.number(batch) for function in stopping(model.window)]
    ranges = [np.ptp(paid[np.isfinite(paid)]) for paid in found if np.isfinite(paid).any()]
    return float(min(filter(None, ranges), default=0))


@once
def _rays(model: Model) -> Floats:
    """Toward the nodes that a step reads, along the axes that the stops depend on."""
    signs = [(-1, 0, 1) if named else (0,) for named in watched_axes(model)]
    directions = np.array(list(itertools.product(*signs)))
    axes = np.count_nonzero(directions, axis=1)
    is_oblique = (np.count_nonzero(model.dynamics.sigma_sample, axis=1) > 1).any()
    most = 1 if model.method.adaptive and not is_oblique else model.dim
    while most > 1 and (axes <= most).sum() > MOST_RAYS:
        most -= 1
    is_even = isinstance(model.space, GridSpace) and glimpse(model) == math.inf
    reach = 1 + _jump(model) + (0 if is_even else MARGIN)
    rays = directions[(axes > 0) & (axes <= most)] * np.minimum(reach, LONGEST_RAY)
    looks = math.ceil(LOOKS_PER_CELL * np.linalg.norm(rays, axis=1).max())
    return np.asarray(rays.T[..., None] * np.arange(1, looks + 1) / looks)


def _jump(model: Model) -> Floats:
    """The most cells by which the noise takes a step past the end of its move, (d,)."""
    if model.method.adaptive or not has_noise(model):
        return np.zeros(model.dim)
    model = model.window
    nodes = sample(model.space.size, 128)
    cells = np.zeros(model.dim)
    for t in model.batches.some_times(5 if "t" in model.problem.sigma.uses else 1):
        sigma = model.dynamics.sigma(t, model.space.points(nodes))
        if model.method.rates:
            moves = noise_jumps(model, t, nodes, sigma).moves
        else:
            moves = model.dynamics.noise_moves(sigma)[0]
        cells = np.maximum(cells, (abs(moves).max(axis=1) / model.space.spacing(nodes)).max(axis=0))
    return cells
