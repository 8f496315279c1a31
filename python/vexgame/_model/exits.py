"""Several exits become one that all types share, and one with a region for each type.

Both pay a type what the first exit that holds for it does.
"""

from dataclasses import replace
from functools import reduce

from .._expr.expression import Expr, maximum, where
from .._problem.composed import composed
from .._problem.function import Function, truth_values
from .._problem.problem import Exit, Problem
from .batches import Batches


def with_one_exit(problem: Problem, batches: Batches) -> Problem:
    """Of an examined problem."""
    if not problem.further_exits:
        return problem
    exits, types = problem.exits, range(problem.types)
    for region in (region for each in exits for region in each.regions):
        truth_values(region, batches.small_batch(0.0))

    def payoffs() -> list[Function]:
        return [_first_paid(exits, i) for i in types]

    shared = [each.regions[0] for each in exits if _is_shared(each)]
    own = [each for each in exits if not _is_shared(each)]
    regions = [_union(f"exit region[{i}]", [e.regions[i] for e in own]) for i in types if own]
    return replace(
        problem,
        exit_region=_union("exit region", shared) if shared else None,
        exit_payoffs=payoffs() if shared else [],
        own_exit=Exit(regions, payoffs()) if own else None,
        further_exits=[],
    )


def with_own_exit_at_horizon(problem: Problem) -> Problem:
    """A type that is in its own region then pays the exit's payoff, and not the terminal one."""
    if problem.own_exit is None:
        return problem
    by_type = zip(*problem.own_exit, problem.terminal, strict=True)
    return replace(problem, terminal=[composed(parts[-1].name, parts, where) for parts in by_type])


def _is_shared(given: Exit) -> bool:
    first, *others = given.regions
    return all(
        other.source is first.source
        or (first.graph and other.graph and first.graph.matches(other.graph))
        for other in others
    )


def _union(name: str, regions: list[Function]) -> Function:
    if len(regions) == 1:
        return regions[0]
    return composed(name, regions, lambda *read: reduce(maximum, read))


def _first_paid(exits: list[Exit], i: int) -> Function:
    if len(exits) == 1:
        return exits[0].payoffs[i]

    def paid(*read: Expr) -> Expr:
        regions, payoffs = read[: len(exits) - 1], read[len(exits) - 1 :]
        found = payoffs[-1]
        for holds, payoff in reversed(list(zip(regions, payoffs[:-1], strict=True))):
            found = where(holds, payoff, found)
        return found

    regions = [each.regions[i % len(each.regions)] for each in exits[:-1]]
    return composed(f"exit payoffs[{i}]", [*regions, *(each.payoffs[i] for each in exits)], paid)
