"""The lower convex envelope as a tool in its own right."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints, blocks, frozen
from ..._base.errors import show
from ..._base.machine import require_memory
from ..._base.native import core
from ..._base.wrapping import wrap
from .belief_mesh import BeliefMesh, as_nodes
from .frame import TOLERANCE
from .nodes import BeliefNodes, sorted_facets
from .split import Split, signal_for


def lower_envelope(
    values: ArrayLike, beliefs: BeliefMesh | ArrayLike, *, threads: int | None = None
) -> Floats:
    """The greatest convex function of the belief below `values`, at the nodes.

    Args:
        values: (..., M): any number of rows. +inf marks a node that is not allowed. It gets the
            envelope of the others, and stays +inf if they do not surround it.
        beliefs: A `BeliefMesh`, or its points (M, I).
        threads: How many to use. By default, every core.

    Returns:
        An array of the same shape as `values`.
    """
    nodes = as_nodes(beliefs)
    given = _rows(values, nodes)
    require_memory(
        given.nbytes, f"An envelope of shape {given.shape}", "Pass fewer rows at a time."
    )
    result = np.array(given, order="C")
    rows, lowered = (array.reshape(-1, nodes.count) for array in (given, result))
    if nodes.frame.native.lower(lowered, threads=checks.threads(threads)) >= 0:
        _require_numbers(given)
    if nodes.types > 2 and nodes.cells is None and len(rows):
        first, last = rows[[0, -1]] < np.inf
        for allowed in (first,) if np.array_equal(first, last) else (first, last):
            if allowed.any():
                _allowed_nodes(nodes, allowed)
    if nodes.denominator is None and nodes.types > 2:
        _lower_flat_rows(rows, nodes, lowered)
    return result


def upper_envelope(
    values: ArrayLike, beliefs: BeliefMesh | ArrayLike, *, threads: int | None = None
) -> Floats:
    """The least concave function of the belief above `values`, at the nodes.

    The arguments are those of `lower_envelope`, except that -inf marks a node that is not allowed.
    """
    given = checks.floats("values", values)
    _require_numbers(given, -1)
    return 0.0 - lower_envelope(-given, beliefs, threads=threads)


def _allowed_nodes(beliefs: BeliefNodes, allowed: Bools) -> BeliefNodes:
    """Those nodes alone, with a warning if they look as if they had been rounded."""
    part = beliefs if allowed.all() else beliefs.part(allowed)
    if beliefs.cells is None:
        part.warn_of_rounding()
    return part


def _lower_flat_rows(rows: Floats, beliefs: BeliefNodes, out: Floats) -> None:
    """Allowed nodes that lie in a line or a plane, up to rounding, need a frame of their own."""
    some = np.flatnonzero((rows == np.inf).any(axis=1))
    for part in blocks(len(some), 2**18 // len(beliefs.points)):
        allowed = rows[some[part]] < np.inf
        offsets = (beliefs.points - beliefs.points[allowed.argmax(axis=1), None]) * allowed[
            ..., None
        ]
        widths = np.linalg.svd(offsets, compute_uv=False)
        flat = (widths > 1e-6 * widths[:, :1]).sum(axis=1) < beliefs.frame.dim
        for row in some[part][flat & (allowed.sum(axis=1) > 1)]:
            hull = LowerHull(rows[row], wrap(BeliefMesh, beliefs))
            out[row] = np.minimum(rows[row], hull.value(beliefs.points))


@dataclass(frozen=True, eq=False)
class NodeSplit(Split):
    """A `Split` whose posteriors of positive weight are the belief nodes numbered `nodes`."""

    nodes: Ints


class LowerHull:
    """The lower convex hull of one row of `values` (M,) over `beliefs`, to read at any belief.

    Queries are (..., I). +inf marks a node that is not allowed.
    """

    __module__ = "vexgame"

    def __init__(self, values: ArrayLike, beliefs: BeliefMesh | ArrayLike) -> None:
        self._given = as_nodes(beliefs)
        self._values = frozen(_rows(values, self._given).copy())
        if self._values.ndim != 1:
            raise ValueError(
                f"values must be one row, but has shape {self._values.shape}. For many rows, use "
                "lower_envelope."
            )
        _require_numbers(self._values)
        self._allowed = np.flatnonzero(self._values < np.inf)
        if len(self._allowed) == 0:
            raise ValueError(
                "values is +inf at every node, so there is no hull. Allow at least one node."
            )
        self._nodes = _allowed_nodes(self._given, self._values < np.inf)
        self._heights = self._values[self._allowed]
        self._hull = core.Hull(nodes=self._nodes.frame.native, values=self._heights)

    @cached_property
    def facets(self) -> Ints:
        """The hull's simplices, as rows of node numbers."""
        return sorted_facets(self._allowed[self._hull.facets()])

    def value(self, p: ArrayLike) -> Floats:
        """The envelope at `p`: +inf where the allowed nodes do not surround it."""
        shape, flat = self._query(p)
        nodes, weights, inside = self._locate(flat)
        value = np.where(inside, (weights * self._heights[nodes]).sum(axis=1), np.inf)
        return value.reshape(shape[:-1])[()]

    def split(self, p: ArrayLike) -> NodeSplit:
        """The mixture under `p`: `.nodes`, `.posteriors`, `.weights` and `.signal`."""
        shape, flat = self._query(p)
        found, shares = self._locate_inside(flat)
        padding = ((0, 0), (0, shape[-1] - found.shape[1]))
        weights, nodes = np.pad(shares, padding), np.pad(found, padding)
        nodes = np.where(weights > 0, nodes, nodes[:, :1])
        posteriors = np.where(weights[..., None] > 0, self._nodes.points[nodes], flat[:, None])
        square = (*shape, shape[-1])
        return NodeSplit(
            posteriors.reshape(square),
            weights.reshape(shape),
            signal_for(posteriors, weights).reshape(square),
            self._allowed[nodes].reshape(shape),
        )

    def plane(self, p: ArrayLike) -> Floats:
        """A supporting plane at `p`, as its value at each vertex of the simplex, (..., I).

        Its product with `p` is the envelope there, and with any node at most that node's value.
        """
        shape, flat = self._query(p)
        nodes, _ = self._locate_inside(flat)
        # On the edge of the allowed nodes, the facet that was found may be on the far side.
        for nudge in (1e-13, 1e-10, 1e-7, 1e-4):
            if (edge := (nodes < 0).any(axis=1)).any():
                nodes[edge] = self._locate(
                    flat[edge] + nudge * (self._nodes.points.mean(axis=0) - flat[edge])
                )[0]
        return self._nodes.frame.planes(self._heights, nodes).reshape(shape)

    def __repr__(self) -> str:
        return f"<LowerHull: {len(self.facets):,} facets over {len(self._values):,} nodes>"

    def __reduce__(self) -> tuple[Any, ...]:
        return LowerHull, (self._values, wrap(BeliefMesh, self._given))

    def _query(self, p: ArrayLike) -> tuple[tuple[int, ...], Floats]:
        beliefs = checks.beliefs("p", p, self._nodes.points.shape[1])
        return beliefs.shape, beliefs.reshape(-1, beliefs.shape[-1])

    def _locate(self, p: Floats) -> tuple[Ints, Floats, Bools]:
        nodes, weights = self._hull.locate(self._nodes.frame.coordinates(p))
        missed = np.flatnonzero(weights[:, 0] <= 0)
        if len(missed) and self._nodes.denominator is None:
            from scipy.spatial import KDTree

            # Nodes that count as equal were moved together, and may have left one's place outside.
            gaps, nearest = KDTree(self._nodes.points).query(p[missed], p=np.inf)
            near = np.asarray(gaps) <= 16 * TOLERANCE
            moved = self._nodes.frame.coordinates(self._nodes.points[np.asarray(nearest)[near]])
            nodes[missed[near]], weights[missed[near]] = self._hull.locate(moved)
        return nodes, weights, (weights[:, 0] > 0) & self._nodes.frame.spans(p)

    def _locate_inside(self, p: Floats) -> tuple[Ints, Floats]:
        nodes, weights, inside = self._locate(p)
        if not inside.all():
            raise ValueError(
                f"p = {show(p[np.argmin(inside)])} is outside the allowed nodes, so no mixture of "
                "them gives it. Ask where value(p) is finite, or add nodes."
            )
        return nodes, weights


def _rows(values: ArrayLike, beliefs: BeliefNodes) -> Floats:
    rows = checks.floats("values", values)
    if rows.shape[-1:] != (len(beliefs.points),):
        raise ValueError(
            f"values must have one entry per belief node ({len(beliefs.points):,}) along its last "
            f"axis, but has shape {rows.shape}. Move the beliefs' axis to the end."
        )
    return rows


def _require_numbers(values: Floats, side: int = 1) -> None:
    bad = ~(side * values > -np.inf)
    if bad.any():
        index, never = checks.first(bad), f"{side * np.inf:+}"
        raise ValueError(
            f"{checks.entry('values', index)} is {show(values[index])}, but values must be finite "
            f"or {never}. Use {never} for a node that is not allowed."
        )
