"""Functions that vexgame puts together from some of the user's."""

from collections.abc import Callable, Sequence
from inspect import Parameter, Signature
from typing import Any

from .._base.arrays import Floats
from .._expr.expression import Expr, variable
from .._expr.graph import TABLE, Graph
from .function import Function, Recorded, named_by
from .signature import NAMES


class Composition:
    """Calls the parts that have no graph, and then evaluates the rest."""

    def __init__(self, uses: tuple[str, ...], opaque: list[Function], rest: Graph) -> None:
        self.opaque, self._rest = opaque, rest
        self.__signature__ = _signature(uses)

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
    return opaque_function(name, Composition(uses, opaque, graph), uses, opaque)


def _signature(uses: tuple[str, ...]) -> Signature:
    return Signature([Parameter(name, Parameter.KEYWORD_ONLY) for name in uses])


def opaque_function(name: str, code: Any, uses: tuple[str, ...], parts: list[Function]) -> Function:
    function = Function(name, code, "".join(uses))
    function.obstacle = parts[0].obstacle
    function.rounding = max(part.rounding for part in parts)
    return function
