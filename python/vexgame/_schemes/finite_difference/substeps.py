"""What the steppers of both devices tell the core's integrator, and make of its answer."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.breaks.cells import jump_corrections
from ..._model.breaks.dates import burst_step, dates, margin
from ..._model.breaks.time_scale import steps_for_data
from ..._model.glimpse import exit_glimpse, glimpse
from ..._model.inputs import Inputs
from ..._model.memo import once
from ..._model.model import Model


class Stretch(NamedTuple):
    """See cpp/difference/integrator.hpp."""

    since: float
    length: float
    longest: float


def first_rows(inputs: Inputs, t: float, later: Floats) -> Floats:
    """What the steps from time t start with: at the horizon, a cell's mean where a payoff jumps."""
    model = inputs.model
    if t < model.time.horizon - 2 * margin(model):
        return later
    corrections = jump_corrections(model, inputs.nodes, inputs.threads)
    if corrections is None or not corrections.any():
        return later
    return np.asarray(later + model.sign * (corrections[:, None] * model.beliefs.points).sum(2))


def payoff_scale(model: Model) -> float:
    """The size of the terminal payoffs. The median keeps a penalty out."""
    sizes = np.sort(model.ends.terminal_sample[:64], axis=0)
    return float((sizes[31] + sizes[32]).min() / 2)


def span(model: Model) -> float:
    """The time over which the errors of the steps add up."""
    tau, rate = model.time.tau, model.problem.discount
    if not model.time.endless:
        return model.time.horizon
    return min(max(2 * tau, 1 / rate), 2**10 * tau) if rate else 2**6 * tau


def stretch(model: Model, t: float) -> Stretch:
    """The one that the steps back from time t lie in."""
    whole, k = span(model), int(np.searchsorted(dates(model), t))
    earlier, later = [0.0, *dates(model).tolist(), whole][k : k + 2]
    return Stretch(
        since=later if model.problem.stops else whole,
        length=later - earlier,
        longest=min(longest_step(model), burst_step(model, t - margin(model))),
    )


@once
def longest_step(model: Model) -> float:
    """Where nothing else limits them, the steps still shrink with the cells."""
    problem, horizon = model.problem, model.time.horizon
    if problem.endless:
        return horizon
    assert isinstance(model.space, GridSpace)
    timed = any("t" in function.uses for function in problem.functions)
    cells = max(model.space.window.cells, default=128)
    pace = max(4 if timed else 1, 2 * min(abs(problem.discount) * horizon, 8))
    return min(
        horizon / max(8, pace * cells / 8, steps_for_data(model)),
        glimpse(model),
        exit_glimpse(model),
    )


def failure(model: Model, outcome: core.Outcome, reached: float, advection: float) -> UnstableError:
    """For an outcome that no function of the user's is to blame for."""
    other = "precision='double'" if model.method.precision == "single" else "fewer cells"
    remedy = f"Scale the payoffs down if they are huge, or use {other}."
    if outcome == core.Outcome.too_stiff:
        return UnstableError(
            f"the finite-difference scheme would need over 100 million steps: before t = "
            f"{reached:g}, the state moves {advection:.2g} cells per unit of "
            "time, or sigma is too strong for the cells. A jump in a payoff, or a "
            f"blow-up, can do that. {remedy}"
        )
    return UnstableError(f"the value overflowed before t = {reached:g}. {remedy}")
