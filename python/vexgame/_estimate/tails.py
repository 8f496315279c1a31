"""How far the finest of some levels is from their limit.

`values` has one row per level, coarsest first, and one column per point that is watched.
"""

import math

import numpy as np

from .._base.arrays import Floats


def _growth(before: float, now: float, values: Floats) -> float:
    """Changes that grow have only begun, as when the walk first reaches a distant prize."""
    noise = 1e-13 * float(abs(values).max()) + 1e-300
    return min(1e3, max(1.0, float(now) / (2 * float(before) + noise)))


def regular(values: Floats, order: float) -> float:
    """For smooth data, and levels that are each about twice as fine as the last.

    Every change counts, shrunk by no more than `order` allows, so that one that is small by luck
    cannot end the search. Changes that shrink slowly have a longer tail.
    """
    changes = abs(np.diff(values, axis=0)).max(axis=1)[::-1]
    if not np.isfinite(changes).all():
        return math.inf
    if not changes.any():
        return 0.0
    size = (changes / 2.0 ** (order * np.arange(len(changes)))).max()
    ratio = (changes[-1] / size) ** (1 / (len(changes) - 1))
    bound = float(1.5 * size / (np.clip(ratio, math.sqrt(2), 2.5) - 1))
    return bound * _growth(changes[1:].max(), changes[0], values)


def erratic(values: Floats, sizes: Floats, order: float) -> float:
    """For rough data, whose error depends on where a jump or a kink falls among the nodes.

    Each level's distance from the finest implies an error there, if errors fall at `order`, or as
    slowly as the levels show. The largest counts.
    """
    if not np.isfinite(values).all():
        return math.inf
    half = (len(values) + 1) // 2
    coarse, fine = (np.ptp(part, axis=0).max() for part in (values[:half], values[-half:]))
    if fine > 0:
        seen = math.log(max(coarse / fine, 1)) / math.log(sizes[-1] / sizes[half - 1])
        order = min(order, max(0.5, seen))
    distances = abs(values[:-1] - values[-1]).max(axis=1)
    implied = distances / np.maximum((sizes[-1] / sizes[:-1]) ** order - 1, 0.8)
    bound = float((1.6 if order <= 0.5 else 2.4) * implied.max())
    # Four levels do not agree closely by luck, whatever the coarser ones did.
    bound = min(bound, 8 * float(fine)) if half >= 4 else bound
    return bound * _growth(coarse, fine, values)


def extrapolated(values: Floats, sizes: Floats, least: int) -> tuple[float, float]:
    """The least error of a regular sequence, and the share of its last change to add for that.

    Richardson's extrapolation applies if the changes shrank as for the order `least` or the next,
    twice running.
    """
    error, gain, changes = regular(values, least), 0.0, np.diff(values, axis=0)
    for order in (least, least + 1) if math.isfinite(error) else ():
        drops = -np.diff(sizes**-order)[:, None]
        misfit = abs(changes[:-1] * drops[1:] / drops[:-1] - changes[1:]).max(axis=1)
        gains = sizes[1:, None] ** -order / drops
        left = regular(values[1:] + gains * changes, order + 1)
        if (misfit < 0.35 * abs(changes[1:]).max(axis=1)).all() and left < error:
            error, gain = left, float(gains[-1, 0])
    return error, gain
