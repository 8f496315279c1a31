"""Warnings about how the cells and the steps fit each other, known before the first step."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, sample, spread
from .._base.errors import show
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._model.endings import exit_lattice
from .._model.model import Model
from .._model.walls import wall_map
from .._results.topic import Topic
from .._schemes.scheme import Scheme
from .diagnostic import Diagnostic


def _times(model: Model, count: int) -> list[float]:
    return [model.time.at(n) for n in model.time.some_steps(count)]


def diffusion(model: Model) -> Iterator[Diagnostic]:
    """Linear interpolation at a fraction f of a cell adds f (1 - f) Δx² to a step's variance."""
    space = model.space
    if space.cubic or space.dim == 0:
        return
    nodes = sample(space.size, 128)
    spacing = space.spacing(nodes)[:, None]
    added, own = np.zeros((2, space.dim))
    for t in (times := _times(model, 5) if "t" in model.problem.sigma.uses else [0.0]):
        moves, probability = model.noise_moves(
            model.sigma(t, space.points(nodes)) if t else model.sigma_sample
        )
        cells = np.minimum(abs(moves), 1e9 * spacing) / spacing
        share = cells - np.floor(cells)
        added += np.einsum("nod,o->d", share * (1 - share) * spacing**2, probability)
        own += np.einsum("nod,o->d", (cells * spacing) ** 2, probability)
    ratio = added / np.where(own > 0, own, np.inf)
    # In all the steps together, a blur of a few thousandths of the box does no harm.
    width = np.sqrt(model.time.steps * added / (len(times) * len(cells)))
    ratio *= width > 0.003 * np.ptp(space.box(), axis=1)
    for axis in space.extrapolating_axes:  # one such cell is meant for a V that is linear in x
        ratio[axis] *= isinstance(space, GridSpace) and space.cells[axis] > 1
    if ratio.max() > 1 + 1e-9:
        yield Diagnostic(
            Topic.DIFFUSION,
            f"linear interpolation adds {ratio.max():.2g} times as much diffusion as sigma has "
            f"along x[{ratio.argmax()}], because a step of the noise is much shorter than a cell. "
            f"More steps make this worse. Use at least {2 * (1 + ratio.max()):.2g} times as many "
            "cells, fewer steps, or Grid(interpolation='cubic').",
        )


def _scattered(grid: GridSpace) -> Floats:
    count, (lower, upper) = min(8 * grid.size, 2**14), grid.bounds.T
    return np.asarray(
        lower + (upper - lower) * np.column_stack([spread(count, a) for a in range(grid.dim)])
    )


def unseen_walls(model: Model) -> Iterator[Diagnostic]:
    walls, lattices, grid = model.problem.walls, wall_map(model), model.space
    if walls is None or lattices is None or "x" not in walls.uses:
        return
    assert isinstance(grid, GridSpace)
    x = _scattered(grid)
    inside, far = model.inside(walls, model.arguments(0.0, x)).ravel(), lattices.at(0).room(x) >= 0
    remedy = (
        "A wall must be in the box, and a quarter of a cell thick. Thicken it, or use more cells."
    )
    if (inside & far).any():
        where = show(x[(inside & far).argmax()])
        yield Diagnostic(Topic.UNSEEN_WALLS, f"the wall at x = {where} goes unseen. {remedy}")
    elif "t" not in walls.uses and len(lattices.lattices[0]) == 1:
        yield Diagnostic(Topic.UNSEEN_WALLS, f"no wall is seen on this grid. {remedy}")


def _flows_meet_exit(model: Model) -> bool:
    """Whether only the flows move the state, and these can find the exit between the nodes."""
    if (
        not model.follows_flows
        or model.sigma(0.0, model.space.points(sample(model.space.size, 16))).any()
    ):
        return False
    lattice = exit_lattice(model)
    return (
        lattice is None or lattice.room(model.space.points(np.arange(model.space.size))).min() < 0
    )


def thin_exit(scheme: Scheme) -> Iterator[Diagnostic]:
    """The walk looks only at where a step ends, so it can pass through a thin exit region."""
    model = scheme.model
    space, region = model.space, model.problem.exit_region
    if region is None or "x" not in region.uses or "p" in region.uses:
        return
    count = 100_000
    x = space.points(np.arange(space.size) if space.size <= count else sample(space.size, count))
    for t in _times(model, 3):
        inside = x[model.exited(t, x)]
        if len(inside) and model.problem.walls is not None:
            free = ~model.inside(model.problem.walls, model.arguments(t, inside)).ravel()
            inside = inside[np.broadcast_to(free, len(inside))]
        if (
            len(inside) == 0
            and "t" not in region.uses
            and space.size <= count
            and not _flows_meet_exit(model)
        ):
            yield Diagnostic(
                Topic.EMPTY_EXIT,
                "no node lies in the exit region, so every step jumps over it. Use more cells, "
                "or widen the region or the bounds.",
            )
        if len(inside) == 0 or scheme.substeps:
            continue
        inside = inside[:: 1 + len(inside) // 4000]
        for move in scheme.longest_moves(t, inside):
            thin = _thin_throughout(model, t, inside, move)
            if thin.any():
                k = int(np.argmax(thin))
                yield Diagnostic(
                    Topic.THIN_EXIT,
                    f"one step can jump over the exit region: near x = {show(inside[k])} it is "
                    f"thinner than a step of length {math.hypot(*move[k]):.3g}. Take more steps, "
                    "or make the region thicker.",
                )
                return


def unseen_exit(model: Model) -> Iterator[Diagnostic]:
    """Whether a part of the exit region, but not all of it, lies far from any of its nodes."""
    grid, region = model.space, model.problem.exit_region
    if region is None or "x" not in region.uses or not isinstance(grid, GridSpace) or grid.dim > 3:
        return
    if "p" in region.uses or _flows_meet_exit(model):
        return
    x = _scattered(grid)
    for t in _times(model, 3 if "t" in region.uses else 1):
        inside = x[model.exited(t, x)]
        lone = (
            inside[~model.exited(t, grid.points(grid.nearest(inside)))] if len(inside) else inside
        )
        if len(lone) == 0 or len(lone) == len(inside):
            continue
        nodes = grid.native.weights(lone, interpolation=core.Interpolation.cubic)[0]
        seen = model.exited(t, grid.points(nodes.ravel())).reshape(nodes.shape).any(axis=1)
        if not seen.all():
            yield Diagnostic(
                Topic.UNSEEN_EXIT,
                "no node lies in the part of the exit region near x = "
                f"{show(lone[seen.argmin()])}, "
                "so it goes unseen. Use more cells, or make it thicker.",
            )
            return


def _thin_throughout(model: Model, t: float, x: Floats, move: Floats) -> Bools:
    """Whether a move can span the region at x and nearby too: grazing an edge is harmless."""

    def inside(points: Floats) -> Bools:
        return model.exited(t, model.space.fold(points))

    def spanned(points: Floats, step: Floats) -> Bools:
        tries = [
            ~inside(points - f * step) & ~inside(points + (1 - f) * step)
            for f in np.linspace(0.05, 0.95, 7)
        ]
        return np.asarray(np.any(tries, axis=0))

    thin = spanned(x, move)
    length = np.hypot.reduce(abs(move), axis=1, keepdims=True)
    for offset in np.concatenate([f * np.eye(model.dim) for f in (-1, -0.5, 0.5, 1)]):
        if thin.any():
            near = x[thin] + offset * length[thin]
            thin[thin] = ~inside(near) | spanned(near, move[thin])
    return thin
