"""A closed form that depends on time, whose tables the core writes anew for each stage."""

from typing import NamedTuple

from ..._base.arrays import Floats
from ..._base.native import core
from ..._expr.expression import Expr
from ..._expr.graph import TABLE, Graph, hoisted
from ..._model.controls.coefficients import exact_terms, with_entries
from ..._model.controls.quadratic import ClosedForm, assembled, has_closed_form, netted
from ..._model.core_functions import TIME, components
from ..._model.model import Model


class TimedForm(NamedTuple):
    form: ClosedForm[Floats]
    tables: core.TimedTables


def timed_form(model: Model, x: Floats, threads: int) -> TimedForm | None:
    """For a game with a closed form, or an H without z. None unless its graphs can give it."""
    given = model.problem.hamiltonian
    if given is not None:
        if given.graph is None:
            return None
        (h,), timed, _ = _tabulated(model, given.expressions(None), x, threads)
        return TimedForm(ClosedForm({}, h, model.sign), timed)
    if not has_closed_form(model) or (terms := exact_terms(model)) is None:
        return None
    entries = [entry for term in terms for entry in term.entries()]
    tables, timed, changing = _tabulated(model, entries, x, threads)
    if (form := assembled(model, with_entries(terms, tables), changing)) is None:
        return None
    net = netted(form)  # which would fix the speeds that it nets at those of this time
    replaced = [
        ball for ball, after in zip(form.balls, net.balls, strict=True) if ball is not after
    ]
    gains = [gain for ball in replaced for part in ball.components for gain in part.gains.values()]
    return TimedForm(net, timed) if changing.isdisjoint(map(id, gains)) else None


def _tabulated(
    model: Model, entries: list[Expr], x: Floats, threads: int
) -> tuple[list[Floats], core.TimedTables, set[int]]:
    """Their tables at t = 0; what rewrites those that name t; and the ids of those."""
    arguments = model.batches.arguments(0.0, x)
    tables = Graph(entries)(arguments, threads)
    changing = [k for k, entry in enumerate(entries) if entry.names("t")]
    fixed, (graph,) = hoisted([[entries[k] for k in changing]], "x", "p")
    timed = core.TimedTables(
        tape=graph.tape([TIME, *components(TABLE, len(fixed.outputs))]),
        fixed=fixed(arguments, threads),
        out=[tables[k] for k in changing],
        threads=threads,
    )
    return tables, timed, {id(tables[k]) for k in changing}
