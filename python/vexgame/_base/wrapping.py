"""A public object is a thin wrapper around a record, which is what the parts pass each other.

The record's fields are plain to the package, and no part of the interface.
"""

from typing import Protocol, TypeVar

T = TypeVar("T", covariant=True)


class Wrapper(Protocol[T]):
    @property
    def _record(self) -> T: ...


W = TypeVar("W", bound=Wrapper[object])


def unwrap(public: Wrapper[T]) -> T:
    return public._record  # noqa: SLF001


def wrap(kind: type[W], record: object) -> W:
    """A public object around a record that needs no checks."""
    public = kind.__new__(kind)
    vars(public)["_record"] = record
    return public
