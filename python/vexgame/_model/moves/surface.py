"""An exit or a stop that is offered only on the surface of a wall, or on the rim of a mesh.

A point there stands for a near one at which the offer holds; see cpp/flow/surface.hpp.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.native import core
from ..._expr.expression import Variable
from ..._geometry.space.mesh_space import MeshSpace
from ..._problem.function import named_by
from ..batches import cells_at
from ..core_functions import called_back
from ..memo import once
from ..model import Model
from ..stop_payoffs import offer_payoffs
from .rebound import ALMOST_A_CELL, around, barriers_at
from .walls import places

#: A stop begins at an edge if it is not offered so many cells before it.
BORDER = 2
#: Where the offers or the walls move, the surfaces are searched at so many times.
TIMES = 16


def surface_places(model: Model, t: float, x: Floats) -> Floats:
    """The states at which the exit and the stops are read for the points x, (n, d)."""
    return _surfaces(model, t).standing(t, x) if has_surface_offers(model) else x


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
    offers = _offers(model)
    there = offers.at(t, surface_places(model, t, edge))
    return np.asarray((there[:, 0] == 0) | offers.gain(there, offers.at(t, within)))


def on_surfaces(
    model: Model, function: core.Function, inputs: list[Variable], outputs: int
) -> core.Function:
    """A function of t and these inputs, read at the `surface_places`."""
    if not has_surface_offers(model):
        return function
    if not _walls_move(model):
        return core.OnSurfaces(function=function, surfaces=_surfaces(model, 0.0))

    def evaluate(arguments: dict[str, Any]) -> list[Floats]:
        t, given = arguments["t"], [arguments[name][k] for name, k in inputs]
        placed = core.OnSurfaces(function=function, surfaces=_surfaces(model, t))
        return placed([np.array(t), *given], shape=np.broadcast_shapes(*map(np.shape, given)))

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


def _walls_move(model: Model) -> bool:
    return "t" in named_by([model.problem.walls])


def _moves(model: Model) -> bool:
    return "t" in named_by([*model.problem.stops, model.problem.walls])


def _shows_offers(model: Model, t: float) -> bool:
    x = places(model, t, np.arange(model.space.size))
    met = around(model, t, x, 1)
    near = x[np.unique(np.concatenate([each.legs for each in met]))]
    points = np.vstack([each.points for each in met])
    return len(near) > 0 and bool(
        (_past_surface(model, t, near, ALMOST_A_CELL) != near).any()
        or (_surfaces(model, t).standing(t, points) != points).any()
    )


def _past_surface(model: Model, t: float, x: Floats, reach: float | None) -> Floats:
    """Points `around` which a surface lies go a hair past it, if more is offered only there."""
    return _surfaces(model, t).past(t, x, around(model, t, x, reach))


def _surfaces(model: Model, t: float) -> core.Surfaces:
    return _surfaces_by_time(model)(t * _walls_move(model))


@once
def _surfaces_by_time(model: Model) -> Callable[[float], core.Surfaces]:
    nodes = np.arange(model.space.size)

    def make(t: float) -> core.Surfaces:
        return core.Surfaces(
            barriers=barriers_at(model, t),
            offers=_offers(model),
            offers_move=_moves(model),
            cells=model.space.spacing(nodes),
            places=places(model, t, nodes if isinstance(model.space, MeshSpace) else nodes[:0]),
        )

    return lru_cache(2)(make)


@once
def _offers(model: Model) -> core.Offers:
    return core.Offers(
        payoffs=offer_payoffs(model),
        p=model.beliefs.points.T,
        times=model.batches.some_times(3 if _moves(model) else 1),
        sample=model.batches.some_states(1024),
    )
