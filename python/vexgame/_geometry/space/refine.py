"""Finer and coarser versions of a state space."""

import math
from typing import Any

import numpy as np

from ..._base.machine import require_memory
from ..beliefs.nodes import BeliefMesh
from .grid import Grid
from .mesh import Mesh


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
    return subdivided(space, round(factor))


def subdivided(mesh: Mesh, parts: int) -> Mesh:
    """Cut each simplex as the lattice with so many cells is cut.

    Sorted corners make neighbours agree.
    """
    if parts == 1:
        return mesh
    dim = mesh._dim
    require_memory(1000 * parts**dim * len(mesh.cells), "Refining the mesh", "Use fewer levels.")
    pattern = BeliefMesh.uniform(dim + 1, parts)
    counts = np.rint(parts * pattern.points).astype(np.int64)
    # A new node is named by the corners that it mixes, in order, and by how much of each it has.
    corners = np.sort(mesh.cells, axis=1).astype(np.int64)[:, None]
    names = np.sort(np.where(counts > 0, corners * (parts + 1) + counts, 0), axis=2)
    names, nodes = np.unique(names.reshape(-1, dim + 1), axis=0, return_inverse=True)
    corner, count = np.divmod(names, parts + 1)
    points = (mesh.points[corner] * (count / parts)[..., None]).sum(axis=1)
    return Mesh._trusted(
        points, nodes.reshape(len(corners), -1)[:, pattern.simplices].reshape(-1, dim + 1)
    )
