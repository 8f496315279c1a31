"""The geometry of a mesh of simplices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.arrays import Bools, Floats, Ints, frozen
from ..._base.native import core
from .cells import checked_cells
from .space import Space


@dataclass(frozen=True, eq=False, repr=False)
class MeshSpace(Space):
    kind = "mesh"

    #: (L, d)
    nodes: Floats
    #: (count, d + 1), of 32 bits.
    cells: Ints

    @property
    def dim(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def size(self) -> int:
        return len(self.nodes)

    def __repr__(self) -> str:
        return f"<Mesh: {self.size:,} nodes and {len(self.cells):,} cells in {self.dim}-d>"

    @cached_property
    def native(self) -> core.MeshSpace:
        return core.mesh(points=self.nodes, cells=self.cells)

    def points(self, nodes: Ints) -> Floats:
        return self.nodes[nodes]

    @cached_property
    def _bounds(self) -> Floats:
        return np.stack([self.nodes.min(axis=0), self.nodes.max(axis=0)], axis=1)

    def box(self) -> Floats:
        return self._bounds

    @cached_property
    def extents(self) -> Floats:
        extents = np.zeros_like(self.nodes)
        np.add.at(extents, self.cells, np.ptp(self.nodes[self.cells], axis=1)[:, None])
        return extents / np.bincount(self.cells.ravel())[:, None]

    def spacing(self, nodes: Ints) -> Floats:
        return self.extents[nodes]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.nodes)

    def nearest(self, x: Floats) -> Ints:
        nearest = np.asarray(self._tree.query(x)[1], np.int64)
        reached, weights, _ = self.native.step_weights(x, shifts=self.nodes[nearest] - x)
        hidden = ~(
            abs(self._mix(reached, weights) - self.nodes[nearest]) <= 1e-5 * self.extents[nearest]
        ).all(axis=1)
        if hidden.any():  # by a wall
            corners = self.native.weights(x[hidden])[0]
            distance = ((self.nodes[corners] - x[hidden, None]) ** 2).sum(axis=2)
            nearest[hidden] = corners[np.arange(len(corners)), distance.argmin(axis=1)]
        return nearest

    def _mix(self, nodes: Ints, weights: Floats) -> Floats:
        point: Floats = (weights[..., None] * self.nodes[nodes]).sum(axis=1)
        return point

    def edge(self, x: Floats, outside: Floats) -> tuple[Bools, Bools]:
        """A hole or a notch is an obstacle, which a larger mesh would have too."""
        rounding = 1e-12 * abs(self._bounds).max()
        cut = outside > rounding
        if cut.any():
            cut[cut] = (x[cut] @ self._hull[:, :-1].T + self._hull[:, -1]).max(axis=1) > rounding
        return outside > 0, cut

    @cached_property
    def _hull(self) -> Floats:
        """The convex hull's outward unit normals, each followed by its offset, (faces, d + 1)."""
        if self.dim == 1:
            return np.array([[-1, self.nodes.min()], [1, -self.nodes.max()]])
        from scipy.spatial import ConvexHull

        return np.unique(ConvexHull(self.nodes).equations, axis=0)

    def order(self) -> Ints:
        return np.asarray(self._tree.indices, np.int64)


def exact_mesh(points: Floats, cells: Ints) -> MeshSpace:
    """A mesh with exactly these cells. Those that an earlier release stored may overlap."""
    if not 1 <= points.shape[1] <= 3:
        raise ValueError(f"the points have {points.shape[1]} coordinates")
    checked_cells(points, cells)
    return MeshSpace(frozen(points), frozen(cells.astype(np.int32)))
