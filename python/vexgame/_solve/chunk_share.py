"""One rank's part in writing a stored array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Ints
from .._store.write import ChunkWriter
from .ranks import Ranks


class ChunkShare:
    """It writes the chunks that start in its part of the array, and fetches what it lacks."""

    def __init__(
        self, writer: ChunkWriter, ranks: Ranks, own: Ints, nodes: Ints | range, threads: int
    ) -> None:
        """The array has a row for each of `nodes`, and this rank computes `own`. Both ascend."""
        self._writer, self._threads = writer, threads
        size, rows = len(nodes), writer.rows
        start, stop = (
            min(size, (rank * size // ranks.size + rows // 2) // rows * rows)
            for rank in (ranks.rank, ranks.rank + 1)
        )
        self._written = range(start, size if ranks.rank == ranks.size - 1 else stop)
        places = np.arange(self._written.start, self._written.stop)
        wanted = places if isinstance(nodes, range) else nodes[places]
        self._sources = np.searchsorted(own, wanted).clip(max=len(own) - 1)
        halo, self._exchange = ranks.halo(wanted[own[self._sources] != wanted])
        self._sources[np.searchsorted(wanted, halo)] = len(own) + np.arange(len(halo))
        self._halo = len(halo)

    def write(self, name: str, index: int, own: NDArray[Any]) -> int:
        """Return how many entries of this process's chunks are not 0."""
        from concurrent.futures import ThreadPoolExecutor

        halo = np.empty((self._halo, own.shape[1]), own.dtype)
        self._exchange(own, halo)

        def write_chunk(offset: int) -> int:
            sources = self._sources[offset : offset + self._writer.rows]
            in_halo = sources >= len(own)
            if in_halo.any() or sources[-1] - sources[0] >= len(sources):
                rows = own[sources.clip(max=len(own) - 1)]
                rows[in_halo] = halo[sources[in_halo] - len(own)]
            else:
                rows = own[sources[0] : sources[-1] + 1]
            return self._writer.write(name, index, self._written[offset], rows)

        offsets = range(0, len(self._written), self._writer.rows)
        threads = min(self._threads, len(offsets), own.nbytes >> 21)
        if threads < 2:
            return sum(map(write_chunk, offsets))
        with ThreadPoolExecutor(threads) as pool:
            return sum(pool.map(write_chunk, offsets))
