"""Bursts: short times in which the motion or a cost varies far faster than elsewhere.

They need not jump. With dates at their ends, they get steps of their own.
"""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ..._expr.operations import Smoothness
from ..core_functions import TIME
from ..model import Model
from .readings import AXIS, Readings
from .time_scale import OF_MEAN, chords

#: A stretch of time is cut into so many parts, and the data are compared with chords across those.
PARTS = 32
#: The readings in a part: of the horizon, if the data are graphs; and of any other stretch.
MANY_READINGS, FEW_READINGS = 128, 16
#: A part is in a burst if its chord misses this share of all the area by which the data vary.
MISSED = 0.005
#: That must hold at over one in so many values of the other arguments, of those at which the data
#: vary. So a front that travels through the states is no burst.
SHARED = 4
#: If more of the parts are, the data vary fast throughout, and all steps are short for that.
LARGEST_SHARE = 0.3
#: How often it looks for a burst within a burst.
DEPTH = 4


def bursts(model: Model, sides: Floats) -> Floats:
    """Their starts and ends, (n, 2). `sides` lie on both sides of each jump in the data."""
    problem, horizon = model.stated, model.stated.horizon
    given = [problem.sigma, problem.hamiltonian, *problem.drifts, *problem.costs, *problem.news]
    given += [*problem.of_jumps, problem.discounting]
    timed = [function for function in given if function and "t" in function.uses]
    if not timed:
        return np.empty((0, 2))
    readings, kinks = Readings(model, [TIME], timed, by_parts=False), np.empty(0)
    count = MANY_READINGS if all(function.graph for function in timed) else FEW_READINGS
    if count == MANY_READINGS and readings.worst() >= Smoothness.KINK:
        found = readings.breaks(AXIS, np.linspace(0, horizon, PARTS * count + 1))
        kinks = found.left[~found.jump]

    def within(low: float, high: float, count: int, depth: int) -> Iterator[list[float]]:
        knots = np.linspace(low, high, PARTS + 1)
        jumps, bends = (each[(each > low) & (each < high)] for each in (sides, kinks))
        is_burst = _missed(readings, knots, jumps, bends, count) > MISSED
        if is_burst.mean() <= LARGEST_SHARE:
            ends = knots[np.flatnonzero(np.diff(is_burst, prepend=False, append=False))]
            for start, end in ends.reshape(-1, 2).tolist():
                yield [start, end]
                yield from within(start, end, FEW_READINGS, depth - 1) if depth > 1 else ()

    edge = 1e-9 * horizon  # the data need not be finite at the very ends
    spans = np.reshape(list(within(edge, horizon - edge, count, DEPTH)), (-1, 2))
    return np.where(spans < 2 * edge, 0, np.where(spans > horizon - 2 * edge, horizon, spans))


def _missed(readings: Readings, knots: Floats, sides: Floats, kinks: Floats, count: int) -> Floats:
    """The share for each part, in the output that has most."""
    corners = np.union1d(knots, sides)
    between = knots[0] + np.ptp(knots) * (np.arange(PARTS * count) + 0.5) / (PARTS * count)
    times = np.unique(np.concatenate([corners, kinks, between]))
    table = np.nan_to_num(readings.in_time(times), posinf=0, neginf=0)
    weights = np.gradient(times)
    at_corners = table[..., np.searchsorted(times, corners)]
    places = np.interp(times, corners, np.arange(len(corners)))
    misses = abs(chords(lambda k: at_corners.take(k.astype(int), -1, mode="clip"), places) - table)
    mean = table @ weights / weights.sum()
    area = np.maximum(abs(table - mean[..., None]) @ weights, OF_MEAN * abs(mean) * weights.sum())
    by_part = np.add.reduceat(misses * weights, np.searchsorted(times, knots[:-1]), axis=-1)
    ranked = np.sort(by_part / (area[..., None] + 1e-300), axis=1)[:, ::-1]
    rank = (np.ptp(table, axis=-1) > 0).sum(axis=1) // SHARED
    return np.asarray(ranked[np.arange(len(ranked)), rank].max(axis=0))
