"""Where a straight leg of a stencil first meets the exit region."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks
from .model import Model

#: A leg is looked at this many times per cell.
PER_CELL = 8
#: No leg is cut to less than this share of its length, so that its rate is finite.
LEAST_SHARE = 1e-6


class Meetings(NamedTuple):
    """The legs that meet the region, after what share of their length, and at which point in it."""

    legs: Ints
    shares: Floats
    points: Floats

    def payoffs(self, model: Model, t: float) -> Floats:
        """In the core's sign, (legs, I)."""
        if len(self.legs) == 0:
            return np.empty((0, model.types))
        paid = model.sign * model.payoffs(model.problem.exit_payoffs, t, self.points)
        return np.broadcast_to(paid, (len(self.legs), model.types))

    def all_shares(self, count: int) -> Floats:
        """Of `count` legs, with 1 for those that meet nothing."""
        shares = np.ones(count)
        shares[self.legs] = self.shares
        return shares


def has_edge(model: Model) -> bool:
    """Whether the exit region may begin between the nodes, wherever the belief is."""
    region = model.problem.exit_region
    return region is not None and "x" in region.uses and "p" not in region.uses


def first_exit(model: Model, t: float, starts: Floats, ends: Floats, cells: int = 1) -> Meetings:
    """For legs of up to so many cells. One that starts in the region meets nothing."""

    def inside(legs: Ints, shares: Floats) -> tuple[Bools, Floats]:
        """At shares (legs or 1, k). Counted from the end, so that the end is exact."""
        points = ends[legs, None] - (1 - shares[..., None]) * (ends[legs] - starts[legs])[:, None]
        points = model.space.fold(points.reshape(-1, model.dim))
        shape = len(legs), shares.shape[1]
        return model.exited(t, points).reshape(shape), points.reshape(*shape, model.dim)

    looks = PER_CELL * cells
    found = [Meetings(np.zeros(0, np.int64), np.zeros(0), starts[:0])]
    for block in blocks(len(starts), 2**19 // looks):
        legs = block.start + np.flatnonzero(~model.exited(t, model.space.fold(starts[block])))
        share, step, parts = np.zeros(len(legs)), 1 / looks, looks
        while len(legs) and step > 1e-11:
            met, points = inside(legs, share[:, None] + step * np.arange(1, parts + 1))
            met[:, -1] |= step < 1 / looks  # that point was seen inside before
            rows, first = np.flatnonzero(met.any(axis=1)), met.argmax(axis=1)
            legs, point = legs[rows], points[rows, first[rows]]
            share, last = share[rows] + step * first[rows], step
            parts = 256 if model.dim == 1 else 16
            step /= parts
        if len(legs):
            found.append(Meetings(legs, (share + last).clip(LEAST_SHARE, 1), point))
    return Meetings(*map(np.concatenate, zip(*found, strict=True)))
