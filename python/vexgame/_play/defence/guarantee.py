"""The backward pass that finds what the uninformed player's strategy guarantees on the grid."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from ..._base.arrays import Floats, blocks
from ..._base.machine import require_memory
from ..._base.native import core
from ..._base.progress import Progress
from ..._model.control_tables import ControlTables, FlowTables
from ..._model.inputs import Inputs
from ..._model.memo import Memo
from ..._model.model import Model
from ..._results.record import Record
from .outlook import Outlook, Switch, planes_at


def guarantees(
    record: Record, model: Model, threads: int, progress: bool | None
) -> Iterator[tuple[Floats, Floats]]:
    """From the horizon back: the promises, and what is sure to be paid from each, (L, M, I)."""
    problem, size, count = model.problem, model.space.size, model.beliefs.count
    require_memory(
        8 * size * count * (3 + 10 * model.types),
        "Finding what the uninformed player guarantees",
        "Use fewer cells or beliefs.",
    )
    inputs = Inputs(model, np.arange(size), threads)
    tables = FlowTables(inputs) if model.follows_flows else ControlTables(inputs)
    obstacles = Memo(problem.stops, lambda t, _: inputs.obstacles(t))
    switch = None if model.transition is None else Switch(model, model.transition)
    sure = np.repeat(model.sign * inputs.terminal()[:, None], count, axis=1)
    now = (
        Outlook(np.zeros((size, count)), sure)
        if problem.mixed
        else planes_at(record, model, model.time.steps, threads)
    )
    yield now.vectors, sure
    with closing(Progress(model.time.steps, progress, "bounding")) as bar:
        for n in reversed(range(model.time.steps)):
            t, both = model.time.at(n), sure if problem.mixed else np.dstack([now.vectors, sure])
            later = (
                Outlook(now.values, both)
                if switch is None
                else switch.before(Outlook(now.values, both))
            )
            now = now if problem.mixed else planes_at(record, model, n, threads)
            (floor, ceiling, exited), sure = obstacles(t), np.empty_like(sure)
            for rows in blocks(size, model.control_rows(True)):
                core.Defence(
                    motion=model.motion(inputs.sigma(t, rows), inputs.walls(t)),
                    game=tables.stage_game(t, rows),
                    beliefs=model.native_beliefs,
                    outlooks=[later],
                    share=0.0,
                    v_order=problem.preferences[1],
                    stop=floor[rows, None]
                    if problem.uninformed_stop and floor is not None
                    else None,
                    rows=rows.stop - rows.start,
                    threads=threads,
                ).guarantee(nodes=inputs.nodes[rows], promises=now.vectors[rows], out=sure[rows])
            if ceiling is not None:
                np.minimum(sure, ceiling[:, None], out=sure)
                sure[exited] = ceiling[exited, None]
            if not np.isfinite(sure).all():
                raise FloatingPointError(
                    f"the guarantee overflowed at t = {t:g}. Scale the payoffs down."
                )
            bar.advance(1)
            yield sure if problem.mixed else now.vectors, sure
