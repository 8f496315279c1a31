"""Reads a mesh file into simplices."""

import os
from pathlib import Path

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.simplices import needed
from .abaqus import read_abaqus
from .by_meshio import load_meshio, read_by_meshio
from .cut import corners, simplices
from .obj import read_obj
from .piece import Piece, UnreadableError
from .text import required_text

_GMSH = (
    ". Once there is a physical group, Gmsh saves only what is in one: add the surface or volume "
    "to a physical group, or set Mesh.SaveAll = 1"
)


def read_simplices(path: str | os.PathLike[str]) -> tuple[Floats, Ints]:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, but is {path!r}.")
    name = os.fspath(path)
    file = Path(os.path.expanduser(name))
    suffix = file.suffix.lower()
    if suffix not in (".obj", ".inp"):
        load_meshio()
    if not file.is_file():
        raise ValueError(f"there is no mesh file at {name!r}. Check the path.")
    if file.stat().st_size == 0:
        raise ValueError(f"{name!r} is empty. Export the mesh again.")
    try:
        if suffix == ".obj":
            pieces = read_obj(required_text(file))
        else:
            pieces = read_abaqus(file) if suffix == ".inp" else read_by_meshio(file)
        return _joined(pieces, _GMSH * (suffix == ".msh"))
    except UnreadableError as error:
        raise ValueError(f"{name!r} {error}.") from None


def _joined(pieces: list[Piece], hint: str) -> tuple[Floats, Ints]:
    """The cells of the highest dimension, over the points and coordinates that they use."""
    dim = max((block.dim for piece in pieces for block in piece.blocks), default=0)
    if dim == 0:
        raise UnreadableError(
            f"has no segments, triangles or solids. Mesh the geometry before saving it{hint}"
        )
    pieces = [piece for piece in pieces if any(block.dim == dim for block in piece.blocks)]
    blocks, first = [], 0
    for piece in pieces:
        found = (corners(block, len(piece.points)) for block in piece.blocks if block.dim == dim)
        blocks += [(kind, cells + first) for kind, cells in found]
        first += len(piece.points)
    points = np.concatenate([piece.points for piece in pieces])
    used = points[np.unique(np.concatenate([cells.ravel() for _, cells in blocks]))]
    if not np.isfinite(used).all():
        raise UnreadableError("has a point that is not finite. Export the mesh again")
    varying = _varying(used, dim)
    if varying.sum() != dim:
        raise UnreadableError(
            f"has {dim}-d cells, but its points vary in {varying.sum()} coordinates. A curved or "
            "tilted line or surface is not a state space: mesh what it encloses, or lay it in a "
            f"coordinate plane{hint}"
        )
    points = points[:, varying]
    if len(pieces) > 1:  # they are one region where they share points
        points, merged = np.unique(points, axis=0, return_inverse=True)
        blocks = [(kind, merged.ravel()[cells]) for kind, cells in blocks]
    points, cells = simplices(blocks, points)
    cells = cells[needed(points, cells)]
    kept, renumbered = np.unique(cells, return_inverse=True)
    return points[kept], renumbered.reshape(cells.shape)


def _varying(points: Floats, dim: int) -> Bools:
    """The coordinates that are not constant. Spare ones may waver as single precision does."""
    extent = np.ptp(points, axis=0)
    varying = extent > 1e-12 * extent.max()
    noise = np.minimum(
        2e-6 * np.maximum(extent.max(), abs(points).max(axis=0)), 1e-3 * extent.max()
    )
    spare = extent < np.sort(extent)[-min(dim, len(extent))]
    return np.asarray(varying & ~(spare & (extent <= noise)))
