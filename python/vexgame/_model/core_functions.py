"""A problem's functions as the core takes them: as tapes, or else as calls back to Python."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.errors import NotFiniteError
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
            arguments.setdefault(name, []).append(part)
        return evaluate(arguments | {"t": t})

    def call(given: list[Floats]) -> list[Floats]:
        times, *parts = given
        if times.size == 1:
            return at(times.item(), parts)
        found = np.empty((outputs, *np.broadcast_shapes(*(part.shape for part in given))))
        for t in np.unique(times).tolist():  # Python's functions take one t at a time
            rows = times.ravel() == t
            own = [part[rows] if len(part) > 1 else part for part in parts]
            for out, values in zip(found, at(t, own), strict=True):
                out[rows] = values
        return list(found)

    return core.Opaque(call=call, inputs=1 + len(inputs), outputs=outputs)


def checked(
    terms: Sequence[Expr] | None,
    evaluate: Callable[[dict[str, Any]], list[Floats]],
    inputs: Sequence[Variable],
    outputs: int,
    limit: float = math.inf,
    on_the_way: bool = False,
) -> core.Function:
    """The same, from its `terms` if it has a graph.

    `evaluate` then runs only where one is not below `limit` in size, to say what is wrong. If it is
    read `on_the_way` of a move, the error says so.
    """
    careful = called_back(_on_the_way()(evaluate) if on_the_way else evaluate, inputs, outputs)
    if terms is None:
        return careful
    return core.Checked(quick=Graph(terms).tape([TIME, *inputs]), careful=careful, limit=limit)


@contextmanager
def _on_the_way() -> Iterator[None]:
    try:
        yield
    except NotFiniteError as error:
        raise NotFiniteError(
            f"{str(error).rpartition('; it must be')[0]}, which a move reaches on its way. "
            "With integrator='rk4' it must be finite there too: between the nodes, at the "
            "horizon, and past an edge that extrapolates. Take more steps if it has blown "
            "up, or else guard the function."
        ) from None


def indicator(region: Function, dim: int) -> core.Function:
    """Of a region that does not name p, as a function of t and x."""
    x = components("x", dim)
    if region.graph is not None:
        return Graph(region.expressions(None)).tape([TIME, *x])
    return called_back(lambda arguments: [1.0 * truth_values(region, arguments)], x, 1)
