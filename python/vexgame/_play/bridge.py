"""How far a path strays between two known points: the Brownian bridge.

In units of the noise, a bridge of duration δ meets a plane at the distances d₀ and d₁ from its ends
with the chance exp(-2 d₀ d₁ / δ). The planes with one product d₀ d₁ are the tangents of an
ellipsoid whose foci are those ends. So a draw of that product gives an ellipsoid that meets every
half-space with just the right chance, and no distance or normal of a set has to be known.
"""

import itertools
import math
from functools import cache

import numpy as np

from .._base.arrays import Floats, Ints
from .._model.evidence import inverse

#: A meeting that is closer to either end than this ratio of the distances is at that end's time.
LEAST_RATIO = 1e-6


class Bridges:
    """One for each of n plays, over the same `length` of time.

    Attributes:
        legs: From each start, (n, count, d): to the bridge's end, and then to points all round its
            ellipsoid. The path has met a set if one of its legs does.
    """

    def __init__(
        self, rng: "np.random.Generator", sigma: Floats, shifts: Floats, length: float
    ) -> None:
        """`sigma` is (n or 1, d, k), and `shifts` (n, d) lead from the starts to the ends."""
        self._rng, self._length = rng, length
        self.legs = shifts[:, None]
        self._ends = self._white = np.zeros((len(shifts), 1, 0))
        if sigma.shape[2] == 0:
            return
        if sigma.shape[2] > sigma.shape[1]:  # the same noise, from one source per axis
            sigma = np.linalg.qr(sigma.mT).R.mT
        self._ends = ends = self.legs @ inverse(sigma).mT
        normals = directions(sigma.shape[2])
        product = length / 2 * rng.exponential(size=(len(shifts), 1, 1))
        along = (ends * normals).sum(axis=2, keepdims=True) / 2
        radius = np.sqrt(product + along**2)
        when = (1 + along / radius) / 2
        aside = product / radius * normals
        self._white = np.hstack([ends, when * ends + aside])
        self.legs = np.hstack([self.legs, when * self.legs + aside @ sigma.mT])

    def first(self, legs: Ints, shares: Floats) -> tuple[Ints, Floats]:
        """Of meetings after some shares of the flattened `legs`, pick each play's likeliest.

        Returns those, and the shares of the time after which they happen, which are drawn.
        """
        plays, own = np.divmod(legs, self.legs.shape[1])
        white = shares[:, None] * self._white[plays, own]
        before, after = (np.linalg.norm(w, axis=1) for w in (white, self._ends[plays, 0] - white))
        detour = (before + after - np.linalg.norm(self._ends[plays, 0], axis=1)) / math.sqrt(
            self._length
        )
        order = np.lexsort((shares, own, detour.round(6), plays))
        chosen = order[np.unique(plays[order], return_index=True)[1]]
        times, before, after = shares[chosen], before[chosen], after[chosen]
        noisy = np.minimum(before, after) > LEAST_RATIO * np.maximum(before, after)
        # The time before a meeting, over that after it, has an inverse Gaussian law.
        odds = self._rng.wald(before[noisy] / after[noisy], before[noisy] ** 2 / self._length)
        times[noisy] = (odds / (1 + odds)).clip(0, 1)
        return chosen, times


def first_part(
    rng: "np.random.Generator", sigma: Floats, shifts: Floats, length: float, parts: int
) -> Floats:
    """Draw the shifts (n, d) in the first of so many equal parts of a `length` of time."""
    if parts == 1:
        return shifts
    spread = math.sqrt(length * (parts - 1)) / parts
    noise = rng.standard_normal((len(shifts), 1, sigma.shape[2])) @ sigma.mT
    return np.asarray(shifts / parts + spread * noise[:, 0])


@cache
def directions(sources: int) -> Floats:
    """Unit vectors along the axes and their diagonals. Past four axes, only those of two."""
    signs = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=sources)))
    used = abs(signs).sum(axis=1)
    kept = (used > 0) & (used <= (3 if sources <= 4 else 2))
    return np.asarray(signs[kept] / np.sqrt(used[kept, None]))
