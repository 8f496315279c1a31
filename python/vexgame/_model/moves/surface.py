"""An exit or a stop that is offered only on the surface of a wall, or on the rim of a mesh.

Moves end a hair short of a wall, a rim's nodes are rounded, and its faces are chords of the curve
that the user means. So a point there stands for a near one at which the offer holds.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.native import core
from ..._expr.expression import Variable
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.mesh_space import MeshSpace
from ..._problem.function import named_by
from ..batches import cells_at
from ..core_functions import called_back
from ..forbidden import has_constraint
from ..memo import once
from ..model import Model
from ..stop_payoffs import stopping
from .rebound import ALMOST_A_CELL, ROUNDING, around
from .walls import breaks_constraint, places, terrain_at

#: How many cells past a surface are read. A curved wall's facets stand off it by less.
HAIR = 1 / 128
#: A stop begins at an edge if it is not offered so many cells before it.
BORDER = 2
#: A stop offers more if it pays better by this share of its range, as it does than a penalty.
LEAP = 1 / 4
#: Where the offers or the walls move, the surfaces are searched at so many times.
TIMES = 16


def surface_places(model: Model, t: float, x: Floats) -> Floats:
    """The states at which the exit and the stops are read for the points x, (n, d)."""
    return _standing(model, t, x) if has_surface_offers(model) else x


def node_places(model: Model, t: float, x: Floats) -> Floats:
    """The same for nodes, which count as on a surface where their noise is mirrored in it."""
    return _past_surface(model, t, x, None) if has_surface_offers(model) else x


def is_meant_edge(model: Model, t: float, x: Floats) -> Bools:
    """Whether the game itself has a border at the edge that the points x, (n, d), lie beyond.

    That is an exit, or a stop that begins there. The space is then not too small.
    """
    space, edge = model.space, model.space.fold(x)
    back = space.shortest(edge - x)
    cells = abs(back / cells_at(space, edge)).max(axis=1, keepdims=True)
    within = space.fold(edge + BORDER * back / np.where(cells > 0, cells, 1))
    offers = _offers(model, t, surface_places(model, t, edge))
    return np.asarray((offers[:, 0] == 0) | _gains(model, offers, _offers(model, t, within)))


def on_surfaces(
    model: Model,
    read: Callable[[float, Floats], list[Floats]],
    inputs: list[Variable],
    outputs: int,
) -> core.Function:
    """For the core: what read(t, x) gives at those states, as tables (n,) or (n, beliefs)."""

    def evaluate(arguments: dict[str, Any]) -> list[Floats]:
        t, x = arguments["t"], np.stack(np.broadcast_arrays(*arguments["x"]), axis=-1)
        tables = read(t, _standing(model, t, x.reshape(-1, model.dim)))
        shape = x.shape[:-1]
        return [table.reshape(shape if table.ndim == 1 else (*shape[:-1], -1)) for table in tables]

    return called_back(evaluate, inputs, outputs)


def has_surface_offers(model: Model) -> bool:
    """A box's own edge is exact. Methods that name a noise, as older stores do, read the nodes."""
    if not model.method.rates:
        return False
    problem, known = model.problem, model.known_in_space
    if has_surface_offers not in known:
        has_surface = problem.walls is not None or isinstance(model.space, MeshSpace)
        times = model.batches.some_times(TIMES if _moves(model) else 1)
        known[has_surface_offers] = (
            has_surface
            and "x" in named_by(problem.stops)
            and any(_shows_offers(model, t) for t in times)
        )
    return bool(known[has_surface_offers])


def _moves(model: Model) -> bool:
    return "t" in named_by([*model.problem.stops, model.problem.walls])


def _shows_offers(model: Model, t: float) -> bool:
    x = places(model, t, np.arange(model.space.size))
    met = around(model, t, x, 1)
    near = x[np.unique(np.concatenate([each.legs for each in met]))]
    points = np.vstack([each.points for each in met])
    return len(near) > 0 and bool(
        (_past_surface(model, t, near, ALMOST_A_CELL) != near).any()
        or (_standing(model, t, points) != points).any()
    )


def _standing(model: Model, t: float, x: Floats) -> Floats:
    """On a mesh, a face has the offers that all its corners have."""
    if model.problem.walls is not None:
        x = _past_surface(model, t, x, HAIR)
    if not isinstance(model.space, MeshSpace):
        return x
    corners, weights, _ = model.space.native.weights(x)
    rows = np.flatnonzero(weights.min(axis=1) <= ROUNDING)
    corners, weights = corners[rows], weights[rows]
    at, offers = _of_nodes(model)(t * _moves(model))
    shared = np.where((weights <= ROUNDING)[..., None], -np.inf, offers[corners]).max(axis=1)
    gains, x = _gains(model, shared, _offers(model, t, x[rows])), x.copy()
    x[rows[gains]] = at[corners[gains, weights[gains].argmax(axis=1)]]
    return x


@once
def _of_nodes(model: Model) -> Callable[[float], tuple[Floats, Floats]]:
    def find(t: float) -> tuple[Floats, Floats]:
        x = _past_surface(model, t, places(model, t, np.arange(model.space.size)), HAIR)
        return x, _offers(model, t, x)

    return lru_cache(2)(find)


def _past_surface(model: Model, t: float, x: Floats, reach: float | None) -> Floats:
    """Points `around` which a surface lies go a hair past it, if more is offered only there."""
    space, found = model.space, x.copy()
    for met in around(model, t, x, reach):
        hair = HAIR * cells_at(space, met.points)
        inward = met.back / abs(met.back / hair).max(axis=1, keepdims=True)
        past = met.points - inward
        if isinstance(space, GridSpace):
            past = space.fold(past)
        elif any(function.graph is None for function in model.problem.stops):
            past = past.clip(*space.box().T)  # since it may index a table
        offers = _offers(model, t, past)
        # Moves find an exit between the nodes by themselves.
        offers[(abs(space.shortest(met.points - x[met.legs])) > hair).any(axis=1), 0] = np.inf
        before = terrain_at(model, t).ends(met.points, inward)
        known = np.minimum(_offers(model, t, found[met.legs]), _offers(model, t, before))
        gains = _gains(model, offers, known)
        found[met.legs[gains]] = past[gains]
    return found


def _offers(model: Model, t: float, x: Floats) -> Floats:
    """At each point, 0 in the exit, and the least that each stop's payoff costs its player.

    Each is infinite where it is not offered. They are (n, count).
    """
    arguments, stops = model.batches.arguments(t, x), stopping(model)
    offers = np.full((len(x), 1 + len(stops)), np.inf)
    if len(x):
        is_out = model.ends.exited(t, x)
        if has_constraint(model.problem):  # which holds on its own surface
            is_out = is_out & ~breaks_constraint(model, t, x)
        offers[is_out, 0] = 0
        for column, stop in zip(offers.T[1:], stops, strict=True):
            side = model.sign * (1 if stop in model.problem.informed_stop else -1)
            paid = side * stop.number(arguments)
            column[:] = np.where(np.isfinite(paid), paid, np.inf).min(axis=(1, 2, 3))
    return offers


def _gains(model: Model, offers: Floats, known: Floats) -> Bools:
    """Nothing is gained on the exit."""
    return np.asarray((offers + _leaps(model) < known).any(axis=1) & (known[:, 0] != 0))


@once
def _leaps(model: Model) -> Floats:
    """By how much each offer must be better, so that its slope or its rounding is not the cause."""
    x, times = model.batches.some_states(1024), model.batches.some_times(3 if _moves(model) else 1)
    offers = np.ma.masked_invalid(np.vstack([_offers(model, t, x) for t in times]))
    return np.asarray(
        (LEAP * np.ma.ptp(offers, axis=0) + ROUNDING * abs(offers).max(axis=0)).filled(
            np.finfo(float).max / 2
        )
    )
