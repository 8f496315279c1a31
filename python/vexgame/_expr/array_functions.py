"""NumPy's functions of whole arrays, where their own code would not run on symbols."""

import math
from functools import partial
from typing import Any

import numpy as np

from .recording import Recording
from .symbols import ARRAY_FUNCTIONS, each, kind_of, objects, reduced, select, wrapped

#: np.interp becomes one choice per knot.
MOST_KNOTS = 64


def _where(recording: Recording, condition: Any, yes: Any, no: Any) -> Any:
    return each(recording, partial(select, recording), condition, yes, no)


def _select(recording: Recording, conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(recording, condition, choice, default)
    return default


def _clip(recording: Recording, a: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Any:
    for limit, ufunc in (
        (ends.pop("min", a_min), np.maximum),
        (ends.pop("max", a_max), np.minimum),
    ):
        a = a if limit is None else ufunc(a, limit)
    if ends:
        recording.refuse("it calls clip in a way that is not traced")
    return a


def _mean(recording: Recording, a: Any, axis: Any = None, keepdims: bool = False) -> Any:
    total = reduced(recording, np.add, a, axis, keepdims)
    return total / (objects(a).size // objects(total).size)


def _norm(
    recording: Recording, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    if ord == math.inf:
        return reduced(recording, np.maximum, abs(x), axis, keepdims)
    if ord in (None, 2):
        return np.sqrt(reduced(recording, np.add, x * x, axis, keepdims))
    return reduced(recording, np.add, abs(x) ** ord, axis, keepdims) ** (1 / ord)


def _interp(
    recording: Recording, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None
) -> Any:
    if len(xp) > MOST_KNOTS:
        recording.refuse(f"it interpolates between over {MOST_KNOTS} knots")
    result = fp[0] if left is None else left
    for k in range(len(xp) - 1):
        if xp[k] < xp[k + 1]:
            slope = (fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k])
            result = np.where(x >= xp[k], slope * (x - xp[k]) + fp[k], result)
    result = np.where(x >= xp[-1], fp[-1], result)
    return 1.0 * (result if right is None else np.where(x > xp[-1], right, result))


def _full_like(recording: Recording, a: Any, fill_value: Any, dtype: Any = None) -> Any:
    kind = a.dtype if dtype is None else dtype
    kind_of(recording, kind)
    return wrapped(recording, np.broadcast_to(objects(fill_value), a.shape).copy()).astype(kind)


def _round(recording: Recording, a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10**decimals) / 10**decimals


def _is_close(recording: Recording, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return abs(a - b) <= atol + rtol * abs(b)


def _reducing(ufunc: np.ufunc) -> Any:
    return lambda recording, *given, **options: reduced(recording, ufunc, *given, **options)


def _filled(value: int) -> Any:
    return lambda recording, a, dtype=None: _full_like(recording, a, value, dtype)


ARRAY_FUNCTIONS.update(
    {
        np.where: _where,
        np.select: _select,
        np.clip: _clip,
        np.mean: _mean,
        np.linalg.norm: _norm,
        np.interp: _interp,
        np.round: _round,
        np.isclose: _is_close,
        np.full_like: _full_like,
        np.zeros_like: _filled(0),
        np.empty_like: _filled(0),
        np.ones_like: _filled(1),
        np.sum: _reducing(np.add),
        np.prod: _reducing(np.multiply),
        np.all: _reducing(np.logical_and),
        np.any: _reducing(np.logical_or),
        **dict.fromkeys([np.min, np.amin], _reducing(np.minimum)),
        **dict.fromkeys([np.max, np.amax], _reducing(np.maximum)),
    }
)
