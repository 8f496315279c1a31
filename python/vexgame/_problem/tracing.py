"""Watches the NumPy calls that a user's function makes, for two mistakes that leave no other sign.

It needs Python's profiling hook, so it sees nothing while a profiler holds that.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.errors import show

_VECTORIZE = np.vectorize.__call__.__code__


class TruncationError(ValueError):
    """np.vectorize has cut fractions off."""


class Trace(NamedTuple):
    #: The NumPy functions that were given a whole batch, and no axis.
    reductions: set[str]
    vectorizes: bool


@contextmanager
def _hooked(hook: Callable[[FrameType, str, Any], None]) -> Iterator[None]:
    if sys.getprofile() is not None:
        yield
        return
    sys.setprofile(hook)
    try:
        yield
    finally:
        sys.setprofile(None)


def _package(frame: FrameType | None) -> str:
    return "" if frame is None else str(frame.f_globals.get("__name__")).partition(".")[0]


def trace(call: Callable[[], object], points: int) -> Trace:
    """What `call` does with a batch of this many points."""
    seen: set[str] = set()

    def is_batch(value: object) -> bool:
        if isinstance(value, list | tuple):
            return any(map(is_batch, value[:8]))
        return (
            isinstance(value, np.ndarray)
            and value.size > 1
            and (value.ndim >= 4 or value.shape[-1] == points)
        )

    def hook(frame: FrameType, event: str, _: Any) -> None:
        code = frame.f_code
        if code is _VECTORIZE:
            seen.add("vectorize")
        elif (
            event == "call"
            and "axis" in code.co_varnames
            and not code.co_name.endswith("dispatcher")
            and _package(frame) in ("numpy", "scipy")
            and _package(frame.f_back) not in ("numpy", "scipy")
            and frame.f_locals.get("axis", 0) is None
            and is_batch(frame.f_locals.get(code.co_varnames[0]))
        ):
            seen.add(code.co_name.lstrip("_"))

    with _hooked(hook):
        call()
    return Trace(seen - {"vectorize"}, "vectorize" in seen)


@contextmanager
def refusing_truncation(name: str) -> Iterator[None]:
    """np.vectorize gives all its results the type of the first, which depends on the batch."""
    whole: list[tuple[dict[str, Any], Any]] = []

    def hook(frame: FrameType, event: str, result: Any) -> None:
        if (
            frame.f_code is _VECTORIZE
            and event == "return"
            and isinstance(result, np.ndarray)
            and result.dtype.kind in "biu"
            and frame.f_locals["self"].otypes is None
        ):
            whole.append((dict(frame.f_locals), result.copy()))

    with _hooked(hook):
        yield
    for call, result in whole:
        given = call["self"]
        twin = np.vectorize(given.pyfunc, "d", excluded=given.excluded, signature=given.signature)
        meant = twin(*call["args"], **call["kwargs"])
        if (lost := meant != result).any():
            index = checks.first(lost)
            raise TruncationError(
                f"{name} uses np.vectorize, which turns {show(meant[index])} into "
                f"{show(result[index])}: it gives every result the type of the first, and that "
                f"was {show(result.flat[0])}. Pass otypes=[float] to np.vectorize, or use NumPy's "
                "own functions, which are also far quicker."
            )
