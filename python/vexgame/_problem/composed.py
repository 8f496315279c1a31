"""Functions that vexgame puts together from some of the user's."""

from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, Signature
from typing import Any

from .._base.arrays import Floats
from .._expr.expression import Expr, Variable, substituted, variable
from .._expr.graph import TABLE, Graph
from .function import Function, Recorded, named_by
from .signature import NAMES


class Composition:
    """Calls the parts that have no graph, and then evaluates the rest."""

    def __init__(self, uses: tuple[str, ...], opaque: list[Function], rest: Graph) -> None:
        self.opaque, self._rest = opaque, rest
        self.__signature__ = Signature([Parameter(name, Parameter.KEYWORD_ONLY) for name in uses])

    def __call__(self, **arguments: Any) -> Floats:
        return self._rest(arguments | {TABLE: [f.number(arguments) for f in self.opaque]})[0]


def composed(
    name: str, parts: Sequence[Function], combine: Callable[..., Expr], more: str = ""
) -> Function:
    """`combine` takes an expression for each examined part, and may name `more` arguments."""
    uses = tuple(each for each in NAMES if each in named_by(parts) or each in more)
    opaque = [part for part in parts if part.graph is None]
    read = [f.expressions(None)[0] if f.graph else variable(TABLE, opaque.index(f)) for f in parts]
    graph = Graph([combine(*read)])
    if not opaque:
        return Function(name, Recorded(uses, graph, (), None), "".join(uses))
    function = Function(name, Composition(uses, opaque, graph), "".join(uses))
    function.obstacle = opaque[0].obstacle
    function.rounding = max(part.rounding for part in opaque)
    return function


def with_substitutes(function: Function, values: Mapping[Variable, Expr]) -> Function:
    """A function that has a graph, with expressions in place of some of its variables."""
    assert function.graph is not None
    if not any(each.variables & values.keys() for each in function.graph.outputs):
        return function
    outputs = substituted(function.graph.outputs, values)
    uses = tuple(each for each in NAMES if any(output.names(each) for output in outputs))
    recorded = Recorded(uses, Graph(outputs), function.shape or (), None)
    return Function(function.name, recorded, "".join(uses))
