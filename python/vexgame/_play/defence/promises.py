"""The promises of one solution at any time and state, made when first needed and then kept."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.machine import SpareMemory, require_memory
from ..._model.evidence import Experimenter, motion_by_type
from ..._model.rates.terms import common_parts, steered_parts
from ..._problem.function import named_by
from ..._results.record import Record
from ..._schemes.scheme import Scheme
from ..gains import Gains
from .guarantee import guarantees
from .outlook import Outlook, before, planes_at

#: The most bytes of slices to keep, beyond the eight that a step reads.
KEPT_BYTES = 2**28


class Interval(NamedTuple):
    """Over which the belief moves at once."""

    t: float
    length: float
    #: What the news is expected to be.
    experiment: Experimenter


class Promises:
    """In pure play these are V's supporting planes. In mixed play a backward pass finds them."""

    def __init__(self, record: Record, scheme: Scheme) -> None:
        model = scheme.model
        self.record, self.scheme, self.model = record, scheme, model
        self._slice_bytes = 8 * model.space.size * model.beliefs.count * (1 + model.types)
        kept = 8 + SpareMemory().for_cache(KEPT_BYTES) // self._slice_bytes
        self.steps_around = lru_cache(4)(record.steps_around)
        self._outlooks = lru_cache(kept)(self._outlook)
        self._motions = lru_cache(4)(
            lambda interval: motion_by_type(
                model, interval.t, interval.length, interval.experiment, checks.threads(None)
            )
        )
        steered, common = steered_parts(model), common_parts(model, model.problem.discount)
        #: Of the rates that the controls set; and of all that `stage` leaves out.
        self.steered = Gains(model, steered)
        self._gains = Gains(
            model,
            steered._replace(
                jumps=steered.jumps + common.jumps, discount_over=common.discount_over
            ),
        )
        self.transition_over = lru_cache(4)(model.process.transition_over)

    @cached_property
    def _of_mixed_play(self) -> list[Floats]:
        require_memory(
            self._slice_bytes * (self.model.time.steps + 1),
            "The uninformed player's strategy in mixed play",
            "Use fewer steps, cells or beliefs.",
        )
        found = guarantees(self.record, self.model, checks.threads(None), None)
        return [sure for _, sure in found][::-1]

    def outlook(self, n: int, interval: Interval | None = None) -> Outlook:
        """Return that of step n, from before the belief's motion over any `interval`."""
        if interval is not None and "t" not in named_by(self.model.problem.news):
            interval = interval._replace(t=0.0)
        return self._outlooks(0 if self.model.time.endless else n, interval)

    def _outlook(self, n: int, interval: Interval | None) -> Outlook:
        if interval is not None:
            return before(self._motions(interval), self.outlook(n).vectors, checks.threads(None))
        if self.model.problem.mixed:
            return Outlook(np.zeros(self.record.shape[1:]), self._of_mixed_play[n])
        return planes_at(self.record, self.model, n, checks.threads(None))

    def blended(self, t: float) -> Outlook:
        """Return the outlook at any time."""
        parts = [
            [share * part for part in self.outlook(n)] for n, share in self.steps_around(t).items()
        ]
        return Outlook(*(sum(each[1:], each[0]) for each in zip(*parts, strict=True)))

    def gains(self, arguments: dict[str, Any], x: Floats, end: float) -> list[Floats]:
        """Return what the rates add to each type's last promise, by belief node."""
        return self._gains.by_type(self.blended(end).vectors, arguments, x)

    def place(self, t: float) -> tuple[int, float]:
        """Return the step that contains t, and how far into it t is."""
        steps = self.steps_around(t)
        return min(steps), steps.get(min(steps) + 1, 0.0)

    def weights(self, t: float, x: Floats, is_linear: bool = False) -> tuple[Ints, Floats]:
        """Return the state nodes and weights, (n, corners), by which they are read at x."""
        index = np.full(len(x), self.place(t)[0])
        return self.record.weights(index, x, self.record.space.cubic and not is_linear)[:2]

    def at(self, t: float, x: Floats, columns: Ints, is_linear: bool = False) -> Floats:
        """Return the promises (n, k, I) of the belief nodes `columns` (n or 1, k) at t and x."""
        nodes, weights = self.weights(t, x, is_linear)
        total = np.zeros((len(x), columns.shape[1], self.model.types))
        for step, part in self.steps_around(t).items():
            vectors = self.outlook(step).vectors[nodes[..., None], columns[:, None]]
            total += part * np.einsum("nw,nwki->nki", weights, vectors)
        return total
