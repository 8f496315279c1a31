"""What is forbidden costs a penalty that outweighs all else, and is reported as infinite.

So a control with an infinite cost gets that penalty, and a constraint becomes an exit that pays it.
The schemes, the stores and play need know no more. At a limit from which the penalty would spread,
though the true state can keep it, a control is forced instead, or some nodes are stand-ins.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._base.arrays import Floats, sample
from .._expr.expression import ONE, Expr, maximum, minimum, rebuilt, walk, where
from .._expr.graph import TABLE
from .._problem.composed import composed
from .._problem.control_sets import preferred
from .._problem.function import BELIEFS, Function, U, V, along, named_by
from .._problem.limit import Limit
from .._problem.problem import Problem
from .approach import Approach, states_on
from .barred_controls import leaves_at_once, without_reply
from .batches import Batches
from .braking import Brake, brake_for, with_brakes
from .constraints import Constraint, constraints, ends_on_edge
from .unreached import stand_ins_for, unreached_exits

#: Its fourth power is still a float, which the weights of the slopes need.
PENALTY = 1e60
#: A value of this size has had a share of it.
INFINITE = 1e30
#: So many penalties outweigh those of all the terms of a cost.
OUTWEIGHS = 16
#: The most combinations of a node and a pair of controls at which a cost is tried.
MOST_TRIED = 2**18
#: The operations that make infinity of ordinary numbers.
_POLES = {"divide", "log", "power"}
#: Among what a problem bars, this alone is no constraint.
INFINITE_COST = "an infinite running cost"


def with_penalties(problem: Problem, batches: Batches) -> Problem:
    """An examined game, without a constraint or an infinite cost."""
    if not problem.has_controls:
        return problem
    infinite = [_may_be_infinite(problem, cost, batches) for cost in problem.costs]
    with_poles = all(
        "x" in f.uses and (any(map(_has_poles, f.graph.outputs)) if f.graph else is_so)
        for f, is_so in zip(problem.costs, infinite, strict=True)
    )
    found = constraints(problem, batches, problem.costs if with_poles else [])
    barred, given = [each.words for each in found], problem
    problem, found = _with_limits(replace(problem, constraint=None), batches, found)
    if any(infinite):
        pairs = zip(problem.costs, infinite, strict=True)
        costs = [_finite(problem, batches, f) if is_so else f for f, is_so in pairs]
        problem, barred = replace(problem, costs=costs), [*barred, INFINITE_COST]
    for each in found:
        if ends_on_edge(problem, each.holds, batches):
            leaves = leaves_at_once(problem, batches, each.holds)
            charge = where(leaves, penalty_for(problem, each.keeper), 0)
            problem = replace(problem, costs=[_plus(f, charge) for f in problem.costs])
    if found:
        problem = _with_exit(problem, found)
    unbraked = given if problem.braked else None
    return replace(problem, barred=tuple(dict.fromkeys(barred)), unbraked=unbraked)


def refitted(problem: Problem, batches: Batches) -> Problem:
    """A game that brakes, for other cells. It may since have been cut short, or made hollow."""
    assert problem.unbraked is not None
    since = {name: getattr(problem, name) for name in ("horizon", "dates", "u_set", "v_set")}
    return with_penalties(replace(problem.unbraked, **since), batches)


def has_constraint(problem: Problem) -> bool:
    """Of a problem `with_penalties`."""
    return bool(set(problem.barred) - {INFINITE_COST})


def exit_is_only_a_constraint(problem: Problem) -> bool:
    """Of such a problem: whether it pays the penalty wherever it ends the game."""
    return has_constraint(problem) and "x" not in named_by(problem.exit_payoffs)


def penalties(problem: Problem, arguments: dict[str, Any]) -> Floats:
    """What such a problem's constraint charges at paired t, x and p, (n,): 0 where it holds."""
    paid = np.zeros(arguments["x"].shape[1:]) + (problem.doom(arguments)[0] if problem.doom else 0)
    if problem.exit_region and (is_out := problem.exit_region.number(arguments) == 1).any():
        payoff = problem.exit_payoffs[0].number(arguments)
        paid = np.where(is_out, np.where(abs(payoff) >= INFINITE, payoff, 0.0), paid)
    return np.asarray(paid.ravel())


def penalty_for(problem: Problem, keeper: str) -> float:
    """In the user's sign."""
    return PENALTY if problem.maximize == (keeper == "v") else -PENALTY


def _with_limits(
    problem: Problem, batches: Batches, found: list[Constraint]
) -> tuple[Problem, list[Constraint]]:
    """Also return the constraints that are left to the penalty."""
    brakes, left = list(unreached_exits(problem, batches)), list[Constraint]()
    for each in found:
        own = {limit: _brake(problem, batches, each, limit) for limit in each.limits}
        brakes += filter(None, own.values())
        rest = [each.only(limit) for limit in each.limits if not own[limit]]
        left += rest if any(own.values()) else [each]
    if brakes:
        problem = with_brakes(
            problem, brakes, [penalty_for(problem, b.limit.keeper) for b in brakes]
        )
    limits = [limit for each in left for limit in each.limits]
    limits += [brake.limit for brake in brakes if not brake.is_forced]
    return replace(problem, limits=tuple(limits)), left


def _brake(
    problem: Problem, batches: Batches, constraint: Constraint, limit: Limit
) -> Brake | None:
    if len(states := states_on(limit, batches)) == 0:
        return None
    approach = Approach(problem, batches, limit, states)
    return brake_for(approach) or stand_ins_for(approach, constraint)


def _with_exit(problem: Problem, found: list[Constraint]) -> Problem:
    """The user's own exit comes first."""
    worst = penalty_for(problem, "u")
    region = [problem.exit_region] if problem.exit_region else []
    yielded = [each.holds for each in found if each.keeper == "v"]

    def outside(*read: Expr) -> Expr:
        broken = 1 - reduce(minimum, read[len(region) :])
        return maximum(read[0], broken) if region else broken

    def payoff(i: int) -> Function:
        name, own = f"exit payoffs[{i}]", [*region, *problem.exit_payoffs[i : i + 1]]
        if len(yielded) in (0, len(found)):
            parts, penalty = own, -worst if yielded else worst
        else:
            parts, penalty = [*own, *yielded], worst

        def paid(*read: Expr) -> Expr:
            broken = where(reduce(minimum, read[len(own) :], ONE), penalty, -penalty)
            return where(read[0], read[1], broken) if own else broken

        return composed(name, parts, paid) if parts else Function(name, penalty, "")

    return replace(
        problem,
        exit_region=composed("exit region", [*region, *(each.holds for each in found)], outside),
        exit_payoffs=[payoff(i) for i in range(problem.types)],
    )


def _plus(cost: Function, charge: Expr) -> Function:
    names = "".join(name for name, _ in charge.variables)
    return composed(cost.name, [cost], lambda own: own + charge, names)


def _finite(problem: Problem, batches: Batches, cost: Function) -> Function:
    """A control that leaves the other player no reply is forbidden itself."""
    capped, controls = composed(cost.name, [cost], _capped), _tried_controls(problem)
    least = {name: along(U, rows[preferred(rows)[:1]]) for name, rows in controls.items()}
    if any(np.isinf(cost.number(each | least)).any() for each in _tried(problem, cost, batches)):
        # A control that is chosen apart meets the least of the others, whose penalty would round
        # its own terms away. So this makes one term of them all.
        capped = composed(cost.name, [capped], lambda own: minimum(own, OUTWEIGHS * PENALTY))
    if capped.graph is None or min(map(len, controls.values())) == 1:
        return capped
    terms, tried = capped.expressions(None)[0], _tried(problem, cost, batches)
    for name, other, axis in (("u", "v", V), ("v", "u", U)):
        worst = penalty_for(problem, other) / PENALTY * INFINITE
        are_barred = (cost.number(batch) / worst > 1 for batch in tried)
        if any(each.shape[axis] > 1 and each.all(axis=axis).any() for each in are_barred):
            corners = without_reply(terms, name, controls[name], controls[other], worst)
            capped = _plus(capped, where(corners, OUTWEIGHS * penalty_for(problem, name), 0))
    return capped


def _has_poles(expr: Expr) -> bool:
    return any(
        e.operation in _POLES or (e.is_constant and math.isinf(e.value)) for e in walk([expr])
    )


def _capped(cost: Expr) -> Expr:
    """Term by term, so that controls which were chosen apart still are."""
    if cost.operation in ("add", "subtract", "negative"):
        return rebuilt(cost, [_capped(term) for term in cost.operands])
    return minimum(maximum(cost, -PENALTY), PENALTY) if _is_open(cost) else cost


def _is_open(term: Expr) -> bool:
    """Whether it may be infinite. An opaque function is one variable."""
    return _has_poles(term) or any(name == TABLE for name, _ in term.variables)


def _may_be_infinite(problem: Problem, cost: Function, batches: Batches) -> bool:
    """For some control. The answer does not depend on the method, so that stores agree."""
    if not {"u", "v"} & set(cost.uses):
        return False
    if cost.graph is not None:
        if any(e.is_constant and math.isinf(e.value) for e in walk(cost.graph.outputs)):
            return True
        if not any(map(_has_poles, cost.graph.outputs)):
            return False
    return any(np.isinf(cost.number(batch)).any() for batch in _tried(problem, cost, batches))


def _tried_controls(problem: Problem) -> dict[str, Floats]:
    controls: dict[str, Floats] = {"u": problem.u, "v": problem.v}
    for name, found in problem.continuous.items():
        controls[name] = np.vstack([found.least_norm, found.sample(found.usual_points)])
    return controls


def _tried(problem: Problem, cost: Function, batches: Batches) -> list[dict[str, Any]]:
    controls = _tried_controls(problem)
    size, most = batches.space.size, max(8, MOST_TRIED // math.prod(map(len, controls.values())))
    nodes = np.arange(size) if size <= most else np.append(sample(size, most), [0, size - 1])
    given = {
        "u": along(U, controls["u"]),
        "v": along(V, controls["v"]),
        "p": along(BELIEFS, np.full((1, problem.types), 1 / problem.types)),
    }
    x = batches.space.points(nodes[: None if "x" in cost.uses else 1])
    return [
        batches.arguments(t, x) | given for t in batches.some_times(3 if "t" in cost.uses else 1)
    ]
