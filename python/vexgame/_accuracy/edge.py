"""How much the edge of a box moves the value."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import sample
from .._scheme.model import Model
from .._solve.progress import OutOfTimeError
from .._space.grid import Grid
from .ladder import Ladder, Rung

_SWAPS = {"clamp": "extrapolate", "extrapolate": "clamp"}


def edge_effect(model: Model, ladder: Ladder, rung: Rung) -> float | None:
    """The change on a wider box, or else under the other rule. None if neither can be had."""
    cheap = rung.at("cells", max(rung.cells - 2, 0))
    grid = ladder.levels.space(cheap.cells)
    if not _SWAPS.keys() & set(grid._boundary):
        return 0.0
    for other in _others(grid, model):
        try:
            change = abs(
                ladder.value(ladder.solve_on(cheap, other)) - ladder.value(ladder.solve(cheap))
            )
        except OutOfTimeError:
            return None
        except Exception:  # a user's function need not work outside its box
            continue
        if math.isfinite(change):
            return change
    return None


def _others(grid: Grid, model: Model) -> Iterator[Grid]:
    x, bounds, cells = grid._points(sample(grid._size, 256)), grid._bounds.copy(), list(grid._cells)
    for axis, side in itertools.product(range(grid._dim), (0, 1)):
        face = np.where(np.arange(grid._dim) == axis, grid._bounds[axis, side], x)
        closed = all(model.exited(share * model.mesh.horizon, face).all() for share in (0, 0.5, 1))
        if grid._boundary[axis] in _SWAPS and not closed:
            count = grid._cells[axis]
            added = math.ceil(count / (2 if grid._dim < 3 else 4))
            bounds[axis, side] += (2 * side - 1) * np.ptp(grid._bounds[axis]) / count * added
            cells[axis] += added
    yield grid._with(bounds=bounds, cells=cells)
    yield grid._with(boundary=[_SWAPS.get(rule, rule) for rule in grid._boundary])
