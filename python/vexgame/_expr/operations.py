"""The operations that graphs are made of: each one's derivative, bounds and smoothness.

Their values are the core's, in cpp/expr/operations.hpp; or for those on arrays, in node_array.py.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from . import intervals
from .expression import ZERO, Expr, apply, where
from .intervals import decreasing, increasing, of_sizes, unbounded


class Smoothness(IntEnum):
    SMOOTH = 0
    KINK = 1
    JUMP = 2


class Operation(NamedTuple):
    #: Of the result y, given y, the operands, and then the operands' derivatives.
    derivative: Callable[..., Expr]
    bounds: intervals.Rule
    smoothness: Smoothness = Smoothness.SMOOTH
    #: Given the operands, what changes sign or vanishes wherever it is not smooth.
    switch: Callable[..., Expr] | None = None


def _square(a: Expr) -> Expr:
    return apply("square", a)


def _bell(a: Expr) -> Expr:
    return apply("exp", -_square(a)) * (2 / math.sqrt(math.pi))


def _turn(a: Expr, b: Expr, da: Expr, db: Expr) -> Expr:
    """The derivative of the angle of the point (b, a)."""
    return (b * da - a * db) / (_square(a) + _square(b))


def _power_derivative(y: Expr, a: Expr, b: Expr, da: Expr, db: Expr) -> Expr:
    return b * apply("power", a, b - 1) * da + y * apply("log", a) * db


def _flat(*_: Expr) -> Expr:
    return ZERO


def _whole(a: Expr) -> Expr:
    return apply("sin", a * math.pi)


def _first(a: Expr, *_: Expr) -> Expr:
    return a


def _gap(a: Expr, b: Expr) -> Expr:
    return a - b


def _radius(a: Expr, b: Expr) -> Expr:
    return _square(a) + _square(b)


def _table_derivative(y: Expr, array: Expr, *rest: Expr) -> Expr:
    x, rates = rest[: len(rest) // 2], rest[len(rest) // 2 + 1 :]
    moving = (axis for axis, rate in enumerate(rates) if not rate.equals(0))
    return sum((array.value.slope(axis, *x) * rates[axis] for axis in moving), ZERO)


_KINK, _JUMP = Smoothness.KINK, Smoothness.JUMP

OPERATIONS = {
    "positive": Operation(lambda y, a, da: da, increasing),
    "negative": Operation(lambda y, a, da: -da, decreasing),
    "absolute": Operation(lambda y, a, da: where(a < 0, -da, da), of_sizes, _KINK, _first),
    "square": Operation(lambda y, a, da: 2 * a * da, of_sizes),
    "sqrt": Operation(lambda y, a, da: da / (2 * y), increasing, _KINK, _first),
    "cbrt": Operation(lambda y, a, da: da / (3 * _square(y)), increasing, _KINK, _first),
    "exp": Operation(lambda y, a, da: y * da, increasing),
    "expm1": Operation(lambda y, a, da: (y + 1) * da, increasing),
    "log": Operation(lambda y, a, da: da / a, increasing),
    "log1p": Operation(lambda y, a, da: da / (a + 1), increasing),
    "sin": Operation(lambda y, a, da: apply("cos", a) * da, intervals.wave),
    "cos": Operation(lambda y, a, da: -apply("sin", a) * da, intervals.wave),
    "tan": Operation(lambda y, a, da: (1 + _square(y)) * da, unbounded),
    "arcsin": Operation(lambda y, a, da: da / apply("sqrt", 1 - _square(a)), increasing),
    "arccos": Operation(lambda y, a, da: -da / apply("sqrt", 1 - _square(a)), decreasing),
    "arctan": Operation(lambda y, a, da: da / (1 + _square(a)), increasing),
    "sinh": Operation(lambda y, a, da: apply("cosh", a) * da, increasing),
    "cosh": Operation(lambda y, a, da: apply("sinh", a) * da, of_sizes),
    "tanh": Operation(lambda y, a, da: (1 - _square(y)) * da, increasing),
    "arcsinh": Operation(lambda y, a, da: da / apply("hypot", a, 1), increasing),
    "erf": Operation(lambda y, a, da: _bell(a) * da, increasing),
    "erfc": Operation(lambda y, a, da: -_bell(a) * da, decreasing),
    "floor": Operation(_flat, increasing, _JUMP, _whole),
    "rint": Operation(_flat, increasing, _JUMP, lambda a: _whole(a + 0.5)),
    "add": Operation(lambda y, a, b, da, db: da + db, increasing),
    "subtract": Operation(lambda y, a, b, da, db: da - db, intervals.difference),
    "multiply": Operation(lambda y, a, b, da, db: da * b + a * db, intervals.product),
    "divide": Operation(lambda y, a, b, da, db: (da - y * db) / b, intervals.quotient),
    "power": Operation(
        _power_derivative,
        intervals.power,
        _KINK,
        lambda a, b: ZERO if b.is_constant and b.value % 1 == 0 else a,
    ),
    "minimum": Operation(lambda y, a, b, da, db: where(a <= b, da, db), increasing, _KINK, _gap),
    "maximum": Operation(lambda y, a, b, da, db: where(b <= a, da, db), increasing, _KINK, _gap),
    "arctan2": Operation(lambda y, a, b, da, db: _turn(a, b, da, db), unbounded, _JUMP, _first),
    "hypot": Operation(
        lambda y, a, b, da, db: apply("cosine", a, b) * da + apply("cosine", b, a) * db,
        of_sizes,
        _KINK,
        _radius,
    ),
    "cosine": Operation(
        lambda y, a, b, da, db: apply("cosine", b, a) * _turn(a, b, da, db),
        intervals.cosine,
        _JUMP,
        _radius,
    ),
    "remainder": Operation(
        lambda y, a, b, da, db: da - apply("floor", a / b) * db,
        unbounded,
        _JUMP,
        lambda a, b: _whole(a / b),
    ),
    "less": Operation(_flat, intervals.comparison, _JUMP, _gap),
    "less_equal": Operation(_flat, intervals.comparison, _JUMP, _gap),
    "equal": Operation(_flat, intervals.equality, _JUMP, _gap),
    "where": Operation(lambda y, a, b, c, da, db, dc: where(a, db, dc), intervals.choice),
    "entry": Operation(_flat, unbounded),
    "interpolate": Operation(
        _table_derivative, unbounded, _KINK, lambda a, *x: a.value.switch(0, *x)
    ),
    "nearest": Operation(_flat, intervals.lookup, _JUMP, lambda a, *x: a.value.switch(0.5, *x)),
}
