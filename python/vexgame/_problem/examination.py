"""Traces a user's function, and keeps the graph if it agrees with the function at the nodes."""

import copy
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._expr.graph import Graph
from .._expr.tracer import Trace, trace
from .function import Arguments, Function, Nested, layout, leaves, stacked
from .probe import Nodes, compare_alone, probe

#: A graph may differ from its function by this share of a value, or of the values' usual size.
OF_VALUE, OF_SIZE = 1e-11, 1e-14
#: A function that fails at the horizon, as a table by period does, is read this share of it before.
BEFORE_HORIZON = 2.0**-46


def twin_of(given: Function, others: Iterable[Function]) -> Function | None:
    """A copy with the graph of one of `others` that is the same code, if any is."""
    for other in others:
        is_same = other.source is given.source and other.uses == given.uses
        if is_same and other.traced is not None and not given.is_examined:
            function = given.with_graph(other.traced, other.traced_shape)
            function.flat = other.flat
            return function
    return None


def examined(given: Function, nodes: Nodes, threads: int = 1) -> Function:
    """A copy that has a graph, or else says why not. A function that mixes points is refused."""
    if given.is_examined:
        return given
    function, batches = copy.copy(given), nodes.covering(given.uses)
    result = _result(function, first := next(batches), may_turn=True)
    found = _unfit(function, result) or _traced(function, first)
    if (graph := found.graph) is not None:
        objection = _objection(function, graph, first, result)
        found = objection or _first_objection(function, graph, batches, threads) or found
    if found.graph is not None and result is not None and (shape := layout(result)) is not None:
        return function.with_graph(found.graph, shape)
    function.obstacle = found.obstacle
    *others, last = nodes.small_batches("t" in function.uses)
    for arguments in others:
        probe(function, arguments)
    probe(function, last, nodes, found.may_mix_points)
    if "t" in function.uses and _result(function, {**last, "t": nodes.horizon}, False) is None:
        function.latest = nodes.horizon * (1 - BEFORE_HORIZON)
    return function


def _unfit(function: Function, result: "Nested | None") -> Trace | None:
    if result is None or layout(result) is None:
        return Trace(None, "it fails at some of the points that were tried", False)
    return Trace(None, "it computes in single precision", False) if function.rounding else None


def _objection(
    function: Function, graph: Graph, arguments: Arguments, result: "Nested | None"
) -> Trace | None:
    """Why the graph cannot stand for the function, which has given this result."""
    if (unfit := _unfit(function, result)) or result is None:
        return unfit
    if (index := _first_difference(graph, arguments, result)) is None:
        return None
    compare_alone(function, stacked(arguments), result, [index])
    return Trace(None, "it gives other results for symbols than for numbers", True)


def _first_objection(
    function: Function, graph: Graph, batches: Iterator[Arguments], threads: int
) -> Trace | None:
    def objection(arguments: Arguments) -> Trace | None:
        return _objection(function, graph, arguments, _result(function, arguments, may_turn=False))

    # What could be traced is plain NumPy, which threads may share; unless Numba has compiled it.
    if threads == 1 or hasattr(function.source, "py_func"):
        return next(filter(None, map(objection, batches)), None)
    pool = ThreadPoolExecutor(threads)
    try:
        return next(filter(None, pool.map(objection, batches)), None)
    finally:
        pool.shutdown(cancel_futures=True)


def _result(function: Function, arguments: Arguments, may_turn: bool) -> "Nested | None":
    """If `may_turn`, the other layout of the arguments is tried too. The probe explains errors."""
    for _ in range(1 + may_turn):
        try:
            return function(arguments)
        except Exception:
            function.flat ^= may_turn
    return None


def _traced(function: Function, arguments: Arguments) -> Trace:
    point = (1,) if function.flat else (1, 1, 1, 1)
    shapes = {name: () if name == "t" else (len(arguments[name]), *point) for name in function.uses}
    plain: Any = copy.copy(function)
    plain.source = getattr(function.source, "py_func", function.source)  # what Numba compiled
    return trace(plain.raw, shapes)


def _first_difference(graph: Graph, arguments: Arguments, result: Nested) -> tuple[int, ...] | None:
    real = list(leaves(result))
    if len(real) != len(graph.outputs):
        return (0, 0, 0, 0)
    for expected, found in zip(real, graph(arguments), strict=True):
        if not (expected == found).all() and (apart := _are_apart(expected, found)).any():
            return checks.first(apart)
    return None


def _are_apart(expected: Floats, found: Floats) -> Any:
    sizes = np.where(np.isfinite(expected), abs(expected), 0)
    slack = OF_VALUE * sizes + OF_SIZE * min(sizes.max(), 1 + 100 * np.median(sizes))
    with np.errstate(invalid="ignore"):
        agree = (expected == found) | (abs(expected - found) <= slack)
    return ~(agree | (np.isnan(expected) & np.isnan(found)))
