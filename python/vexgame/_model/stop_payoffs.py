"""What stopping and the exit pay, as expressions, and as the core's functions of t, x and p."""

import math
from collections.abc import Callable
from typing import Any

from .._base.arrays import Floats
from .._base.native import core
from .._expr.expression import Expr, Variable, constant, variable, where
from .._expr.graph import TABLE, Graph
from .._problem.function import Function
from .core_functions import TIME, called_back, checked, components
from .end_terms import Readings, obstacle_terms, stop_sides, with_exit
from .forbidden import INFINITE, has_constraint
from .memo import once
from .model import Model


def stopping(model: Model) -> list[Function]:
    """The payoffs of the stops that a player may choose."""
    return [*model.problem.uninformed_stop, *model.problem.informed_stop]


def payoff_inputs(model: Model) -> list[Variable]:
    """Those after t."""
    return [*components("x", model.dim), *components("p", model.types)]


@once
def stops_by_type(model: Model) -> core.Function:
    """The floor's parts and then the ceiling's. Where the types are alike, each has only one."""
    problem = model.problem
    alike = len(problem.costs) < 2 and all(
        _are_alike(side) for side in (problem.uninformed_stop, problem.informed_stop)
    )

    def parts(read: Readings) -> list[Expr]:
        return [part for side in stop_sides(problem, read) for part in side[: 1 if alike else None]]

    return _composed(model, stopping(model), parts)


@once
def stops_outside_exit(model: Model) -> core.Function:
    """The means of the floor and of the ceiling under p. They are NaN in the exit."""

    def means(read: Readings) -> list[Expr]:
        return with_exit(model.problem, read, stop_sides(model.problem, read), [constant(math.nan)])

    region = model.problem.exit_region
    return _composed(model, [*stopping(model), *filter(None, [region])], means)


def stops_and_exit(model: Model) -> core.Function:
    """The `obstacle_terms`."""
    return _composed(model, model.problem.stops, lambda read: obstacle_terms(model.problem, read))


def offer_payoffs(model: Model) -> core.Function:
    """See Offers in cpp/flow/surface.hpp. A constraint holds on its surface, and is no exit."""
    problem, region = model.problem, model.problem.exit_region
    penalised = problem.exit_payoffs[: has_constraint(problem)]

    def offers(read: Readings) -> list[Expr]:
        exits = where(read[region], 0, math.inf) if region else constant(math.inf)
        for payoff in penalised:
            exits = where(abs(read[payoff]) < INFINITE, exits, math.inf)
        sides = (problem.uninformed_stop, -model.sign), (problem.informed_stop, model.sign)
        costs = [sign * read[stop] for stops, sign in sides for stop in stops]
        return [exits, *(where(abs(cost) < math.inf, cost, math.inf) for cost in costs)]

    return _composed(model, [*stopping(model), *filter(None, [region]), *penalised], offers)


@once
def exit_by_type(model: Model) -> core.Function:
    """In the user's sign, where a move ends."""
    return exit_payoffs(model, 1.0, payoff_inputs(model), on_the_way=True)


def exit_payoffs(
    model: Model, sign: float, inputs: list[Variable], on_the_way: bool = False
) -> core.Function:
    """By type and times `sign`, of t and these inputs. It names a payoff that is not finite."""
    payoffs = model.problem.exit_payoffs

    def evaluate(arguments: dict[str, Any]) -> list[Floats]:
        return [sign * f.finite(f.number(arguments), arguments) for f in payoffs]

    traced = all(function.graph for function in payoffs)
    terms = [sign * f.expressions(None)[0] for f in payoffs] if traced else None
    return checked(terms, evaluate, inputs, len(payoffs), on_the_way=on_the_way)


def _are_alike(functions: list[Function]) -> bool:
    """Whether they are one function that does not name p."""
    return all(
        "p" not in f.uses and (f.source is functions[0].source or _have_one_graph(f, functions[0]))
        for f in functions
    )


def _have_one_graph(first: Function, second: Function) -> bool:
    return bool(first.graph and second.graph and first.graph.matches(second.graph))


def _composed(
    model: Model, functions: list[Function], combine: Callable[[Readings], list[Expr]]
) -> core.Function:
    """A tape, unless some of the functions are opaque. Then Python calls those, and combines."""
    opaque, inputs = [f for f in functions if f.graph is None], payoff_inputs(model)
    read = {f: f.expressions(None)[0] for f in functions if f not in opaque}
    graph = Graph(combine(read | {f: variable(TABLE, k) for k, f in enumerate(opaque)}))
    if not opaque:
        return graph.tape([TIME, *inputs])
    return called_back(
        lambda arguments: graph(arguments | {TABLE: [f.number(arguments) for f in opaque]}),
        inputs,
        len(graph.outputs),
    )
