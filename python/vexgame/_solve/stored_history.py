"""Kept slices that go to a store, which also holds checkpoints."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import islice, product
from pathlib import Path

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.wrapping import unwrap
from .._geometry.time_grid import Position
from .._model.breaks.dates import dates
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._results.record import Record
from .._schemes.halo import Slices
from .._store.array import StoredArray
from .._store.errors import StoreError, refuse_other_problem
from .._store.format import CHECKPOINT, PADDING, large_arrays, outcome, progress_attribute
from .._store.identity.compare import problem_difference
from .._store.identity.digest import Sums, combined
from .._store.identity.inputs import DigestedInputs, digest_of
from .._store.problem import problem_data
from .._store.read import read, read_finished, read_position
from .._store.topics import read_warnings, stored_warnings
from .._store.write import ChunkWriter, MetadataWriter
from .chunk_share import ChunkShare
from .history import History, empty_fields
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
        inputs: Inputs,
        cleanup: ExitStack,
    ) -> None:
        own = inputs.nodes
        super().__init__(record)
        self._fields = empty_fields(stops, (len(own), record.shape[2]))
        self._path, self._ranks, self._own, self._inputs = path, ranks, own, inputs
        self._sums, self._problem_data = digest_of(inputs), problem_data(record.problem)
        # A kept slice can serve as a checkpoint only if the next step reads V itself.
        self._resumes_from_values = not (
            inputs.model.problem.moves_belief or record.method.own_step or len(dates(inputs.model))
        )
        self._metadata = cleanup.enter_context(MetadataWriter(path)) if ranks.rank == 0 else None
        if self._metadata is not None:
            self._metadata.open(record, stops, ranks.size)
        attributes = ranks.broadcast(self._metadata.attributes if self._metadata else {})
        self._complete = attributes["complete"] is True
        #: What earlier runs have left: their arrays, how far they got, and their checkpoint's slot.
        self._stored: Record | None = None
        self._begun: Position | None = None
        self._slot: int | None = None
        if self._complete or attributes["progress"] is not None:
            self._stored = read(path, attributes)
            self._begun = read_position(path, attributes, self._stored)
            self._slot = attributes["progress"].get("slot")
            self._require_same_problem(self._stored, self._begun)
        record.seconds = attributes["seconds"]
        record.warnings.update(read_warnings(attributes["warnings"]))
        #: How many entries that this process wrote are not 0. The first has earlier runs' too.
        #: An array is left out if an earlier format did not count them.
        names = [*self._fields, *(PADDING + name for name in self._fields if record.padding)]
        earlier = (attributes["nonzeros"] or {}) if self._stored else dict.fromkeys(names, 0)
        self._nonzeros = {name: count if ranks.rank == 0 else 0 for name, count in earlier.items()}
        #: At the last positions that are not yet noted: its part of the digest, and those counts.
        self._totals: dict[Position, tuple[Sums, dict[str, int]]] = {}
        #: The slices at the last two positions.
        self._carried: dict[Position, Floats] = {}
        self._noted, self._due = -math.inf, time.perf_counter() + self.INTERVAL
        if not self._complete:
            self._on_rank_0(MetadataWriter.prepare)
        if not self._complete and self._begun != Position(int(record.kept[0])):
            self._writer = ChunkWriter(path)
            self._share_chunks()

    def _require_same_problem(self, stored: Record, position: Position) -> None:
        """Compare over the steps that earlier runs have taken."""
        inputs, step = self._inputs, position.step if position.midway is None else position.step - 1
        if isinstance(inputs, DigestedInputs):
            inputs.replay(step)
        sums, since = combined(self._ranks.allgather(self._sums)), stored.time.at(step)
        found = problem_difference(stored, inputs.model, since, lambda: sums)
        refuse_other_problem(self._path, found)

    def _share_chunks(self) -> None:
        grid, size = self.record.padded_space, self._inputs.model.space.size

        def share(nodes: Ints | range) -> ChunkShare:
            return ChunkShare(self._writer, self._ranks, self._own, nodes, self._inputs.threads)

        self._everywhere = share(range(size))
        #: By what the arrays' names begin with.
        self._shares = {"": self._everywhere}
        if grid is not None:
            self._shares = {"": share(grid.inner_nodes), PADDING: share(grid.outer_nodes)}

    def resume(self, carried: Floats) -> Position | None:
        if self._stored is None or self._begun is None:
            return None
        record, ranks, arrays = self.record, self._ranks, large_arrays(self._stored)
        step, slot = self._begun.step, self._slot
        first = int(np.searchsorted(record.kept, step))
        for array in arrays.values():
            for index in islice(unwrap(array).indices(), ranks.rank, None, ranks.size):
                if index[0] * array.chunks[0] >= first:
                    unwrap(array).require(index)
        if step > record.kept[0] and slot is None:
            carried[:] = (
                record.sign * self._stored.whole.fields["values"][self._index(step), self._own]
            )
        elif step > record.kept[0]:
            shape = (2, self._inputs.model.space.size, record.beliefs.count)
            carried[:] = StoredArray(self._path, CHECKPOINT, float, shape)[slot, self._own]
        return self._begun

    def outputs(self, n: int) -> Fields | None:
        return None if self._index(n) is None else self._fields

    def passed(self, position: Position, slices: Slices) -> None:
        self._carried = dict(list(self._carried.items())[-1:]) | {position: slices.later}
        index, nonzeros = self._kept_index(position), dict(self._nonzeros)
        if index is not None:
            for (prefix, share), (name, rows) in product(
                self._shares.items(), self._fields.items()
            ):
                count = share.write(prefix + name, index, rows)
                if prefix + name in nonzeros:
                    nonzeros[prefix + name] += count
        self._nonzeros, self._totals = nonzeros, dict(list(self._totals.items())[-1:])
        self._totals[position] = dict(self._sums), nonzeros
        if index is not None and (self._resumes_from_values or index == 0):
            alone = self._ranks.size == 1  # which can catch up in `rescue`
            if index == 0 or not alone or time.perf_counter() > self._noted + self.INTERVAL / 10:
                self._note(position, None)
        elif self._ranks.broadcast(time.perf_counter() > self._due):
            self._checkpoint(position)

    def rescue(self, position: Position) -> None:
        if self._ranks.size == 1 and position in self._totals:
            with suppress(StoreError):
                if self._resumes_from_values and self._kept_index(position) is not None:
                    self._note(position, None)
                else:
                    self._checkpoint(position)

    def _checkpoint(self, position: Position) -> None:
        began = time.perf_counter()
        slot = 1 if self._slot == 0 else 0  # never over the last one
        self._everywhere.write(CHECKPOINT, slot, self._carried[position])
        self._note(position, slot)
        self._due += 20 * (time.perf_counter() - began)

    def _note(self, position: Position, slot: int | None) -> None:
        sums, counts = zip(*self._ranks.allgather(self._totals[position]), strict=True)

        def note(metadata: MetadataWriter) -> None:
            metadata.write_tables(self.record.problem)
            metadata.update(
                progress=progress_attribute(position, slot),
                problem=self._problem_data,
                digest=combined(sums) or None,
                nonzeros={name: sum(part[name] for part in counts) for name in self._nonzeros},
                seconds=self._seconds(),
                warnings=stored_warnings(self.record.warnings),
                **outcome(self.record),
            )

        self._on_rank_0(note)
        self._slot, self._totals, self._noted = slot, {}, time.perf_counter()
        self._due = self._noted + self.INTERVAL

    def _on_rank_0(self, action: Callable[[MetadataWriter], None]) -> None:
        if self._metadata is not None:
            action(self._metadata)
        self._ranks.meet()

    def finish(self) -> Record:
        if not self._complete:
            self._on_rank_0(MetadataWriter.finish)
        return read_finished(self._path)
