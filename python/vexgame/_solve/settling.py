"""When the iteration of an endless game is done, and when it never will be.

It takes blocks of sweeps. Over a block the change is far nearer to the distance that is left than
over one sweep, in which a ripple that flips its sign counts in full.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from .._base.errors import UnsettledError
from .._results.residual import Residual

#: The default tolerance, as a share of the typical size of V.
USUAL = 1e-6
#: What rounding may add to a value in one sweep, as a share of its size.
EPSILON = 2.0**-52
#: A change that stays above this share of V's typical size is no result.
FAR = 1e-3


class Change(NamedTuple):
    """What a block of sweeps did, over all nodes that the state can be at."""

    sweeps: int
    largest: float
    total: float
    #: The largest in its last sweep; and since the count of sweeps last doubled, if that is known.
    last: float
    net: float
    #: The typical and the largest size of the values that changed.
    typical: float
    size: float
    #: Where the largest change was, and how much further a stop or an exit could still take it.
    place: Callable[[], str]
    room: float


class Settling(ABC):
    def __init__(self, tol: float | None) -> None:
        self._tol, self.sweeps = tol, 0

    def length(self) -> int:
        """Of the next block: a power of 2, and about an eighth of the sweeps so far."""
        return 1 << max(4, self.sweeps.bit_length() - 4)

    def wanted(self, change: Change) -> float:
        return self._tol or USUAL * change.typical

    @abstractmethod
    def judge(self, change: Change) -> Residual | None:
        """The residual, once it is small enough or can fall no further."""


def _is_rounding(change: Change) -> bool:
    return change.largest <= 4 * math.sqrt(change.sweeps) * EPSILON * change.size


class Discounted(Settling):
    """k sweeps contract by q = βᵏ, so the distance left is at most q / (1 - q) times the change."""

    #: The longest block, in units of 1 / discount.
    LONGEST = 1 / 8

    def __init__(self, tol: float | None, decay: float, proven: bool, may_grow: bool) -> None:
        """`decay` is the discount times the step. If V `may_grow`, its own pace counts too."""
        super().__init__(tol)
        self._decay, self._may_grow = max(decay, 1e-200), may_grow
        self._kind = "bound" if proven else "estimate"
        self._longest = 1 << max(1, int(self.LONGEST / self._decay).bit_length() - 1)
        self._before: Change | None = None
        #: The least change per sweep so far, when that was, and the size of V then.
        self._least, self._least_at, self._size = math.inf, 0, 0.0

    def length(self) -> int:
        return min(super().length(), self._longest)

    def judge(self, change: Change) -> Residual | None:
        self.sweeps += change.sweeps
        rate, decay = change.largest / change.sweeps, self._decay
        before, self._before = self._before, change
        if self._may_grow and not _is_rounding(change):
            ratio = 1.0 if before is None else before.largest / before.sweeps / rate
            between = (change.sweeps + (before or change).sweeps) / 2
            decay = min(decay, math.log(max(ratio, 1)) / between)
        reach = math.expm1(min(700, decay * change.sweeps))
        bound = change.largest / reach if reach else math.inf
        residual = Residual(
            bound + EPSILON * change.typical / -math.expm1(-self._decay), self._kind
        )
        if residual.size <= self.wanted(change) or _is_rounding(change):
            return residual
        if rate < 0.98 * self._least:
            self._least, self._least_at, self._size = rate, self.sweeps, change.size
        if self.sweeps - self._least_at < 4 / self._decay + 64 * change.sweeps:
            return None
        bound = change.largest / math.expm1(min(700, self._decay * change.sweeps))
        if bound < FAR * change.typical or not (self._may_grow or change.size > 2 * self._size):
            return Residual(bound, "estimate")
        raise UnsettledError(
            f"the value does not settle: after {self.sweeps:,} steps it still changes by "
            f"{rate:.2g} in each, most at {change.place()}. Either the payoffs grow faster than "
            "the discount shrinks them, or the step is unstable. Raise the discount; or use more "
            "cells, another boundary or another scheme."
        )


class _Doubling(NamedTuple):
    """The mean changes per sweep, while the count of sweeps doubled."""

    largest: float
    total: float
    #: The change from its start to its end, over the sum of its blocks' changes.
    straightness: float


class Undiscounted(Settling):
    """Nothing bounds the distance. It goes on until the changes, as they fall, add up to little."""

    #: The most work to spend on a value that moves steadily toward a stop, in nodes times sweeps.
    PATIENCE = 2e10

    def __init__(self, tol: float | None, entries: int, crossing: int) -> None:
        """`crossing` counts the most nodes in a line, which news of an end must pass one by one."""
        super().__init__(tol)
        self._entries, self._earliest = entries, max(2048, 8 * crossing)
        self._rate, self._passes = 0.0, 0
        self._blocks: list[Change] = []
        self._doublings: list[_Doubling] = []

    def judge(self, change: Change) -> Residual | None:
        self.sweeps += change.sweeps
        before, rate = self._rate, change.largest / change.sweeps
        self._rate = rate
        tail = change.largest * max(1, rate / (before - rate)) if rate < before else math.inf
        self._passes = (self._passes + 1) * (max(tail, change.last) <= self.wanted(change))
        still = change._replace(largest=max(change.largest, change.last))
        if self._passes > 1 or _is_rounding(still):
            return Residual(still.largest, "change")
        self._blocks.append(still)
        if self.sweeps & (self.sweeps - 1) == 0:
            return self._review(still)
        return None

    def _review(self, change: Change) -> Residual | None:
        sweeps, path, total = (
            sum(part) for part in zip(*(b[:3] for b in self._blocks), strict=True)
        )
        self._doublings.append(_Doubling(path / sweeps, total / sweeps, change.net / path))
        self._blocks, recent = [], self._doublings[-4:]
        if self.sweeps < self._earliest:
            return None
        largest, totals, straightness = zip(*recent, strict=True)
        rate = change.largest / change.sweeps
        if max(straightness) < 0.35 and largest[-1] > largest[0] / 10:
            if change.largest < FAR * change.typical:
                return Residual(change.largest, "change")
            how = f"goes to and fro by {change.largest:.2g}"
        elif _is_steady(largest) and _is_steady(totals):
            if 0 <= change.room / rate * (self._entries + 1e4) <= self.PATIENCE:
                return None
            how = f"changes by {rate:.2g} in each"
        else:
            return None
        raise UnsettledError(
            f"the value does not settle: after {self.sweeps:,} steps it still {how}, most at "
            f"{change.place()}. From there the game seems to go on for ever, and without a "
            "discount it then has no value. Pass a discount or a finite horizon, or let a player "
            "stop. If the end is only far off, start from a terminal payoff that is nearer the "
            "answer."
        )


def _is_steady(rates: tuple[float, ...]) -> bool:
    """Whether they hardly fall, and show no sign of starting to."""
    falls = [1 - after / before for before, after in itertools.pairwise(rates)]
    return max(falls) < 1e-3 and falls[-1] <= 1.3 * max(falls[-2], 0) + 1e-9
