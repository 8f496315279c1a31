"""News and switching between the steps of an adaptive scheme, by Strang's splitting."""

import bisect
import math
from typing import NamedTuple

from .._model.breaks.dates import between
from .._model.evidence import belief_resolution, learning_step
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.tempo import tempo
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
        self._part: tuple[Span, Pieces] | None = None

    def _motion_per_step(self, inputs: Inputs) -> None:
        return None

    def _go_on(self, span: Span, start: float, kept: Fields) -> float | None:
        count, length, motion = self._pieces_of(span)

        def middle(piece: int) -> float:
            return span.late - length * (piece + 0.5) / count

        piece = bisect.bisect(range(count), False, key=lambda piece: middle(piece) < start)
        if piece == count or middle(piece) <= span.early:
            return super()._go_on(span, start, kept)
        reached = self._advance(start, middle(piece), {})
        if reached == middle(piece):
            motion.move(reached, self.slices.now)
            self.stepper.restart()
        self.slices.swap()
        return reached

    def _pieces_of(self, span: Span) -> Pieces:
        if span.early_is_kept and span.late_is_kept:
            return self._whole
        if self._part is None or self._part[0] != span:
            self._part = span, self._cut(between(self.model, span.early, span.late))
        return self._part[1]

    def _cut(self, model: Model) -> Pieces:
        """Of a step of that model."""
        count, tau = _pieces(model, self.stepper.longest), model.time.tau
        return Pieces(count, tau, BeliefMotion(self.stepper.inputs, tau / count))


def _pieces(model: Model, longest: float) -> int:
    """How many pieces a step needs, if none may be longer than `longest`."""
    pace, cells = tempo(model), belief_resolution(model)
    # A longer drift than one cell is blurred less, and its own error is of the second order.
    per_time = max(
        pace.switching * min(cells, 4 * math.sqrt(cells)),
        1 / learning_step(model, pace.learning, pace.span),
    )
    pieces = max(min(model.time.tau * per_time, MOST_PIECES), model.time.tau / longest)
    return math.ceil(pieces * model.method.refinement - 1e-9) or 1
