"""Kept slices that go to a store, which also holds checkpoints."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Floats
from ..._base.wrapping import unwrap
from ..._model.fields import Fields
from ..._results.record import Record
from ..._store.array import StoredArray
from ..._store.errors import StoreError, refuse_other_problem
from ..._store.format import CHECKPOINT, outcome
from ..._store.identity.compare import problem_difference
from ..._store.identity.digest import Sums, combined
from ..._store.identity.inputs import DigestedInputs
from ..._store.read import finished_step, read, read_finished
from ..._store.topics import read_warnings, stored_warnings
from ..._store.write import ChunkWriter, MetadataWriter
from .history import History
from .ranks import Ranks


class StoredHistory(History):
    """Writes each kept slice as it is finished, and holds only the current one."""

    #: Checkpoints are at least this many seconds apart, and take at most a twentieth of the time.
    #: Kept slices are noted as finished ten times as often.
    INTERVAL = 1.0

    def __init__(
        self,
        record: Record,
        stops: bool,
        path: Path,
        ranks: Ranks,
        inputs: DigestedInputs,
        cleanup: ExitStack,
    ) -> None:
        own = inputs.nodes
        ranks.collectively(
            lambda: History.__init__(self, record, stops, (len(own), record.shape[2]))
        )
        self._path, self._ranks, self._own, self._inputs = path, ranks, own, inputs
        # If the belief moves, a step does not read V, so a kept slice cannot serve as a checkpoint.
        problem = inputs.model.problem
        self._resumes_from_values = problem.switching is None and not problem.hears_news

        def open_store() -> MetadataWriter | None:
            if ranks.rank > 0:
                return None
            metadata = cleanup.enter_context(MetadataWriter(path))
            metadata.open(record, stops, ranks.size)
            return metadata

        self._metadata = ranks.collectively(open_store)
        attributes = ranks.broadcast(self._metadata.attributes if self._metadata else {})
        self._complete, self._progress = attributes["complete"] is True, attributes["progress"]
        self._stored = None
        if self._complete or self._progress is not None:
            self._stored = self._require_same_problem(attributes)
        record.seconds = attributes["seconds"]
        record.warnings.update(read_warnings(attributes["warnings"]))
        #: How many of each array's flags this process found true. The first has earlier runs' too.
        earlier = (attributes["flags"] if ranks.rank == 0 else None) or {}
        self._trues = {name: earlier.get(name, 0) for name in self._fields if name != "values"}
        #: For the last finished steps, this process's part of the digest and its true flags.
        self._totals: dict[int, tuple[Sums, dict[str, int]]] = {}
        self._noted, self._due = -math.inf, time.perf_counter() + self.INTERVAL
        if not self._complete:
            self._on_rank_0(MetadataWriter.prepare)
        if not self._complete and (self._progress or {}).get("step") != record.kept[0]:
            self._writer = ranks.collectively(lambda: ChunkWriter(path))
            self._share_chunks()

    def _require_same_problem(self, attributes: dict[str, Any]) -> Record:
        """Read the problem as the finished steps read it, and compare."""
        ranks, path, inputs = self._ranks, self._path, self._inputs
        stored = ranks.collectively(lambda: read(path, attributes))
        ranks.collectively(lambda: inputs.replay(finished_step(path, attributes, stored)))
        sums = combined(ranks.allgather(inputs.sums))
        ranks.collectively(
            lambda: refuse_other_problem(
                path, problem_difference(stored, inputs.model, lambda: sums)
            )
        )
        return stored

    def _share_chunks(self) -> None:
        record, ranks, own = self.record, self._ranks, self._own
        # A rank writes the chunks that start in its part of the numbering, and fetches what it
        # lacks.
        size, rows = record.shape[1], self._writer.rows
        start, stop = (
            min(size, (rank * size // ranks.size + rows // 2) // rows * rows)
            for rank in (ranks.rank, ranks.rank + 1)
        )
        self._written = range(start, size if ranks.rank == ranks.size - 1 else stop)
        nodes = np.arange(self._written.start, self._written.stop)
        self._sources = np.searchsorted(own, nodes).clip(max=len(own) - 1)
        lacking = own[self._sources] != nodes
        halo, self._exchange = ranks.halo(nodes[lacking])
        self._sources[halo - start] = len(own) + np.arange(len(halo))
        self._halo = len(halo)

    def resume(self, carried: Floats) -> int | None:
        if self._stored is None:
            return None
        return self._ranks.collectively(lambda: self._restore(carried))

    def _restore(self, carried: Floats) -> int:
        assert self._stored is not None
        record, ranks, arrays = self.record, self._ranks, self._stored.fields
        step, slot = self._progress["step"], self._progress.get("slot")
        first = int(np.searchsorted(record.kept, step))
        for array in arrays.values():
            for index in islice(unwrap(array).indices(), ranks.rank, None, ranks.size):
                if index[0] * array.chunks[0] >= first:
                    unwrap(array).require(index)
        if step > record.kept[0] and slot is None:
            carried[:] = record.sign * arrays["values"][self._index(step), self._own]
        elif step > record.kept[0]:
            carried[:] = StoredArray(self._path, CHECKPOINT, float, (2, *record.shape[1:]))[
                slot, self._own
            ]
        return int(step)

    def outputs(self, n: int) -> Fields | None:
        return None if self._index(n) is None else self._fields

    def passed(self, n: int, carried: Floats) -> None:
        index = self._index(n)
        if index is not None:
            for name, rows in self._fields.items():
                self._write(name, index, rows)
            for name in self._trues if not self._ranks.spare else ():
                self._trues[name] += int(np.count_nonzero(self._fields[name]))
        self._totals = dict(list(self._totals.items())[-1:])
        self._totals[n] = dict(self._inputs.sums), dict(self._trues)
        if index is not None and (self._resumes_from_values or index == 0):
            alone = self._ranks.size == 1  # which can catch up in `rescue`
            if index == 0 or not alone or time.perf_counter() > self._noted + self.INTERVAL / 10:
                self._note(n, None)
        elif self._ranks.broadcast(time.perf_counter() > self._due):
            self._checkpoint(n, carried)

    def rescue(self, n: int, carried: Floats) -> None:
        if self._ranks.size == 1 and (self._progress is None or self._progress["step"] > n):
            with suppress(StoreError):
                if self._resumes_from_values and self._index(n) is not None:
                    self._note(n, None)
                else:
                    self._checkpoint(n, carried)

    def _checkpoint(self, n: int, carried: Floats) -> None:
        began = time.perf_counter()
        slot = 1 if self._progress and self._progress["slot"] == 0 else 0  # never over the last one
        self._write(CHECKPOINT, slot, carried)
        self._note(n, slot)
        self._due += 20 * (time.perf_counter() - began)

    def _note(self, n: int, slot: int | None) -> None:
        progress = {"step": n, "slot": slot}
        sums, trues = zip(*self._ranks.allgather(self._totals[n]), strict=True)
        self._on_rank_0(
            lambda metadata: metadata.update(
                progress=progress,
                digest=combined(sums),
                flags={name: sum(part[name] for part in trues) for name in self._trues},
                seconds=self._seconds(),
                warnings=stored_warnings(self.record.warnings),
                **outcome(self.record),
            )
        )
        self._progress, self._noted = progress, time.perf_counter()
        self._due = self._noted + self.INTERVAL

    def _on_rank_0(self, action: Callable[[MetadataWriter], None]) -> None:
        self._ranks.collectively(lambda: None if self._metadata is None else action(self._metadata))

    def _write(self, name: str, index: int, own: NDArray[Any]) -> None:
        halo = np.empty((self._halo, own.shape[1]), own.dtype)
        self._exchange(own, halo)

        def write_chunk(offset: int) -> None:
            sources = self._sources[offset : offset + self._writer.rows]
            in_halo = sources >= len(own)
            if in_halo.any():
                rows = own[sources.clip(max=len(own) - 1)]
                rows[in_halo] = halo[sources[in_halo] - len(own)]
            else:
                rows = own[sources[0] : sources[-1] + 1]
            self._writer.write(name, index, self._written[offset], rows)

        def write_chunks() -> None:
            from concurrent.futures import ThreadPoolExecutor

            offsets = range(0, len(self._written), self._writer.rows)
            threads = min(self._inputs.threads, len(offsets), own.nbytes >> 21)
            if threads < 2:
                list(map(write_chunk, offsets))
                return
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(write_chunk, offsets))

        self._ranks.collectively(write_chunks)

    def finish(self) -> Record:
        if not self._complete:
            self._on_rank_0(MetadataWriter.finish)
        return self._ranks.collectively(lambda: read_finished(self._path))
