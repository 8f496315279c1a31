"""Traces a problem's functions before any solve has said how many components the state has.

There are no nodes yet to compare a graph with its function, so these graphs are only to look at.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import MAX_AXES
from .._expr.tracer import trace
from .function import Function
from .problem import Problem


class Sketch(NamedTuple):
    #: By the identity of its source, a copy of each that has a graph if it can.
    functions: dict[int, Function]
    #: The components that the state was taken to have, if a formula would differ with more.
    dim: int | None


def sketch(problem: Problem) -> Sketch:
    """For the smallest state that all its functions can take. Examined ones stay as they are."""
    found = {id(f.source): f for f in problem.functions}
    given = {key: function for key, function in found.items() if not function.is_examined}
    first = {key: _first_traced(problem, f, range(1, MAX_AXES + 1)) for key, f in given.items()}
    found |= {key: function for key, (function, _) in first.items()}
    drifts = [found[id(drift.source)].graph for drift in problem.drifts]
    dim = max([1, *(len(g.outputs) for g in drifts if g), *(own for _, own in first.values())])
    depends = False
    for key, (function, own) in first.items():
        if function.graph and {"x", "z"} & set(function.uses):
            found[key] = function if own == dim else _first_traced(problem, given[key], [dim])[0]
            now, more = found[key].graph, _first_traced(problem, given[key], [dim + 1])[0].graph
            depends |= bool(now and more and not now.matches(more))
    return Sketch(found, dim if depends else None)


def _first_traced(
    problem: Problem, given: Function, dims: range | list[int]
) -> tuple[Function, int]:
    """With its graph for the first of these dimensions that it takes; or else as it is, and 0."""
    sizes = {"p": problem.types, "u": problem.u.shape[1], "v": problem.v.shape[1]}
    plain, rows = copy.copy(given), 0
    plain.source = getattr(given.source, "py_func", given.source)  # what Numba compiled

    def call(arguments: dict[str, Any]) -> object:
        nonlocal rows
        result: Any = plain.raw(arguments)
        rows = len(result) if isinstance(result, list | tuple) or np.ndim(result) else 1
        return result

    for dim in dims if {"x", "z"} & set(given.uses) else [1]:
        for point in ((1, 1, 1, 1), (1,)):  # the second is for products of matrices
            shapes = {name: (sizes.get(name, dim), *point) * (name != "t") for name in given.uses}
            found = trace(call, shapes)
            if found.graph is not None:
                count = len(found.graph.outputs)
                shape = (rows, count // rows) if 1 < rows < count else (count,)
                return given.with_graph(found.graph, shape), dim
            if not found.raises:
                return given, 0
    return given, 0
