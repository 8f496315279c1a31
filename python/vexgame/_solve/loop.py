"""The time loop. It is the same for one process and for many, in memory and into a store."""

from contextlib import closing

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.progress import Progress
from .._diagnostics.inspector import Inspector
from .._geometry.time_grid import Position
from .._results.record import Record
from .._results.topic import Topic
from .._schemes.slices import Slices
from .._schemes.stepper import Later, Stepper
from .history import History
from .ranks import Ranks


def inspect(inspector: Inspector, ranks: Ranks, n: int, rows: Later) -> None:
    if due := inspector.due(n):
        inspector.judge(due, n, ranks.allgather(inspector.measure(due, n, rows)))


def fuse(stepper: Stepper, slices: Slices, ranks: Ranks, n: int, steps: int) -> None:
    """Take several steps from n down in one pass, and leave the last in `slices.later`.

    Ranks first go as far as each can on its own, and then catch up where they meet.
    """
    stepper.fused_steps(n, steps, slices.held, slices.now)
    for k in range(steps):
        if ranks.size > 1:
            stepper.step_rims(n - k, k + 1, slices.source(), slices.now)
        slices.swap()


def march(
    stepper: Stepper, inspector: Inspector, history: History, ranks: Ranks, progress: bool | None
) -> Record:
    """Step back from the horizon, or from where the history left off, to the first kept time."""
    model, time = stepper.model, stepper.model.time
    slices = Slices(ranks, stepper.nodes, model.beliefs.count)
    stepper.join(ranks)
    begun = history.resume(slices.later)
    if begun is None:
        begun = Position(time.steps)
        stepper.start(slices.later, history.outputs(time.steps))
        inspector.begin()
        history.passed(begun, slices.later)

    def reached(n: int) -> Bools:
        marks = np.zeros(model.space.size, bool)
        stepper.mark(time.at(n), marks)
        inspector.mark(marks)
        return marks

    def step(n: int, midway: float | None) -> Position:
        later = slices.source()
        if midway is None:
            inspect(inspector, ranks, n, later)
        midway = stepper.step(n, later, slices.now, history.outputs(n), midway)
        slices.swap()
        return Position(n) if midway is None else Position(n + 1, midway)

    position, last = begun, int(history.record.kept[0])
    finished: tuple[Position, Floats] | None = position, slices.later
    with closing(Progress(time.steps_left(begun) - last, progress)) as bar:
        try:
            while position.step > last:
                before, n = position, position.step - 1
                if ranks.size > 1 and (
                    position == begun or (stepper.reach_varies and position.midway is None)
                ):
                    slices.reach(reached(n))
                steps = min(history.unwatched(n), stepper.most_fused_steps)
                if steps > 1:
                    finished = None  # an interruption leaves no whole slice
                    fuse(stepper, slices, ranks, n, steps)
                    position = Position(position.step - steps)
                else:
                    position = step(n, position.midway)
                history.passed(position, slices.later)
                finished = position, slices.later
                bar.advance(time.steps_left(before) - time.steps_left(position))
        except BaseException as error:
            cause = history.record.warnings.get(Topic.MONOTONICITY)
            if isinstance(error, FloatingPointError) and cause is not None:
                error.args = (f"{error} Before that, {cause}",)
            if finished is not None:
                history.rescue(*finished)
            raise
    return history.finish()
