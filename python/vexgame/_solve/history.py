"""Where the kept slices go."""

import time
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right

import numpy as np

from .._base.arrays import Floats, frozen
from .._geometry.time_grid import Position
from .._model.fields import Fields, field_types
from .._results.record import Record
from .._schemes.halo import Slices


def empty_fields(stops: bool, shape: tuple[int, ...]) -> Fields:
    return {name: np.empty(shape, dtype) for name, dtype in field_types(stops).items()}


class History(ABC):
    def __init__(self, record: Record) -> None:
        self.record = record
        self._kept: list[int] = record.kept.tolist()
        self._began = time.perf_counter()

    def _index(self, n: int) -> int | None:
        index = bisect_left(self._kept, n)
        return index if index < len(self._kept) and self._kept[index] == n else None

    def _kept_index(self, position: Position) -> int | None:
        return self._index(position.step) if position.midway is None else None

    def _seconds(self) -> float:
        return self.record.seconds + time.perf_counter() - self._began

    def resume(self, carried: Floats) -> Position | None:
        """Restore what an earlier run has left, if anything, and return how far it got."""
        return None

    def unwatched(self, n: int) -> int:
        """How many steps, from n down, may be taken without a word to the history."""
        return n - self._kept[bisect_right(self._kept, n) - 1]

    @abstractmethod
    def outputs(self, n: int) -> Fields | None:
        """Where to write step n, if it is kept."""

    @abstractmethod
    def passed(self, position: Position, slices: Slices) -> None:
        """The solve has got so far, and the later slice is what it goes on from."""

    def rescue(self, position: Position) -> None:  # noqa: B027
        """The run is ending early, and has left whole the slice that it passed here."""

    @abstractmethod
    def finish(self) -> Record: ...


class MemoryHistory(History):
    def __init__(self, record: Record, stops: bool) -> None:
        super().__init__(record)
        times, _, count = record.shape
        record.fields, self._grid = empty_fields(stops, record.shape), record.padded_space
        if self._grid is not None:
            record.padding_fields = empty_fields(stops, (times, len(self._grid.outer_nodes), count))
            self._whole = empty_fields(stops, (self._grid.size, count))

    def outputs(self, n: int) -> Fields | None:
        if (index := self._index(n)) is None:
            return None
        if self._grid is not None:
            return self._whole
        return {name: array[index] for name, array in self.record.fields.items()}

    def passed(self, position: Position, slices: Slices) -> None:
        if self._grid is None or (index := self._kept_index(position)) is None:
            return
        for name, rows in self._whole.items():
            rows.take(self._grid.inner_nodes, 0, self.record.fields[name][index], "clip")
            rows.take(self._grid.outer_nodes, 0, self.record.padding_fields[name][index], "clip")

    def finish(self) -> Record:
        for array in (*self.record.fields.values(), *self.record.padding_fields.values()):
            frozen(array)
        self.record.seconds = self._seconds()
        return self.record
