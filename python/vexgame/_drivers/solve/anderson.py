"""Anderson's acceleration of a contraction G, with a way back when it does harm."""

from collections import deque

import numpy as np

from ..._base.arrays import Floats

#: How many earlier results it mixes in, and the most entries for which it holds them.
DEPTH, MOST_ENTRIES = 6, 2**23


class Anderson:
    """Its weights come from a sample that every rank has, and so are the same in all."""

    def __init__(self) -> None:
        self._results: deque[Floats] = deque(maxlen=DEPTH + 1)
        self._changes: deque[Floats] = deque(maxlen=DEPTH + 1)
        self._sweeps = 0
        self._best, self._least = np.empty(0), np.inf
        #: Blocks since the least change; plain ones that are still due; and those after a failure.
        self._stale, self._resting, self._rest = 0, 0, 1

    def improve(self, result: Floats, sweeps: int, largest: float, sampled: Floats) -> None:
        """Replace G(x) by a better start, given G(x) - x: its largest size, and a sample."""
        if sweeps != self._sweeps:
            self._least *= sweeps / max(1, self._sweeps)
            self._sweeps = sweeps
            self._forget()
        plain = len(self._results) < 2
        self._stale += 1
        if (
            not plain
            and largest >= self._least
            and (largest > 4 * self._least or self._stale > 2 * DEPTH)
        ):
            result[:] = self._best
            self._resting, self._rest = self._rest, min(64, 2 * self._rest)
            self._forget()
            return
        copy = result.copy()
        if plain or largest < self._least:
            self._best, self._least, self._stale = copy, largest, 0
        if self._resting:
            self._resting -= 1
            return
        self._results.append(copy)
        self._changes.append(sampled)
        for weight, earlier in zip(self._weights().tolist(), self._results, strict=False):
            result += weight * (earlier - copy)

    def _forget(self) -> None:
        self._results.clear()
        self._changes.clear()

    def _weights(self) -> Floats:
        """Of all results but the last, in the mixture whose change is least."""
        changes = np.array(self._changes)
        changes /= abs(changes).max() or 1
        gaps = changes[:-1] - changes[-1]
        gram = np.einsum("ik,jk->ij", gaps, gaps)
        gram += np.diag(1e-10 * gram.diagonal() + 1e-200)
        return np.asarray(np.linalg.solve(gram, -np.einsum("ik,k->i", gaps, changes[-1])))
