"""What stopping and the exit pay, as expressions, and as the core's functions of t, x and p."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from .._base.arrays import Floats
from .._base.native import core
from .._expr.expression import ZERO, Expr, Variable, apply, constant, variable, where
from .._expr.graph import TABLE, Graph
from .._problem.function import Function
from .core_functions import TIME, called_back, checked, components
from .ends import Ends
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
        return [part for side in _sides(model.ends, read) for part in side[: 1 if alike else None]]

    return _composed(model, stopping(model), parts)


@once
def stops_outside_exit(model: Model) -> core.Function:
    """The means of the floor and of the ceiling under p. They are NaN in the exit."""

    def means(read: Readings) -> list[Expr]:
        return _with_exit(model.ends, read, _sides(model.ends, read), [constant(math.nan)])

    region = model.problem.exit_region
    return _composed(model, [*stopping(model), *filter(None, [region])], means)


def stops_and_exit(model: Model) -> core.Function:
    """The `obstacle_terms`."""
    return _composed(model, model.problem.stops, lambda read: obstacle_terms(model.ends, read))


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


def obstacle_terms(ends: Ends, read: Readings, by_type: bool = False) -> list[Expr]:
    """The floor and then the ceiling, which in the exit are its payoff: by type, or as means.

    They are in the core's sign, and NaN where a function that counts is faulty.
    """
    inside = _finite(ends, read, ends.problem.exit_payoffs)
    return _with_exit(ends, read, _sides(ends, read), inside, by_type)


def terminal_terms(ends: Ends, read: Readings, by_type: bool = False) -> list[Expr]:
    """The same for the terminal payoff."""
    inside = _finite(ends, read, ends.problem.exit_payoffs)
    return _with_exit(ends, read, [_finite(ends, read, ends.problem.terminal)], inside, by_type)


def _sides(ends: Ends, read: Readings) -> list[list[Expr]]:
    """The floor and the ceiling by type, in the core's sign."""
    problem, sign = ends.problem, ends.batches.sign
    return [
        [where(apply("equal", abs(read[f]), math.inf), never, sign * read[f]) for f in side]
        or [constant(never)] * problem.types
        for side, never in ((problem.uninformed_stop, -math.inf), (problem.informed_stop, math.inf))
    ]


def _finite(ends: Ends, read: Readings, payoffs: list[Function]) -> list[Expr]:
    """In the core's sign, and NaN in place of what is infinite."""
    return [where(abs(read[f]) < math.inf, ends.batches.sign * read[f], math.nan) for f in payoffs]


def _with_exit(
    ends: Ends, read: Readings, sides: list[list[Expr]], inside: list[Expr], by_type: bool = False
) -> list[Expr]:
    """Each side outside the exit, and `inside` within it."""
    if not by_type:
        sides, inside = [[belief_mean(side)] for side in sides], [belief_mean(inside)]
    if (region := ends.problem.exit_region) is None:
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
