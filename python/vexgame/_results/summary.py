"""What a solution's printout says."""

import html
import math

from .._base.printout import as_html
from .._base.wrapping import wrap
from .._expr.formula import HTML
from .._model.forbidden import PENALTY
from .._problem.equation import Equation
from .._problem.game import Game
from .._problem.statement import described
from .record import Record


def summary(record: Record) -> tuple[str, list[tuple[str, str]]]:
    """A title, and labelled lines of text."""
    times, size, count = record.shape
    options = [
        record.description(),
        *["walls"] * (record.walls is not None),
        *["maximising"] * record.maximize,
        *["not convexified"] * (not record.method.convexify),
    ]
    opaque = [] if record.problem is None else record.problem.opaque
    grid, time = record.padded_space, record.time
    padding = "" if grid is None else f"; {grid.size:,} with the open edge's padding"
    if time.endless:
        clock = [("time", f"steps of {time.tau:g}, for ever"), ("residual", f"{record.residual}")]
    else:
        kept = f"{times:,} time{'s' * (times > 1)} kept"
        clock = [("time", f"{time.steps:,} steps to {time.horizon:g}; {kept}")]
    types = f"{record.types} type{'s' * (record.types > 1)}"
    return f"Solution for {types}, computed in {record.seconds:.3g} s", [
        *clock,
        ("state", f"{size:,} nodes, {record.space!r}{padding}" if record.dim else "none"),
        ("beliefs", f"{count:,} node{'s' * (count > 1)}"),
        ("scheme", ", ".join(options)),
        *(("forbids", words) for words in record.barred),
        *(("opaque", f"{f.name}: {f.obstacle}") for f in opaque),
        *(("warning", message) for message in record.warnings.values()),
    ]


def summary_with_problem(record: Record) -> str:
    """As HTML. The problem is the one that was solved, in which a constraint is an exit."""
    title, rows = summary(record)
    tables = [(title, [(label, html.escape(line)) for label, line in rows])]
    if (problem := record.problem) is not None:
        stated = wrap(Game, problem) if problem.has_controls else wrap(Equation, problem)
        tables.append(described(stated, HTML, PENALTY if record.barred else math.inf))
    return as_html(*tables)
