"""Nodes on the simplex of beliefs."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, frozen
from ..._base.errors import TooLargeError, warn
from ..._base.native import core
from .digits import printed_digits
from .frame import Frame, settle

#: The most nodes for each number of types. A hull's facets per node grow quickly with the types.
MAX_NODES = {1: 10**7, 2: 10**7, 3: 2 * 10**6, 4: 500_000, 5: 100_000, 6: 20_000}


class BeliefMesh:
    """Belief nodes: any points of the simplex, one per row.

    Coordinates that differ by at most 1e-12 count as equal. Points that are multiples of a common
    fraction, up to rounding, are taken to be exactly that.
    """

    __module__ = "vexgame"

    def __init__(self, points: ArrayLike) -> None:
        shape = checks.floats("beliefs", points).shape
        if len(shape) != 2 or 0 in shape:
            raise ValueError(
                "beliefs must have shape (nodes, types), with at least one node, but has shape "
                f"{shape}. For two types, pass np.column_stack([q, 1 - q])."
            )
        _require_size(shape[1], shape[0])
        self._single = checks.is_single(points)
        settled, self._denominator = settle(checks.beliefs("beliefs", points), self._single)
        self._points = frozen(settled)

    @classmethod
    def uniform(cls, types: int, cells: int) -> "BeliefMesh":
        """The lattice of all beliefs k / cells, in ascending lexicographic order."""
        types = checks.integer("types", types, 1)
        cells = checks.integer("cells", cells, 1)
        _require_size(types, math.comb(cells + types - 1, types - 1) if types < 100 else 0)
        cells = 1 if types == 1 else cells
        counts = np.array([[cells]])
        for _ in range(types - 1):  # cut the last coordinate in two, in every way
            ways = counts[:, -1] + 1
            taken = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - ways, ways)
            counts = np.repeat(counts, ways, axis=0)
            counts = np.column_stack([counts[:, :-1], taken, counts[:, -1] - taken])
        return cls._settled(counts / cells, cells)

    @classmethod
    def _settled(
        cls, points: Floats, denominator: int | None, single: bool = False
    ) -> "BeliefMesh":
        mesh = cls.__new__(cls)
        mesh._points, mesh._denominator, mesh._single = frozen(points), denominator, single
        return mesh

    @property
    def points(self) -> Floats:
        """The nodes, (M, I)."""
        return self._points

    @cached_property
    def simplices(self) -> Ints:
        """The fixed mesh, as rows of node numbers: Kuhn's on a lattice, or else Delaunay's."""
        if self._points.shape[1] == 2 and len(self._line) > 1:
            return frozen(np.column_stack([self._line[:-1], self._line[1:]]))
        return sorted_facets(self._fixed.facets())

    def __repr__(self) -> str:
        count, types = self._points.shape
        if self._cells is not None:
            return f"BeliefMesh.uniform({types}, {self._cells})"
        return f"<BeliefMesh: {count:,} nodes for {types} types>"

    def __reduce__(self) -> tuple[Any, ...]:
        return BeliefMesh._settled, (self._points, self._denominator, self._single)

    def _require_vertices(self) -> None:
        missing = ~(self._points == 1).any(axis=0)
        if missing.any():
            vertex = np.eye(len(missing), dtype=int)[missing.argmax()].tolist()
            raise ValueError(
                "beliefs must include the vertices of the simplex, where a type is revealed, but "
                f"the vertex {vertex} is missing. Add the rows of np.eye({len(missing)})."
            )

    def _part(self, nodes: Bools) -> "BeliefMesh":
        return BeliefMesh._settled(self._points[nodes], self._denominator, self._single)

    def _warn_of_rounding(self) -> None:
        if self._doubt is not None:
            warn(self._doubt)

    @cached_property
    def _doubt(self) -> str | None:
        return printed_digits(self._points, self._frame)

    @cached_property
    def _frame(self) -> Frame:
        return Frame(self._points, self._denominator, self._single)

    @cached_property
    def _cells(self) -> int | None:
        """The cell count, if this has every node of a lattice once."""
        (count, types), n = self._points.shape, self._denominator
        whole = n is not None and count == math.comb(n + types - 1, types - 1)
        return n if whole and len(np.unique(self._points, axis=0)) == count else None

    @cached_property
    def _line(self) -> Ints:
        """For two types, the distinct nodes in ascending order."""
        return np.unique(self._points[:, 0], return_index=True)[1]

    @cached_property
    def _fixed(self) -> core.Hull:
        """The fixed mesh, as the lower hull of a quadratic that bends at its walls."""
        heights = (self._points**2).sum(axis=1)
        if self._cells is not None:
            sums = np.rint(self._points * self._cells).cumsum(axis=1)
            heights = ((sums[:, :, None] - sums[:, None, :]) ** 2).sum(axis=(1, 2))
        return core.Hull(self._frame.native, heights)

    def _cell(self, p: Floats) -> tuple[Ints, Floats]:
        """The nodes and weights, (n, I) each, of beliefs on the fixed mesh.

        Positive weights come first.

        The mesh must have the simplex's vertices.
        """
        if p.shape[1] != 2:
            return self._fixed.locate(self._frame.coordinates(p))
        line, position = self._line, self._positions
        k = (np.searchsorted(position, p[:, 0] + 1e-15, side="right") - 1).clip(0, len(line) - 1)
        after = np.minimum(k + 1, len(line) - 1)
        offset = p[:, 0] - position[k]
        share = np.where(offset > 1e-15, offset, 0) / np.where(
            after > k, position[after] - position[k], 1
        )
        return np.column_stack([line[k], line[after]]), np.column_stack([1 - share, share])

    @cached_property
    def _positions(self) -> Floats:
        return np.asarray(self._points[self._line, 0])


def as_mesh(beliefs: "BeliefMesh | ArrayLike") -> BeliefMesh:
    return beliefs if isinstance(beliefs, BeliefMesh) else BeliefMesh(beliefs)


def sorted_facets(facets: Ints) -> Ints:
    facets = np.sort(facets, axis=1).astype(np.int64)
    return frozen(facets[np.lexsort(facets.T[::-1])])


def _require_size(types: int, count: int) -> None:
    if types not in MAX_NODES:
        nodes = f" and {count:,} nodes" if count else ""
        raise ValueError(
            f"the belief mesh has {types:,} types{nodes}, but at most {max(MAX_NODES)} types are "
            "possible. Merge types, or check that each node is a row."
        )
    if count > MAX_NODES[types]:
        raise TooLargeError(
            f"the belief mesh has {count:,} nodes, but the limit for {types} types is "
            f"{MAX_NODES[types]:,}. Use fewer cells of beliefs, or grade the nodes toward where "
            f"they matter."
        )
