"""New functions in terms of examined ones, which are read at other arguments than their own."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._expr.expression import Expr, Variable, substituted, variable
from .._expr.graph import TABLE, Graph
from .composed import Composition, opaque_function
from .function import Function, Recorded, arranged, leaves, stacked
from .signature import NAMES

Shape = tuple[int, ...]


class _Call(NamedTuple):
    """Of an opaque function, with some `values` in some `places`. It fills some `tables`."""

    function: Function
    places: list[Variable]
    values: Graph
    tables: range


class _Calls(Composition):
    """Makes the calls in their order, and then evaluates the rest."""

    def __init__(
        self, uses: tuple[str, ...], calls: list[_Call], rest: Graph, shape: Shape
    ) -> None:
        super().__init__(uses, [call.function for call in calls], rest)
        self._calls, self._shape = calls, shape

    def __call__(self, **arguments: Any) -> Any:
        known: dict[str, Any] = arguments | {TABLE: {}}
        for function, places, values, tables in self._calls:
            parts = {name: list(arguments[name]) for name, _ in places}
            for (name, k), value in zip(places, values(known), strict=True):
                parts[name][k] = value
            found = leaves(function(arguments | stacked(parts)))
            known[TABLE].update(zip(tables, found, strict=True))
        return arranged(self._rest(known), self._shape)


class Rewriter:
    """In its expressions, each entry of an opaque function's result is a variable."""

    def __init__(self) -> None:
        self._calls: list[_Call] = []

    def read(
        self, function: Function, values: Mapping[Variable, Expr], shape: Shape = ()
    ) -> list[Expr]:
        """The entries of its result, which has this shape, with expressions for some variables."""
        if function.graph is not None:
            return substituted(function.graph.outputs, values)
        places = [place for place in values if place.name in function.uses]
        first = self._calls[-1].tables.stop if self._calls else 0
        tables = range(first, first + math.prod(shape))
        self._calls.append(_Call(function, places, Graph(values[k] for k in places), tables))
        return [variable(TABLE, k) for k in tables]

    def function(self, name: str, entries: Sequence[Expr], shape: Shape = ()) -> Function:
        """It is opaque if any function that it needs is."""
        graph, calls = Graph(entries), list[_Call]()
        needed = set(graph.variables)
        for call in reversed(self._calls):
            if any(Variable(TABLE, k) in needed for k in call.tables):
                calls.insert(0, call)
                needed |= {*call.values.variables, *map(Variable, call.function.uses)}
        uses = tuple(each for each in NAMES if any(name == each for name, _ in needed))
        if not calls:
            return Function(name, Recorded(uses, graph, shape, None), "".join(uses))
        code = _Calls(uses, calls, graph, shape)
        return opaque_function(name, code, uses, code.opaque)


def with_substitutes(
    function: Function, values: Mapping[Variable, Expr], shape: Shape = ()
) -> Function:
    """The function with expressions for some variables. An opaque one's result has this shape."""
    if not any(name in function.uses for name, _ in values):
        return function
    rewriter, shape = Rewriter(), (function.shape or ()) if function.graph else shape
    return rewriter.function(function.name, rewriter.read(function, values, shape), shape)
