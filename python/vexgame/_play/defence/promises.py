"""The promises of one solution at any time and state, made when first needed and then kept."""

from functools import cached_property, lru_cache, partial

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.machine import SpareMemory, require_memory
from ..._results.record import Record
from ..._schemes.scheme import Scheme
from .drift import Drift
from .guarantee import guarantees
from .outlook import Outlook, planes_at

#: The most bytes of slices to keep, beyond the four that a step reads.
KEPT_BYTES = 2**28


class Promises:
    """In pure play they are V's planes. Mixed play cannot keep those, and a pass finds others."""

    def __init__(self, record: Record, scheme: Scheme) -> None:
        model = scheme.model
        self.record, self.scheme, self.model = record, scheme, model
        self._slice_bytes = 8 * model.space.size * model.beliefs.count * (1 + model.types)
        kept = 4 + SpareMemory().for_cache(KEPT_BYTES) // self._slice_bytes
        self._outlooks = lru_cache(kept)(self._outlook)
        self._drifts = lru_cache(4)(partial(Drift, model))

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
        return self._drifts(length) if length and self.model.problem.moves_belief else None

    def outlook(self, n: int, length: float = 0.0) -> Outlook:
        """At step n, as it looks before the belief drifts for that `length` of time."""
        return self._outlooks(0 if self.model.time.endless else n, self.drift(length))

    def _outlook(self, n: int, drift: Drift | None) -> Outlook:
        if drift is not None:
            return drift.before(self.outlook(n))
        if self.model.problem.mixed:
            return Outlook(np.zeros(self.record.shape[1:]), self._of_mixed_play[n])
        return planes_at(self.record, self.model, n, checks.threads(None))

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
