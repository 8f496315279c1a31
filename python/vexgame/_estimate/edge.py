"""How much the edge of a box moves the value. Half the cells are enough to tell."""

import math

from .._base.deadline import OutOfTimeError
from .._base.errors import TooLargeError
from .._geometry.space.grid_space import GridSpace
from .refinement import Approximation, Refinement, coarser
from .sources import SIZES
from .survey import MANY_AXES

#: What the change under a deeper padding is multiplied by, to stand for all that lies beyond.
MARGIN = 2.0
#: To see what lies beyond the padding, more cells than these are halved once more.
AMPLE_CELLS = 128
#: The rules that only stand in for a state that goes on.
CUTTING = ("clamp", "extrapolate")


def beyond_padding(refinement: Refinement, found: Approximation) -> float:
    """The error of the open edges, from a deeper padding; inf if that cannot be had."""
    level = coarser(refinement.lean(found.level))
    if SIZES[level.cells] > AMPLE_CELLS:
        level = coarser(level)
    try:
        deeper = refinement.value(refinement.solve(level.at("edge", level.edge + 1)))
    except (TooLargeError, FloatingPointError):
        return math.inf
    change = abs(deeper - refinement.value(refinement.solve(level)))
    return MARGIN * change if math.isfinite(change) else math.inf


def edge_effect(refinement: Refinement, found: Approximation) -> float:
    """The change if the edges that cut the state off are opened; inf if that cannot be had."""
    level = coarser(refinement.lean(found.level))
    grid = refinement.hierarchy.window(level)
    assert isinstance(grid, GridSpace)
    opened = grid.changed(boundary=["open" if rule in CUTTING else rule for rule in grid.boundary])
    if opened.boundary == grid.boundary:
        return 0.0
    try:
        wide = refinement.value(refinement.solve_on(level, opened))
        # Any edge that was open already must be padded alike in both.
        plain = (
            refinement.solve_on(level, grid) if "open" in grid.boundary else refinement.solve(level)
        )
    except (TooLargeError, FloatingPointError, OutOfTimeError):
        return math.inf
    change = abs(wide - refinement.value(plain))
    if grid.dim >= MANY_AXES:  # so few cells carry the edge's error further in than the finest do
        change = min(change, abs(wide - refinement.value(found.solution)))
    return change if math.isfinite(change) else math.inf
