"""The digest of an H that names z.

The slopes that a solve meets cannot be known without solving, so H is read at made-up ones. They
come from arithmetic that every machine rounds alike, and are part of store format 2.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._base.arrays import Floats, Ints, blocks, frozen, spread
from ..._base.native import core
from ..._model.model import Model
from ..._problem.function import Function

#: The fewest points to read: in all, or in each step if H names t.
LEAST_IN_ALL, LEAST_PER_STEP = 2**15, 2**10
#: Ordinary slopes are below 14 in size, and steep ones this many times as large.
STEEP = 1000.0


class SlopeSample:
    """Every node and belief. If H names t, every step too, where large grids' nodes take turns."""

    def __init__(
        self, model: Model, hamiltonian: Function, nodes: Ints, x: Floats, threads: int
    ) -> None:
        self._model, self._function, self._threads = model, hamiltonian, threads
        self._nodes, self._x = nodes, x
        self._size, self._count = model.space.size, model.beliefs.count
        self._timed = "t" in hamiltonian.uses
        entries = self._size * self._count
        self._stride = max(k for k in (1, 3, 7, 17) if k == 1 or k * 2**11 <= entries)
        self._turns = max(k for k in (1, 3, 7, 17) if k <= min(self._stride, model.time.steps))
        self._draws = -(-(LEAST_PER_STEP if self._timed else LEAST_IN_ALL) // entries)
        self._by_belief = 0.3 + 0.7 * spread(self._count, 11)
        self._parts: dict[tuple[int, int], tuple[Ints, core.Digest]] = {}

    def sums(self, t: float, step: int) -> Iterator[list[float]]:
        yield from self._read(t, step, self._turns if self._timed else 1, 1.0)
        if step % 8 == 0:
            # H need not be defined for slopes that the solve never meets.
            with suppress(Exception):
                yield from self._read(t, step, self._stride, STEEP)

    def _read(self, t: float, step: int, stride: int, scale: float) -> Iterator[list[float]]:
        turn = stride, step % stride
        if turn not in self._parts:
            own: Ints = np.flatnonzero(self._nodes % stride == step % stride)
            places, size = self._nodes[own] // stride, self._size // stride + 1
            digest = core.Digest(
                nodes=places, size=size, u_count=self._draws, v_count=1, beliefs=self._count
            )
            self._parts[turn] = own, digest
        own, digest = self._parts[turn]
        for rows in blocks(len(own), 2**17 // (self._draws * self._count)):
            arguments = self._model.batches.arguments(t, self._x[own[rows]])
            arguments["z"] = frozen(self._slopes(self._nodes[own[rows]], step, scale))
            h, label = self._function.number(arguments), (scale > 1) << 32 | step
            yield digest.of(
                h, first=rows.start, rows=rows.stop - rows.start, label=label, threads=self._threads
            )

    def _slopes(self, nodes: Ints, step: int, scale: float) -> Floats:
        """(d, nodes, draws, 1, beliefs)"""
        serial = (nodes[:, None] + 7919 * step) * self._draws + np.arange(self._draws)
        turns = np.sqrt([2, 3, 5, 7, 11, 13][: self._model.dim])[:, None, None] * serial
        even = 2 * (turns - np.floor(turns)) - 1
        return np.asarray((scale * even / (1.072 - abs(even)))[..., None, None] * self._by_belief)
