"""The range of what the data can pay, which holds V by the comparison principle."""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, sample
from .._geometry.space.grid_space import GridSpace
from .._problem.function import named_by
from .hamiltonian import hamiltonian_at
from .memo import once
from .model import Model, mean_discount
from .stops import final_means, obstacles
from .tempo import tempo


class Range(NamedTuple):
    """In the core's sign."""

    least: float
    most: float


def _data(model: Model, x: Floats) -> tuple[Floats, Floats]:
    """What ends the game at each x, and what flows where V is flat; both (n, any)."""
    problem = model.problem
    ends = [final_means(model, x)[0] if problem.belief_payoffs else model.sign * model.terminal(x)]
    for t in model.some_times(9 if "t" in named_by(problem.stops) else bool(problem.stops)):
        ends += [side for side in obstacles(model, t, x)[:2] if side is not None]
    timed = "t" in named_by([problem.hamiltonian, *problem.costs])
    flat = np.zeros((model.dim, len(x), model.beliefs.count))
    flows = [hamiltonian_at(model, t, x)(flat) for t in model.some_times(9 if timed else 1)]
    ended = np.hstack([np.broadcast_to(table, (len(x), table.shape[1])) for table in ends])
    return np.where(np.isfinite(ended), ended, np.nan), np.nan_to_num(
        np.hstack(flows), False, 0, 0, 0
    )


def _some_states(model: Model, most: int) -> Floats:
    space = model.space
    count = int(np.clip(2**20 // (model.beliefs.count * model.problem.pairs), 8, most))
    return space.points(np.arange(space.size) if space.size <= count else sample(space.size, count))


def _range(model: Model, x: Floats, horizon: float) -> Range:
    (ends, flows), rate = _data(model, x), model.problem.discount
    if horizon == math.inf:
        duration, decay = (1 / rate, 0.0) if rate else (math.inf, 1.0)
    else:
        duration, decay = horizon * mean_discount(rate * horizon), math.exp(-rate * horizon)

    def most(sign: int) -> float:
        end, flow = float(np.nanmax(sign * ends)), float((sign * flows).max())
        return max(end, decay * end) + (duration * flow if flow > 0 else 0)

    return Range(-most(-1), most(1))


@once
def value_spread(model: Model) -> float:
    """About how far apart two values in the window can be."""
    model = model.window
    horizon = tempo(model).span if model.problem.endless else model.time.horizon
    least, most = _range(model, _some_states(model, 1024), horizon)
    return most - least


@once
def extrapolation_range(model: Model) -> Range:
    """Where V may be past an edge that extrapolates. Data that still grow there set no limit."""
    model, grid = model.window, model.space.window
    if not isinstance(grid, GridSpace) or not grid.extrapolating_axes:
        return Range(-math.inf, math.inf)
    least, most = _range(model, _some_states(model, 2**16), model.problem.horizon)
    for axis in grid.extrapolating_axes:
        for ends in ((0, 1), (grid.cells[axis], grid.cells[axis] - 1)):
            face, within = (_some_states(model, 256).copy() for _ in ends)
            face[:, axis], within[:, axis] = grid.along(axis, np.array(ends))
            for outer, inner in zip(_data(model, face), _data(model, within), strict=True):
                noise = 1e-12 * abs(outer)
                least = -math.inf if (outer < inner - noise).any() else least
                most = math.inf if (outer > inner + noise).any() else most
    return Range(least, most)
