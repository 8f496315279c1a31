"""The time loop. It is the same for one process and for many, in memory and into a store."""

from contextlib import closing
from functools import partial

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.progress import Progress
from ..._diagnostics.inspector import Inspector
from ..._results.record import Record
from ..._results.topic import Topic
from ..._schemes.stepper import Later, Stepper
from .history import History
from .ranks import Ranks
from .slices import Slices


def inspect(inspector: Inspector, ranks: Ranks, n: int, rows: Later, after: bool) -> None:
    if due := inspector.due(n, after):
        measures = ranks.allgather(ranks.collectively(partial(inspector.measure, due, n, rows)))
        ranks.collectively(partial(inspector.judge, due, n, measures))


def fuse(stepper: Stepper, slices: Slices, ranks: Ranks, n: int, steps: int) -> None:
    """Take several steps from n down in one pass, and leave the last in `slices.later`.

    Ranks first go as far as each can on its own, and then catch up where they meet.
    """
    ranks.collectively(partial(stepper.fused_steps, n, steps, slices.held, slices.now))
    for k in range(steps):
        if ranks.size > 1:
            ranks.collectively(
                partial(stepper.step_rims, n - k, k + 1, slices.source(), slices.now)
            )
        slices.swap()


def march(
    stepper: Stepper, inspector: Inspector, history: History, ranks: Ranks, progress: bool | None
) -> Record:
    """Step back from the horizon, or from where the history left off, to the first kept time."""
    model = stepper.model
    slices = ranks.collectively(lambda: Slices(ranks, stepper.nodes, model.beliefs.count))
    talks = stepper.join(ranks)
    done = history.resume(slices.later)
    if done is None:
        done = model.time.steps
        ranks.collectively(lambda: stepper.start(slices.later, history.outputs(model.time.steps)))
        ranks.collectively(inspector.begin)
        history.passed(done, slices.later)

    def reached(n: int) -> Bools:
        marks = np.zeros(model.space.size, bool)
        stepper.mark(model.time.at(n), marks)
        inspector.mark(marks)
        return marks

    def step(n: int) -> None:
        later = slices.source()
        inspect(inspector, ranks, n, later, False)
        take = partial(stepper.step, n, later, slices.now, history.outputs(n))
        if talks:
            take()
        else:
            ranks.collectively(take)
        inspect(inspector, ranks, n, Later(slices.now, later.slots), True)
        history.passed(n, slices.now)
        slices.swap()

    begun, last = done, int(history.record.kept[0])
    finished: tuple[int, Floats] | None = done, slices.later
    with closing(Progress(begun - last, progress if ranks.rank == 0 else False)) as bar:
        try:
            while done > last:
                if ranks.size > 1 and (done == begun or stepper.reach_varies):
                    slices.reach(ranks.collectively(partial(reached, done - 1)))
                steps = max(1, min(history.unwatched(done - 1), stepper.most_fused_steps))
                if steps > 1:
                    finished = None  # an interruption leaves no whole slice
                    fuse(stepper, slices, ranks, done - 1, steps)
                    history.passed(done - steps, slices.later)
                else:
                    step(done - 1)
                done -= steps
                finished = done, slices.later
                bar.advance(steps)
        except BaseException as error:
            cause = history.record.warnings.get(Topic.MONOTONICITY)
            if isinstance(error, FloatingPointError) and cause is not None:
                error.args = (f"{error} Before that, {cause}",)
            if finished is not None:
                history.rescue(*finished)
            raise
    return history.finish()
