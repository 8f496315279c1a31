"""Checks of plain arguments. Each returns the value in the form that the code uses."""

import math
import numbers
from collections.abc import Iterable, Sequence

import numpy as np

from .arrays import Floats
from .errors import show
from .machine import MAX_THREADS, default_threads, require_memory, serial_only

#: The most components of a state.
MAX_AXES = 6


def integer(name: str, value: object, least: int, most: int | None = None, why: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but is {show(value)}. Pass an int.")
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, but is {number}. {why or 'Raise it.'}")
    if most is not None and number > most:
        raise ValueError(
            f"{name} must be at most {most:,}, but is {number:,}. {why or 'Lower it.'}"
        )
    return number


def real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray | np.floating) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, but is {show(value)}. Pass a float.")
    if not abs(value) < 1e300:  # type: ignore[operator]
        raise ValueError(f"{name} must be finite, but is {show(value)}. Pass an ordinary number.")
    return float(value)


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, but is {show(value)}. Pass a number above 0.")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, but is {show(value)}.")
    return bool(value)


def optional_flag(name: str, value: object) -> bool | None:
    return None if value is None else flag(name, value)


def option(name: str, value: object, choices: Iterable[str], why: str = "") -> str:
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        listed = ", ".join(map(repr, names))
        raise ValueError(f"{name} must be one of {listed}, but is {show(value)}. {why}".rstrip())
    return value


def floats(name: str, value: object) -> Floats:
    """Real numbers in any form, as an array of float64. It may share memory with `value`."""
    if isinstance(value, np.ndarray) and hasattr(value, "mask") and value.mask.any():
        raise TypeError(f"{name} has masked entries, which mean nothing here. Fill them first.")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(v, numbers.Real) for v in array.flat):
            array = array.astype(float)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{name} must be an array of numbers with rows of equal length, but is {show(value)}."
        ) from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but is {show(value)}.")
    return array.astype(np.float64, copy=False)


def finite(name: str, value: object) -> Floats:
    array = floats(name, value)
    bad = ~np.isfinite(array)
    if bad.any():
        index = first(bad)
        raise ValueError(
            f"{name} must be finite, but {entry(name, index)} is {show(array[index])}. Remove or "
            "replace it."
        )
    return array


def first(mask: np.typing.ArrayLike) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(k) for k in np.unravel_index(np.argmax(mask), np.shape(mask)))


def entry(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def beliefs(name: str, value: object, types: int | None = None) -> Floats:
    """Points of the simplex, (..., I). What rounding has left off it is put back."""
    if value is None and types is not None:
        if types > 1:
            raise TypeError(
                f"{name} is missing, but there are {types} types. Pass one probability for each."
            )
        return np.ones(1)
    array = finite(name, value)
    if array.ndim == 0 or array.shape[-1] == 0 or types not in (None, array.shape[-1]):
        raise ValueError(
            f"{name} must have one probability per type{f' ({types})' if types else ''} along its "
            f"last axis, but has shape {array.shape}. With two types, write [q, 1 - q]."
        )
    slack = 1e-6 if is_single(value) else 1e-9
    with np.errstate(over="ignore", invalid="ignore"):
        total = array.sum(axis=-1, keepdims=True)
    bad = ~(abs(total[..., 0] - 1) <= slack) | (array < -slack).any(axis=-1)
    if bad.any():
        index = first(bad)
        raise ValueError(
            f"{entry(name, index)} = {show(array[index])} is off the simplex: probabilities must "
            f"be at least 0 and sum to 1, and these sum to {show(total[index][0])}. Clip them at "
            "0 and divide by their sum."
        )
    array = np.clip(array, 0, 1)
    total = array.sum(axis=-1, keepdims=True)
    return np.where(abs(total - 1) > 1e-15, array / total, array)


def one_belief(p: object, types: int) -> Floats:
    prior = beliefs("p", p, types)
    if prior.ndim != 1:
        raise ValueError(
            f"p must be one belief, but has shape {prior.shape}. Call once for each prior."
        )
    return prior


def is_single(value: object) -> bool:
    """Whether `value` has only the precision of float32."""
    return bool(getattr(value, "dtype", None) == np.float32)


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that batches of points broadcast to."""
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(
            f"the batches of points do not broadcast: {found}, not counting the last axis of a "
            "state or belief. Give them equal shapes, or add axes of length 1."
        ) from None
    count = math.prod(shape)
    require_memory(200 * count, f"A query of {count:,} points", "Ask for fewer at a time.")
    return shape


def threads(value: object, others: Sequence[frozenset[int]] = ()) -> int:
    if value is None:
        return default_threads(others)
    count = integer("threads", value, 1, MAX_THREADS, "Leave it out to use every core.")
    return 1 if serial_only() else count
