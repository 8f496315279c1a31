"""A user's function on another clock."""

from typing import Any

from .._expr.expression import ONE, Expr, Variable, substituted
from .._expr.graph import Graph
from .composed import Composition
from .function import Function, Nested, Recorded
from .signature import NAMES


class _Retiming(Composition):
    """Its graph gives the time at which to call its one part, and a factor for the result."""

    def __call__(self, **arguments: Any) -> Any:
        t, factor = (found.item() for found in self._rest(arguments))
        return _scaled(self.opaque[0](arguments | {"t": t}), factor)


def _scaled(result: Nested, factor: float) -> Nested:
    if isinstance(result, list):
        return [_scaled(part, factor) for part in result]
    return factor * result


def retimed(function: Function, time: Expr, factor: Expr = ONE, size: int = 1) -> Function:
    """Return `factor` times an examined function, read at `time`. Both are expressions of t.

    A constant number stands for `size` components.
    """
    graph, shape = function.graph, function.shape or ()
    is_zero = graph is not None and all(output.equals(0) for output in graph.outputs)
    if is_zero or ("t" not in function.uses and factor.equals(1)):
        return function
    uses = tuple(name for name in NAMES if name == "t" or name in function.uses)
    source: object
    if graph is None:
        source = _Retiming(uses, [function], Graph([time, factor]))
    else:
        outputs = [factor * part for part in substituted(graph.outputs, {Variable("t"): time})]
        if not callable(function.source) and shape == () and size != 1:
            outputs, shape = outputs * size, (size,)
        source = Recorded(uses, Graph(outputs), shape, None)
    changed = Function(function.name, source, "".join(uses))
    changed.obstacle, changed.rounding = function.obstacle, function.rounding
    return changed
