"""How much the edge of a box moves the value."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Floats, sample
from .._base.deadline import OutOfTimeError
from .._base.errors import TooLargeError
from .._geometry.space.grid_space import GridSpace
from .._model.model import Model
from .refinement import Approximation, Refinement, RefinementLevel

_SWAPS: dict[str | None, str] = {"clamp": "extrapolate", "extrapolate": "clamp"}


def _cheap_level(refinement: Refinement, approximation: Approximation) -> RefinementLevel:
    assert approximation.solution is not None
    level, source = refinement.lean(approximation.level), refinement.sources["cells"]
    cheap = level.at("cells", max(level.cells - 2, 0))
    # A wider box has about ten times the nodes. Where that is much work, it has coarser cells.
    work = 10 * refinement.work(approximation.solution) / 2**source.power
    affordable = max(refinement.budget.spent / 2, refinement.budget.total / 32)
    while work > affordable and cheap.cells > max(source.least, level.cells - 6, 2):
        cheap, work = cheap.at("cells", cheap.cells - 1), work / 2 ** (source.power / 2)
    return cheap


def padding_effect(refinement: Refinement, approximation: Approximation) -> float:
    """The change if an open edge is padded further, or inf if that cannot be had."""
    cheap, padding = _cheap_level(refinement, approximation), refinement.hierarchy.padding
    grid = refinement.hierarchy.space(cheap.cells).window
    assert padding is not None
    assert isinstance(grid, GridSpace)
    try:
        further = refinement.value(refinement.solve_on(cheap, padding.further().around(grid)))
        change = abs(further - refinement.value(refinement.solve(cheap)))
    except (OutOfTimeError, TooLargeError, FloatingPointError):
        return math.inf
    return change if math.isfinite(change) else math.inf


def edge_effect(refinement: Refinement, approximation: Approximation) -> float | None:
    """Of the edges that are not open: the change on a wider box, or else under the other rule.

    None if neither can be had.
    """
    cheap, padding = _cheap_level(refinement, approximation), refinement.hierarchy.padding
    grid = refinement.hierarchy.space(cheap.cells).window
    assert isinstance(grid, GridSpace)
    if not _SWAPS.keys() & set(grid.boundary):
        return 0.0
    for other in _others(grid, refinement.hierarchy.model, refinement.x):
        try:
            wide = refinement.value(
                refinement.solve_on(cheap, padding.around(other) if padding else other)
            )
            change = abs(wide - refinement.value(refinement.solve(cheap)))
            if grid.dim > 3:  # so few cells carry the edge's error further in than the finest do
                change = min(change, abs(wide - refinement.value(approximation.solution)))
        except OutOfTimeError:
            return None
        except Exception:  # a user's function need not work outside its box
            continue
        if math.isfinite(change):
            return change
    return None


def _reach(model: Model, x: Floats) -> Floats:
    """How far the state may get from x along each axis, if it goes on as it starts."""
    reach = 4 * np.sqrt(model.time.horizon * (model.sigma(0.0, x[None])[0] ** 2).sum(axis=1))
    if model.problem.has_controls:
        reach += [
            model.time.horizon * abs(b).max() for b in model.drift(model.arguments(0.0, x[None]))
        ]
    return np.asarray(reach)


def _others(grid: GridSpace, model: Model, start: Floats) -> Iterator[GridSpace]:
    reach, most = _reach(model, start), {1: 8, 2: 1, 3: 0.5}.get(grid.dim, 0.25)
    x, bounds, cells = grid.points(sample(grid.size, 256)), grid.bounds.copy(), list(grid.cells)
    for axis, side in itertools.product(range(grid.dim), (0, 1)):
        face = np.where(np.arange(grid.dim) == axis, grid.bounds[axis, side], x)
        closed = all(model.exited(share * model.time.horizon, face).all() for share in (0, 0.5, 1))
        if grid.boundary[axis] in _SWAPS and not closed:
            count = grid.cells[axis]
            short = reach[axis] - abs(grid.bounds[axis, side] - start[axis])
            widths = np.clip(short / np.ptp(grid.bounds[axis]), min(0.5, most), most)
            added = math.ceil(count * widths)
            bounds[axis, side] += (2 * side - 1) * np.ptp(grid.bounds[axis]) / count * added
            cells[axis] += added
    yield grid.changed(bounds=bounds, cells=cells)
    yield grid.changed(boundary=[_SWAPS.get(rule, rule) for rule in grid.boundary])
