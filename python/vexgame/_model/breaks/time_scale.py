"""How many steps it takes to follow data that vary in time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base.arrays import Floats, spread
from ..._problem.function import Function
from ..core_functions import TIME
from ..memo import once
from ..model import Model
from .readings import Readings

#: A function is read at so many times, which no grid of steps can be in tune with.
TIMES = 24
#: Steps follow it if chords between them are off by no more than this share of its size, at all but
#: a few readings: those beside a jump stay off however short the steps are.
TOLERANCE, FEW = 0.02, 0.15
#: Its size is its range in time, or this share of its mean if that is more.
OF_MEAN = 0.1
FEWEST_STEPS, MOST_STEPS = 8, 2**16


@once
def steps_for_data(model: Model) -> int:
    """The fewest, up to the horizon; 1 if nothing names t."""
    model, problem = model.window, model.window.problem
    regions = (problem.exit_region, problem.walls)
    timed = [f for f in problem.functions if "t" in f.uses and f not in regions]
    return max((_steps_for(model, function) for function in timed), default=1)


def _steps_for(model: Model, function: Function) -> int:
    readings, shares = Readings(model, [TIME], [function], by_parts=False), spread(TIMES + 1)[1:]

    def read(places: Floats, steps: int = 1) -> Floats:
        """What is not finite counts as followed."""
        return readings.in_time((places / steps).clip(max=1 - 1e-9) * model.time.horizon)

    steps, exact = FEWEST_STEPS, read(shares)
    sizes = np.maximum(np.ptp(exact, axis=2), OF_MEAN * abs(exact).mean(axis=2))[..., None]
    while steps < MOST_STEPS:
        errors = abs(chords(partial(read, steps=steps), shares * steps) - exact)
        if (errors > TOLERANCE * sizes).mean(axis=(1, 2)).max(initial=0) <= FEW:
            break
        steps *= 2
    return steps


def chords(at_knots: Callable[[Floats], Floats], places: Floats) -> Floats:
    """The data along their chords, (..., places). Knots and places count from 0, knot by knot."""
    before, share = np.divmod(places, 1)
    early, late = at_knots(before), at_knots(before + 1)
    return np.asarray(early + share * (late - early))
