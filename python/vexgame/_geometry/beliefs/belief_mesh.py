"""Belief nodes, as users give them."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Floats, Ints, frozen
from ..._base.wrapping import unwrap, wrap
from .nodes import BeliefNodes, checked_nodes, uniform_nodes


class BeliefMesh:
    """Belief nodes: any points of the simplex, one per row.

    Coordinates that differ by at most 1e-12 count as equal. Points that are multiples of a common
    fraction, up to rounding, are taken to be exactly that.
    """

    __module__ = "vexgame"

    def __init__(self, points: ArrayLike) -> None:
        self._record = checked_nodes(points)

    @classmethod
    def uniform(cls, types: int, cells: int) -> BeliefMesh:
        """The lattice of all beliefs k / cells, in ascending lexicographic order."""
        sizes = checks.integer("types", types, 1), checks.integer("cells", cells, 1)
        return wrap(cls, uniform_nodes(*sizes))

    @property
    def points(self) -> Floats:
        """The nodes, (M, I)."""
        return self._record.points

    @property
    def simplices(self) -> Ints:
        """The fixed mesh, as rows of node numbers: Kuhn's on a lattice, or else Delaunay's."""
        return self._record.simplices

    def __repr__(self) -> str:
        nodes = self._record
        if nodes.cells is not None:
            return f"BeliefMesh.uniform({nodes.types}, {nodes.cells})"
        return f"<BeliefMesh: {nodes.count:,} nodes for {nodes.types} types>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._settled, (self.points, self._record.denominator, self._record.single)

    @classmethod
    def _settled(cls, points: Floats, denominator: int | None, single: bool = False) -> BeliefMesh:
        """Pickles name this."""
        return wrap(cls, BeliefNodes(frozen(points), denominator, single))


def as_nodes(beliefs: BeliefMesh | ArrayLike) -> BeliefNodes:
    return unwrap(beliefs) if isinstance(beliefs, BeliefMesh) else checked_nodes(beliefs)
