"""The axes of a grid whose nodes are regimes, between which the state only jumps."""

import numpy as np

from ..._base.arrays import Bools
from ..._geometry.space.grid_space import GridSpace
from ..memo import once
from ..model import Model
from ..tempo import tempo

#: A target is on a node if it misses it by no more than this share of a cell.
ON_NODE = 1e-9
#: Up to so many regimes do not count as an axis, where the work is judged by the axes.
FEW_REGIMES = 8


@once
def regime_axes(model: Model) -> Bools:
    """Nothing drifts or spreads along them, and jumps lead from node to node of the box; (d,)."""
    model, grid = model.window, model.space.window
    targets = [jump.target for jump in model.problem.jumps if jump.target is not None]
    if not (targets and isinstance(grid, GridSpace) and grid.dim):
        return np.zeros(grid.dim, bool)
    pace, x = tempo(model), model.batches.some_states(1024)
    if not (found := np.asarray(~(pace.speeds + pace.variances).any(axis=0))).any():
        return found
    for t in model.batches.some_times(3):
        arguments = model.batches.with_some_controls(t, x)
        for target in targets:
            for axis, ends in enumerate(model.dynamics.motion_of(target, arguments)):
                cells = (ends - grid.bounds[axis, 0]) / grid.cell[axis]
                found[axis] &= (
                    abs(cells - cells.round().clip(0, grid.cells[axis])) < ON_NODE
                ).all()
    return found
