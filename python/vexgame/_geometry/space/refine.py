"""Finer and coarser versions of a state space."""

import math

import numpy as np

from ..._base.machine import require_memory
from ..beliefs.nodes import uniform_nodes
from .grid_space import GridSpace
from .mesh_space import MeshSpace, exact_mesh
from .space import Space


def scaled(space: Space, factor: float) -> Space:
    """The same region, with `factor` times as many cells along each axis."""
    if isinstance(space, GridSpace):
        return space.changed(cells=[max(1, round(count * factor)) for count in space.cells])
    assert isinstance(space, MeshSpace)
    if factor < 1 or math.log2(factor) % 1:
        raise ValueError(
            "a Mesh is refined by halving its edges, so the factor must be 1, 2, 4, ..., but is "
            f"{factor:g}. Pass levels as a count."
        )
    return subdivided(space, round(factor))


def subdivided(mesh: MeshSpace, parts: int) -> MeshSpace:
    """Cut each simplex as the lattice with so many cells is cut.

    Sorted corners make neighbours agree.
    """
    if parts == 1:
        return mesh
    dim = mesh.dim
    require_memory(1000 * parts**dim * len(mesh.cells), "Refining the mesh", "Use fewer levels.")
    pattern = uniform_nodes(dim + 1, parts)
    counts = np.rint(parts * pattern.points).astype(np.int64)
    # A new node is named by the corners that it mixes, in order, and by how much of each it has.
    corners = np.sort(mesh.cells, axis=1).astype(np.int64)[:, None]
    names = np.sort(np.where(counts > 0, corners * (parts + 1) + counts, 0), axis=2)
    names, nodes = np.unique(names.reshape(-1, dim + 1), axis=0, return_inverse=True)
    corner, count = np.divmod(names, parts + 1)
    points = (mesh.nodes[corner] * (count / parts)[..., None]).sum(axis=1)
    return exact_mesh(
        points, nodes.reshape(len(corners), -1)[:, pattern.simplices].reshape(-1, dim + 1)
    )
