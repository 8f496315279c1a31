"""Several exits become one, which pays what the first that holds does."""

from dataclasses import replace
from functools import reduce

from .._expr.expression import Expr, maximum, where
from .._problem.composed import composed
from .._problem.function import truth_values
from .._problem.problem import Problem
from .batches import Batches


def with_one_exit(problem: Problem, batches: Batches) -> Problem:
    """Of an examined problem."""
    if not problem.further_exits:
        return problem
    regions, count = [each.region for each in problem.exits], len(problem.exits)
    for region in regions:
        truth_values(region, batches.small_batch(0.0))

    def paid(*read: Expr) -> Expr:
        found = read[-1]
        for holds, payoff in reversed(
            list(zip(read[: count - 1], read[count - 1 : -1], strict=True))
        ):
            found = where(holds, payoff, found)
        return found

    by_type = zip(*(each.payoffs for each in problem.exits), strict=True)
    return replace(
        problem,
        exit_region=composed("exit region", regions, lambda *read: reduce(maximum, read)),
        exit_payoffs=[
            composed(f"exit payoffs[{i}]", [*regions[:-1], *own], paid)
            for i, own in enumerate(by_type)
        ],
        further_exits=[],
    )
