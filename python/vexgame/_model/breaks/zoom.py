"""Closes in on the places along lines at which a table of readings jumps."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.arrays import Bools, Floats, Ints, blocks
from ..._base.deadline import require_time

#: Takes each window's line (W,) and its places (W, S). Flags the gaps that may hold a jump.
Suspects = Callable[[Ints, Floats], Bools]

#: Each round cuts a gap into the fewest of these parts; or the most, where readings come cheap.
FEWEST_PARTS, MOST_PARTS = 8, 64
#: The places that are read at once.
BLOCK = 2**14
#: A gap is closed once it is this share of the line, which spares it the floats that crowd at 0.
CLOSED = 2.0**-64
#: With more suspects than this, they are noise or a fine staircase, and are given up: by whether
#: readings come cheap.
MOST_SUSPECTS = {False: 2**12, True: 2**16}
#: A smooth slope that peaks in a gap stands out by less than this share of itself.
LEAST_SPIKE = 1e-3


class Gaps(NamedTuple):
    """Between neighbouring floats, (n,) each."""

    line: Ints
    left: Floats
    right: Floats


def zoom(
    suspects: Suspects, lines: int, places: Floats, cheap: bool, most: float = math.inf
) -> Gaps | None:
    """The gaps that stay suspect however narrow, from these first places.

    None if it gives up, as it also does with more suspects than `most`.
    """
    line, cuts = np.arange(lines), np.broadcast_to(places, (lines, len(places)))
    closed = CLOSED * abs(places).max()
    while True:
        require_time()
        flags, room = [], min(most, MOST_SUSPECTS[cheap])
        for rows in blocks(len(cuts), BLOCK // cuts.shape[1]):
            flags.append(suspects(line[rows], cuts[rows]))
            if (room := room - int(np.count_nonzero(flags[-1]))) < 0:
                return None
        window, gap = np.nonzero(np.vstack(flags))
        line, left, right = line[window], cuts[window, gap], cuts[window, gap + 1]
        if ((right <= np.nextafter(left, np.inf)) | (right - left <= closed)).all():
            return Gaps(line, left, right)
        count = MOST_PARTS if cheap and len(line) * MOST_PARTS <= BLOCK else FEWEST_PARTS
        cuts = np.linspace(left, right, count + 1, axis=1)


def spikes(table: Floats, places: Floats, noise: Floats) -> Bools:
    """The gaps whose slope is not the median of the five around it: (..., W, S) gives S - 1.

    A slope that only rises or only falls is that median, also beside a kink. One that peaks
    smoothly bends the same way in the gaps on both sides, as no jump does.
    """
    changes, widths = np.diff(table), np.maximum(np.diff(places), 1e-200)
    found = np.zeros(changes.shape, bool)
    varied = (abs(changes) > noise).any(axis=-1)
    changes, widths, noise = (
        np.broadcast_to(each, found.shape)[varied] for each in (changes, widths, noise)
    )
    slopes = changes / widths
    # Past each end they go on as they do within, whatever the last one is.
    before = slopes[:, [1]] + (slopes[:, [1]] - slopes[:, [2]]) * [3, 2]
    after = slopes[:, [-2]] + (slopes[:, [-2]] - slopes[:, [-3]]) * [2, 3]
    slopes = np.hstack([before, slopes, after])
    a, b, own, c, d = np.moveaxis(sliding_window_view(slopes, 5, axis=1), -1, 0)
    low, high = np.fmax(np.fmin(a, b), np.fmin(c, d)), np.fmin(np.fmax(a, b), np.fmax(c, d))
    usual = own.clip(np.fmin(low, high), np.fmax(low, high))
    bends = np.sign(np.diff(slopes, 2))
    is_smooth = (bends[:, :-2] == bends[:, 1:-1]) & (bends[:, 2:] == bends[:, 1:-1])
    stands_out = abs(own - usual) * widths > np.maximum(noise, LEAST_SPIKE * abs(changes))
    found[varied] = stands_out & ~is_smooth
    return found
