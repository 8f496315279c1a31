"""Narrow ridges of the floor, and troughs of the ceiling, along rays; see node_stops.hpp."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.native import core
from .core_functions import named_axes
from .memo import once
from .model import Model
from .moves.surface import on_surfaces
from .moves.walls import terrain_at
from .stop_payoffs import payoff_inputs, stopping, stops_outside_exit
from .stops import crossing_slack

#: A ridge is narrow if it rises and falls along one ray by this share of the stops' range.
PROMINENCE = 0.1
#: A ray is looked at more than twice per cell, to find a fence of half a cell.
LOOKS_PER_CELL = 2.1
#: The most rays from a point.
MOST_RAYS = 32


class Ridges(NamedTuple):
    terrain: core.Terrain
    payoffs: core.Function
    cells: Floats
    #: (d, rays, looks)
    rays: Floats
    prominence: float


@once
def watched_axes(model: Model) -> Bools:
    """Which axes the stops may depend on, (d,)."""
    return named_axes(stopping(model), model.dim)


@once
def _range(model: Model) -> float:
    """The least of any stop that is not flat, at some nodes."""
    batch = next(model.window.batches.scattered(256, 256))
    found = [function.number(batch) for function in stopping(model.window)]
    ranges = [np.ptp(paid[np.isfinite(paid)]) for paid in found if np.isfinite(paid).any()]
    return float(min(filter(None, ranges), default=0))


def rays_within(model: Model, reach: Floats, diagonals: bool) -> Floats:
    """The looks, in cells, up to `reach` (d,) along the axes that the stops depend on."""
    signs = [(-1, 0, 1) if named else (0,) for named in watched_axes(model)]
    directions = np.array(list(itertools.product(*signs)))
    axes, most = np.count_nonzero(directions, axis=1), model.dim if diagonals else 1
    while most > 1 and (axes <= most).sum() > MOST_RAYS:
        most -= 1
    rays = directions[(axes > 0) & (axes <= most)] * reach
    looks = math.ceil(LOOKS_PER_CELL * np.linalg.norm(rays, axis=1).max())
    return np.asarray(rays.T[..., None] * np.arange(1, looks + 1) / looks)


def ridges_along(model: Model, t: float, cells: Floats, rays: Floats) -> Ridges:
    prominence = PROMINENCE * _range(model)
    return Ridges(terrain_at(model, t), _along_rays(model), cells, rays, prominence)


@once
def _along_rays(model: Model) -> core.Function:
    """A stop that a rim offers would otherwise be a ridge at each node that a ray slides past."""
    return on_surfaces(model, stops_outside_exit(model), payoff_inputs(model), 2)


def table_beliefs(model: Model) -> Floats:
    """Those of the columns of the obstacles' tables."""
    return model.beliefs.points if model.problem.belief_stops else np.eye(model.types)


def native_stops(
    model: Model,
    x: Floats,
    floor: Floats | None,
    ceiling: Floats | None,
    ridges: Ridges | None,
    threads: int = 1,
    payoffs: core.Function | None = None,
) -> core.NodeStops:
    """Its `update` writes the two tables."""
    return core.NodeStops(
        payoffs=payoffs,
        x=x,
        p=table_beliefs(model).T,
        floor=floor,
        ceiling=ceiling,
        in_window=model.batches.in_window(x),
        slack=crossing_slack(model.problem),
        ridges=ridges,
        threads=threads,
    )


def ridge_heights(model: Model, t: float, x: Floats, ridges: Ridges) -> tuple[Floats, Floats]:
    """Of the floor and of the ceiling, (n, columns). They are infinite where a point sees none."""
    shape = len(x), len(table_beliefs(model))
    floor, ceiling = np.full(shape, -np.inf), np.full(shape, np.inf)
    native_stops(model, x, floor, ceiling, ridges).update(t)
    return floor, ceiling
