"""A closed form that depends on time, whose tables the core writes anew for each time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..._base.arrays import Floats
from ..._base.native import core
from ..._expr.expression import Expr
from ..._expr.graph import TABLE, Graph, hoisted
from ..core_functions import TIME, components
from .quadratic import ClosedForm, Component, ControlBall


class TimedForm(NamedTuple):
    form: ClosedForm[Floats]
    tables: core.TimedTables


def timed_form(traced: ClosedForm[Expr], arguments: dict[str, Any], threads: int) -> TimedForm:
    """At a batch of x and p."""
    entries: list[Expr] = []
    mapped(traced, entries.append)
    tables = Graph(entries)(arguments, threads)
    changing = [k for k, entry in enumerate(entries) if entry.names("t")]
    fixed, (graph,) = hoisted([[entries[k] for k in changing]], "x", "p")
    timed = core.TimedTables(
        tape=graph.tape([TIME, *components(TABLE, len(fixed.outputs))]),
        fixed=fixed(arguments, threads),
        out=[tables[k] for k in changing],
        threads=threads,
    )
    each = iter(tables)
    return TimedForm(mapped(traced, lambda _: next(each)), timed)


def mapped(form: ClosedForm[Expr], change: Callable[[Expr], Any]) -> ClosedForm[Any]:
    """With each coefficient changed, always in the same order."""

    def one(given: Expr | None) -> Any:
        return None if given is None else change(given)

    def by_axis(given: dict[int, Expr]) -> dict[int, Any]:
        return {axis: change(own) for axis, own in given.items()}

    balls = [
        ControlBall(
            [Component(by_axis(gains), one(price)) for gains, price in parts],
            side,
            one(curvature),
            notches,
        )
        for parts, side, curvature, notches in form.balls
    ]
    return ClosedForm(by_axis(form.drift), one(form.cost), form.cost_sign, balls)
