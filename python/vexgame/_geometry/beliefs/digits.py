"""Belief nodes that look as if they had been in line until they were printed with few digits.

The envelope takes nodes as they are. One that sticks out from a line, however little, is then a
corner that nothing can lower.
"""

import numpy as np

from ..._base.arrays import Floats
from .frame import Frame

_REMEDY = (
    "If that is rounding, as from printing a few decimals, the envelope is too high there: compute "
    "the nodes in full precision."
)


def printed_digits(points: Floats, frame: Frame) -> str | None:
    """What to warn of, if anything."""
    dim = frame.dim
    if dim < 2 or len(points) <= dim + 1 or (points == 1).any(axis=0).all():
        return None
    few = _has_few_decimals(points)
    # A rare type's small range is meant. A small range about a large value is not.
    scale = np.maximum(np.ptp(points, axis=0), 0.1 * points.max(axis=0))
    scale[scale < 1e-12] = 1
    offsets = (points - points.mean(axis=0)) / scale
    directions = np.linalg.svd(offsets, full_matrices=False)[2][:dim]
    widths = np.ptp(offsets @ directions.T, axis=0)
    thickness = np.ptp(points @ (directions[-1] / scale)) / np.linalg.norm(directions[-1] / scale)
    if widths[-1] < 0.01 * widths[0] and thickness < (2e-3 if few else 2e-5):
        return (
            f"the belief nodes are nearly flat: they lie within {thickness:.1g} of a line or a "
            f"plane. {_REMEDY}"
        )
    # A strictly concave row is lowered at every node that is not a corner.
    row = -((points - points.mean(axis=0)) ** 2).sum(axis=1)
    exact, close, loose = (row[None].copy() for _ in range(3))
    frame.native.lower(exact, threads=1)
    frame.rounded(1e-8).lower(close, threads=1)
    frame.rounded(2e-5).lower(loose, threads=1)
    sure, likely = (int((exact - other > 0.01 * abs(row).max()).sum()) for other in (close, loose))
    if sure or likely > max(2 - 2 * few, 0.1 * (exact == row).sum()):  # a cloud has a few by chance
        return f"some belief nodes lie almost on a straight edge of the others. {_REMEDY}"
    return None


def _has_few_decimals(points: Floats) -> bool:
    """Whether the nodes were rounded to at most six decimals, and perhaps divided by their sums."""
    totals = 10.0 ** np.arange(2, 7)[:, None] + np.arange(-3, 4)
    counts = totals[..., None, None] * points[:256]
    misfits = abs(counts - np.rint(counts)).max(axis=3).min(axis=1)  # by decimals and node
    return bool(misfits.max(axis=1).min() < 1e-8)
