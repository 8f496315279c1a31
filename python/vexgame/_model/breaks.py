"""Where a problem's data jump or kink, as their graphs tell."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._expr.calculus import switch
from .._expr.expression import Expr, Variable, substituted, variable, walk
from .._expr.graph import Graph
from .._expr.operations import OPERATIONS
from .._expr.operations import Smoothness as Smoothness
from .._expr.roots import roots
from .._problem.function import Function
from .model import Model

#: A function jumps if it changes by half as much within the first share of the range as within the
#: second. Breaks that are closer than the first are one.
NEAR, FAR = 1e-11, 1e-7


class Break(NamedTuple):
    place: float
    #: Or else it is a kink.
    jump: bool


def breaks(
    model: Model, name: str, axis: int = 0, functions: list[Function] | None = None
) -> list[Break] | None:
    """The values of t, x[axis] or p[axis] at which the data break, inside the window and ascending.

    None if a function of that argument is opaque, or if a break moves with another variable. By
    default the data are all the problem's functions, as they were stated.
    """
    graphs = _graphs(model, name, functions)
    own = Variable(name, axis)
    if graphs is None:
        return None
    if name == "p" and model.types == 2 and axis == 1:
        found = breaks(model, name, 0, functions)
        return None if found is None else [Break(1 - at, jump) for at, jump in found[::-1]]
    merged: list[Break] = []
    low, high = _range(model, own)
    if any({own} < edge.variables for graph in graphs for _, edge in _switches(graph)):
        return None
    for place, jump in sorted(found for graph in graphs for found in _along(model, graph, own)):
        if merged and place - merged[-1].place <= NEAR * (high - low):
            place, jump = merged[-1].place, merged.pop().jump or jump
        merged.append(Break(place, jump))
    return merged


def roughness(
    model: Model, name: str, functions: list[Function] | None = None
) -> Smoothness | None:
    """The worst that the data do in an argument, or None if a function of it is opaque.

    A break that involves several variables is taken to be as bad as its operation can be.
    """
    graphs = _graphs(model, name, functions)
    if graphs is None:
        return None
    found = [Smoothness.SMOOTH]
    for graph in graphs:
        found += [
            OPERATIONS[expr.operation].smoothness
            for expr, edge in _switches(graph)
            if edge.names(name) and len(edge.variables) > 1
        ]
        for own in graph.variables:
            for _, jump in _along(model, graph, own) if own.name == name else ():
                found.append(Smoothness.JUMP if jump else Smoothness.KINK)
    return max(found)


def _graphs(model: Model, name: str, functions: list[Function] | None) -> list[Graph] | None:
    """With two types, the belief is p[0] alone."""
    named = [
        f for f in (model.stated.functions if functions is None else functions) if name in f.uses
    ]
    rest = {Variable("p", 1): 1 - variable("p", 0)} if model.types == 2 else {}
    graphs = [Graph(substituted(f.graph.outputs, rest)) for f in named if f.graph is not None]
    return graphs if len(graphs) == len(named) else None


def _switches(graph: Graph) -> Iterator[tuple[Expr, Expr]]:
    for expr in walk(graph.outputs):
        if (edge := switch(expr)) is not None:
            yield expr, edge


def _range(model: Model, own: Variable) -> tuple[float, float]:
    if own.name == "x":
        low, high = model.space.window.box()[own.component].tolist()
        return low, high
    return 0.0, model.time.horizon if own.name == "t" else 1.0


def _along(model: Model, graph: Graph, own: Variable) -> Iterator[Break]:
    """The breaks that depend on one variable alone."""
    low, high = _range(model, own)
    edges = [edge for _, edge in _switches(graph) if edge.variables == {own}]
    places = np.unique(np.concatenate([[], *(roots(edge, low, high) for edge in edges)]))
    near, far = NEAR * (high - low), FAR * (high - low)
    batch: dict[str, Any] = next(model.window.batches.scattered(64)) | {
        "t": model.time.horizon * 0.37
    }
    tape = graph.tape(graph.variables)
    for place in places[(places > low + near) & (places < high - near)].tolist():
        around = (place + np.array([-far, -near, 0, near, far])).reshape(1, 1, 1, -1)
        inputs = [
            around if (name, k) == own else batch[name] if name == "t" else batch[name][k]
            for name, k in graph.variables
        ]
        tables = [np.nan_to_num(table).clip(-1e300, 1e300) for table in tape(inputs)]
        yield Break(place, any(_jumps(table) for table in tables if table.shape[-1] > 1))


def _jumps(table: Floats) -> bool:
    close, wide = np.ptp(table[..., 1:-1], axis=-1), np.ptp(table, axis=-1)
    return bool((close > np.maximum(wide / 2, 1e-13 * abs(table).max(axis=-1))).any())
