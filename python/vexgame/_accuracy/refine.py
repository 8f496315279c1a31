"""Finer and coarser versions of a state space."""

import math
from typing import Any

import numpy as np

from .._base.machine import require_memory
from .._beliefs.mesh import BeliefMesh
from .._space.grid import Grid
from .._space.mesh import Mesh


def scaled(space: Any, factor: float) -> Any:
    """The same region, with `factor` times as many cells along each axis."""
    if isinstance(space, Grid):
        return space._with(cells=[max(1, round(count * factor)) for count in space._cells])
    if not isinstance(space, Mesh):
        return space
    if factor < 1 or math.log2(factor) % 1:
        raise ValueError(
            "a Mesh is refined by halving its edges, so the factor must be 1, 2, 4, ..., but is "
            f"{factor:g}. Pass levels as a count."
        )
    for _ in range(round(math.log2(factor))):
        space = _halved(space)
    return space


def _halved(mesh: Mesh) -> Mesh:
    """Cut each simplex as the lattice with two cells is cut.

    Sorted corners make neighbours agree.
    """
    size, dim = mesh.points.shape
    require_memory(1000 * 2**dim * len(mesh.cells), "Refining the mesh", "Use fewer levels.")
    pattern = BeliefMesh.uniform(dim + 1, 2)
    ends = np.array(
        [np.repeat(np.arange(dim + 1), np.rint(2 * point).astype(int)) for point in pattern.points]
    )
    pairs = np.sort(mesh.cells, axis=1).astype(np.int64)[:, ends]
    keys, nodes = np.unique(pairs[..., 0] * size + pairs[..., 1], return_inverse=True)
    points = (mesh.points[keys // size] + mesh.points[keys % size]) / 2
    return Mesh(points, nodes.reshape(len(pairs), -1)[:, pattern.simplices].reshape(-1, dim + 1))
