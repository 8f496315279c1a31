"""Dates: the times at which the data jump or act for an instant, or a burst begins or ends."""

import math
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._base.arrays import Floats, frozen
from ..._expr.operations import Smoothness
from ..._geometry.time_grid import TimeGrid
from ..._problem.problem import Problem
from ..core_functions import TIME
from ..model import Model
from ..moves.exit_times import region_between
from .bursts import bursts
from .readings import AXIS, NEAR, Readings

#: The signs in a graph are first read at the ends of so many equal parts of the horizon.
GRAPH_PARTS = 2**14
#: An opaque function is read at the times that people write: these fractions of the horizon,
HORIZON_PARTS = (720, 100, 7, 11, 13)
#: and of the unit of time, as with days, weeks and months; unless that would be over so many.
UNIT_PARTS, MOST_TIMES = (1, 12, 52, 100, 252, 365), 2000
#: Data that act for less than this share of the horizon are a window, as `np.isclose` makes.
WINDOW = 1e-4
#: The steps that a burst takes at least.
BURST_STEPS = 64


class _DatesAndBursts(NamedTuple):
    dates: Floats = frozen(np.empty(0))
    #: Their starts and ends, (n, 2).
    bursts: Floats = frozen(np.empty((0, 2)))


#: Every model of a problem has the same dates, and a scan is slow.
_KNOWN: WeakKeyDictionary[Problem, _DatesAndBursts] = WeakKeyDictionary()


def dates(model: Model) -> Floats:
    """Those that were given and those that are found, ascending, from 0 to the horizon.

    At a date the data are read at that very float, and on either side of it `margin` away. Both
    ends of a window are dates, and lie within it.
    """
    return _known(model).dates


def burst_step(model: Model, t: float) -> float:
    """The longest step that follows every burst at time t; infinity outside them."""
    starts, ends = _known(model).bursts.T
    return (
        float((ends - starts).min(initial=math.inf, where=(starts < t) & (t < ends))) / BURST_STEPS
    )


def _known(model: Model) -> _DatesAndBursts:
    problem = model.stated
    if problem not in _KNOWN:
        _KNOWN[problem] = _DatesAndBursts() if problem.endless else _examined(model)
    return _KNOWN[problem]


def margin(model: Model) -> float:
    """The time from a date at which the data on one side of it are read. Dates are four apart."""
    return 0.0 if model.stated.endless else NEAR * model.stated.horizon


def around_dates(model: Model) -> list[float]:
    """Each date before the horizon, and the time just after it."""
    found = dates(model)[dates(model) < model.time.horizon - 2 * margin(model)]
    return [t for date in found.tolist() for t in (date, date + margin(model))]


def problem_from(model: Model, t: float) -> Problem:
    """The rest of the game from time t. It keeps the dates, which are no longer round numbers."""
    return replace(model.stated, dates=dates(model)).after(t)


def with_dates(problem: Problem, times: Floats) -> Problem:
    """The same, for a problem whose data are known to jump at these times alone."""
    problem = replace(problem, dates=frozen(times))
    _KNOWN[problem] = _DatesAndBursts(problem.dates)
    return problem


def tick_inset(model: Model) -> float:
    """How far within a step of play its move reads the data, which may jump at either end."""
    return margin(model) * bool(len(dates(model)))


def step_inset(model: Model) -> float:
    """How far within a step that may end at a date its moves and its jumps read the data."""
    is_dated = model.method.rates and not model.method.has_own_steps and len(dates(model)) > 0
    return margin(model) if is_dated else 0.0


def between(model: Model, early: float, late: float, steps: int = 1) -> Model:
    """The model on a stretch of time with no date inside, and with its clock set back to 0.

    Its problem keeps the whole game's horizon, by which the lengths of steps are judged.
    """
    problem = replace(model.stated, exit_region=region_between(model, early, late))
    problem = replace(problem.after(early), horizon=problem.horizon)
    _KNOWN[problem] = _DatesAndBursts()
    time = TimeGrid(late - early, steps)
    return Model(problem, replace(model.discretisation, time=time), model.method)


def steps_through_dates(model: Model, least: int, most: int) -> int:
    """The fewest equal steps in that range that end at every date; or else the least."""
    shares = dates(model) / model.time.horizon
    for steps in range(least, most + 1) if len(shares) <= 2 * (most + 1) else ():
        if (abs(shares - np.rint(shares * steps) / steps) <= WINDOW / 8).all():
            return steps
    return least


def _examined(model: Model) -> _DatesAndBursts:
    found, least = _found(model), 4 * margin(model)
    spans = bursts(model, np.add.outer(found, [-least, least]).ravel())
    given = np.union1d(model.stated.dates, spans[(spans > 0) & (spans < model.stated.horizon)])
    given = given[np.diff(given, prepend=-np.inf) > least]
    own = np.searchsorted(found, given - least), np.searchsorted(found, given + least, "right")
    return _DatesAndBursts(frozen(np.union1d(found, given[own[0] == own[1]])), spans)


def _found(model: Model) -> Floats:
    readings, horizon = Readings(model, [TIME], model.stated.functions), model.stated.horizon
    if readings.worst() < Smoothness.JUMP:
        return np.empty(0)
    found = readings.breaks(AXIS, np.linspace(0, horizon, GRAPH_PARTS + 1), _round_times(horizon))
    _, left, right, _, _ = found.only(found.jump)
    # Of the two floats beside a jump, a number that someone wrote is the shorter.
    takes_right = np.array([len(repr(b)) <= len(repr(a)) for a, b in np.c_[left, right].tolist()])
    # A date lies within its window, of which 0 or the horizon may be the other end.
    takes_right[left < WINDOW * horizon], takes_right[left > (1 - WINDOW) * horizon] = False, True
    short = np.flatnonzero(np.diff(left) < WINDOW * horizon)
    takes_right[short], takes_right[short + 1] = True, False
    times, slack = np.where(takes_right, right, left), margin(model)
    return np.where(times < slack, 0.0, np.where(times > horizon - slack, horizon, times))


def _round_times(horizon: float) -> Floats:
    times = [horizon * (np.arange(parts + 1) / parts) for parts in HORIZON_PARTS]
    decimals = 10.0 ** (2 - math.floor(math.log10(horizon * 0.999)))
    for parts in (decimals / 10, *UNIT_PARTS):
        if horizon * parts <= MOST_TIMES:
            times.append(np.arange(horizon * parts) / parts)
    return np.unique(np.concatenate(times).clip(max=horizon))
