"""The time loop. It is the same for one process and for many, in memory and into a store."""

from contextlib import closing
from functools import partial

import numpy as np

from .._base.arrays import Bools
from .._doubts.inspector import Inspector
from .._record.record import Record
from .._scheme.scheme import Scheme
from .history import History
from .progress import Progress
from .slices import Slices
from .team import Team


def march(
    scheme: Scheme, inspector: Inspector, history: History, team: Team, progress: bool | None
) -> Record:
    """Step back from the horizon, or from where the history left off, to the first kept time."""
    mesh = scheme.mesh
    slices = team.agree(lambda: Slices(team, scheme.nodes, scheme.count))
    done = history.resume(slices.later)
    if done is None:
        done = mesh.steps
        team.agree(lambda: scheme.start(slices.later, history.outputs(mesh.steps)))
        team.agree(inspector.begin)
        history.passed(done, slices.later)

    def reached(n: int) -> Bools:
        marks = np.zeros(mesh.space._size, bool)
        scheme.mark(mesh.time(n), marks)
        inspector.mark(marks)
        return marks

    steps = range(done - 1, int(history.record.kept[0]) - 1, -1)
    finished = done, slices.later
    with closing(Progress(len(steps), progress if team.rank == 0 else False)) as bar:
        try:
            for n in steps:
                if team.size > 1 and (n == steps[0] or scheme.reach_varies):
                    slices.reach(team.agree(partial(reached, n)))
                later = slices.source()
                if inspector.due(n):
                    measures = team.everyone(team.agree(partial(inspector.measure, n, later)))
                    team.agree(partial(inspector.judge, n, measures))
                team.agree(partial(scheme.step, n, later, slices.now, history.outputs(n)))
                history.passed(n, slices.now)
                finished = n, slices.now
                slices.swap()
                bar.advance()
        except BaseException as error:
            if isinstance(error, FloatingPointError) and "monotony" in history.record.warnings:
                error.args = (f"{error} Before that, {history.record.warnings['monotony']}",)
            history.rescue(*finished)
            raise
    return history.finish()
