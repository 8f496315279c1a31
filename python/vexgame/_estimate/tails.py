"""How far the finest of some levels is from their limit.

`values` has one row per level, coarsest first, and one column per point that is watched.
"""

import math

import numpy as np

from .._base.arrays import Floats

#: No convergent scheme is slower than this order.
SLOWEST = 0.5
#: What an implied error is multiplied by; and at the slowest order, which is safer in itself.
SAFETY, SLOWEST_SAFETY = 2.4, 1.6
#: A level close to the finest says little: its error is taken to be at least this multiple.
LEAST_RATIO = 1.8
#: Few levels can show a high order by luck, so the error is at least so many last changes.
LAST_CHANGES = 1.25
#: So many levels do not agree by luck, so the error is within this multiple of their range.
AGREEING, RANGES = 4, 8
#: Changes that more than double have only begun, and may grow by up to this factor.
MOST_GROWTH = 1e3
#: Changes under this share of the values are rounding.
LEAST_CHANGE = 1e-13
#: Changes follow an order if each is within this share of what the one before predicts.
MISFIT = 0.35


def tail(values: Floats, sizes: Floats, order: float) -> float:
    """The error of the last row, or inf if a level blew up.

    Each level's distance from the finest implies an error there, if errors fall at `order`, or as
    slowly as the levels show. The largest counts, so no level that is close by luck ends a search.
    """
    if not np.isfinite(values).all():
        return math.inf
    half = (len(values) + 1) // 2
    coarse, fine = (float(np.ptp(part, axis=0).max()) for part in (values[:half], values[-half:]))
    if fine > 0:
        seen = math.log(max(coarse / fine, 1)) / math.log(sizes[-1] / sizes[-half])
        order = min(order, max(SLOWEST, seen))
    distances = abs(values[:-1] - values[-1]).max(axis=1)
    implied = distances / (np.maximum((sizes[-1] / sizes[:-1]) ** order, LEAST_RATIO) - 1)
    bound = (SLOWEST_SAFETY if order <= SLOWEST else SAFETY) * float(implied.max())
    bound = max(bound, LAST_CHANGES * float(distances[-1]))
    if half >= AGREEING:
        bound = min(bound, RANGES * fine)
    if fine == 0:
        return bound
    growth = fine / (2 * coarse + LEAST_CHANGE * max(float(abs(values).max()), fine))
    return bound * min(max(growth, 1.0), MOST_GROWTH)


def extrapolated(values: Floats, sizes: Floats, least: float) -> tuple[float, float]:
    """The least error for levels that double, and the share of their last change to add for it.

    Richardson's extrapolation applies if the changes shrank as for the order `least` or the next,
    twice running.
    """
    error, gain, changes = tail(values, sizes, least), 0.0, np.diff(values, axis=0)
    for order in (least, least + 1) if math.isfinite(error) else ():
        drops = -np.diff(sizes**-order)[:, None]
        misfit = abs(changes[:-1] * drops[1:] / drops[:-1] - changes[1:]).max(axis=1)
        gains = sizes[1:, None] ** -order / drops
        left = tail(values[1:] + gains * changes, sizes[1:], order + 1)
        if (misfit < MISFIT * abs(changes[1:]).max(axis=1)).all() and left < error:
            error, gain = left, float(gains[-1, 0])
    return error, gain
