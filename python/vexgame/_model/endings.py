"""The moves that meet the exit on their way, and all that they pay."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._problem.function import Function, named_by
from .leg import Leg, Moves, parabola, simpson
from .memo import once
from .model import Model
from .walls import MOST_NODES, inside, lattice_codes, lattice_parts

#: A move is looked at this many times per cell or more, and at most this often per leg.
PER_CELL, MOST_LOOKS = 4, 2**12
HALVINGS = 28


class Endings(NamedTuple):
    """See cpp/game/stage_game.hpp. Tables are (rows with such a move, U, V, ...)."""

    places: Ints
    shares: Floats
    #: By type, and divided by the step's length, as a running cost is.
    costs: list[Floats]
    points: Floats


def endings(moves: Moves, legs: list[Leg]) -> Endings | None:
    model, region = moves.model, moves.model.problem.exit_region
    if region is None or "x" not in region.uses:
        return None
    lengths = _lengths(moves, legs)
    near = np.flatnonzero(
        (_room(model, moves.x) < 1.25 * lengths) & ~model.exited(legs[0].t, moves.x)
    )
    if len(near) == 0:
        return None
    wanted = np.clip(
        PER_CELL * lengths[near] / len(legs), 8 if "t" in region.uses else 1, MOST_LOOKS
    )
    looks = 2 ** np.ceil(np.log2(wanted)).astype(np.int64)
    shape = (len(near), *(moves.arguments[name].shape[1 + k] for k, name in ((1, "u"), (2, "v"))))
    width = moves.arguments["p"].shape[-1] if any("p" in f.uses for f in model.problem.costs) else 1
    shares, points = np.zeros(shape), np.zeros((*shape, model.dim))
    costs = np.zeros((model.types, *shape, width))
    for k, leg in enumerate(legs):
        first = np.zeros(shape)
        for count in np.unique(looks).tolist():
            rows = looks == count
            some = _some(moves, leg, (near[rows],))
            far = count > 8 and exit_lattice(model) is not None
            first[rows] = (
                _traced(*some, count, shape[1:]) if far else _first_look(*some, region, count)
            )
        first[shares > 0] = 0
        # A region that moves is read at the time of the look that found it.
        for met in (
            [first == s for s in np.unique(first[first > 0])] if "t" in region.uses else [first > 0]
        ):
            row, u, v = np.nonzero(met)
            if len(row):
                hits, own = _some(moves, leg, (near[row], u, v))
                before, after = _narrowed(hits, own, region, first[met], 1 / looks[row])
                shares[met] = (k + after.ravel()) / len(legs)
                points[met], costs[:, met] = _paid(hits, own, before, after, legs)
    ending = np.asarray(shares.any(axis=(1, 2)))
    if not ending.any():
        return None
    places = np.full(len(moves.x), -1, np.int32)
    places[near[ending]] = np.arange(ending.sum())
    per_time = costs[:, ending] / (len(legs) * legs[0].length)
    return Endings(places, shares[ending, ..., None], list(per_time), points[ending])


def _lengths(moves: Moves, legs: list[Leg]) -> Floats:
    """For each start, about the most of the window's cells that a move passes."""
    space, squares = moves.model.space.window, np.zeros(len(moves.x))
    for axis, spacing in enumerate(space.spacing(space.nearest(moves.x)).T):
        fastest = np.zeros(1)
        for speed in {
            id(stage[axis]): stage[axis] for leg in legs for stage in leg.speeds
        }.values():
            fastest = np.maximum(fastest, abs(speed).max(axis=(1, 2, 3)))
        squares += np.minimum(fastest * len(legs) * legs[0].length / spacing, 1e100) ** 2
    return np.sqrt(squares)


@once
def exit_lattice(model: Model) -> core.WalledGrid | None:
    """The exit as if it were a wall, to tell which points are far from it."""
    grid, region = model.space, model.problem.exit_region
    if (
        region is None
        or region.uses != ("x",)
        or not isinstance(grid, GridSpace)
        or grid.size > MOST_NODES
    ):
        return None
    codes = lattice_codes(model, region, 0.0)
    return core.WalledGrid(axes=grid.evened.native_axes, parts=lattice_parts(grid), codes=codes)


def _room(model: Model, x: Floats) -> Floats:
    """A number of cells within which each point is known to have no exit."""
    space, lattice = model.space, exit_lattice(model)
    if lattice is None:
        return np.full(len(x), -1.0)
    assert isinstance(space, GridSpace)
    room = lattice.room(space.evened_points(x)).astype(float)
    for axis in space.extrapolating_axes:  # the region may lie beyond the edge
        lower, upper = space.box()[axis]
        room = np.minimum(
            room, np.minimum(x[:, axis] - lower, upper - x[:, axis]) // space.cell[axis]
        )
    return room


def _some(moves: Moves, leg: Leg, index: tuple[Ints, ...]) -> tuple[Moves, Leg]:
    """The moves from some rows; or single moves, by row, u and v, each as a row of its own."""

    def select(table: Floats) -> Floats:
        sizes = table.shape[-4:]
        if max(sizes[: len(index)]) == 1:
            return table
        at = [k if size > 1 else 0 for k, size in zip(index, sizes, strict=False)]
        found = table[(..., *at, *[slice(None)] * (4 - len(index)))]
        return found if len(index) == 1 else found[..., None, None, :]

    arguments = {name: a if name == "t" else select(a) for name, a in moves.arguments.items()}
    return replace(moves, x=moves.x[index[0]], arguments=arguments), leg.of(select)


def _first_look(moves: Moves, leg: Leg, region: Function, count: int) -> Floats:
    """The share of the leg at which each move is first seen in the region, or 0."""
    first: Any = np.zeros((1, 1, 1, 1))
    for share in (np.arange(count, 0, -1) / count).tolist():
        met = inside(
            moves.model, region, leg.t + share * leg.length, moves.places(leg.shift(share))
        )
        if met.any():
            first = np.where(met, share, first)
    return np.asarray(first[..., 0])


def _traced(moves: Moves, leg: Leg, count: int, pairs: tuple[int, ...]) -> Floats:
    """The same for long moves. Each skips the looks that the room around it makes needless."""
    model, region = moves.model, moves.model.problem.exit_region
    assert region is not None
    first = np.zeros((len(moves.x), *pairs))
    moves, leg = _some(moves, leg, tuple(np.indices(first.shape).reshape(3, -1)))
    going, looks = np.arange(first.size), np.zeros(first.size)
    x = np.column_stack([a.ravel() for a in moves.places(leg.start)])
    while len(going):
        looks = np.minimum(count, looks + np.maximum(1, (PER_CELL - 1) * _room(model, x)))
        places = moves.places(leg.shift((looks / count).reshape(-1, 1, 1, 1)))
        met = inside(model, region, leg.t, places).ravel() | np.zeros(len(going), bool)
        first.flat[going[met]] = looks[met] / count
        on = np.flatnonzero(~met & (looks < count))
        going, looks, x = going[on], looks[on], np.column_stack([a.ravel()[on] for a in places])
        moves, leg = _some(moves, leg, (on,))
    return first


def _narrowed(
    moves: Moves, leg: Leg, region: Function, seen: Floats, gap: Floats
) -> tuple[Floats, Floats]:
    """The shares just before the region, and just inside it."""
    t = leg.t + float(seen[0]) * leg.length
    after, gap = seen.reshape(-1, 1, 1, 1), gap.reshape(-1, 1, 1, 1)
    for _ in range(HALVINGS):
        gap = gap / 2
        after = after - gap * inside(moves.model, region, t, moves.places(leg.shift(after - gap)))
    return after - gap, after


def _paid(
    moves: Moves, leg: Leg, before: Floats, after: Floats, legs: list[Leg]
) -> tuple[Floats, Floats]:
    """Where single moves end, (moves, d), and what each type pays in all, (I, moves, M or 1)."""
    model, problem = moves.model, moves.model.problem

    def read(
        functions: list[Function], evaluate: Callable[[Any], list[Floats]], share: Floats
    ) -> list[Floats]:
        """A function takes one t for a whole batch, so it is read between three of them."""
        uses = named_by(functions)
        places = moves.places(leg.shift(share)) if "x" in uses else None
        if "t" not in uses:
            return moves.read(evaluate, leg.t, places)
        tables = [moves.read(evaluate, leg.t + s * leg.length, places) for s in (0, 0.5, 1)]
        early, middle, late = parabola(share)
        return [early * a + middle * b + late * c for a, b, c in zip(*tables, strict=True)]

    def payoffs(arguments: dict[str, Any]) -> list[Floats]:
        return [f.finite(f.number(arguments), arguments) for f in problem.exit_payoffs]

    decay = problem.discount * leg.length * after
    rates = [read(problem.costs, model.costs, share * before) for share in (0, 0.5, 1)]
    weights = [leg.discount * leg.length * after * weight for weight in simpson(decay)]
    running = [
        so_far + sum(weight * rate for weight, rate in zip(weights, each, strict=True))
        for so_far, *each in zip(leg.paid, *rates, strict=True)
    ]
    final: Any = read(problem.exit_payoffs, payoffs, after)
    if problem.switching is not None:  # the type may switch on the way
        start, length = legs[0].t, len(legs) * leg.length
        share, mixed = (
            (leg.t - start + after * leg.length) / length,
            np.array(np.broadcast_arrays(*final)),
        )
        transitions = [np.asarray(model.transition_over(s * length)) for s in (0, 0.5, 1)]
        final = sum(
            w * np.einsum("ij,j...->i...", s, mixed)
            for w, s in zip(parabola(share), transitions, strict=True)
        )
    final = [leg.discount * np.exp(-decay) * paid for paid in final]
    totals = np.broadcast_arrays(
        *(running[i % len(running)] + paid for i, paid in enumerate(final))
    )
    points = np.reshape(moves.places(leg.shift(after)), (model.dim, len(after))).T
    return points, np.array(totals)[:, :, 0, 0]
