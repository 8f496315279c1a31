"""A game's drift and running cost as expressions, and which controls those couple."""

from .._expr.expression import ZERO, Expr, Variable, variable
from .._expr.polynomials import interactions
from .._problem.function import Function
from .memo import once
from .model import Model


@once
def game_terms(model: Model) -> list[Expr] | None:
    """The drift along each axis, and then Σ pᵢ ℓᵢ in the core's sign. None if any is opaque."""
    problem = model.problem
    if any(function.graph is None for function in problem.controlled):
        return None
    assert problem.drift is not None
    drift = _axes(model, problem.drift)
    for axis, parts in enumerate(zip(*(_axes(model, f) for f in problem.type_drift), strict=True)):
        drift[axis] += sum(parts, ZERO) / model.types
    costs = [cost.expressions(None)[0] for cost in problem.costs]
    if len(costs) > 1:
        costs = [variable("p", i) * cost for i, cost in enumerate(costs)]
    return [*drift, model.sign * sum(costs, ZERO)]


def _axes(model: Model, drift: Function) -> list[Expr]:
    return drift.expressions(model.dim, "component of the state")


def control_variables(model: Model) -> list[Variable]:
    """Those of u, and then those of v."""
    problem = model.problem
    return [Variable(name, k) for name in "uv" for k in range(getattr(problem, name).shape[1])]


@once
def joint_controls(model: Model) -> set[frozenset[Variable]]:
    """The sets of components that meet in one term. An opaque function is taken for one term."""
    found = set()
    for function in model.problem.controlled:
        if function.graph is None:
            found.add(frozenset(c for c in control_variables(model) if c.name in function.uses))
        else:
            found.update(*(interactions(expr, "u", "v") for expr in function.graph.outputs))
    return found - {frozenset()}


def are_coupled(model: Model) -> bool:
    """Whether some term depends on both players' controls."""
    return any(len({name for name, _ in joint}) > 1 for joint in joint_controls(model))
