"""Errors, warnings, and the formatting that their messages share."""

import os
import reprlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

import numpy as np


class AccuracyWarning(UserWarning):
    """The result is doubtful. The message says why, and what would help."""

    __module__ = "vexgame"


class ControlRangeWarning(AccuracyWarning):
    """A control with a curved cost is often at the end of its range. Filter it if that is real."""

    __module__ = "vexgame"


class NotFiniteError(ValueError, FloatingPointError):
    """A user's function gave NaN or infinity: bad input, which also ends the run as non-finite."""


class UnstableError(NotFiniteError):
    """The run went non-finite in a way that more steps may cure."""


class UnsettledError(NotFiniteError):
    """The iteration of an endless game has no limit."""


class NoValueError(ValueError):
    """The game has no value as it is stated."""


class LongStepError(ValueError):
    """The scheme cannot take so long a step."""


class ThinWallError(ValueError):
    """The cells are too wide for a wall or an exit."""


class TooLargeError(ValueError, MemoryError):
    """The job was refused because it cannot fit in memory."""


_silent = ContextVar("silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Give no warnings in this thread. Python's own filters would hold for all threads."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the nearest line that is not ours."""
    import inspect

    if _silent.get():
        return
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def missing_extra(purpose: str, package: str, extra: str) -> ImportError:
    return ImportError(
        f"{purpose} needs {package}, which is not installed. "
        f"Run `pip install {package}`, or install vexgame[{extra}]."
    )


def show(value: object) -> str:
    """A value as a message quotes it: short, and without NumPy's type names."""
    if isinstance(value, np.ndarray) and value.size > 64:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return repr(float(f"{value:.12g}")).replace("nan", "NaN")
    if isinstance(value, list) and len(value) <= 8:
        return f"[{', '.join(show(entry) for entry in value)}]"
    return reprlib.repr(value)


def show_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
