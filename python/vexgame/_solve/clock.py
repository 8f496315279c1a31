"""The same game on a clock that runs unevenly, so that equal steps end at all its dates.

Each leg between two dates gets a whole number of steps, and its rates are scaled to match.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._expr.expression import ONE, Expr, apply, constant, variable, where
from .._geometry.space.grid_space import GridSpace
from .._geometry.time_grid import TimeGrid
from .._model.breaks.cells import noisy_axes, shares_beyond
from .._model.breaks.dates import WINDOW, dates, margin, with_dates
from .._model.model import Model
from .._model.tempo import high, tempo
from .._problem.function import Function, named_by
from .._problem.problem import Exit, Problem
from .._problem.retimed import retimed
from .legs import leg_model

#: The clock cannot scale the switching. So with that, it is never off by more than so many of the
#: steps that the game would take without dates.
MOST_LAG = 1.0
#: A clock that is so close to the true one, in steps, scales nothing.
SAME_CLOCK = 1e-9
#: A step whose noise has no more variance than this, in cells², jumps by a single cell.
SHORT_VARIANCE = 0.5


class _Leg(NamedTuple):
    """In true time. One of no length is a pause, in which the chain draws a point of its cell."""

    start: float
    end: float
    steps: int


def on_even_clock(model: Model) -> Model:
    """Return the model, with the same V at t = 0, whose equal steps end at every date."""
    legs = _legs(model)
    while model.problem.switching is not None and _lag(legs) > MOST_LAG * model.time.tau:
        legs = _finer(legs)
    time = TimeGrid(model.time.horizon, sum(leg.steps for leg in legs))
    problem = with_dates(_retimed(model, legs, time.tau), _knots(legs)[1:])
    return Model(problem, replace(model.discretisation, time=time), model.method)


def _legs(model: Model) -> list[_Leg]:
    """With the steps that a solve would plan for each."""
    rim, horizon, legs = margin(model), model.time.horizon, []
    inner = [t for t in dates(model).tolist() if 2 * rim < t < horizon - 2 * rim]
    # The game may be open to an end between two dates, and at neither.
    fewest = 2 if "t" in named_by(model.problem.stops) else 1
    for start, end in itertools.pairwise([0.0, *inner, horizon]):
        own = leg_model(model, start + rim, end - rim, 1)
        assert own.method.own_step is not None
        leg = _Leg(start, end, max(fewest, round(own.time.horizon / own.method.own_step)))
        if _cuts_cells(model, end):
            legs += [*_with_short_jumps(leg, high(tempo(own).variances)), _Leg(end, end, 1)]
        else:
            legs.append(leg)
    return legs


def _with_short_jumps(leg: _Leg, variance: float) -> list[_Leg]:
    """Jumps of several cells may never reach the nodes at an edge. So the last step is cut up.

    The noise has that `variance` per unit of time, in cells².
    """
    tau = (leg.end - leg.start) / leg.steps
    count = math.ceil(variance * tau / SHORT_VARIANCE)
    if count < 2:
        return [leg]
    if leg.steps == 1:
        return [leg._replace(steps=count)]
    return [_Leg(leg.start, leg.end - tau, leg.steps - 1), _Leg(leg.end - tau, leg.end, count)]


def _cuts_cells(model: Model, date: float) -> bool:
    if not (isinstance(model.space, GridSpace) and model.problem.stops):
        return False
    axes = noisy_axes(model, date - margin(model))
    found = shares_beyond(model, date, np.arange(model.space.size), axes)
    return any(shares.any() for _, _, shares in found)


def _knots(legs: list[_Leg]) -> Floats:
    """The clock's times at which the legs start, and the horizon; as a `TimeGrid` has them."""
    steps = np.cumsum([0, *(leg.steps for leg in legs)])
    return np.asarray(legs[-1].end * (steps / steps[-1]))


def _lag(legs: list[_Leg]) -> float:
    return float(abs(_knots(legs)[1:] - [leg.end for leg in legs]).max())


def _finer(legs: list[_Leg]) -> list[_Leg]:
    """With more steps in the legs that have the longest ones."""
    pace = 1.25 * sum(leg.steps for leg in legs) / legs[-1].end
    return [
        leg._replace(steps=max(leg.steps, math.ceil(pace * (leg.end - leg.start)))) for leg in legs
    ]


def _piecewise(knots: list[float], pieces: list[Expr]) -> Expr:
    """Each piece holds from its knot on."""
    if len(pieces) == 1:
        return pieces[0]
    k = len(pieces) // 2
    early, late = _piecewise(knots[:k], pieces[:k]), _piecewise(knots[k:], pieces[k:])
    return where(variable("t") < knots[k], early, late)


def _retimed(model: Model, legs: list[_Leg], tau: float) -> Problem:
    problem, rim, t, knots = model.stated, margin(model), variable("t"), _knots(legs).tolist()
    speeds, within, watched = [], [], []
    for (start, end, steps), knot in zip(legs, knots, strict=False):
        before, length = constant(max(start - rim, 0)), end - start
        speeds.append(constant(length / (steps * tau)))
        inner = (t - knot) * ((length - 2 * rim) / (steps * tau)) + (start + rim)
        within.append(inner if length else before)
        # What is open for a mere window is watched at its two ends.
        seen = before if length < WINDOW * problem.horizon else inner
        watched.append(where(t <= knot, start, seen) if length else before)
    # The rates are read between the dates, and the game's ends at the dates too.
    rates_time = _piecewise(knots, within)
    ends_time = _piecewise(knots, [*watched, constant(problem.horizon)])
    is_off = _lag(legs) > SAME_CLOCK * tau
    speed = _piecewise(knots, speeds) if is_off else ONE

    def worth(time: Expr) -> Expr:
        """It makes the clock's discount the true one."""
        return apply("exp", (t - time) * problem.discount) if is_off else ONE

    def rates(functions: list[Function], factor: Expr, size: int = 1) -> list[Function]:
        return [retimed(function, rates_time, factor, size) for function in functions]

    def ends(functions: list[Function]) -> list[Function]:
        return [retimed(function, ends_time, worth(ends_time)) for function in functions]

    def region(function: Function | None) -> Function | None:
        return function and retimed(function, ends_time)

    return replace(
        problem,
        drift=problem.drift and retimed(problem.drift, rates_time, speed, model.dim),
        type_drift=rates(problem.type_drift, speed, model.dim),
        costs=rates(problem.costs, speed * worth(rates_time)),
        sigma=retimed(problem.sigma, rates_time, apply("sqrt", speed)),
        news=rates(problem.news, apply("sqrt", speed)),
        informed_stop=ends(problem.informed_stop),
        uninformed_stop=ends(problem.uninformed_stop),
        exit_payoffs=ends(problem.exit_payoffs),
        exit_region=region(problem.exit_region),
        own_exit=problem.own_exit
        and Exit(
            [retimed(f, ends_time) for f in problem.own_exit.regions],
            ends(problem.own_exit.payoffs),
        ),
        walls=region(problem.walls),
    )
