"""A discretisation as the core's queries see it; see cpp/reading/discretisation.hpp."""

import math

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .discretisation import Discretisation
from .space.grid_space import GridSpace


def native_discretisation(discretisation: Discretisation) -> core.Discretisation:
    time, space, beliefs = discretisation.time, discretisation.space, discretisation.beliefs
    grid = space if isinstance(space, GridSpace) else None
    return core.Discretisation(
        horizon=time.horizon,
        steps=time.steps,
        is_endless=time.endless,
        terrain=space.terrain,
        interpolation=space.interpolation,
        spacings=[_spacings(grid, axis) for axis in range(grid.dim)] if grid else [],
        window_cell=grid.cell.tolist() if grid else [],
        upper=grid.bounds[:, 1].tolist() if grid else [],
        mesh_cells=lambda x: space.spacing(space.nearest(x)),
        beliefs=beliefs.native,
        is_lattice=beliefs.denominator is not None,
        triangulation=beliefs.triangulation if beliefs.types > 2 else None,
    )


def _spacings(grid: GridSpace, axis: int) -> Floats:
    """At each node along the axis. Without a padding, one serves all."""
    places = np.arange(1 if grid.window is grid else grid.shape[axis])
    return grid.spacing(places * math.prod(grid.shape[axis + 1 :]))[:, axis]
