"""What the game's ends pay, as expressions in what their functions give.

They are in the core's sign, and NaN where a function that counts is faulty.
"""

import math
from collections.abc import Mapping
from typing import TypeAlias

from .._expr.expression import ZERO, Expr, apply, constant, variable, where
from .._problem.function import Function
from .._problem.problem import Problem

#: An expression for each function.
Readings: TypeAlias = Mapping[Function, Expr]


def obstacle_terms(problem: Problem, read: Readings, by_type: bool = False) -> list[Expr]:
    """The floor and then the ceiling, which in the exit are its payoff: by type, or as means."""
    inside = _finite(problem, read, problem.exit_payoffs)
    return with_exit(problem, read, stop_sides(problem, read), inside, by_type)


def terminal_terms(problem: Problem, read: Readings, by_type: bool = False) -> list[Expr]:
    """The same for the terminal payoff."""
    outside, inside = (_finite(problem, read, f) for f in (problem.terminal, problem.exit_payoffs))
    return with_exit(problem, read, [outside], inside, by_type)


def stop_sides(problem: Problem, read: Readings) -> list[list[Expr]]:
    """The floor and the ceiling by type."""
    return [
        [
            where(apply("equal", abs(read[f]), math.inf), never, _signed(problem, read[f]))
            for f in side
        ]
        or [constant(never)] * problem.types
        for side, never in ((problem.uninformed_stop, -math.inf), (problem.informed_stop, math.inf))
    ]


def with_exit(
    problem: Problem,
    read: Readings,
    sides: list[list[Expr]],
    inside: list[Expr],
    by_type: bool = False,
) -> list[Expr]:
    """Each side outside the exit, and `inside` within it."""
    if not by_type:
        sides, inside = [[belief_mean(side)] for side in sides], [belief_mean(inside)]
    if (region := problem.exit_region) is None:
        return [term for side in sides for term in side]
    is_in, is_out = (apply("equal", read[region], truth) for truth in (1, 0))
    ending = [where(is_in, paid, math.nan) for paid in inside]
    return [where(is_out, *pair) for side in sides for pair in zip(side, ending, strict=True)]


def belief_mean(by_type: list[Expr]) -> Expr:
    """A type that is ruled out may have any payoff."""
    if len(by_type) == 1:
        return by_type[0]
    shares = [variable("p", i) for i in range(len(by_type))]
    return sum((where(p > 0, p * paid, 0) for p, paid in zip(shares, by_type, strict=True)), ZERO)


def _signed(problem: Problem, paid: Expr) -> Expr:
    return (-1.0 if problem.maximize else 1.0) * paid


def _finite(problem: Problem, read: Readings, payoffs: list[Function]) -> list[Expr]:
    """With NaN in place of what is infinite. One that names p is 0 where its type is ruled out."""
    found = []
    for i, function in enumerate(payoffs):
        paid = where(abs(read[function]) < math.inf, _signed(problem, read[function]), math.nan)
        found.append(where(variable("p", i) > 0, paid, 0) if "p" in function.uses else paid)
    return found
