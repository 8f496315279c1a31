"""The drift and the running costs of a move, as the core's functions."""

from typing import Any, NamedTuple

from ..._base.arrays import Floats
from ..._base.native import core
from ..._expr.expression import ZERO, Expr, Variable
from ..._problem.function import Function, named_by
from ..controls.terms import common_drift_terms, control_variables, cost_terms, drift_terms
from ..core_functions import checked, components
from ..dynamics import MAX_MOTION
from ..memo import once
from ..model import Model


class Integrands(NamedTuple):
    """Of t, x and the parameters."""

    drift: core.Function
    costs: core.Function
    parameters: list[Variable]
    #: The user's functions that make each.
    steering: list[Function]
    charging: list[Function]


@once
def game_integrands(model: Model) -> Integrands:
    return _game_integrands(model, False)


@once
def integrands_on_the_way(model: Model) -> Integrands:
    """The same for the points that moves reach later."""
    return _game_integrands(model, True)


def _game_integrands(model: Model, on_the_way: bool) -> Integrands:
    problem, dynamics = model.problem, model.dynamics
    names = named_by(problem.controlled)
    every = [*control_variables(model), *components("p", model.types)]
    parameters = [variable for variable in every if variable.name in names]
    inputs = [*components("x", model.dim), *parameters]
    return Integrands(
        checked(
            drift_terms(model), dynamics.drift, inputs, model.dim, MAX_MOTION, on_the_way=on_the_way
        ),
        checked(
            cost_terms(model), dynamics.costs, inputs, len(problem.costs), on_the_way=on_the_way
        ),
        parameters,
        problem.drifts,
        problem.costs,
    )


def uncontrolled_integrands(model: Model, cost: Function | None) -> Integrands:
    """The drift is the mean of an equation's `type_drift`; a game has that in its H."""
    steering = [] if model.problem.has_controls else model.problem.type_drift
    charging, parameters = [cost] if cost else [], components("p", model.types)
    inputs = [*components("x", model.dim), *parameters]
    drift = common_drift_terms(model) if steering else [ZERO] * model.dim
    costs: list[Expr] | None = None
    if all(function.graph for function in charging):
        costs = [function.expressions(None)[0] for function in charging]

    def evaluate(arguments: dict[str, Any]) -> list[Floats]:
        return [function.finite(function.number(arguments), arguments) for function in charging]

    return Integrands(
        checked(drift, model.dynamics.common_drift, inputs, model.dim, MAX_MOTION),
        checked(costs, evaluate, inputs, len(charging)),
        parameters,
        steering,
        charging,
    )
