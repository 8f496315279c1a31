"""A control outside a type's own set costs that type the penalty.

So it can be played only at the beliefs that rule the type out, and the envelope decides when to go
there. The schemes, play and the bounds need know no more; only the closed form does.
"""

from dataclasses import replace

from .._base.combinations import require_supported
from .._expr.expression import ZERO, Expr, Variable
from .._problem.composed import composed
from .._problem.features import features_of
from .._problem.function import Function
from .._problem.own_sets import nearest_in
from .._problem.problem import Problem
from .._problem.rewriting import with_substitutes
from .forbidden import PENALTY


def with_own_sets(problem: Problem) -> Problem:
    """An examined game, with a cost for each type. A type's own cost is read only in its set."""
    if (sets := problem.own_sets) is None:
        return problem
    require_supported(features_of(problem))  # only the examination shows whether it must brake
    penalty = -PENALTY if problem.maximize else PENALTY

    def cost(i: int) -> Function:
        given, own = problem.costs[i % len(problem.costs)], sets.by_type[i]
        if len(problem.costs) > 1:
            nearest = {Variable("u", k): near for k, near in enumerate(nearest_in(own))}
            given = with_substitutes(given, nearest)
        charge: Expr = sum((penalty * misses for misses in sets.misses(own)), ZERO)
        return composed(f"running_cost[{i}]", [given], lambda paid: paid + charge, "u")

    return replace(problem, costs=[cost(i) for i in range(problem.types)])
