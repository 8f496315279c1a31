"""When an exit that names t stands still, and when it is shut, as far as its graph shows."""

from collections.abc import Callable
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from ..._expr.calculus import bounds
from ..._expr.expression import Expr, Variable, constant, propagate, substituted, variable
from ..._expr.graph import TABLE, Graph, hoisted
from ..._expr.intervals import Interval
from ..._problem.function import Function
from ..core_functions import TIME
from ..memo import once
from ..model import Model


class ExitState(Enum):
    SHUT = auto()
    STILL = auto()
    MAY_MOVE = auto()


def exit_between(model: Model, early: float, late: float) -> ExitState:
    """What holds from one time to another, both included."""
    region = model.problem.exit_region
    if region is None:
        return ExitState.SHUT
    return _judge(model)(early, late) if "t" in region.uses else ExitState.STILL


def region_between(model: Model, early: float, late: float) -> Function | None:
    """The stated region for that time alone. If it stands still, its graph is rid of all dates."""
    region = model.stated.exit_region
    if region is None or not region.graph or exit_between(model, early, late) is ExitState.MAY_MOVE:
        return region
    still = substituted(region.graph.outputs, {TIME: constant(early)})
    return region.with_graph(Graph(still), region.traced_shape)


@once
def _judge(model: Model) -> Callable[[float, float], ExitState]:
    """The region stands still while all its parts that name t alone do."""
    region = model.stated.exit_region
    if region is None or region.graph is None:
        return lambda early, late: ExitState.MAY_MOVE
    parts, (rest,) = hoisted([region.graph.outputs], "t")
    ranges = bounds(parts.outputs, {TIME: Interval(variable(TABLE, 0), variable(TABLE, 1))})
    if None in ranges:
        return lambda early, late: ExitState.MAY_MOVE
    ends = Graph(end for found in filter(None, ranges) for end in found)

    @lru_cache(16)
    def with_parts(*values: float) -> ExitState:
        known = {Variable(TABLE, k): constant(value) for k, value in enumerate(values)}
        (is_false,) = propagate(substituted(rest.outputs, known), _is_never_positive)
        return ExitState.SHUT if is_false else ExitState.STILL

    def judge(early: float, late: float) -> ExitState:
        found = [end.item() for end in ends({TABLE: np.reshape([early, late], (2, 1, 1, 1, 1))})]
        return with_parts(*found[::2]) if found[::2] == found[1::2] else ExitState.MAY_MOVE

    return judge


def _is_never_positive(expr: Expr, operands: list[bool]) -> bool:
    """`&` is a minimum, and `|` a maximum."""
    if expr.is_constant:
        return bool(expr.value <= 0)
    if expr.operation == "minimum":
        return any(operands)
    return expr.operation in ("maximum", "where") and all(operands[-2:])
