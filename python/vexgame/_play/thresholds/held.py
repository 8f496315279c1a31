"""The controls along a line, and the ramp that holding them makes of a switch.

A control that is held for a while must not carry the state past its switch. So it goes through all
the values between the two, over the stretch from which the switch is in reach.
"""

import numpy as np

from ..._base.arrays import Floats
from ..._results.record import Record
from ..._schemes.scheme import Scheme
from ..look_ahead import Choice
from ..steering import Steering, is_continuous, look_lengths
from .lines import Line
from .runs import Run

#: A control is read at so many points round its switch.
SAMPLES = 256


class HeldControls:
    """As in play, whose look evens out the ripples of a solve's steps; or else for an instant."""

    def __init__(self, record: Record, scheme: Scheme, step: int) -> None:
        self._model, self._steering = scheme.model, Steering(record, scheme, "thresholds")
        self._t = record.time.at(record.time.playing(step))
        self._are_held = not scheme.model.method.adaptive
        self._period = 0.0 if is_continuous(scheme) else record.time.tau

    def at(self, x: Floats, p: Floats) -> Choice:
        if self._are_held:
            return self._steering.controls(self._t, self._period, x, p)
        return self._steering.at_once(self._t, x, p)

    def without_ramps(self, line: Line, pairs: list[tuple[Run, Run]]) -> list[tuple[Run, Run]]:
        """Join the changes that are no further apart than the moves on their two sides close in."""
        joined = pairs[:1]
        for before, after in pairs[1:]:
            first, middle = joined[-1]
            if self._are_held and middle == before:
                ahead, behind = self._shifts(line, line.steps[[first.last, after.first]])
                if line.steps[middle.last] - line.steps[first.last + 1] < ahead - behind:
                    joined[-1] = first, after
                    continue
            joined.append((before, after))
        return joined

    def rest(self, line: Line, before: Run, after: Run) -> float | None:
        """Where the state rests on the ramp between two runs, if both lead to it."""
        if not self._are_held or after.first == before.last + 1:
            return None
        s = np.linspace(line.steps[before.last], line.steps[after.first], SAMPLES)
        ways = np.sign(self._shifts(line, s))
        return float(s[0] + np.ptp(s) * (1 + ways.mean()) / 2) if ways[0] > 0 > ways[-1] else None

    def _shifts(self, line: Line, s: Floats) -> Floats:
        """How far along the line the drift takes its points while their controls are held."""
        model, (x, p) = self._model, line.at(s)
        if not line.x[1].any():
            return np.zeros(len(s))
        choice = self.at(x := model.space.fold(x), p)
        arguments = model.batches.arguments(self._t, x, p=p, u=choice.u, v=choice.v)
        speeds = model.dynamics.drift(arguments)[line.x[1].argmax()].ravel()
        return np.asarray(speeds * np.maximum(look_lengths(model, self._t, x), self._period))
