"""A problem's functions as the core takes them: as tapes, or else as calls back to Python."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.native import core
from .._expr.expression import Expr, Variable
from .._expr.graph import Graph
from .._problem.function import Function, truth_values

TIME = Variable("t")


def components(name: str, count: int) -> list[Variable]:
    return [Variable(name, k) for k in range(count)]


def named_axes(functions: Sequence[Function], dim: int) -> Bools:
    """Which axes of the state they may depend on, (d,)."""
    named = np.zeros(dim, bool)
    for function in functions:
        if function.traced is None:
            named |= "x" in function.uses
        else:
            named[[k for name, k in function.traced.variables if name == "x"]] = True
    return named


def called_back(
    evaluate: Callable[[dict[str, Any]], list[Floats]], inputs: Sequence[Variable], outputs: int
) -> core.Function:
    """A function of t and then of these inputs. `evaluate` takes its arguments by name."""

    def at(t: float, parts: list[Floats]) -> list[Floats]:
        arguments: dict[str, Any] = {name: [] for name in "xpuvz"}
        for part, (name, _) in zip(parts, inputs, strict=True):
            arguments[name].append(part)
        return evaluate(arguments | {"t": t})

    def call(given: list[Floats]) -> list[Floats]:
        times, *parts = given
        if times.size == 1:
            return at(times.item(), parts)
        found = np.empty((outputs, *times.shape))  # Python's functions take one t at a time
        for t in np.unique(times).tolist():
            rows = times.ravel() == t
            for out, values in zip(found, at(t, [part[rows] for part in parts]), strict=True):
                out[rows] = values
        return list(found)

    return core.Opaque(call=call, inputs=1 + len(inputs), outputs=outputs)


def checked(
    terms: Sequence[Expr] | None,
    evaluate: Callable[[dict[str, Any]], list[Floats]],
    inputs: Sequence[Variable],
    outputs: int,
    limit: float = math.inf,
) -> core.Function:
    """The same, from its `terms` if it has a graph.

    `evaluate` then runs only where one is not below `limit` in size, to say what is wrong.
    """
    careful = called_back(evaluate, inputs, outputs)
    if terms is None:
        return careful
    return core.Checked(quick=Graph(terms).tape([TIME, *inputs]), careful=careful, limit=limit)


def indicator(region: Function, dim: int) -> core.Function:
    """Of a region that does not name p, as a function of t and x."""
    x = components("x", dim)
    if region.graph is not None:
        return Graph(region.expressions(None)).tape([TIME, *x])
    return called_back(lambda arguments: [1.0 * truth_values(region, arguments)], x, 1)
