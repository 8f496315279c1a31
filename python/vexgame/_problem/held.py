"""A user's function outside the box that it was written for.

Where it raises, is not finite or is huge, it is held at its last good point. One that could go
wrong there without a sign is read only inside the box.
"""

import io
import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, frozen, spread
from .._expr.expression import Variable, maximum, minimum, substituted, variable
from .._expr.graph import Graph
from .function import Arguments, Function, Nested, leaves, stacked
from .lookups import may_index_blindly

#: Halvings that find where a function ends: along an axis, and for single points of a batch.
ALONG_AXIS, AT_POINTS = 32, 12
#: Past each face, points are tried at distances that double, from about this share of the box on.
FIRST_SHARE = 2.0**-24
#: How many times a batch is repeated, to look for bad points between the limits of the axes.
CORNER_TILES = 16


class Surroundings(NamedTuple):
    """The box and an outer one, (d, 2); and some points in the box, at a few times.

    In those batches every argument lies along the axis of the nodes.
    """

    inner: Floats
    outer: Floats
    batches: Sequence[Arguments]


class HeldFunction(Function):
    def __init__(
        self, function: Function, region: Surroundings, growth: float | None, may_be_infinite: bool
    ) -> None:
        """Values count as huge from `growth` times those in the box, or never with None."""
        vars(self).update(vars(function))
        self._region, self._growth, self._may_be_infinite = region, growth, may_be_infinite
        self._batches = region.batches[: None if "t" in self.uses else 1]

    def __call__(self, arguments: Arguments) -> Nested:
        x = _clipped(arguments["x"], self._limits)
        try:
            result = self._at(arguments, x)
        except Exception:  # an error that is the function's own comes again
            return self._at(arguments, _clipped(x, self._region.inner))
        if all(self._are_good(leaf) for leaf in leaves(result)):
            return result
        return self._drawn_back(arguments, stacked({"x": x})["x"], result)

    @cached_property
    def graph(self) -> Graph | None:
        """It has one if it is enough to keep each axis within limits."""
        if self.traced is None or not self._is_good_throughout():
            return None
        limits = [] if self._limits is None else self._limits.tolist()
        clipped = {
            Variable("x", k): minimum(maximum(variable("x", k), low), high)
            for k, (low, high) in enumerate(limits)
        }
        return Graph(substituted(self.traced.outputs, clipped))

    def _is_good_throughout(self) -> bool:
        """At the corners of its limits, and at points between them."""
        assert self.traced is not None
        if sum(name == "x" for name, _ in self.traced.variables) < 2:
            return True
        box = self.domain
        for batch in self._batches:
            count = batch["x"].shape[1] * CORNER_TILES
            # A third of the coordinates lie on the faces.
            shares = [(1.5 * spread(count, axis) - 0.25).clip(0, 1) for axis in range(len(box))]
            x = (box[:, :1] + shares * np.ptp(box, axis=1, keepdims=True))[..., None, None, None]
            tiled = self._tiled(batch, CORNER_TILES)
            inside = self._at(tiled, _clipped(x, self._region.inner))
            if np.any(self._worse(self._at(tiled, x), inside)):
                return False
        return True

    def _tiled(self, batch: Arguments, times: int) -> Arguments:
        return {
            name: value if name == "t" else frozen(np.tile(value, (1, times, 1, 1, 1)))
            for name, value in batch.items()
            if name in self.uses
        }

    def _at(self, arguments: Arguments, x: Any) -> Nested:
        return super().__call__({**arguments, "x": x})

    @cached_property
    def _most(self) -> float:
        if self._growth is None:
            return 1e90
        found = [leaf for batch in self._batches for leaf in leaves(self._at(batch, batch["x"]))]
        sizes = abs(np.concatenate([leaf.ravel() for leaf in found]))
        return self._growth * float(sizes.max(initial=1, where=np.isfinite(sizes)))

    def _is_good(self, leaf: Floats) -> Bools:
        good = abs(leaf) <= self._most
        return good | np.isinf(leaf) if self._may_be_infinite else good

    def _are_good(self, leaf: Floats) -> bool:
        usual = -self._most <= leaf.min(initial=0) and leaf.max(initial=0) <= self._most
        return bool(usual or self._is_good(leaf).all())

    def _worse(self, result: Nested, inside: Nested) -> Any:
        """Which entries are bad, although they are good at the nearest point of the box."""
        found: Any = False
        for leaf, reference in zip(leaves(result), leaves(inside), strict=True):
            found = found | (~self._is_good(leaf) & self._is_good(reference))
        return found

    def _drawn_back(self, arguments: Arguments, x: Floats, result: Nested) -> Nested:
        """For what the limits of the axes miss, as in a corner: each bad point moves to the box."""
        start = _clipped(x, self._region.inner)
        inside = self._at(arguments, start)
        shared = tuple(axis for axis, size in enumerate(x.shape[1:]) if size == 1)

        def fails(found: Nested) -> Any:
            return self._worse(found, inside).any(axis=shared, keepdims=True)

        bad = fails(result)
        if not bad.any():
            return result
        share = np.zeros(x.shape[1:])
        for step in 0.5 ** np.arange(1, AT_POINTS + 1):
            tried = np.where(bad, start + (share + step) * (x - start), x)
            share += step * ~fails(self._at(arguments, frozen(tried)))
        return self._at(arguments, frozen(np.where(bad, start + share * (x - start), x)))

    @property
    def domain(self) -> Floats:
        """The box within which it is read, (d, 2)."""
        return self._region.outer if self._limits is None else self._limits

    @cached_property
    def _limits(self) -> Floats | None:
        """The box within which it is read, or None if that is the outer one."""
        inner, outer = self._region.inner, self._region.outer
        if self.traced is None and (may_index_blindly(self.source) or self._makes_integers()):
            return inner
        limits = outer.copy()
        for axis, side in np.argwhere(inner != outer).tolist():
            limits[axis, side] = self._last_good(axis, inner[axis, side], outer[axis, side])
        if len(inner) > 1 and self.traced is None:
            share = _largest(lambda s: self._accepts_corners(inner + s * (limits - inner)), 0, 1)
            limits = limits if share == 1 else inner + share * (limits - inner)
        return None if np.array_equal(limits, outer) else limits

    def _makes_integers(self) -> bool:
        """NumPy reports the cast of a NaN, and nothing else that is done to one."""
        batch, log = self._batches[0], io.StringIO()
        x = frozen(np.full_like(batch["x"], np.nan))
        try:
            self.raw(self.laid_out({**batch, "x": x}), invalid="log", call=log)
        except Exception as error:
            log.write(str(error))
        return "in cast" in log.getvalue() or "NaN to integer" in log.getvalue()

    def _last_good(self, axis: int, face: float, end: float) -> float:
        def works(*places: float) -> bool:
            return all(self._works(batch, axis, [face, *places]) for batch in self._batches)

        nearest = FIRST_SHARE * np.ptp(self._region.inner[axis])
        shares = 2.0 ** np.arange(min(0, np.log2(nearest / abs(end - face)) // 1), 1)
        places = [face, *(face + shares * (end - face)).tolist()]
        if works(*places):
            return end
        for good, tried in itertools.pairwise(places):
            if not works(tried):
                return _largest(works, good, tried)
        return end

    def _works(self, batch: Arguments, axis: int, places: list[float]) -> bool:
        """Whether a batch is as good with this axis at each place as at the first."""
        tiled = self._tiled(batch, len(places))
        x = tiled["x"].copy()
        x[axis, :, 0, 0, 0] = np.repeat(places, batch["x"].shape[1])
        try:
            found = [leaf for leaf in leaves(self._at(tiled, frozen(x))) if leaf.size > 1]
        except Exception:
            return False
        each = [self._is_good(leaf).reshape(len(places), -1) for leaf in found]
        return all((good | ~good[0]).all() for good in each)

    def _accepts_corners(self, box: Floats) -> bool:
        batch = self._batches[0]
        axes, serial = np.arange(len(box))[:, None], np.arange(batch["x"].shape[1])
        try:
            self._at(batch, frozen(box[axes, serial >> axes & 1].reshape(batch["x"].shape)))
        except Exception:
            return False
        return True


def _largest(holds: Callable[[float], bool], good: float, end: float) -> float:
    """The point nearest to `end` at which something holds, as it does at `good`."""
    if holds(end):
        return end
    if not holds(good + (end - good) / 2**ALONG_AXIS):  # as for a power, on a box that starts at 0
        return good
    for _ in range(ALONG_AXIS):
        middle = (good + end) / 2
        good, end = (middle, end) if holds(middle) else (good, middle)
    return good


def _clipped(x: Any, box: Floats | None) -> Any:
    if box is None:
        return x
    parts = [part.clip(*ends) for part, ends in zip(x, box.tolist(), strict=True)]
    return parts if isinstance(x, list) else frozen(np.array(parts))
