"""Jumps, kinks and narrow features in a function that is known along some lines.

A table has one row per evenly spaced point of [0, 1], and one column per line.
"""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from .._base.arrays import Floats


class Texture(IntEnum):
    SMOOTH = 0
    KINKED = 1
    JUMPING = 2


def _outliers(table: Floats, rounding: float) -> Floats:
    """The fourth differences that stand out from those nearby, and 0 for the rest."""
    fourth = np.pad(abs(np.diff(table, 4, axis=0)), ((10, 10), (0, 0)))
    nearby, own = np.max([fourth[k:][: len(table)] for k in (0, 3, 13, 16)], axis=0), fourth[8:-8]
    noise = 256 * max(rounding, 2.0**-44) * abs(table).max(axis=0)
    return np.where(own > 8 * nearby + noise, own, 0)


def texture(table: Floats, rounding: float) -> Texture:
    """What is steep at a 256th of the line is as good as a jump."""
    found = Texture.SMOOTH
    for rows in (table, table[:: len(table) // 256]):
        k, line = np.nonzero(_outliers(rows, rounding))
        if len(k):
            rises = np.pad(np.diff(rows, axis=0), ((4, 4), (0, 0)), mode="reflect")
            before, after = rises[k, line], rises[k + 7, line]
            odd = [abs(rises[k + j, line] - (before + after) / 2) for j in range(2, 6)]
            if (np.max(odd, axis=0) > 2 * abs(after - before)).any():
                return Texture.JUMPING
            found = Texture.KINKED
    return found


def least_cells(table: Floats, height: float) -> int:
    """How many cells put a few nodes in each peak and dip that is over `height`.

    A window that doubles cuts more and more off a peak, until the whole peak fits in it. A line
    may graze a feature, so the median line decides.
    """
    from scipy.ndimage import grey_closing, grey_opening

    lines = np.ascontiguousarray(table[:, np.ptp(table, axis=0) > height].T)
    needs, before = np.zeros(len(lines)), np.zeros((2, len(lines)))
    for width in 2 ** np.arange(1, int(np.log2(len(table))) - 2):
        size = (1, int(width) + 1)
        cut = np.array([lines - grey_opening(lines, size), grey_closing(lines, size) - lines])
        cut = cut.max(axis=2, initial=0)
        whole = ((before > height) & (cut < 1.25 * before)).any(axis=0)
        needs[whole & (needs == 0)] = 6 * len(table) / width
        before = cut
    needs[(needs == 0) & (before > height).any(axis=0)] = 1
    return int(np.median(needs[needs > 0])) if needs.any() else 1


def breaks(
    function: Callable[[Floats], Floats], table: Floats, rounding: float, most: int
) -> list[float]:
    """Where the largest jumps and kinks are, to within 1e-13 if rounding allows."""
    scores, last = _outliers(table, rounding), len(table) - 1
    found: list[float] = []
    while scores.any() and len(found) < most:
        k, line = divmod(int(scores.argmax()), scores.shape[1])
        scores[max(0, k - 3) : k + 4] = 0
        lower, upper = max(0, k - 4) / last, min(last, k + 4) / last
        noise = 4 * max(rounding, 2.0**-52) * abs(table[:, line]).max()
        while upper - lower > 1e-13:
            points = np.linspace(lower, upper, 33)
            bends = np.diff(function(points)[:, line], 2)
            bends = abs(bends - np.median(bends))
            if not bends.max() > noise:
                break
            lower, upper = points[bends.argmax() + np.array([0, 2])]
        found.append(float(lower + upper) / 2)
    return found
