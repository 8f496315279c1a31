"""An unstructured mesh of simplices."""

from __future__ import annotations

import os
from typing import Any

from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Floats, Ints, frozen
from ..._base.errors import show
from .cells import checked_cells
from .mesh_space import MeshSpace


class Mesh:
    """Segments, triangles or tetrahedra, with linear interpolation. It need not be convex.

    A step that leaves the mesh reads the nearest point of its boundary. It never crosses a gap:
    it then reads the nearest point on its own side.

    Args:
        points: The nodes, (L, d), for d = 1, 2 or 3.
        cells: The simplices, (count, d + 1), as row numbers of `points`. They may touch, but not
            overlap. Flat and repeated ones are dropped.
    """

    __module__ = "vexgame"

    def __init__(self, points: ArrayLike, cells: ArrayLike) -> None:
        nodes = checks.finite("points", points)
        nodes = nodes[:, None] if nodes.ndim == 1 else nodes
        if nodes.ndim != 2 or not 1 <= nodes.shape[1] <= 3 or len(nodes) == 0:
            raise ValueError(
                "points must have shape (nodes, d) with d = 1, 2 or 3, but has shape "
                f"{nodes.shape}. Put one node in each row."
            )
        kept, rows = checked_cells(nodes, cells)
        self._record = MeshSpace(frozen(nodes.copy()), frozen(kept))
        first, second = self._record.native.overlap()
        if first >= 0:
            raise ValueError(
                f"cells[{rows[first]}] and cells[{rows[second]}] overlap, with the corners "
                f"{show(nodes[kept[first]])} and {show(nodes[kept[second]])}, but cells may only "
                "touch. Remove one, or mesh the union of the parts as one region."
            )

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Mesh:
        """Open any file that meshio opens. It is read whole, or refused with the cause.

        It takes the cells of the highest dimension, and cuts quadrilaterals and other such cells
        into simplices. It drops unused points, and coordinates that are the same at every point.
        """
        from ..._meshfiles.read import read_simplices

        points, cells = read_simplices(path)
        try:
            return cls(points, cells)
        except ValueError as error:
            raise ValueError(
                f"the mesh in {os.fspath(path)!r} cannot be used, once it is cut into simplices: "
                f"{error}"
            ) from None

    @property
    def points(self) -> Floats:
        """The nodes, (L, d)."""
        return self._record.nodes

    @property
    def cells(self) -> Ints:
        """The simplices, (count, d + 1)."""
        return self._record.cells

    def __repr__(self) -> str:
        return repr(self._record)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        mesh = state.pop("_record")
        return state | {"_nodes": mesh.nodes, "_cells": mesh.cells}

    def __setstate__(self, state: dict[str, Any]) -> None:
        mesh = MeshSpace(frozen(state.pop("_nodes")), frozen(state.pop("_cells")))
        vars(self).update(state, _record=mesh)
