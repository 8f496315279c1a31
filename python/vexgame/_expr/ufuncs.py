"""NumPy's and SciPy's functions of single numbers, in terms of a graph's operations."""

import math
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from .expression import ONE, ZERO, Expr, apply, where
from .operations import OPERATIONS


def is_true(a: Expr) -> Expr:
    return _not(_not(a))


def truncated(a: Expr) -> Expr:
    return where(a < 0, _ceil(a), apply("floor", a))


def _not(a: Expr) -> Expr:
    return apply("equal", a, 0)


def _ceil(a: Expr) -> Expr:
    return -apply("floor", -a)


def _is_finite(a: Expr) -> Expr:
    return abs(a) < math.inf


def _is_nan(a: Expr) -> Expr:
    return _not(apply("equal", a, a))


def _add(a: Expr, b: Expr) -> Expr:
    """A term 0 * y is dropped, so that a product of matrices depends only on what it must."""
    for term, rest in ((a, b), (b, a)):
        if term.operation == "multiply" and any(factor.equals(0) for factor in term.operands):
            return rest
    return a + b


def _multiply(a: Expr, b: Expr) -> Expr:
    if a.equals(1) or b.equals(1):
        return a * b
    return apply("square", a) if a is b else apply("multiply", a, b)


def _power(a: Expr, b: Expr) -> Expr:
    if not b.is_constant or b.value not in (-1, 0, 0.5, 1, 2, 3, 4):
        return apply("power", a, b)
    square = apply("square", a)
    low = {-1: 1 / a, 0: ONE, 0.5: apply("sqrt", a), 1: a, 2: square, 3: square * a}
    return low[b.value] if b.value in low else apply("square", square)


def _log_add_exp(a: Expr, b: Expr) -> Expr:
    return apply("maximum", a, b) + apply("log1p", apply("exp", -abs(a - b)))


def _x_log_y(x: Expr, y: Expr) -> Expr:
    return where(_not(x), ZERO, x * apply("log", y))


#: Those that take truth values to truth values, whatever they do to numbers.
OF_TRUTH_VALUES: dict[np.ufunc, Callable[..., Expr]] = {
    **dict.fromkeys([np.logical_and, np.bitwise_and, np.multiply], partial(apply, "minimum")),
    **dict.fromkeys([np.logical_or, np.bitwise_or, np.add], partial(apply, "maximum")),
    **dict.fromkeys([np.logical_xor, np.bitwise_xor], lambda a, b: _not(apply("equal", a, b))),
    **dict.fromkeys([np.logical_not, np.invert], _not),
}

_NUMPY: dict[np.ufunc, Callable[..., Expr]] = {
    **{
        ufunc: partial(apply, name)
        for name in OPERATIONS
        if isinstance(ufunc := getattr(np, name, None), np.ufunc)
    },
    np.positive: lambda a: a,
    np.conjugate: lambda a: a,
    np.add: _add,
    np.multiply: _multiply,
    np.power: _power,
    np.float_power: _power,
    np.fabs: abs,
    np.reciprocal: lambda a: 1 / a,
    np.exp2: lambda a: apply("power", 2, a),
    np.log2: lambda a: apply("log", a) / math.log(2),
    np.log10: lambda a: apply("log", a) / math.log(10),
    np.logaddexp: _log_add_exp,
    np.arctanh: lambda a: (apply("log1p", a) - apply("log1p", -a)) * 0.5,
    **dict.fromkeys([np.deg2rad, np.radians], lambda a: a * (math.pi / 180)),
    **dict.fromkeys([np.rad2deg, np.degrees], lambda a: a * (180 / math.pi)),
    np.ceil: _ceil,
    np.trunc: truncated,
    np.floor_divide: lambda a, b: apply("rint", (a - apply("remainder", a, b)) / b),
    np.sign: lambda a: (a > 0) - (a < 0),
    np.heaviside: lambda a, b: where(_not(a), b, a > 0),
    np.fmin: lambda a, b: where(_is_nan(a), b, where(b < a, b, a)),
    np.fmax: lambda a, b: where(_is_nan(a), b, where(b > a, b, a)),
    np.greater: lambda a, b: b < a,
    np.greater_equal: lambda a, b: b <= a,
    np.not_equal: lambda a, b: _not(apply("equal", a, b)),
    np.isnan: _is_nan,
    np.isfinite: _is_finite,
    np.isinf: lambda a: apply("equal", abs(a), math.inf),
}

_SCIPY: dict[str, Callable[..., Expr]] = {
    "erf": partial(apply, "erf"),
    "erfc": partial(apply, "erfc"),
    "ndtr": lambda a: apply("erfc", a * -math.sqrt(0.5)) * 0.5,
    "expit": lambda a: 1 / (1 + apply("exp", -a)),
    "xlogy": _x_log_y,
    "entr": lambda a: -_x_log_y(a, a),
}


def rule_for(ufunc: np.ufunc) -> Callable[..., Expr] | None:
    """A function is known by its identity, since anyone may name one `sin`."""
    name = ufunc.__name__
    if name in _SCIPY and ufunc is getattr(sys.modules.get("scipy.special"), name, None):
        return _SCIPY[name]
    return _NUMPY.get(ufunc)
