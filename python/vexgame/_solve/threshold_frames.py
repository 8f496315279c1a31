"""The frames in which news minds the thresholds; see `_schemes/threshold_motion.py`."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._model.evidence import belief_resolution
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.tempo import tempo
from .._schemes.belief_motion import BeliefMotion
from .._schemes.scheme import Scheme
from .._schemes.stages import Stages
from .._schemes.threshold_motion import (
    CutMotion,
    FullRevelation,
    ImplicitMotion,
    minds_thresholds,
    signals,
)
from .calendar import Span
from .frame import Frame
from .own_steps import OwnSteps
from .ranks import Ranks
from .splitting import Pieces, Splitting, pieces_for_belief


def steps_frame(model: Model) -> type[OwnSteps]:
    """For a scheme whose steps are planned."""
    if not minds_thresholds(model):
        return OwnSteps
    return ImplicitSteps if model.types == 2 else CutSteps


def pieces_frame(model: Model) -> type[Splitting]:
    """For an adaptive scheme, if the belief moves."""
    if not minds_thresholds(model):
        return Splitting
    return ImplicitPieces if model.types == 2 else CutPieces


class Unsplit(Frame):
    """The stepper leaves out the envelope, which would hide the jumps in Y. `_finish` takes it."""

    def __init__(self, scheme: Scheme, inputs: Inputs, ranks: Ranks, *more: Any) -> None:
        super().__init__(scheme, inputs, ranks, *more)
        own, self.stages = self.stages, Stages(self._plain, None)
        # They see only Y, and not the numbers that it was made of. The median keeps a penalty out.
        scale = float(np.median(self.model.ends.terminal_sample, axis=0).min())
        size, share = own.rounding
        self.stages.allow_for_rounding(max(scale, size), share)

    @cached_property
    def _plain(self) -> Inputs:
        """Of the stepper's model with its envelope."""
        given = self.inputs
        return Inputs(super()._stepped_model(), given.nodes, given.threads, given.spare)

    def _stepped_model(self) -> Model:
        return self._plain.model.changed(replace(self.model.method, convexify=False))

    def _motion_per_step(self, inputs: Inputs) -> BeliefMotion | None:
        """That changes no V that is made of Y."""
        return FullRevelation(self.model) if self.model.method.convexify else None

    def _finish(self, t: float, kept: Fields) -> None:
        """Turn the Y in `slices.now` into V. What the stepper has flagged stays so."""
        self.slices.swap()
        if self.model.problem.stops:
            self._stop_at(t, kept)
        else:
            before = kept["revealing"].copy() if kept else None
            self._apply_stages(t, kept, clips=False)
            if before is not None:
                kept["revealing"] |= before
        self.slices.swap()
        self.stepper.restart()


class Implicit(Unsplit):
    """An `ImplicitMotion` ends each of the stepper's advances."""

    @cached_property
    def _motion(self) -> ImplicitMotion:
        return ImplicitMotion(self._plain)

    @cached_property
    def _length(self) -> float:
        """The time from one motion to the next."""
        return self._plain.model.time.tau

    def _advance(self, start: float, end: float, kept: Fields) -> float:
        reached = super()._advance(start, end, kept)
        if reached <= end:
            stops = self.stages.obstacles(end) if self.model.problem.belief_stops else None
            self._motion.move(end, self._length, self.slices.now, stops)
            self._finish(end, kept)
        return reached


class ImplicitSteps(Implicit, OwnSteps):
    """The belief moves at the end of each planned step."""


class CutSteps(OwnSteps):
    """The belief moves before each planned step, whose one envelope follows its costs."""

    def _motion_per_step(self, inputs: Inputs) -> BeliefMotion:
        return CutMotion(inputs, inputs.model.time.tau)


class WholePieces(Unsplit, Splitting):
    """Their error is of the first order, so they go with the belief cells, even if news is weak.

    A study measures it as it refines those.
    """

    def _count(self, model: Model) -> float:
        least = max(self._rate(), belief_resolution(model) / tempo(model).span)
        return max(pieces_for_belief(model, least), model.time.tau / self.stepper.longest)

    def _rate(self) -> float:
        return 0.0


class ImplicitPieces(Implicit, WholePieces):
    """The belief moves at the end of each piece."""

    def _go_on(self, span: Span, start: float, kept: Fields) -> float | None:
        count, length, _ = self._pieces_of(span)
        self._length = length / count
        return super()._go_on(span, start, kept)

    def _turns(self, pieces: Pieces) -> tuple[range, BeliefMotion | None]:
        return range(2, 2 * pieces.number, 2), None


class CutPieces(WholePieces):
    """The belief moves at the start of each piece."""

    def _go_on(self, span: Span, start: float, kept: Fields) -> float | None:
        self._early = span.early
        if start < span.late:
            return super()._go_on(span, start, kept)
        self.slices.now[:] = self.slices.later
        self._pieces_of(span).motion.move(start, self.slices.now)
        self.slices.swap()
        self.stepper.restart()
        return math.nextafter(start, -math.inf)  # so that a store can tell that it has moved

    def _advance(self, start: float, end: float, kept: Fields) -> float:
        reached = super()._advance(start, end, kept)
        if reached <= self._early:
            self._finish(end, kept)
        return reached

    def _turns(self, pieces: Pieces) -> tuple[range, BeliefMotion | None]:
        return range(2, 2 * pieces.number, 2), pieces.motion

    def _motion_over(self, length: float) -> BeliefMotion:
        return CutMotion(self._plain, length)

    def _rate(self) -> float:
        return signals(self.model).rate
