"""Anderson's acceleration of a contraction G, with a way back when it does harm."""

import numpy as np

from .._base.arrays import Floats

#: How many earlier results it mixes in, and the most entries for which it holds them.
DEPTH, MOST_ENTRIES = 4, 2**23


class Anderson:
    """Its weights come from a sample that every rank has, and so are the same in all."""

    def __init__(self, shape: tuple[int, ...], sampled: int, infinite: float) -> None:
        """Entries of the size `infinite` are not mixed: a penalty must keep its sign."""
        self._infinite = infinite
        #: The last results, as a ring; a sample of the change that led to each; and their products.
        self._results, self._changes = np.empty((DEPTH + 1, *shape)), np.empty((DEPTH + 1, sampled))
        self._gram = np.empty((DEPTH + 1, DEPTH + 1))
        self._count, self._sweeps, self._unit = 0, 0, 1.0
        self._best, self._term, self._least = np.empty(shape), np.empty(shape), np.inf
        #: Blocks since the least change; plain ones that are still due; and those after a failure.
        self._stale, self._resting, self._rest = 0, 0, 1

    def improve(self, result: Floats, sweeps: int, largest: float, sampled: Floats) -> None:
        """Replace G(x) by a better start, given G(x) - x: its largest size, and a sample."""
        if sweeps != self._sweeps or largest >= self._infinite:  # the penalty is still spreading
            self._sweeps, self._count = sweeps, 0
        self._stale += 1
        if self._count < 2 or largest < self._least:
            self._best[:], self._least, self._stale = result, largest, 0
        elif largest > 4 * self._least or self._stale > 2 * DEPTH:
            result[:], self._count = self._best, 0
            self._resting, self._rest = self._rest, min(64, 2 * self._rest)
            return
        if self._resting:
            self._resting -= 1
            return
        self._unit = self._unit if self._count else largest
        slot, held = self._count % (DEPTH + 1), min(self._count, DEPTH) + 1
        self._results[slot], self._changes[slot] = result, sampled / self._unit
        products = np.einsum("ik,k->i", self._changes[:held], self._changes[slot])
        self._gram[slot, :held] = self._gram[:held, slot] = products
        self._count += 1
        is_finite = self._infinite == np.inf or abs(result) < self._infinite
        for k, weight in enumerate(self._weights(slot, held).tolist()):
            if weight:  # as a difference, so that an entry that has settled keeps its bits
                np.subtract(self._results[k], self._results[slot], out=self._term)
                self._term *= weight
                np.add(result, self._term, out=result, where=is_finite)

    def _weights(self, last: int, held: int) -> Floats:
        """Of the other results, in the mixture whose change is least."""
        gram = self._gram[:held, :held]
        pull = gram[last, last] - gram[last]
        gaps = gram - gram[last, :, None] + pull
        gaps.flat[:: held + 1] += 1e-10 * gram.diagonal() + 1e-200
        try:
            return np.asarray(np.linalg.solve(gaps, pull))
        except np.linalg.LinAlgError:  # the sample has settled, and only the padding moves
            return np.zeros(held)
