"""How many steps it takes to follow data that vary in time."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._base.arrays import Floats, spread
from .._problem.function import Function, leaves
from .memo import once
from .model import Model

#: A function is read at so many times, which no grid of steps can be in tune with, and at so many
#: points.
TIMES, POINTS = 24, 16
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
    batch, shares = next(model.batches.scattered(POINTS, POINTS)), spread(TIMES + 1)[1:]

    def read(shares: Floats) -> Floats:
        return _readings(function, batch, shares.clip(max=1 - 1e-9) * model.time.horizon)

    steps = FEWEST_STEPS
    # It need not be defined at these times, and what is not finite counts as followed.
    with suppress(Exception), np.errstate(all="ignore"):
        exact = read(shares)
        sizes = np.maximum(np.ptp(exact, axis=0), OF_MEAN * abs(exact).mean(axis=0))
        while steps < MOST_STEPS:
            before, share = np.divmod(shares * steps, 1)
            early, late = read(before / steps), read((before + 1) / steps)
            errors = abs(early + share[:, None, None] * (late - early) - exact)
            if (errors > TOLERANCE * sizes).mean(axis=(0, 2)).max() <= FEW:
                break
            steps *= 2
    return steps


def _readings(function: Function, batch: dict[str, Any], times: Floats) -> Floats:
    """(times, outputs, points)"""
    if function.graph is not None:
        found = function.graph(batch | {"t": times.reshape(1, 1, 1, -1)})
        return np.array([np.broadcast_to(a[:, 0, 0], (POINTS, TIMES)) for a in found]).transpose(
            2, 0, 1
        )
    each = (leaves(function(batch | {"t": t})) for t in times.tolist())
    return np.array([[np.broadcast_to(a.ravel(), POINTS) for a in found] for found in each])
