"""Steps of a length that was planned for the scheme, whatever times the user keeps.

Many short moves would blur V. So a kept time that falls within a step is read between its two ends.
"""

from dataclasses import replace

import numpy as np

from .._model.fields import Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.payable import extrapolation_limits
from .._schemes.scheme import Scheme
from .frame import Frame
from .history import empty_fields
from .ranks import Ranks


def with_own_steps(model: Model) -> Model:
    """The model whose steps have the length `own_step`, if its method has one."""
    time, length = model.time, model.method.own_step
    if length is None:
        return model
    if time.endless:
        return model.changed(time=replace(time, horizon=length))
    return model.changed(time=replace(time, steps=round(time.horizon / length)))


class OwnSteps(Frame):
    """Between kept times, `slices.later` has V at the start of the last own step that is passed."""

    def __init__(
        self,
        scheme: Scheme,
        inputs: Inputs,
        ranks: Ranks,
        whole: Model | None = None,
        offset: float = 0.0,
    ) -> None:
        """The model may be a leg of a `whole` one, on whose clock it begins at `offset`."""
        super().__init__(scheme, inputs, ranks)
        self._time, self._offset = self.stepper.model.time, offset
        self._limits = extrapolation_limits(whole or self.model)
        #: The fields of the next own step, if that has been taken into `slices.now` already.
        self._ahead: Fields | None = None

    def _stepped_model(self) -> Model:
        return with_own_steps(self.model)

    def _step(self, n: int, midway: float | None, kept: Fields) -> float | None:
        own, steps = self._time, self.model.time.steps
        # The own step to take: the last that starts before the time that has been reached.
        k = (-(-(n + 1) * own.steps // steps) if midway is None else own.step_from(midway)) - 1
        # How far into it the kept time is, in the user's steps; less than 0 if that comes earlier.
        into = n * own.steps - k * steps
        if into <= 0:
            self._pass(k, {} if into else kept)
            return own.at(k) if into else None
        if kept:
            self._read_between(k, into / steps, kept)
        return None

    def _pass(self, k: int, kept: Fields) -> None:
        if self._ahead is None:
            self._take(k, kept)
        else:
            for name, field in kept.items():
                field[:] = self._ahead[name]
        self._ahead = None
        self.slices.swap()

    def _read_between(self, k: int, share: float, kept: Fields) -> None:
        if self._ahead is None:
            fields = empty_fields(bool(self.model.problem.stops), self.slices.now.shape)
            self._take(k, fields)
            self._ahead = fields
        for name, field in kept.items():
            field[:] = self._ahead[name]
        kept["values"][:] += share * (self.model.sign * self.slices.later - self._ahead["values"])

    def _take(self, k: int, kept: Fields) -> None:
        self._advance(self._time.at(k + 1), self._time.at(k), kept)
        if self._limits is not None:
            limits = np.array(self._limits.at(self._offset + self._time.at(k)))
            np.clip(self.slices.now, *limits, out=self.slices.now)
            if kept:
                kept["values"][:] = kept["values"].clip(*np.sort(self.model.sign * limits))
