"""The payoffs of stopping and of the exit, as the core's functions of t, x and p."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

from .._base.native import core
from .._expr.expression import ZERO, Expr, Variable, apply, constant, variable, where
from .._expr.graph import TABLE, Graph
from .._problem.function import Function
from .core_functions import TIME, called_back, components
from .memo import once
from .model import Model

#: An expression for each function.
Readings: TypeAlias = Mapping[Function, Expr]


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
        return [part for side in _sides(model, read) for part in side[: 1 if alike else None]]

    return _composed(model, stopping(model), parts)


@once
def stops_outside_exit(model: Model) -> core.Function:
    """The means of the floor and of the ceiling under p. They are NaN in the exit."""

    def means(read: Readings) -> list[Expr]:
        return _with_exit(model, read, constant(math.nan))

    region = model.problem.exit_region
    return _composed(model, [*stopping(model), *filter(None, [region])], means)


def stops_and_exit(model: Model) -> core.Function:
    """The same with the exit's payoff there. They are NaN where `obstacles` would raise."""
    return _composed(model, model.problem.stops, lambda read: obstacle_terms(model, read))


def obstacle_terms(model: Model, read: Readings) -> list[Expr]:
    """Those two, from the readings of the stops and of the exit."""
    paid = belief_mean([model.sign * read[function] for function in model.problem.exit_payoffs])
    return _with_exit(model, read, where(abs(paid) < math.inf, paid, math.nan))


@once
def exit_by_type(model: Model) -> core.Function:
    """In the user's sign."""
    payoffs = model.problem.exit_payoffs
    return _composed(model, payoffs, lambda read: [read[function] for function in payoffs])


def _sides(model: Model, read: Readings) -> list[list[Expr]]:
    """The floor and the ceiling by type, in the core's sign."""
    problem = model.problem
    return [
        [where(apply("equal", abs(read[f]), math.inf), never, model.sign * read[f]) for f in side]
        or [constant(never)] * model.types
        for side, never in ((problem.uninformed_stop, -math.inf), (problem.informed_stop, math.inf))
    ]


def _with_exit(model: Model, read: Readings, inside: Expr) -> list[Expr]:
    means, region = [belief_mean(side) for side in _sides(model, read)], model.problem.exit_region
    if region is None:
        return means
    is_in, is_out = (apply("equal", read[region], truth) for truth in (1, 0))
    return [where(is_out, mean, where(is_in, inside, math.nan)) for mean in means]


def belief_mean(by_type: list[Expr]) -> Expr:
    """A type that is ruled out may have any payoff."""
    if len(by_type) == 1:
        return by_type[0]
    shares = [variable("p", i) for i in range(len(by_type))]
    return sum((where(p > 0, p * paid, 0) for p, paid in zip(shares, by_type, strict=True)), ZERO)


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
