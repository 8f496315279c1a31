"""The time loop. It is the same for one process and for many, in memory and into a store."""

from contextlib import closing
from functools import partial

import numpy as np

from ..._base.arrays import Bools
from ..._diagnostics.inspector import Inspector
from ..._results.record import Record
from ..._schemes.scheme import Scheme
from .history import History
from .progress import Progress
from .ranks import Ranks
from .slices import Slices


def march(
    scheme: Scheme, inspector: Inspector, history: History, ranks: Ranks, progress: bool | None
) -> Record:
    """Step back from the horizon, or from where the history left off, to the first kept time."""
    mesh = scheme.mesh
    slices = ranks.collectively(lambda: Slices(ranks, scheme.nodes, scheme.count))
    done = history.resume(slices.later)
    if done is None:
        done = mesh.steps
        ranks.collectively(lambda: scheme.start(slices.later, history.outputs(mesh.steps)))
        ranks.collectively(inspector.begin)
        history.passed(done, slices.later)

    def reached(n: int) -> Bools:
        marks = np.zeros(mesh.space._size, bool)
        scheme.mark(mesh.time(n), marks)
        inspector.mark(marks)
        return marks

    def step(n: int, first: bool) -> None:
        if ranks.size > 1 and (first or scheme.reach_varies):
            slices.reach(ranks.collectively(partial(reached, n)))
        later = slices.source()
        if inspector.due(n):
            measures = ranks.allgather(ranks.collectively(partial(inspector.measure, n, later)))
            ranks.collectively(partial(inspector.judge, n, measures))
        ranks.collectively(partial(scheme.step, n, later.native, slices.now, history.outputs(n)))
        history.passed(n, slices.now)

    begun, last = done, int(history.record.kept[0])
    finished = done, slices.later
    with closing(Progress(begun - last, progress if ranks.rank == 0 else False)) as bar:
        try:
            while done > last:
                steps = max(1, history.unwatched(done - 1))
                if steps > 1 and (steps := min(steps, scheme.longest_leap())) > 1:
                    scheme.leap(done - 1, steps, slices.later, slices.now)
                else:
                    step(done - 1, done == begun)
                if steps % 2:
                    slices.swap()
                done -= steps
                finished = done, slices.later
                bar.advance(steps)
        except BaseException as error:
            if isinstance(error, FloatingPointError) and "monotony" in history.record.warnings:
                error.args = (f"{error} Before that, {history.record.warnings['monotony']}",)
            history.rescue(*finished)
            raise
    return history.finish()
