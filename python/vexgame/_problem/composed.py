"""Functions that vexgame puts together from some of the user's."""

from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._expr.expression import Expr, Variable, substituted, variable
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
    return _opaque(name, Composition(uses, opaque, graph), uses, opaque)


class Substitution:
    """Calls an opaque function of one number, with expressions in place of some variables."""

    def __init__(
        self, uses: tuple[str, ...], function: Function, values: Mapping[Variable, Expr]
    ) -> None:
        self.function, self._places, self._values = function, list(values), Graph(values.values())
        self.__signature__ = _signature(uses)

    def __call__(self, **arguments: Any) -> Floats:
        parts = {name: list(arguments[name]) for name, _ in self._places}
        for (name, k), value in zip(self._places, self._values(arguments), strict=True):
            parts[name][k] = value
        given = {name: np.stack(np.broadcast_arrays(*rows)) for name, rows in parts.items()}
        return self.function.number(arguments | given)


def with_substitutes(function: Function, values: Mapping[Variable, Expr]) -> Function:
    """An examined function, with expressions in place of some of its variables."""
    if not (values := {key: value for key, value in values.items() if key.name in function.uses}):
        return function
    if function.graph is None:
        named = {name for value in values.values() for name, _ in value.variables}
        uses = tuple(each for each in NAMES if each in function.uses or each in named)
        return _opaque(function.name, Substitution(uses, function, values), uses, [function])
    outputs = substituted(function.graph.outputs, values)
    uses = tuple(each for each in NAMES if any(output.names(each) for output in outputs))
    recorded = Recorded(uses, Graph(outputs), function.shape or (), None)
    return Function(function.name, recorded, "".join(uses))


def _signature(uses: tuple[str, ...]) -> Signature:
    return Signature([Parameter(name, Parameter.KEYWORD_ONLY) for name in uses])


def _opaque(name: str, code: Any, uses: tuple[str, ...], parts: list[Function]) -> Function:
    function = Function(name, code, "".join(uses))
    function.obstacle = parts[0].obstacle
    function.rounding = max(part.rounding for part in parts)
    return function
