"""Nodes on the simplex of beliefs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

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


@dataclass(frozen=True, eq=False)
class BeliefNodes:
    """The record behind a `BeliefMesh`."""

    #: (M, I), with their rounding undone.
    points: Floats
    #: What they are all multiples of one over, if that is small.
    denominator: int | None
    #: Whether they were given in single precision.
    single: bool = False

    @property
    def count(self) -> int:
        return len(self.points)

    @property
    def types(self) -> int:
        return int(self.points.shape[1])

    @property
    def landmarks(self) -> Ints:
        """The nodes at the vertices of the simplex, and the one nearest its middle."""
        return np.unique([*self.points.argmax(axis=0), (self.points**2).sum(axis=1).argmin()])

    @cached_property
    def simplices(self) -> Ints:
        if self.types == 2 and len(line := np.array(self._line.nodes)) > 1:
            return frozen(np.column_stack([line[:-1], line[1:]]))
        return sorted_facets(self.triangulation.facets())

    def require_vertices(self) -> None:
        missing = ~(self.points == 1).any(axis=0)
        if missing.any():
            vertex = np.eye(len(missing), dtype=int)[missing.argmax()].tolist()
            raise ValueError(
                "beliefs must include the vertices of the simplex, where a type is revealed, but "
                f"the vertex {vertex} is missing. Add the rows of np.eye({len(missing)})."
            )

    def part(self, nodes: Bools) -> BeliefNodes:
        return BeliefNodes(frozen(self.points[nodes]), self.denominator, self.single)

    def warn_of_rounding(self) -> None:
        if self._rounding_warning is not None:
            warn(self._rounding_warning)

    @cached_property
    def _rounding_warning(self) -> str | None:
        return printed_digits(self.points, self.frame)

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.points, self.denominator, self.single)

    @cached_property
    def native(self) -> core.Beliefs:
        return core.Beliefs(nodes=self.frame.native, by_type=self.points.T)

    @cached_property
    def cells(self) -> int | None:
        """The cell count, if this has every node of a lattice once."""
        (count, types), n = self.points.shape, self.denominator
        whole = n is not None and count == math.comb(n + types - 1, types - 1)
        return n if whole and len(np.unique(self.points, axis=0)) == count else None

    def some_columns(self, most: int) -> Ints:
        """The landmarks, and up to so many nodes that are evenly spread in number; ascending."""
        even = np.linspace(0, self.count - 1, min(self.count, most)).round().astype(np.int64)
        return np.union1d(even, self.landmarks)

    @cached_property
    def _line(self) -> core.Line:
        return core.Line(self.points[:, 0])

    @cached_property
    def triangulation(self) -> core.Hull:
        """The fixed triangulation, as the lower hull of a quadratic that bends at its walls."""
        heights = (self.points**2).sum(axis=1)
        if self.cells is not None:
            sums = np.rint(self.points * self.cells).cumsum(axis=1)
            heights = ((sums[:, :, None] - sums[:, None, :]) ** 2).sum(axis=(1, 2))
        return core.Hull(nodes=self.frame.native, values=heights)

    def locate(self, p: Floats) -> tuple[Ints, Floats]:
        """The nodes and weights, (n, I) each, of beliefs in the fixed triangulation.

        Positive weights come first. The nodes must include the simplex's vertices.
        """
        if self.types == 2:
            return self._line.locate(p[:, 0])
        return self.triangulation.locate(self.frame.coordinates(p))


def checked_nodes(points: ArrayLike) -> BeliefNodes:
    shape = checks.floats("beliefs", points).shape
    if len(shape) != 2 or 0 in shape:
        raise ValueError(
            "beliefs must have shape (nodes, types), with at least one node, but has shape "
            f"{shape}. For two types, pass np.column_stack([q, 1 - q])."
        )
    _require_size(shape[1], shape[0])
    single = checks.is_single(points)
    settled, denominator = settle(checks.beliefs("beliefs", points), single)
    return BeliefNodes(frozen(settled), denominator, single)


def uniform_nodes(types: int, cells: int) -> BeliefNodes:
    _require_size(types, count := math.comb(cells + types - 1, types - 1) if types < 100 else 0)
    return (_small_lattice if types < 3 and count <= 4096 else _lattice)(types, cells)


def _lattice(types: int, cells: int) -> BeliefNodes:
    cells = 1 if types == 1 else cells
    counts = np.array([[cells]])
    for _ in range(types - 1):  # cut the last coordinate in two, in every way
        ways = counts[:, -1] + 1
        taken = np.arange(ways.sum()) - np.repeat(np.cumsum(ways) - ways, ways)
        counts = np.repeat(counts, ways, axis=0)
        counts = np.column_stack([counts[:, :-1], taken, counts[:, -1] - taken])
    return BeliefNodes(frozen(counts / cells), cells)


#: A sweep asks for the same one again. With two types it holds nothing that a query changes.
_small_lattice = lru_cache(maxsize=16)(_lattice)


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
