"""News and switching between a scheme's own steps: by Strang's splitting, or implicitly."""

import bisect
import math
from dataclasses import replace
from typing import Any, NamedTuple

from .._model.breaks.dates import between
from .._model.evidence import belief_resolution, learning_step
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.tempo import tempo
from .._schemes.belief_motion import BeliefMotion, FullRevelation, ImplicitMotion, hears_implicitly
from .._schemes.scheme import Scheme
from .._schemes.stages import Stages
from .adaptive import Adaptive
from .calendar import Span
from .frame import Frame
from .own_steps import OwnSteps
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
        if span.early_is_kept and span.late_is_kept:
            return self._whole
        if self._part is None or self._part[0] != span:
            self._part = span, self._cut(between(self.model, span.early, span.late))
        return self._part[1]

    def _count(self, model: Model) -> float:
        """How many pieces a step of that model needs."""
        own = model.time.tau / self.stepper.longest
        return max(_for_belief(model), own) * model.method.refinement

    def _cut(self, model: Model) -> Pieces:
        """Of a step of that model."""
        count, tau = math.ceil(self._count(model) - 1e-9) or 1, model.time.tau
        return Pieces(count, tau, BeliefMotion(self.stepper.inputs, tau / count))


class Implicit(Frame):
    """The stepper leaves out the envelope, and an `ImplicitMotion` ends each of its advances."""

    def __init__(self, scheme: Scheme, inputs: Inputs, ranks: Ranks, *more: Any) -> None:
        super().__init__(scheme, inputs, ranks, *more)
        own = Inputs(super()._stepped_model(), inputs.nodes, inputs.threads, inputs.spare)
        self.stages, self._motion = Stages(own, None), ImplicitMotion(own)
        #: The time from one motion to the next.
        self._length = own.model.time.tau

    def _stepped_model(self) -> Model:
        model = super()._stepped_model()
        return model.changed(replace(model.method, convexify=False))

    def _motion_per_step(self, inputs: Inputs) -> BeliefMotion | None:
        """That changes no V that the implicit step finds."""
        return FullRevelation(self.model) if self.model.method.convexify else None

    def _advance(self, start: float, end: float, kept: Fields) -> float:
        reached, problem = super()._advance(start, end, kept), self.model.problem
        if reached <= end:
            stops = self.stages.obstacles(end) if problem.belief_stops else None
            self._motion.move(end, self._length, self.slices.now, stops)
            self.slices.swap()
            self._stop_at(end, kept) if problem.stops else self._split(end, kept)
            self.slices.swap()
            self.stepper.restart()
        return reached

    def _split(self, t: float, kept: Fields) -> None:
        """Take the envelope. What the stepper has revealed stays flagged."""
        before = kept["revealing"].copy() if kept else None
        self._apply_stages(t, kept, clips=False)
        if before is not None:
            kept["revealing"] |= before


class ImplicitSteps(Implicit, OwnSteps):
    """The belief moves at the end of each planned step."""


class ImplicitPieces(Implicit, Splitting):
    """The belief moves at the end of each piece."""

    def _go_on(self, span: Span, start: float, kept: Fields) -> float | None:
        count, length, _ = self._pieces_of(span)
        self._length = length / count
        return super()._go_on(span, start, kept)

    def _turns(self, pieces: Pieces) -> tuple[range, BeliefMotion | None]:
        return range(2, 2 * pieces.number, 2), None

    def _count(self, model: Model) -> float:
        """The error is of the first order in their length. So they go with the belief cells, even
        where the news is weak, and a study measures it as it refines those.
        """
        own = model.time.tau / self.stepper.longest
        return max(_for_belief(model, belief_resolution(model) / tempo(model).span), own)


def steps_frame(model: Model) -> type[OwnSteps]:
    """For a scheme whose steps are planned."""
    return ImplicitSteps if hears_implicitly(model) else OwnSteps


def _for_belief(model: Model, least: float = 0.0) -> float:
    """How many pieces of a step the belief's motion needs, with at least so many per time."""
    pace, cells = tempo(model), belief_resolution(model)
    # A longer drift than one cell is blurred less, and its own error is of the second order.
    per_time = max(
        least,
        pace.switching * min(cells, 4 * math.sqrt(cells)),
        1 / learning_step(model, pace.learning, pace.span),
    )
    return min(model.time.tau * per_time, MOST_PIECES)
