"""How often a stop or an exit that moves must be looked at, so that it passes no state unseen."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats
from .._problem.function import NODES, Function, along, pick
from .breaks.dates import dates
from .breaks.readings import at_each_time
from .memo import once
from .model import Model

#: A stop is read at so many times, at this many nodes per axis, and at no more in all.
TIMES, NODES_PER_AXIS, MOST_NODES = 2048, 16, 256
#: Of the peaks that it makes there, the sharpest are measured. One that lasts less than FEW times
#: is read again, ZOOM times as often.
PEAKS, FEW, ZOOM = 16, 4, 16
#: A peak lasts while the stop has fallen by less than this share of what it does over half a cell,
#: or by less than the second share of its range.
OF_HALF_A_CELL, OF_RANGE = 0.9, 1e-3
#: The looks that a peak gets while it lasts.
LOOKS = 2
#: In place of an infinite payoff.
NEVER = -1e300


@once
def glimpse(model: Model) -> float:
    """The longest time between two looks. It is infinite if no stop rises and falls in time."""
    model, problem = model.window, model.window.problem
    shortest = math.inf
    for side, sign in ((problem.uninformed_stop, model.sign), (problem.informed_stop, -model.sign)):
        for function in {id(f.source): f for f in side if "t" in f.uses}.values():
            # It need not be defined at these times.
            with suppress(ArithmeticError, LookupError, ValueError):
                shortest = min(shortest, _shortest_peak(model, function, sign))
    return shortest / LOOKS


def exit_glimpse(model: Model) -> float:
    """The same for an exit that moves. A state that it only grazes may be missed."""
    model, region = model.window, model.window.problem.exit_region
    if region is None or not {"t", "x"} <= set(region.uses):
        return math.inf
    return max(_shortest_peak(model, region, 1), model.time.horizon / TIMES) / LOOKS


def _shortest_peak(model: Model, function: Function, sign: float) -> float:
    """`sign` makes the payoff one that its player wants high."""

    def read(batch: dict[str, Any], times: Floats) -> Floats:
        found = _readings(function, batch, times.clip(0, model.time.horizon))
        return np.where(np.isfinite(found), sign * found, NEVER)

    count = min(NODES_PER_AXIS**model.dim, MOST_NODES) if "x" in function.uses else 1
    batch, gap = next(model.batches.scattered(count, count)), model.time.horizon / TIMES
    times = gap * (np.arange(TIMES) + 1 / math.pi)  # which are in tune with no date
    values, shortest = read(batch, times), math.inf
    least = OF_RANGE * np.ptp(values[values > NEVER]) if (values > NEVER).any() else 0.0
    is_dated = np.diff(np.searchsorted(dates(model), times)) > 0
    for node, k in _sharpest_peaks(values, is_dated[:-1] | is_dated[1:]):
        point = pick(batch, (node, 0, 0, 0))
        around = read(point | {"x": _half_a_cell_away(model, point)}, times[k : k + 1])
        fall = max(OF_HALF_A_CELL * abs(around - values[node, k]).max(initial=0), least)
        length = _run(values[node], k, fall)
        if length < FEW:
            (close,) = read(point, times[k] + gap / ZOOM * np.arange(-FEW * ZOOM, FEW * ZOOM + 1))
            length = min(length, _run(close, int(close.argmax()), fall) / ZOOM)
        shortest = min(shortest, length * gap)
    return shortest


def _sharpest_peaks(values: Floats, is_dated: Bools) -> list[list[int]]:
    """The rows and columns of some maxima along the rows. A step ends at one that `is_dated`."""
    middle = values[:, 1:-1]
    rows, before = np.nonzero((middle > values[:, :-2]) & (middle >= values[:, 2:]) & ~is_dated)
    columns, last = before + 1, values.shape[1] - 1
    sides = [values[rows, (columns + offset).clip(0, last)] for offset in (-FEW, FEW)]
    order = np.argsort(np.maximum(*sides) - values[rows, columns], kind="stable")[:PEAKS]
    found: list[list[int]] = np.column_stack([rows, columns])[order].tolist()
    return found


def _run(values: Floats, k: int, fall: float) -> float:
    """How many values in a row, around number k, have not fallen; infinite if some end has not."""
    (fallen,) = np.nonzero(values < values[k] - fall)
    before, after = fallen[fallen < k], fallen[fallen > k]
    return float(after[0] - before[-1] - 1) if len(before) and len(after) else math.inf


def _half_a_cell_away(model: Model, point: dict[str, Any]) -> Floats:
    """As the argument x: the point itself, and then along each axis and against it."""
    space, x = model.space, point["x"].reshape(1, -1)
    steps = np.diag(space.spacing(space.nearest(x))[0]) / 2
    return along(NODES, space.fold(np.vstack([x, x + steps, x - steps])))


def _readings(function: Function, batch: dict[str, Any], times: Floats) -> Floats:
    """(points or 1, times)"""
    timed, rows = batch | {"t": times.reshape(1, 1, 1, -1)}, function.batch(batch)[NODES]
    read = function.graph or partial(at_each_time, lambda at: [function.number(at)], 1, rows)
    found = read(timed)[0][:, 0, 0]
    return np.broadcast_to(found, (len(found), len(times)))
