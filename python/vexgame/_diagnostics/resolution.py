"""Warnings about how the cells and the steps fit each other, known before the first step."""

from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample, spread
from .._base.errors import show
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._model.forbidden import has_constraint
from .._model.model import Model
from .._model.moves.first_exit import exit_lattice, has_edge, meetings_along_axes
from .._model.moves.thin_exits import ending_places, parts_neighbours
from .._model.moves.walls import walls_of
from .._model.tempo import tempo
from .._problem.function import named_by, truth_values
from .._results.topic import Topic
from .._schemes.scheme import Scheme
from .diagnostic import Diagnostic

#: Over all the steps together, a blur of this share of the box does no harm.
HARMLESS_BLUR = 0.003
#: Regions are looked for at so many points per node, and at no more than so many in all.
POINTS_PER_NODE, MOST_POINTS = 8, 2**14
#: With more nodes than this, asking each whether it is in the exit would slow a short solve.
MOST_NODES = 100_000


def _times(model: Model, count: int) -> list[float]:
    return [model.time.at(n) for n in model.time.some_steps(count)]


def diffusion(model: Model) -> Iterator[Diagnostic]:
    """Linear interpolation at a fraction f of a cell adds f (1 - f) Δx² to a step's variance."""
    space = model.space
    if space.cubic or space.dim == 0 or model.method.rates:
        return
    nodes = sample(space.size, 128)
    spacing = space.spacing(nodes)[:, None]
    added, own = np.zeros((2, space.dim))
    for t in (times := _times(model, 5) if "t" in model.problem.sigma.uses else [0.0]):
        moves, probability = model.dynamics.noise_moves(
            model.dynamics.sigma(t, space.points(nodes)) if t else model.dynamics.sigma_sample
        )
        cells = np.minimum(abs(moves), 1e9 * spacing) / spacing
        share = cells - np.floor(cells)
        added += np.einsum("nod,o->d", share * (1 - share) * spacing**2, probability)
        own += np.einsum("nod,o->d", (cells * spacing) ** 2, probability)
    ratio = added / np.where(own > 0, own, np.inf)
    width = np.sqrt(model.time.steps * added / (len(times) * len(cells)))
    ratio *= width > HARMLESS_BLUR * np.ptp(space.box(), axis=1)
    for axis in space.extrapolating_axes:  # one such cell is meant for a V that is linear in x
        ratio[axis] *= isinstance(space, GridSpace) and space.cells[axis] > 1
    if ratio.max() > 1 + 1e-9:
        yield Diagnostic(
            Topic.DIFFUSION,
            f"linear interpolation adds {ratio.max():.2g} times as much diffusion as sigma has "
            f"along x[{ratio.argmax()}], because a step of the noise is much shorter than a cell. "
            f"More steps make this worse. Use at least {2 * (1 + ratio.max()):.2g} times as many "
            "cells, fewer steps, or Grid(interpolation='cubic'); or name no scheme and no noise.",
        )


def _scattered(grid: GridSpace) -> Floats:
    count, (lower, upper) = min(POINTS_PER_NODE * grid.size, MOST_POINTS), grid.bounds.T
    return np.asarray(
        lower + (upper - lower) * np.column_stack([spread(count, a) for a in range(grid.dim)])
    )


def unseen_walls(model: Model) -> Iterator[Diagnostic]:
    walls = walls_of(model)
    if walls is not None and not walls.moves and len(walls.runs(0.0)) == 1:
        yield Diagnostic(
            Topic.UNSEEN_WALLS,
            f"no wall is seen on this {model.space.kind}. A wall must be inside it, and a quarter "
            "of a cell thick. Thicken it, or use more cells.",
        )


def _flows_meet_exit(model: Model) -> bool:
    """Whether the flows move the state, and these can find the exit between the nodes."""
    if not model.dynamics.follows_flows or (
        model.dynamics.sigma_sample.any() and not tempo(model).speeds.any()
    ):
        return False
    lattice, grid = exit_lattice(model), model.space
    if lattice is None or not isinstance(grid, GridSpace):
        return True
    return bool(lattice.room(grid.evened.points(np.arange(grid.size))).min() < 0)


def _is_seen(scheme: Scheme, t: float, nodes: Ints) -> Bools:
    """Whether each node is in the exit, stands for it, or has a leg that is cut at it."""
    model = scheme.model
    seen = model.ends.exited(t, ending_places(model, t, nodes, model.space.points(nodes)))
    if scheme.cuts_at_exit and isinstance(model.space, GridSpace) and not seen.all():
        cut = meetings_along_axes(model, t, np.unique(nodes)).legs // (2 * model.dim)
        seen = seen | np.isin(nodes, cut)
    return seen


def empty_exit(scheme: Scheme) -> Iterator[Diagnostic]:
    model, region = scheme.model, scheme.model.problem.exit_region
    if region is None or region.uses != ("x",) or model.space.size > MOST_NODES:
        return
    if has_constraint(model.problem):  # which may well end on the edge, or past it
        return
    nodes = np.arange(model.space.size)
    if (walls := model.problem.walls) is not None:
        blocked = truth_values(
            walls, model.batches.arguments(0.0, model.space.points(nodes))
        ).ravel()
        nodes = nodes[~np.broadcast_to(blocked, len(nodes))]
    if not (
        model.ends.exited(0.0, model.space.points(nodes)).any()
        or _flows_meet_exit(model)
        or _is_seen(scheme, 0.0, nodes).any()
        or (scheme.cuts_at_exit and parts_neighbours(model))
    ):
        yield Diagnostic(
            Topic.EMPTY_EXIT,
            "no node lies in the exit region, so it goes unseen. Use more cells, or widen the "
            "region or the bounds.",
        )


def unseen_exit(scheme: Scheme) -> Iterator[Diagnostic]:
    """Whether a part of the exit region, but not all of it, lies far from any of its nodes."""
    model, grid = scheme.model, scheme.model.space
    if not has_edge(model) or not isinstance(grid, GridSpace) or grid.dim > 3:
        return
    if _flows_meet_exit(model):
        return
    x = _scattered(grid.window)
    for t in _times(model, 3 if "t" in named_by([model.problem.exit_region]) else 1):
        inside = x[model.ends.exited(t, x)]
        lone = (
            inside[~model.ends.exited(t, grid.points(grid.nearest(inside)))]
            if len(inside)
            else inside
        )
        if len(lone) == 0 or len(lone) == len(inside):
            continue
        nodes = grid.native.weights(lone, interpolation=core.Interpolation.cubic)[0]
        seen = np.asarray(
            model.ends.exited(t, grid.points(nodes.ravel())).reshape(nodes.shape).any(1)
        )
        if not seen.all():
            seen[~seen] = _is_seen(scheme, t, grid.nearest(lone[~seen]))
        if not seen.all():
            yield Diagnostic(
                Topic.UNSEEN_EXIT,
                f"no node lies in the part of the exit region near x = "
                f"{show(lone[seen.argmin()])}, so it goes unseen. Use more cells, or make it "
                "thicker.",
            )
            return
