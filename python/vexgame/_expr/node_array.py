"""An array on a grid's nodes as an operand, and reading it in terms of single entries.

`interpolate` and `nearest` take the array and then a coordinate for each of its axes. They stay
whole in a graph, so that its smoothness shows, and are expanded only to be evaluated.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats
from .expression import (
    ARRAY,
    ZERO,
    Expr,
    apply,
    constant,
    maximum,
    minimum,
    propagate,
    rebuilt,
    where,
)

#: A point within so many cells of a node takes its value, although a neighbour's is infinite.
AT_NODE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class NodeArray:
    #: Dense. Along an axis that wraps, the last entries repeat the first.
    values: Floats
    #: (d, 2)
    bounds: Floats
    wraps: tuple[bool, ...]

    @cached_property
    def name(self) -> str:
        """It depends on all that the array holds, and on nothing else."""
        digest = hashlib.sha256(
            repr((self.values.shape, self.bounds.tolist(), self.wraps)).encode()
        )
        digest.update(self.values.astype("<f8", copy=False).data)
        return f"table_{digest.hexdigest()[:16]}"

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def has_infinity(self) -> bool:
        return bool(np.isinf(self.values).any())

    @cached_property
    def is_rising(self) -> bool:
        """Whether it has one axis, along which it never falls."""
        return self.wraps == (False,) and bool((self.values[1:] >= self.values[:-1]).all())

    @property
    def matrix(self) -> Floats:
        """What `entry` reads. Two indices stay exact in single precision where one would not."""
        return self.values.reshape(-1, self.values.shape[-1])

    def matches(self, other: "NodeArray", share: float) -> bool:
        """Whether its numbers are the other's, up to this share of their size."""

        def are_close(a: Floats, b: Floats) -> bool:
            size = abs(a).max(initial=0, where=np.isfinite(a))
            return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=share * size)

        return self.name == other.name or (
            self.wraps == other.wraps
            and are_close(self.bounds, other.bounds)
            and are_close(self.values, other.values)
        )

    def read(self, operation: str, *x: Expr) -> Expr:
        """An operation on it, in terms of `entry`. Constants give a constant."""
        if operation == "entry":
            ends = zip(x, self.matrix.shape, strict=True)
            at = (int(min(k.value, size - 1)) if k.value > 0 else 0 for k, size in ends)
            return constant(self.matrix[tuple(at)])
        if operation == "interpolate":
            return self._blended(x)
        return self._entry(
            [apply("floor", self._within(k, each) + 0.5) for k, each in enumerate(x)]
        )

    def slope(self, axis: int, *x: Expr) -> Expr:
        """Of the interpolation, which is flat past the edge."""
        cells, place = self.values.shape[axis] - 1, self._place(axis, x[axis])
        found = self._blended(x, axis) * (cells / float(np.ptp(self.bounds[axis])))
        return found if self.wraps[axis] else where((place < 0) + (place > cells), 0, found)

    def switch(self, offset: float, *x: Expr) -> Expr:
        """What vanishes where any coordinate is `offset` cells from a node."""
        waves = (
            apply("sin", (self._place(k, each) + offset) * math.pi) for k, each in enumerate(x)
        )
        return math.prod(waves, start=constant(1))

    def _place(self, axis: int, x: Expr) -> Expr:
        """In cells from the first node."""
        lower, upper = map(float, self.bounds[axis])
        return (x - lower) * float((self.values.shape[axis] - 1) / (upper - lower))

    def _within(self, axis: int, x: Expr) -> Expr:
        place, cells = self._place(axis, x), self.values.shape[axis] - 1
        if self.wraps[axis]:
            return apply("remainder", place, cells)
        return minimum(maximum(place, 0), cells)

    def _entry(self, indices: Sequence[Expr]) -> Expr:
        row = ZERO
        for index, size in zip(indices[:-1], self.values.shape, strict=False):
            row = row * size + index
        return apply("entry", Expr(ARRAY, (), self), row, indices[-1])

    def _blended(self, x: Sequence[Expr], differenced: int | None = None) -> Expr:
        """Linearly along each axis in turn, but for one along which it takes the difference."""
        places = [self._within(axis, each) for axis, each in enumerate(x)]
        lows = [
            minimum(apply("floor", place), size - 2)
            for place, size in zip(places, self.values.shape, strict=True)
        ]

        def blend(indices: list[Expr]) -> Expr:
            if (axis := len(indices)) == len(x):
                return self._entry(indices)
            a, b = (blend([*indices, lows[axis] + step]) for step in (0, 1))
            if axis == differenced:
                return b - a
            share = places[axis] - lows[axis]
            mixed = (1 - share) * a + share * b
            if not self.has_infinity:
                return mixed
            return where(share < AT_NODE, a, where(share > 1 - AT_NODE, b, mixed))

        return blend([])


def expanded(outputs: Iterable[Expr]) -> list[Expr]:
    """With `entry` as the only operation on arrays."""

    def rule(expr: Expr, operands: list[Expr]) -> Expr:
        if expr.operation in ("interpolate", "nearest"):
            array: NodeArray = operands[0].value
            return array.read(expr.operation, *operands[1:])
        return rebuilt(expr, operands)

    return propagate(outputs, rule)
