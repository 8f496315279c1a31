"""Reads a mesh file into simplices, through meshio."""

import contextlib
import io
import os
import re
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import missing_extra

# The faces of each solid, by meshio's numbering of its corners.
_FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 1, 2, 3),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}
_KINDS = {"line", "triangle", "quad", "tetra", *_FACES}


def read_simplices(path: str | os.PathLike[str]) -> tuple[Floats, Ints]:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, but is {path!r}.")
    name = os.fspath(path)
    mesh = _open(name)
    blocks = [block for block in mesh.cells if len(block.data) and block.dim > 0]
    if not blocks:
        raise ValueError(
            f"{name!r} has no segments, triangles or solids. Mesh the geometry before saving it."
        )
    dim = max(block.dim for block in blocks)
    points = np.asarray(mesh.points, float)
    cells = np.concatenate(
        [_simplices(name, block, points) for block in blocks if block.dim == dim]
    )
    # Gmsh lists a cell once for each physical group that it is in.
    cells = cells[np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])]
    used, renumbered = np.unique(cells, return_inverse=True)
    points = points[used]
    if not np.isfinite(points).all():
        raise ValueError(f"{name!r} has a point that is not finite. Export the mesh again.")
    extent = np.ptp(points, axis=0)
    varying = extent > 1e-12 * extent.max()
    if varying.sum() != dim:
        raise ValueError(
            f"{name!r} has {dim}-d cells, but its points vary in {varying.sum()} coordinates. A "
            "curved or tilted surface is not a state space: mesh its volume, or lay it in a "
            "coordinate plane."
        )
    return points[:, varying], renumbered.reshape(cells.shape)


def _open(name: str) -> Any:
    try:
        import meshio
    except ImportError:
        raise missing_extra("Mesh.read", "meshio", "mesh") from None
    if not os.path.isfile(name):
        raise ValueError(f"there is no mesh file at {name!r}. Check the path.")
    said = io.StringIO()
    try:
        # meshio prints its complaints, and exits the process when every reader has failed.
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            return meshio.read(name)
    except (Exception, SystemExit) as error:
        reason = " ".join(
            (said.getvalue() if isinstance(error, SystemExit) else str(error)).split()
        )
        raise ValueError(
            f"meshio cannot read {name!r} ({reason[:200] or type(error).__name__}). Check that "
            "the file is whole, and that its ending names its format, as .msh or .vtu do."
        ) from None


def _simplices(name: str, block: Any, points: Floats) -> Ints:
    """A block's cells as simplices. Of a curved cell, only the corners count."""
    kind = re.sub(r"\d+$", "", block.type)
    if kind not in _KINDS:
        raise ValueError(
            f"{name!r} has cells of type {block.type!r}, which cannot be cut into simplices. Mesh "
            "it with triangles or tetrahedra."
        )
    cells = np.asarray(block.data, np.int64)
    if (
        cells.ndim != 2
        or cells.shape[1] <= block.dim
        or cells.min() < 0
        or cells.max() >= len(points)
    ):
        raise ValueError(
            f"{name!r} has cells whose points are missing. Check that the file is whole."
        )
    if kind == "quad":
        return _halves(cells[:, :4])
    if kind not in _FACES:
        return cells[:, : block.dim + 1]
    # Join the lowest-numbered corner to each face that lacks it. Neighbours then agree on their
    # diagonals.
    apex = cells[:, : 1 + max(max(face) for face in _FACES[kind])].min(axis=1, keepdims=True)
    pieces = []
    for corners in _FACES[kind]:
        away = (cells[:, corners] != apex).all(axis=1)
        face, top = cells[away][:, corners], apex[away]
        pieces.append(
            np.hstack([face, top] if len(corners) == 3 else [_halves(face), np.vstack([top, top])])
        )
    return np.concatenate(pieces)


def _halves(quads: Ints) -> Ints:
    """Cut quadrilaterals along the diagonal through their lowest-numbered corner."""
    turned = np.take_along_axis(quads, (quads.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return np.vstack([turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]])
