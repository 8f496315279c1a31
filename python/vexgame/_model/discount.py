"""A discount that is a function: a constant part, which every scheme has, and the excess."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, blocks
from .._problem.problem import Problem
from .batches import Batches
from .dynamics import MAX_MOTION


def with_least_discount(problem: Problem, batches: Batches) -> Problem:
    """An endless game's constant part is the least at any node, which its methods go by."""
    if problem.discounting is None or not problem.endless:
        return problem
    problem, space = replace(problem, discount=0.0), batches.space
    parts = (space.points(np.r_[rows]) for rows in blocks(space.size, 2**16))
    least = min(float(excess_discount(problem, batches, 0.0, x).min()) for x in parts)
    return replace(problem, discount=max(least, 0.0))


def excess_discount(problem: Problem, batches: Batches, t: float, x: Floats) -> Floats:
    """At each state, (n or 1,)."""
    if (function := problem.discounting) is None:
        return np.zeros(1)
    arguments = batches.arguments(t, x)
    rates = function.finite(function.number(arguments), arguments, MAX_MOTION)
    return rates.ravel() - problem.discount
