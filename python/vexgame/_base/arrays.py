"""Names for array types, and small helpers."""

import functools
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .native import core

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_A = TypeVar("_A", bound=NDArray[Any])

#: Differences below this multiple of the numbers involved are rounding.
ROUNDING = core.rounding
#: A decimal that anyone would type has no more digits.
PRINTED_DIGITS = 11
_FEW = 2048


def frozen(array: _A) -> _A:
    """Mark an array read-only, and return it."""
    array.setflags(write=False)
    return array


def as_printed(values: Floats, size: Floats | float) -> Floats:
    """With the decimal in place of any number that is one but for rounding, as 0.1 + 0.2 is.

    They were computed from numbers of this size, which is above 0.
    """
    scale = 10.0 ** (PRINTED_DIGITS - np.ceil(np.log10(size)))
    decimals = np.rint(values * scale) / scale + 0.0
    return np.where(abs(decimals - values) <= 4 * np.spacing(size), decimals, values)


def padded(rows: int, count: int) -> Floats:
    """Zeros, at least (rows, count).

    Long rows start on a cache line, so that no vector straddles two.
    """
    stride = -(-count // 8) * 8 if count > 64 else count
    memory = np.zeros(rows * stride + 7)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + rows * stride].reshape(rows, stride)


def spread(count: int, stream: int = 0) -> Floats:
    """Fixed numbers that fill [0, 1) evenly. Different streams are unrelated."""
    step = np.sqrt((2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)[stream % 12]) + stream // 12 / np.pi
    result: Floats = (0.5 + step * np.arange(count)) % 1
    return result


def sample(size: int, count: int, stream: int = 0) -> Ints:
    """`count` fixed indices spread over range(size). They repeat if `size` is small."""
    return (_fractions(count, stream) * size).astype(np.int64)


def _fractions(count: int, stream: int) -> Floats:
    return _first_fractions(stream)[:count] if count <= _FEW else spread(count, stream)


@functools.cache
def _first_fractions(stream: int) -> Floats:
    return frozen(spread(_FEW, stream))


def blocks(size: int, length: int) -> list[slice]:
    """Cut range(size) into nearly equal slices of at most `length`."""
    count = -(-size // max(1, length))
    return [slice(size * k // count, size * (k + 1) // count) for k in range(count)]


def distinct(keys: Ints, limit: int) -> tuple[Ints, Ints]:
    """The distinct keys, all in range(limit), and the place of each key among them."""
    if len(keys) == 1:
        return keys, np.zeros(1, np.int64)
    if limit > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(limit, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


def alike(*parts: Floats | Ints | None) -> tuple[Ints, Ints]:
    """One of each kind of row of the parts (n, ...) side by side, and each row's among those."""
    given = [part for part in parts if part is not None]
    if len(given[0]) == 1 or not any(part.shape[1] for part in given):
        return np.zeros(1, np.int64), np.zeros(len(given[0]), np.int64)
    keys = np.hstack(given, dtype=float)
    whole = np.ascontiguousarray(keys).view(f"V{8 * keys.shape[1]}").ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]
