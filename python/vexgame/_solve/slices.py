"""The two time slices that a process holds: its own rows, and then those it borrows."""

import numpy as np

from .._base.arrays import Bools, Floats, Ints, padded
from .._doubts.check import Later
from .team import Loan, Team


class Slices:
    def __init__(self, team: Team, own: Ints, count: int) -> None:
        self._team, self._own, self._count = team, own, count
        self._later, self._now = padded(len(own), count), padded(len(own), count)
        self._slots: Ints | None = None
        self._loan: Loan | None = None

    @property
    def later(self) -> Floats:
        """The own rows of the slice that the next step reads."""
        return self._later[: len(self._own), : self._count]

    @property
    def now(self) -> Floats:
        """The own rows of the slice that the next step writes."""
        return self._now[: len(self._own), : self._count]

    def swap(self) -> None:
        self._later, self._now = self._now, self._later

    def reach(self, reached: Bools) -> None:
        """Borrow the rows of these nodes from now on."""
        reached[self._own] = False
        borrowed, self._loan = self._team.borrow(np.flatnonzero(reached))

        def make_room() -> None:
            held = np.concatenate([self._own, borrowed])
            self._slots = np.zeros(len(reached), np.int32)
            self._slots[held] = np.arange(len(held))
            if len(held) > len(self._later):
                self._now = padded(len(held), self._count)
                self.now[:] = self.later
                self._later, self._now = self._now, padded(len(held), self._count)

        self._team.agree(make_room)

    def source(self) -> Later:
        """The later slice, with its borrowed rows brought up to date."""
        if self._loan is not None:
            self._loan(self._later, self._later[len(self._own) :])
        return Later(self._later[:, : self._count], self._slots)
