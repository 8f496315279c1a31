"""How much the edge of a box moves the value."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats, sample
from ..._geometry.space.grid import Grid
from ..._model.model import Model
from ..._problem.game import Game
from ..solve.progress import OutOfTimeError
from .refinement import Refinement, RefinementLevel

_SWAPS = {"clamp": "extrapolate", "extrapolate": "clamp"}


def edge_effect(model: Model, refinement: Refinement, level: RefinementLevel) -> float | None:
    """The change on a wider box, or else under the other rule. None if neither can be had."""
    cheap = level.at("cells", max(level.cells - 2, 0))
    grid = refinement.hierarchy.space(cheap.cells)
    if not _SWAPS.keys() & set(grid._boundary):
        return 0.0
    for other in _others(grid, model, refinement.x):
        try:
            change = abs(
                refinement.value(refinement.solve_on(cheap, other))
                - refinement.value(refinement.solve(cheap))
            )
        except OutOfTimeError:
            return None
        except Exception:  # a user's function need not work outside its box
            continue
        if math.isfinite(change):
            return change
    return None


def _reach(model: Model, x: Floats) -> Floats:
    """How far the state may get from x along each axis, if it goes on as it starts."""
    reach = 4 * np.sqrt(model.mesh.horizon * (model.sigma(0.0, x[None])[0] ** 2).sum(axis=1))
    if isinstance(model.problem, Game):
        reach += [
            model.mesh.horizon * abs(b).max() for b in model.drift(model.arguments(0.0, x[None]))
        ]
    return np.asarray(reach)


def _others(grid: Grid, model: Model, start: Floats) -> Iterator[Grid]:
    reach, most = _reach(model, start), {1: 8, 2: 1, 3: 0.5}.get(grid._dim, 0.25)
    x, bounds, cells = grid._points(sample(grid._size, 256)), grid._bounds.copy(), list(grid._cells)
    for axis, side in itertools.product(range(grid._dim), (0, 1)):
        face = np.where(np.arange(grid._dim) == axis, grid._bounds[axis, side], x)
        closed = all(model.exited(share * model.mesh.horizon, face).all() for share in (0, 0.5, 1))
        if grid._boundary[axis] in _SWAPS and not closed:
            count = grid._cells[axis]
            short = reach[axis] - abs(grid._bounds[axis, side] - start[axis])
            widths = np.clip(short / np.ptp(grid._bounds[axis]), min(0.5, most), most)
            added = math.ceil(count * widths)
            bounds[axis, side] += (2 * side - 1) * np.ptp(grid._bounds[axis]) / count * added
            cells[axis] += added
    yield grid._with(bounds=bounds, cells=cells)
    yield grid._with(boundary=[_SWAPS.get(rule, rule) for rule in grid._boundary])
