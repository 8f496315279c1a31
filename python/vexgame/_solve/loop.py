"""The time loop. It is the same for one process and for many, in memory and into a store."""

from contextlib import closing

from .._base.progress import Progress
from .._diagnostics.inspector import Inspector
from .._geometry.time_grid import Position
from .._results.record import Record
from .._results.topic import Topic
from .frame import Frame
from .history import History
from .viability import require_viable


def march(frame: Frame, history: History, progress: bool | None) -> Record:
    """Step back from the horizon, or from where the history left off, to the first kept time."""
    time, stepper = frame.model.time, frame.stepper
    inspector = Inspector(frame.scheme, frame.halo, history.record.warnings)
    position, last = history.resume(frame.slices.later), int(history.record.kept[0])
    if position is None:
        position = Position(time.steps)
        frame.start(history.outputs(time.steps))
        inspector.begin()
        history.passed(position, frame.slices)
    finished: Position | None = position
    with closing(Progress(time.steps_left(position) - last, progress)) as bar:
        try:
            while position.step > last:
                before, n = position, position.step - 1
                steps = min(history.unwatched(n), stepper.most_fused_steps)
                if steps > 1:
                    finished = None  # an interruption leaves no whole slice
                    frame.fused_steps(n, steps)
                    position = Position(position.step - steps)
                else:
                    if position.midway is None:
                        inspector.inspect(n, frame.slices)
                    midway = frame.step(n, position.midway, history.outputs(n))
                    position = Position(n) if midway is None else Position(n + 1, midway)
                history.passed(position, frame.slices)
                finished = position
                bar.advance(time.steps_left(before) - time.steps_left(position))
        except BaseException as error:
            cause = history.record.warnings.get(Topic.MONOTONICITY)
            if isinstance(error, FloatingPointError) and cause is not None:
                error.args = (f"{error} Before that, {cause}",)
            if finished is not None:
                history.rescue(finished)
            raise
    require_viable(frame, time.at(last))
    return history.finish()
