"""Controls that are forbidden though the user's cost does not say so."""

from functools import reduce

import numpy as np

from .._base.arrays import Floats
from .._expr.expression import (
    ZERO,
    Expr,
    Variable,
    constant,
    maximum,
    minimum,
    substituted,
    variable,
    where,
)
from .._problem.function import Function
from .._problem.problem import Problem
from .batches import Batches
from .constraints import BEYOND

#: A state is at rest if it is slower than this.
RESTING = 1e-300


def leaves_at_once(problem: Problem, batches: Batches, holds: Function) -> Expr:
    """Whether the drift leads straight out of a region. Both have graphs."""
    assert problem.drift is not None
    drift = problem.drift.expressions(batches.dim, "component of the state")
    axes = sorted(k for _, k in holds.expressions(None)[0].variables)
    speed = reduce(maximum, [abs(drift[k]) for k in axes], constant(RESTING))
    step = BEYOND * float(batches.space.spacing(np.zeros(1, np.int64)).min())
    ahead = {Variable("x", k): variable("x", k) + step * (drift[k] / speed) for k in axes}
    return 1 - substituted(holds.expressions(None), ahead)[0]


def without_reply(cost: Expr, name: str, own: Floats, replies: Floats, worst: float) -> Expr:
    """Whether the control `name` leaves the other player only costs as bad for it as `worst`.

    Unless the extremes of the player's `own` controls all do, which is then the state's fault.
    """
    other, side = "v" if name == "u" else "u", float(np.sign(worst))
    costs = [side * substituted([cost], held(other, reply))[0] for reply in replies]
    is_cornered = reduce(minimum, costs) > abs(worst)
    always = reduce(minimum, [substituted([is_cornered], held(name, u))[0] for u in extremes(own)])
    return where(always, ZERO, is_cornered)


def extremes(controls: Floats) -> Floats:
    """The first, and those in which some component is the least or the greatest."""
    return np.asarray(controls[np.unique([0, *controls.argmin(axis=0), *controls.argmax(axis=0)])])


def held(name: str, control: Floats) -> dict[Variable, Expr]:
    return {Variable(name, k): constant(each) for k, each in enumerate(control)}
