"""Where the kept slices go."""

import time
from bisect import bisect_left, bisect_right

import numpy as np

from ..._base.arrays import Floats, frozen
from ..._geometry.time_grid import Position
from ..._model.fields import Fields, field_types
from ..._results.record import Record


class History:
    """Keeps slices in memory."""

    def __init__(self, record: Record, stops: bool, shape: tuple[int, ...]) -> None:
        self.record = record
        self._kept: list[int] = record.kept.tolist()
        self._fields: Fields = {
            name: np.empty(shape, dtype) for name, dtype in field_types(stops).items()
        }
        self._began = time.perf_counter()

    def _index(self, n: int) -> int | None:
        index = bisect_left(self._kept, n)
        return index if index < len(self._kept) and self._kept[index] == n else None

    def _seconds(self) -> float:
        return self.record.seconds + time.perf_counter() - self._began

    def resume(self, carried: Floats) -> Position | None:
        """Restore what an earlier run has left, if anything, and return how far it got."""
        return None

    def unwatched(self, n: int) -> int:
        """How many steps, from n down, may be taken without a word to the history."""
        return n - self._kept[bisect_right(self._kept, n) - 1]

    def outputs(self, n: int) -> Fields | None:
        """Where to write step n, if it is kept."""
        index = self._index(n)
        return (
            None if index is None else {name: array[index] for name, array in self._fields.items()}
        )

    def passed(self, position: Position, carried: Floats) -> None:
        """The solve has got so far, and `carried` is what it goes on from."""

    def rescue(self, position: Position, carried: Floats) -> None:
        """The same, but the run is ending early."""

    def finish(self) -> Record:
        self.record.fields = {name: frozen(array) for name, array in self._fields.items()}
        self.record.seconds = self._seconds()
        return self.record
