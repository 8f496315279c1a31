"""Steps of the scheme's own length, whatever times the user keeps.

Many short moves would blur V. So a kept time that falls within a step is read between its two ends.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._geometry.time_grid import TimeGrid
from ..._model.fields import Fields, field_types
from ..._model.inputs import Inputs
from ..._model.model import Model
from ..._model.payable import extrapolation_limits
from ..stepper import Later, Peers, Stepper


def own_time(model: Model) -> TimeGrid:
    time, length = model.time, model.method.own_step
    if length is None:
        return time
    return (
        replace(time, horizon=length)
        if time.endless
        else replace(time, steps=round(time.horizon / length))
    )


class OwnSteps(Stepper):
    """Between kept times it carries V at the start of the last own step that it has finished."""

    def __init__(self, inputs: Inputs, make: Callable[[Inputs], Stepper]) -> None:
        super().__init__(inputs)
        model, self._time = inputs.model, own_time(inputs.model)
        # The digest reads the problem at times of its own, which do not depend on V.
        own = Inputs(model.changed(time=self._time), inputs.nodes, inputs.threads, inputs.spare)
        self._inner = inner = make(own)
        self.stages, self.reach_varies, self.tau = inner.stages, inner.reach_varies, self._time.tau
        self._limits = extrapolation_limits(model) if model.method.own_step else None
        #: An own step that is taken but not yet passed: its number, its rows and its fields.
        self._ahead: tuple[int, Floats, Fields] | None = None

    def join(self, peers: Peers) -> None:
        self._inner.join(peers)

    def start(self, carried: Floats, kept: Fields | None) -> None:
        (self.inputs.final_means if self.model.problem.belief_payoffs else self.inputs.terminal)()
        self._inner.start(carried, kept)

    def _first_after(self, n: int) -> int:
        """The first own step that starts no earlier than step n does."""
        return -(-n * self._time.steps // self.model.time.steps)

    def mark(self, t: float, reached: Bools) -> None:
        n = self.model.time.step_from(t)
        steps = range(max(0, self._first_after(n) - 1), self._first_after(n + 1))
        for k in steps if self.reach_varies else steps[:1]:
            self._inner.mark(self._time.at(k), reached)

    def step(
        self, n: int, later: Later, carried: Floats, kept: Fields | None, midway: float | None
    ) -> float | None:
        if midway is None:
            self.inputs.review(n)
        k = (self._first_after(n + 1) if midway is None else self._time.step_from(midway)) - 1
        # How far into the own step k the kept time is, in the user's steps; less than 0 if before.
        into = n * self._time.steps - k * self.model.time.steps
        if into <= 0:
            self._pass(k, later, carried, None if into else kept)
            return self._time.at(k) if into else None
        carried[:] = later.rows[: len(carried)]
        if kept:
            fields, share = self._look_ahead(k, later)[1], into / self.model.time.steps
            for name, field in kept.items():
                field[:] = fields[name]
            kept["values"][:] += share * (self.model.sign * carried - fields["values"])
        return None

    def _pass(self, k: int, later: Later, carried: Floats, kept: Fields | None) -> None:
        if self._ahead is None or self._ahead[0] != k:
            self._take(k, later, carried, kept)
            return
        carried[:], fields = self._look_ahead(k, later)
        for name, field in (kept or {}).items():
            field[:] = fields[name]

    def _look_ahead(self, k: int, later: Later) -> tuple[Floats, Fields]:
        if self._ahead is None or self._ahead[0] != k:
            shape, self._ahead = (len(self.nodes), self.model.beliefs.count), None
            kinds = field_types(bool(self.model.problem.stops))
            rows = np.empty(shape)
            fields: Fields = {name: np.empty(shape, kind) for name, kind in kinds.items()}
            self._take(k, later, rows, fields)
            self._ahead = k, rows, fields
        return self._ahead[1:]

    def _take(self, k: int, later: Later, carried: Floats, kept: Fields | None) -> None:
        self._inner.step(k, later, carried, kept, None)
        self.passes = self._inner.passes
        if self._limits is not None:
            limits = np.array(self._limits.at(self._time.at(k)))
            np.clip(carried, *limits, out=carried)
            if kept:
                kept["values"][:] = kept["values"].clip(*np.sort(self.model.sign * limits))
