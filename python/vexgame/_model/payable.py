"""The range of what the data can pay, which holds V by the comparison principle."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, sample
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._problem.function import Function, named_by
from .breaks.dates import around_dates
from .forbidden import INFINITE
from .hamiltonian import hamiltonian_at
from .memo import once
from .model import Model
from .own_exits import own_ends
from .stops import final_means, obstacles
from .tempo import tempo


class Limit(NamedTuple):
    """The most that the game's end pays, and the most that flows, which is at least 0."""

    end: float
    flow: float


def _times(model: Model, functions: Iterable[Function | None]) -> list[float]:
    """At which to read these, so that nothing brief is missed."""
    return (
        [*model.batches.some_times(9), *around_dates(model)]
        if "t" in named_by(functions)
        else [0.0]
    )


def _data(model: Model, x: Floats) -> tuple[Floats, Floats]:
    """What ends the game at each x, and what flows where V is flat; both (n, any)."""
    problem = model.problem
    ends = [
        final_means(model.ends, x)[0]
        if problem.belief_payoffs
        else model.sign * model.ends.terminal(x)
    ]
    for t in _times(model, problem.stops) if problem.stops else ():
        ends += [side for side in obstacles(model.ends, t, x)[:2] if side is not None]
    for t in _times(model, problem.own_exit.functions) if problem.own_exit else ():
        ended, paid = own_ends(model, t, x)
        ends.append(np.where(ended, model.sign * paid, np.nan))
    flat = np.zeros((model.dim, len(x), model.beliefs.count))
    flows = [
        hamiltonian_at(model, t, x)(flat)
        for t in _times(model, [problem.hamiltonian, *problem.costs])
    ]
    if problem.own_sets is not None:  # a belief whose types share no control splits at once
        flows = [np.where(table < INFINITE, table, 0) for table in flows]
    ends = [np.broadcast_to(table, (len(x), table.shape[1])) for table in ends]
    paid = np.hstack(ends)
    return np.where(np.isfinite(paid), paid, np.nan), np.nan_to_num(
        np.hstack(flows), False, 0, 0, 0
    )


def data_sizes(model: Model, x: Floats) -> Floats:
    """The most that flows at each x of an endless game, or ends it there, in size."""
    ends, flows = _data(model, x)
    counted = [flows, ends] if model.problem.stops else [flows]
    return np.asarray(np.nan_to_num(abs(np.hstack(counted))).max(axis=1))


def _some_states(model: Model, most: int) -> Floats:
    space = model.space
    count = int(np.clip(2**20 // (model.beliefs.count * model.problem.pairs), 8, most))
    return space.points(np.arange(space.size) if space.size <= count else sample(space.size, count))


def _limits(model: Model, x: Floats) -> list[Limit]:
    """In the core's sign: of -V, and of V."""
    ends, flows = _data(model, x)
    return [
        Limit(float(np.nanmax(sign * ends)), float((sign * flows).max(initial=0)))
        for sign in (-1, 1)
    ]


def _native(model: Model, below: Limit, above: Limit, horizon: float) -> core.Limits:
    return core.Limits(below=below, above=above, horizon=horizon, discount=model.problem.discount)


@once
def value_spread(model: Model) -> float:
    """About how far apart two values in the window can be."""
    model = model.window
    horizon = tempo(model).span if model.problem.endless else model.time.horizon
    below, above = _limits(model, _some_states(model, 1024))
    least, most = _native(model, below, above, horizon).at(0.0)
    return most - least


@once
def largest_payment(model: Model) -> float:
    """In size, about the most that ends the game in the window, or flows there over the horizon."""
    ends, flows = _data(model.window, _some_states(model.window, 1024))
    return float(max(np.nanmax(abs(ends)), abs(flows).max() * model.time.horizon))


@once
def extrapolation_limits(model: Model) -> core.Limits | None:
    """Of V past the edges that extrapolate, if any do. Data that still grow there set no limit."""
    model, grid = model.window, model.space.window
    if not isinstance(grid, GridSpace) or not grid.extrapolating_axes or model.problem.discounting:
        return None
    (below, above), unlimited = _limits(model, _some_states(model, 2**16)), Limit(math.inf, 0)
    for axis in grid.extrapolating_axes:
        for ends in ((0, 1), (grid.cells[axis], grid.cells[axis] - 1)):
            face, within = (_some_states(model, 256).copy() for _ in ends)
            face[:, axis], within[:, axis] = grid.along(axis, np.array(ends))
            for outer, inner in zip(_data(model, face), _data(model, within), strict=True):
                noise = 1e-12 * abs(outer)
                if (outer < inner - noise).any():
                    below = unlimited
                if (outer > inner + noise).any():
                    above = unlimited
    return (
        None if below == above == unlimited else _native(model, below, above, model.problem.horizon)
    )
