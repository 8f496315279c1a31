"""Interval arithmetic, whose ends are expressions. A rule gives None where it knows no bound."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeAlias

from .expression import ZERO, Expr, apply, maximum, minimum, where


class Interval(NamedTuple):
    low: Expr
    high: Expr

    @property
    def is_point(self) -> bool:
        return self.low is self.high


#: Takes an operation's name, and the intervals of its operands.
Rule: TypeAlias = Callable[..., Interval | None]


def _hull(*values: Expr) -> Interval:
    return Interval(reduce(minimum, values), reduce(maximum, values))


def _sizes(a: Interval) -> Interval:
    if a.is_point:
        return Interval(*[abs(a.low)] * 2)
    return Interval(maximum(maximum(a.low, -a.high), 0), maximum(-a.low, a.high))


def increasing(name: str, *operands: Interval) -> Interval:
    return Interval(*(apply(name, *ends) for ends in zip(*operands, strict=True)))


def decreasing(name: str, a: Interval) -> Interval:
    return increasing(name, Interval(a.high, a.low))


def of_sizes(name: str, *operands: Interval) -> Interval:
    """For a function that grows with the size of each operand."""
    sizes = [_sizes(a) for a in operands]
    return sizes[0] if name == "absolute" else increasing(name, *sizes)


def wave(name: str, a: Interval) -> Interval:
    """For the sine and the cosine, whose slopes are at most 1."""
    middle, half = apply(name, (a.low + a.high) * 0.5), (a.high - a.low) * 0.5
    return Interval(maximum(middle - half, -1), minimum(middle + half, 1))


def difference(name: str, a: Interval, b: Interval) -> Interval:
    return increasing(name, a, Interval(b.high, b.low))


def comparison(name: str, a: Interval, b: Interval) -> Interval:
    return increasing(name, Interval(a.high, a.low), b)


def equality(name: str, a: Interval, b: Interval) -> Interval:
    return Interval(ZERO, (a.low <= b.high) * (b.low <= a.high))


def product(name: str, a: Interval, b: Interval) -> Interval:
    for factor, rest in ((a, b), (b, a)):
        if factor.is_point and factor.low.is_constant:
            ends = [factor.low * end for end in rest]
            return Interval(*ends[:: 1 if factor.low.value >= 0 else -1])
    return _hull(*(x * y for x in dict.fromkeys(a) for y in dict.fromkeys(b)))


def quotient(name: str, a: Interval, b: Interval) -> Interval | None:
    if b.is_point:
        return product(name, a, Interval(*[1 / b.low] * 2))
    has_one_sign = (b.low * b.high > 0).equals(1)
    return product(name, a, Interval(1 / b.high, 1 / b.low)) if has_one_sign else None


def power(name: str, base: Interval, exponent: Interval) -> Interval | None:
    if (base.low > 0).equals(1):
        return _hull(*(apply(name, x, y) for x in base for y in exponent))
    if not (exponent.is_point and (exponent.low > 0).equals(1)):
        return None
    return increasing(name, _sizes(base) if exponent.low.value % 2 == 0 else base, exponent)


def cosine(name: str, a: Interval, b: Interval) -> Interval:
    least, most = _sizes(b)
    return Interval(
        apply(name, a.low, where(a.low < 0, least, most)),
        apply(name, a.high, where(a.high > 0, least, most)),
    )


def choice(name: str, condition: Interval, yes: Interval, no: Interval) -> Interval:
    if condition.is_point:
        return increasing(name, condition, yes, no)
    either = Interval(minimum(yes.low, no.low), maximum(yes.high, no.high))
    ends = zip(yes, either, no, strict=True)
    return Interval(*(where(condition.low, a, where(condition.high, b, c)) for a, b, c in ends))


def lookup(name: str, array: Interval, *x: Interval) -> Interval:
    """Of an array: between its ends if it rises; or else within all its entries, but at a point."""
    numbers, first = array.low.value, apply(name, array.low, *(part.low for part in x))
    if numbers.is_rising:
        return increasing(name, array, *x)
    is_point = reduce(minimum, (apply("equal", *part) for part in x))
    ends = float(numbers.values.min()), float(numbers.values.max())
    return Interval(*(where(is_point, first, end) for end in ends))


def unbounded(name: str, *operands: Interval) -> None:
    return None
