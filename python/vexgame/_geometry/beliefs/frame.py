"""Belief nodes as integers, on which the core's geometry is exact.

This is the only place where a tolerance touches the geometry.
"""

from fractions import Fraction

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._base.native import core

#: Coordinates closer than this are equal, and a thinner spread of nodes is flat.
TOLERANCE = 1e-12
_SCATTERED_TOTAL = 2**60


def settle(points: Floats, single: bool) -> tuple[Floats, int | None]:
    """Undo the rounding in nodes (M, I). Also return their common denominator, if it is small."""
    denominator = _denominator(np.unique(points), *((2e-7, 1000) if single else (1e-15, 2**24)))
    if denominator is not None:
        return np.rint(points * denominator) / denominator, denominator
    settled = np.empty_like(points)
    for column, out in zip(points.T, settled.T, strict=True):
        values, places = np.unique(np.concatenate([[0.0], column]), return_inverse=True)
        starts = np.flatnonzero(np.diff(values, prepend=-1.0) > TOLERANCE)
        out[:] = values[starts[np.searchsorted(starts, places[1:], side="right") - 1]]
    settled[(settled > 0).sum(axis=1) == 1] = np.rint(settled[(settled > 0).sum(axis=1) == 1])
    return settled, None


def _denominator(values: Floats, tolerance: float, limit: int) -> int | None:
    n = 1
    while (off := abs(values * n - np.rint(values * n)) > tolerance * n).any():
        factor = (
            Fraction(float(values[np.argmax(off)] * n)).limit_denominator(limit // n).denominator
        )
        if factor == 1:
            return None
        n *= factor
    return n


class Frame:
    """Integer coordinates for settled nodes, in as many dimensions as they span."""

    def __init__(self, points: Floats, denominator: int | None, single: bool = False) -> None:
        self._total = denominator or _SCATTERED_TOTAL
        self._lattice = denominator is not None
        self._origin = points[0]
        self._slack = 1e-6 if single else TOLERANCE
        self._columns, self._basis = _span(points, self._slack)
        self.dim = len(self._columns)
        self._nodes = self._integers(points, 1)
        self.native = self.rounded(0 if self._lattice else 2.0**-20 if single else 2.0**-46)

    def rounded(self, distance: float) -> core.Nodes:
        """The nodes, where one that is this far outside an edge of the others counts as on it."""
        return core.Nodes(points=self._nodes, total=self._total, rounding=distance)

    def coordinates(self, p: Floats) -> Ints:
        """Beliefs (n, I) in the fine coordinates of the core's queries."""
        return self._integers(p, self.native.fineness)

    def planes(self, values: Floats, facets: Ints) -> Floats:
        """The plane through each facet's values, by its heights at the vertices, (facets, I)."""
        vertices = self._total * np.eye(len(self._origin), dtype=np.int64)[:, self._columns]
        return self.native.planes(values=values, facets=facets, points=vertices)

    def spans(self, p: Floats) -> Bools:
        """Whether each belief is in the plane of the nodes."""
        if self._basis is None:
            return np.ones(len(p), bool)
        offset = p - self._origin
        off_plane: Floats = abs(offset - offset @ self._basis.T @ self._basis).max(axis=1)
        return off_plane <= 10 * self._slack

    def _integers(self, p: Floats, fineness: int) -> Ints:
        return core.integer_beliefs(p, self._total, fineness, self._lattice)[:, self._columns]


def _span(points: Floats, slack: float) -> tuple[list[int], Floats | None]:
    """Coordinates that tell the nodes apart, and a basis of their plane if it may be smaller."""
    types = points.shape[1]
    if (points == 1).any(axis=0).all():
        return list(range(types - 1)), None
    offsets = points - points[0]
    directions = np.linalg.svd(offsets, full_matrices=False)[2]
    basis = directions[abs(offsets @ directions.T).max(axis=0) > 4 * slack][: types - 1]
    used = np.flatnonzero(points.any(axis=0)).tolist()
    if len(basis) >= len(used) - 1:
        return used[:-1], basis
    from scipy.linalg import qr

    pivots = qr(offsets, mode="r", pivoting=True)[1]
    return sorted(pivots[: len(basis)].tolist()), basis
