"""The promises of one solution at any time and state, made when first needed and then kept."""

from collections import OrderedDict
from functools import cached_property

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.machine import require_memory
from ..._model.model import Model
from ..._results.record import Record
from .drift import Drift, drifts
from .guarantee import guarantees
from .outlook import Outlook, planes_at

#: The most bytes of slices to keep, beyond the four that a step reads.
KEPT_BYTES = 2**28


class Promises:
    """In pure play they are V's planes. Mixed play cannot keep those, and a pass finds others."""

    def __init__(self, record: Record, model: Model) -> None:
        self.record, self.model = record, model
        self._outlooks: OrderedDict[tuple[int, float], Outlook] = OrderedDict()
        self._drifts: dict[float, Drift] = {}
        self._slice_bytes = 8 * model.space.size * model.beliefs.count * (1 + model.types)

    @cached_property
    def _of_mixed_play(self) -> list[Floats]:
        require_memory(
            self._slice_bytes * (self.model.time.steps + 1),
            "The uninformed player's strategy in mixed play",
            "Use fewer steps, cells or beliefs.",
        )
        found = guarantees(self.record, self.model, checks.threads(None), None)
        return [sure for _, sure in found][::-1]

    def drift(self, length: float) -> Drift | None:
        if not (length and drifts(self.model)):
            return None
        if length not in self._drifts:
            self._drifts = dict(list(self._drifts.items())[-3:]) | {
                length: Drift(self.model, length)
            }
        return self._drifts[length]

    def outlook(self, n: int, length: float = 0.0) -> Outlook:
        """At step n, as it looks before the belief drifts for that `length` of time."""
        drift, n = self.drift(length), n * (not self.model.time.endless)
        key = n, length * (drift is not None)
        if (found := self._outlooks.pop(key, None)) is None:
            if drift is not None:
                found = drift.before(self.outlook(n))
            elif self.model.problem.mixed:
                found = Outlook(np.zeros(self.record.shape[1:]), self._of_mixed_play[n])
            else:
                found = planes_at(self.record, self.model, n, checks.threads(None))
        self._outlooks[key] = found
        if len(self._outlooks) > 4 + KEPT_BYTES // self._slice_bytes:
            self._outlooks.popitem(last=False)
        return found

    def place(self, t: float) -> tuple[int, float]:
        """The step that contains t, and how far into it t is."""
        if self.model.time.endless:
            return 0, 0.0
        position = min(max(t / self.model.time.tau, 0), self.model.time.steps)
        if abs(position - round(position)) < 1e-9:
            return round(position), 0.0
        return int(position), position % 1

    def at(self, t: float, x: Floats, columns: Ints) -> Floats:
        """(n, k, I), for the belief nodes `columns` (n or 1, k)."""
        n, share = self.place(t)
        nodes, weights, _ = self.record.weights(np.full(len(x), n), x, self.record.space.cubic)
        total = np.zeros((len(x), columns.shape[1], self.model.types))
        for step, part in ((n, 1 - share), (n + 1, share))[: 1 + (share > 0)]:
            vectors = self.outlook(step).vectors[nodes[..., None], columns[:, None]]
            total += part * np.einsum("nw,nwki->nki", weights, vectors)
        return total
