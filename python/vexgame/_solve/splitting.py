"""News and switching between the steps of an adaptive scheme, by Strang's splitting."""

import bisect
import math
from typing import NamedTuple

from .._model.breaks.dates import between, dates
from .._model.evidence import belief_resolution, learning_step
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.tempo import tempo
from .._problem.function import named_by
from .._schemes.belief_motion import BeliefMotion
from .._schemes.scheme import Scheme
from .adaptive import Adaptive
from .calendar import Span
from .ranks import Ranks

#: The most pieces into which a step is cut. Past that, the belief has long since come to rest.
MOST_PIECES = 10_000


class Pieces(NamedTuple):
    number: int
    #: Of them all.
    length: float
    #: Over one of them.
    motion: BeliefMotion


class Splitting(Adaptive):
    """Each span of time is cut into equal pieces, and the belief moves in the middle of each.

    It cannot move with the scheme's own steps, since their lengths are not known ahead.
    """

    def __init__(self, scheme: Scheme, inputs: Inputs, ranks: Ranks) -> None:
        super().__init__(scheme, inputs, ranks)
        self._whole = self._cut(self.model)
        #: Whether the news may be far stronger between some dates than between others.
        self._has_pulses = "t" in named_by(self.model.problem.news) and len(dates(self.model)) > 0
        self._part: tuple[Span, Pieces] | None = None

    def _motion_per_step(self, inputs: Inputs) -> BeliefMotion | None:
        return None

    def _go_on(self, span: Span, start: float, kept: Fields) -> float | None:
        pieces = self._pieces_of(span)
        turns, motion = self._turns(pieces)

        def time(turn: int) -> float:
            return span.late - pieces.length * (turn / 2) / pieces.number

        k = bisect.bisect(turns, False, key=lambda turn: time(turn) < start)
        if k == len(turns) or (end := time(turns[k])) <= span.early:
            return super()._go_on(span, start, kept)
        reached = self._advance(start, end, {})
        if motion is not None and reached == end:
            motion.move(reached, self.slices.now)
            self.stepper.restart()
        self.slices.swap()
        return reached

    def _turns(self, pieces: Pieces) -> tuple[range, BeliefMotion | None]:
        """After how many half pieces the stepper pauses within a span, and what is done then."""
        return range(1, 2 * pieces.number, 2), pieces.motion

    def _pieces_of(self, span: Span) -> Pieces:
        if span.early_is_kept and span.late_is_kept and not self._has_pulses:
            return self._whole
        if self._part is None or self._part[0] != span:
            self._part = span, self._cut(between(self.model, span.early, span.late))
        return self._part[1]

    def _count(self, model: Model) -> float:
        """How many pieces a step of that model needs."""
        own = model.time.tau / self.stepper.longest
        return max(pieces_for_belief(model), own) * model.method.refinement

    def _cut(self, model: Model) -> Pieces:
        """Of a step of that model."""
        count, tau = math.ceil(self._count(model) - 1e-9) or 1, model.time.tau
        return Pieces(count, tau, self._motion_over(tau / count))

    def _motion_over(self, length: float) -> BeliefMotion:
        return BeliefMotion(self.stepper.inputs, length)


def pieces_for_belief(model: Model, least: float = 0.0) -> float:
    """How many pieces of a step the belief's motion needs, with at least so many per time."""
    pace, cells = tempo(model), belief_resolution(model)
    # A longer drift than one cell is blurred less, and its own error is of the second order.
    per_time = max(
        least,
        pace.switching * min(cells, 4 * math.sqrt(cells)),
        1 / learning_step(model, pace.learning, pace.span),
    )
    return min(model.time.tau * per_time, MOST_PIECES)
