"""Where a stop's payoff jumps or peaks. The set in which it is taken then ends exactly there."""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import ROUNDING, Floats

#: A break is closed in on so many times, each among so many parts of an interval.
ZOOMS, PARTS = 12, 16
#: At a kink the second difference keeps this share of its size per length, over so many zooms. It
#: grows at a jump, and elsewhere shrinks with the length, until rounding decides.
KEPT_SHARE, TELLING_ZOOMS = 0.1, 4


def break_in(cost: Callable[[Floats], Floats], lower: float, upper: float) -> float | None:
    """Where a cost jumps in an interval, or has a kink that points down; or None."""
    bends = []
    for _ in range(ZOOMS):
        s = np.linspace(lower, upper, PARTS + 1)
        found = cost(s)
        second = np.diff(found, 2)
        k = int(abs(second).argmax())
        if abs(second[k]) <= ROUNDING * abs(found).max():
            break
        bends.append(second[k] / (upper - lower))
        lower, upper = s[k], s[k + 2]
    if len(bends) <= TELLING_ZOOMS:
        return None
    first, later = abs(bends[0]), bends[TELLING_ZOOMS]
    is_break = later > KEPT_SHARE * first or abs(later) > first / KEPT_SHARE
    return (lower + upper) / 2 if is_break else None
