"""The two time slices that a process holds: its own rows, and then its halo."""

import numpy as np

from .._base.arrays import Bools, Floats, Ints, padded
from .stepper import HaloExchange, Later, Peers


class Slices:
    def __init__(self, ranks: Peers, own: Ints, count: int) -> None:
        self._ranks, self._own, self._count = ranks, own, count
        self._later, self._now = padded(len(own), count), padded(len(own), count)
        self._slots: Ints | None = None
        self._exchange: HaloExchange | None = None

    @property
    def later(self) -> Floats:
        """The own rows of the slice that the next step reads."""
        return self._later[: len(self._own), : self._count]

    @property
    def now(self) -> Floats:
        """The own rows of the slice that the next step writes."""
        return self._now[: len(self._own), : self._count]

    @property
    def held(self) -> Later:
        """All of the later slice, whose halo may be out of date."""
        return Later(self._later[:, : self._count], self._slots)

    def swap(self) -> None:
        self._later, self._now = self._now, self._later

    def reach(self, reached: Bools) -> None:
        """Hold the rows of these nodes in the halo from now on."""
        reached[self._own] = False
        halo, self._exchange = self._ranks.halo(np.flatnonzero(reached))
        held = np.concatenate([self._own, halo])
        self._slots = np.zeros(len(reached), np.int32)
        self._slots[held] = np.arange(len(held))
        if len(held) > len(self._later):
            self._now = padded(len(held), self._count)
            self.now[:] = self.later
            self._later, self._now = self._now, padded(len(held), self._count)

    def source(self) -> Later:
        """The later slice, with its halo brought up to date."""
        if self._exchange is not None:
            self._exchange(self._later, self._later[len(self._own) :])
        return self.held
