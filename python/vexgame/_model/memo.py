"""Evaluates a function no more often than the arguments that it names change."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, Generic, Protocol, TypeVar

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


class Memo(Generic[T]):
    """What make(t, rows) gives for each block of rows, remembered while it stays valid."""

    def __init__(
        self, functions: Iterable[Function], make: Callable[[float, slice], T], placed: bool = False
    ) -> None:
        """If `placed`, blocks differ even where no function names x."""
        uses = named_by(functions)
        self.timed, self._placed = "t" in uses, placed or "x" in uses
        self._make = make
        self._time: float | None = None
        self._held: dict[int | None, T] = {}

    def __call__(self, t: float, rows: slice = slice(None)) -> T:
        if self.timed and t != self._time:
            self._held.clear()
            self._time = t
        key = rows.start if self._placed else None
        if key not in self._held:
            self._held[key] = self._make(t, rows)
        return self._held[key]
