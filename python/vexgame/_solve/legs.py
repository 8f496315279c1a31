"""Dates for a scheme whose steps are planned: each leg between them is solved as a game of its own.

So a short pulse gets steps as short as it needs, and the rest of the time is not slowed by it.
"""

import math
from dataclasses import replace

from .._base.arrays import Floats
from .._model.breaks.dates import between, burst_step, margin
from .._model.breaks.time_scale import steps_for_data
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._problem.function import named_by
from .._schemes.scheme import Scheme, scheme_for
from .calendar import Calendar, Span
from .frame import Frame
from .history import empty_fields
from .method import own_step
from .own_steps import OwnSteps
from .ranks import Ranks
from .threshold_frames import steps_frame


class Legs(Frame):
    """Its slices are those of the leg under way, whose clock starts at 0.

    A leg is a run of whole steps between times that can be kept, or else a part of one.
    """

    def __init__(self, scheme: Scheme, inputs: Inputs, ranks: Ranks) -> None:
        super().__init__(scheme, inputs, ranks)
        self._calendar = Calendar(self.model)
        self._kind = steps_frame(self.model)
        self._current: tuple[Span, OwnSteps] | None = None
        self._scratch = empty_fields(bool(self.model.problem.stops), self.slices.now.shape)

    def _motion_per_step(self, inputs: Inputs) -> None:
        return None

    def start(self, kept: Fields | None) -> None:
        super().start(kept)
        self._enter(self.model.time.steps - 1, None)

    def _step(self, n: int, midway: float | None, kept: Fields) -> float | None:
        span = self._calendar.span(n, midway, longest=True)
        leg, kept = self._leg(span), kept if span.early_is_kept else {}
        within = None if midway is None or midway > span.late else midway - span.early
        fields, passes = kept if n > span.first else kept or self._scratch, leg.stepper.passes
        reached = leg.step(n - span.first, within, fields)
        self.stepper.passes += leg.stepper.passes - passes
        if reached is not None or n > span.first:
            return reached and span.early + reached
        # The leg has left V where the belief would go in another of its steps.
        self.slices.later[:] = self.model.sign * fields["values"]
        if span.date is not None:
            self._cross(span.date, kept)
        if not span.early_is_kept:
            self._enter(n, span.date)
        elif n > 0:
            self._enter(n - 1, None)
        return None if span.early_is_kept else span.date

    def _cross(self, date: float, kept: Fields) -> None:
        """Turn V just after a date into V just before it, and keep V at it."""
        self._yield_to_walls(date, date + margin(self.model))
        if self.model.problem.stops:
            self._stop_at(date, kept)
        elif kept:
            kept["values"][:] = self.model.sign * self.slices.later + 0.0
        if date > 2 * margin(self.model):
            self._yield_to_walls(date - margin(self.model), date)

    def _yield_to_walls(self, early: float, late: float) -> None:
        """A wall that appears in this instant pushes the state aside, as one that moves does."""
        if "t" in named_by([self.model.problem.walls]):
            self._leg(Span(0, 1, early, late, None, False, False)).step(0, None, self._scratch)
            self.slices.later[:] = self.model.sign * self._scratch["values"]

    def _enter(self, n: int, midway: float | None) -> None:
        """Turn V into what the next leg starts from."""
        self._leg(self._calendar.span(n, midway, longest=True)).take_over()

    def _leg(self, span: Span) -> OwnSteps:
        if self._current is None or self._current[0] != span:
            values: Floats = self.slices.later
            self._current = None  # which frees its tables before the next are made
            model = leg_model(self.model, span.early, span.late, span.last - span.first)
            given = self.inputs
            inputs = Inputs(model, given.nodes, given.threads, given.spare)
            leg = self._kind(scheme_for(model), inputs, self.ranks, self.model, span.early)
            leg.slices.later[:] = values
            self._current, self.slices = (span, leg), leg.slices
        return self._current[1]


def leg_model(whole: Model, early: float, late: float, steps: int) -> Model:
    """The model between two times, with so many steps that can be kept, and with its own."""
    model = between(whole, early, late, steps)
    length = model.time.horizon
    planned = round(length / own_step(model, model.time, model.method.rates))
    # Alone, a short leg cannot tell how many steps the data's slow changes call for.
    longest = min(whole.time.horizon / steps_for_data(whole), burst_step(whole, early + length / 2))
    each = whole.method.refinement * model.time.tau / longest
    count = planned if planned >= each * steps else math.ceil(each) * steps
    return model.changed(replace(model.method, own_step=length / count))
