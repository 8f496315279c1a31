"""Evaluates a function no more often than the arguments that it names change."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, Generic, Protocol, TypeVar

from .._base.machine import SpareMemory
from .._problem.function import Function, named_by

T = TypeVar("T")


class _Knowing(Protocol):
    known: dict[object, Any]


K = TypeVar("K", bound=_Knowing)


def once(find: Callable[[K], T]) -> Callable[[K], T]:
    """Makes a function of a model remember its answer, for as long as the model lives."""

    @functools.wraps(find)
    def remembered(model: K) -> T:
        if find not in model.known:
            model.known[find] = find(model)
        found: T = model.known[find]
        return found

    return remembered


class Budget(Generic[T]):
    """Admits values until they take `most` bytes, or their share of the spare memory."""

    #: So few bytes are not worth asking the system about.
    SMALL = 2**20

    def __init__(self, size: Callable[[T], int], most: float, spare: SpareMemory) -> None:
        self._size, self._most, self._spare, self._taken = size, most, spare, 0

    def admits(self, value: T) -> bool:
        total = self._taken + self._size(value)
        if total > self.SMALL and total > self._spare.for_cache(self._most):
            return False
        self._taken = total
        return True


class Memo(Generic[T]):
    """What make(t, rows) gives for each block of rows, remembered while it stays valid.

    With a `budget`, blocks are remembered only until they fill it.
    """

    def __init__(
        self,
        functions: Iterable[Function],
        make: Callable[[float, slice], T],
        budget: Budget[T] | None = None,
        placed: bool = False,
    ) -> None:
        """If `placed`, blocks differ even where no function names x."""
        uses = named_by(functions)
        self.timed, self._placed = "t" in uses, placed or "x" in uses
        self._make, self._budget = make, budget
        self._time: float | None = None
        self._held: dict[int | None, T] = {}

    def __call__(self, t: float, rows: slice = slice(None)) -> T:
        if self.timed and t != self._time:
            self._held.clear()
            self._time = t
        key = rows.start if self._placed else None
        if key in self._held:
            return self._held[key]
        value = self._make(t, rows)
        if self._budget and self._placed and (self.timed or not self._budget.admits(value)):
            return value
        self._held[key] = value
        return value
