"""An unstructured mesh of simplices."""

import os
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, frozen
from ..._base.errors import show
from ..._base.native import core
from .cells import checked_cells
from .space import Space


class Mesh(Space):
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
        self._size, self._dim = nodes.shape
        self._nodes = frozen(nodes.copy())
        kept, rows = checked_cells(nodes, cells)
        self._cells = frozen(kept)
        first, second = cast(core.MeshSpace, self._native).overlap()
        if first >= 0:
            raise ValueError(
                f"cells[{rows[first]}] and cells[{rows[second]}] overlap, with the corners "
                f"{show(nodes[kept[first]])} and {show(nodes[kept[second]])}, but cells may only "
                "touch. Remove one, or mesh the union of the parts as one region."
            )

    @classmethod
    def _trusted(cls, points: Floats, cells: Ints) -> "Mesh":
        """A mesh with exactly these cells. Those that an earlier release stored may overlap."""
        if not 1 <= points.shape[1] <= 3:
            raise ValueError(f"the points have {points.shape[1]} coordinates")
        checked_cells(points, cells)
        mesh = cls.__new__(cls)
        mesh._size, mesh._dim = points.shape
        mesh._nodes, mesh._cells = frozen(points), frozen(cells.astype(np.int32))
        return mesh

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Mesh":
        """Open any file that meshio opens. It is read whole, or refused with the cause.

        It takes the cells of the highest dimension, and cuts quadrilaterals and other such cells
        into simplices. It drops unused points, and coordinates that are the same at every point.
        """
        from .files.read import read_simplices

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
        return self._nodes

    @property
    def cells(self) -> Ints:
        """The simplices, (count, d + 1)."""
        return self._cells

    def __repr__(self) -> str:
        return f"<Mesh: {self._size:,} nodes and {len(self._cells):,} cells in {self._dim}-d>"

    def _make_native(self) -> core.Space:
        return core.mesh(self._nodes, self._cells)

    def _points(self, nodes: Ints) -> Floats:
        return self._nodes[nodes]

    @cached_property
    def _bounds(self) -> Floats:
        return np.stack([self._nodes.min(axis=0), self._nodes.max(axis=0)], axis=1)

    def _box(self) -> Floats:
        return self._bounds

    @cached_property
    def _extents(self) -> Floats:
        extents = np.zeros_like(self._nodes)
        np.add.at(extents, self._cells, np.ptp(self._nodes[self._cells], axis=1)[:, None])
        return extents / np.bincount(self._cells.ravel())[:, None]

    def _spacing(self, nodes: Ints) -> Floats:
        return self._extents[nodes]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._nodes)

    def _nearest(self, x: Floats) -> Ints:
        nearest = np.asarray(self._tree.query(x)[1], np.int64)
        reached, weights, _ = self._native.step_weights(x, self._nodes[nearest] - x)
        hidden = ~(
            abs(self._mix(reached, weights) - self._nodes[nearest]) <= 1e-5 * self._extents[nearest]
        ).all(axis=1)
        if hidden.any():  # by a wall
            corners = self._native.weights(x[hidden], False)[0]
            distance = ((self._nodes[corners] - x[hidden, None]) ** 2).sum(axis=2)
            nearest[hidden] = corners[np.arange(len(corners)), distance.argmin(axis=1)]
        return nearest

    def _mix(self, nodes: Ints, weights: Floats) -> Floats:
        point: Floats = (weights[..., None] * self._nodes[nodes]).sum(axis=1)
        return point

    def _fold(self, x: Floats) -> Floats:
        nodes, weights, outside = self._native.weights(x, False)
        return np.where(outside[:, None] > 0, self._mix(nodes, weights), x)

    def _edge(self, x: Floats, outside: Floats) -> tuple[Bools, Bools]:
        return outside > 0, outside > 1e-12 * abs(self._bounds).max()

    def _order(self) -> Ints:
        return np.asarray(self._tree.indices, np.int64)
