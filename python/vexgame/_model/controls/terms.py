"""A game's drift and running cost as expressions, and which controls those couple."""

from ..._expr.expression import ZERO, Expr, Variable, variable
from ..._expr.polynomials import interactions
from ..._problem.function import Function, named_by
from ..core_functions import components
from ..memo import once
from ..model import Model


@once
def drift_terms(model: Model) -> list[Expr] | None:
    """By axis, with the mean of the types' own. None if any is opaque."""
    given, common = model.problem.drift, common_drift_terms(model)
    if given is None or given.graph is None or common is None:
        return None
    drift = _axes(model, given)
    return [b + mean for b, mean in zip(drift, common, strict=True)] if common else drift


def common_drift_terms(model: Model) -> list[Expr] | None:
    """That mean, which is empty without a `type_drift`. None if any is opaque."""
    if any(function.graph is None for function in model.problem.type_drift):
        return None
    by_type = [_axes(model, function) for function in model.problem.type_drift]
    return [sum(parts, ZERO) / model.types for parts in zip(*by_type, strict=True)]


def cost_terms(model: Model) -> list[Expr] | None:
    """The running costs, in the user's sign. None if any is opaque."""
    costs = model.problem.costs
    return [f.expressions(None)[0] for f in costs] if all(f.graph for f in costs) else None


@once
def game_terms(model: Model) -> list[Expr] | None:
    """The drift along each axis, and then Σ pᵢ ℓᵢ in the core's sign."""
    drift, costs = drift_terms(model), cost_terms(model)
    if drift is None or costs is None:
        return None
    return [*drift, mean_cost(model, costs)]


def mean_cost(model: Model, costs: list[Expr]) -> Expr:
    """Σ pᵢ ℓᵢ in the core's sign."""
    if len(costs) > 1:
        costs = [variable("p", i) * cost for i, cost in enumerate(costs)]
    return model.sign * sum(costs, ZERO)


def _axes(model: Model, drift: Function) -> list[Expr]:
    return drift.expressions(model.dim, "component of the state")


def control_variables(model: Model) -> list[Variable]:
    """Those of u, and then those of v."""
    problem = model.problem
    return [*components("u", problem.u.shape[1]), *components("v", problem.v.shape[1])]


@once
def joint_controls(model: Model) -> set[frozenset[Variable]]:
    """The sets of components that meet in one term. An opaque function is taken for one term."""
    found = set()
    for function in model.problem.controlled:
        if function.graph is None:
            found.add(frozenset(c for c in control_variables(model) if c.name in function.uses))
        else:
            found.update(*(interactions(expr, "u", "v") for expr in function.graph.outputs))
    for functions in model.problem.steered:
        named = named_by(function for function in functions if function.graph is None)
        used = {c for function in functions if function.graph for c in function.graph.variables}
        found.add(frozenset(c for c in control_variables(model) if c.name in named or c in used))
    return found - {frozenset()}


def are_coupled(model: Model) -> bool:
    """Whether some term depends on both players' controls."""
    return any(map(is_of_both, joint_controls(model)))


def is_of_both(controls: frozenset[Variable]) -> bool:
    return len({name for name, _ in controls}) > 1
