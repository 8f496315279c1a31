"""The rows of a slice that other processes own, and the two slices that have room for them."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Bools, Floats, Ints, padded
from .._base.native import core

T = TypeVar("T")

#: Fetches the halo: called with this process's own rows, and with where to put the others'.
HaloExchange = Callable[[NDArray[Any], NDArray[Any]], None]


class Peers(Protocol):
    """The processes that share a solve. All must call each method together."""

    size: int

    def meet(self) -> None: ...

    def allgather(self, value: T) -> list[T]: ...

    def halo(self, nodes: Ints) -> tuple[Ints, HaloExchange]: ...


class Later(NamedTuple):
    """The slice that a step reads, in the core's sign. `slots` gives each node's row, if any."""

    rows: Floats
    slots: Ints | None

    @property
    def native(self) -> core.Slice:
        return core.Slice(values=self.rows, slots=self.slots)

    def place(self, nodes: Ints) -> Ints:
        return nodes if self.slots is None else self.slots[nodes]


class Halo:
    """All that a stepper needs of other processes. They must call each method together."""

    def __init__(self, peers: Peers, own: Ints, size: int) -> None:
        """This process owns the ascending nodes `own`, of `size` in all."""
        self._peers, self.own, self._size = peers, own, size
        self.processes = peers.size
        #: The nodes that `fill` fetches, in its order.
        self.nodes: Ints = np.zeros(0, np.int64)
        #: Each node's row among the own rows and then the fetched ones; None on one process.
        self.slots: Ints | None = None
        self._exchange: HaloExchange | None = None

    def reach(self, mark: Callable[[Bools], None]) -> None:
        """Fetch from now on the nodes at which `mark` sets a flag. One process never calls it."""
        if self.processes > 1:
            self.nodes, self._exchange = self._peers.halo(self._marked(mark)[1])
            self.slots = self._slots(self.own, self.nodes)

    def fill(self, own: Floats, out: Floats) -> None:
        """Send what others need of the own rows, and write the rows of `nodes` to `out`."""
        if self._exchange is not None:
            self._exchange(own, out)

    def gather(self, own: Floats, mark: Callable[[Bools], None]) -> Later:
        """A slice that holds the marked nodes, for one reading. The reach stays as it is."""
        if self.processes == 1:
            return Later(own, None)
        mine, others = self._marked(mark)
        others, exchange = self._peers.halo(others)
        rows = np.vstack([own[mine], np.empty((len(others), own.shape[1]))])
        exchange(own, rows[len(mine) :])
        return Later(rows, self._slots(self.own[mine], others))

    def largest(self, *numbers: float) -> list[float]:
        """The largest of each number over the processes."""
        return [max(each) for each in zip(*self._peers.allgather(numbers), strict=True)]

    def meet(self) -> None:
        """Wait for the others, and raise any error that one of them has met."""
        self._peers.meet()

    def _marked(self, mark: Callable[[Bools], None]) -> tuple[Ints, Ints]:
        """The own rows that are marked, and the marked nodes of other processes."""
        reached = np.zeros(self._size, bool)
        mark(reached)
        mine = np.flatnonzero(reached[self.own])
        reached[self.own] = False
        return mine, np.flatnonzero(reached)

    def _slots(self, own: Ints, others: Ints) -> Ints:
        slots = np.zeros(self._size, np.int32)
        slots[np.concatenate([own, others])] = np.arange(len(own) + len(others))
        return slots


class Slices:
    """The slice that a step reads and the one that it writes: the own rows, and then the halo."""

    def __init__(self, halo: Halo, count: int) -> None:
        self._halo, self._count = halo, count
        self._allocate(len(halo.own))
        #: What is still to write one of them, and which.
        self._deferred: tuple[Callable[[Floats], None], Floats] | None = None

    def _allocate(self, rows: int) -> None:
        self._later, self._now = padded(rows, self._count), padded(rows, self._count)
        self._own = [
            whole[: len(self._halo.own), : self._count] for whole in (self._later, self._now)
        ]

    @property
    def later(self) -> Floats:
        """The own rows, (rows, M)."""
        return self._written()[0]

    @property
    def now(self) -> Floats:
        return self._written()[1]

    def defer(self, write: Callable[[Floats], None] | None) -> None:
        """Have `now` written only once a slice is looked at. Any earlier such write is dropped."""
        self._deferred = None if write is None else (write, self._own[1])

    def _written(self) -> list[Floats]:
        if self._deferred is not None:
            write, rows = self._deferred
            write(rows)
            self._deferred = None
        return self._own

    def swap(self) -> None:
        self._later, self._now = self._now, self._later
        self._own.reverse()

    def held(self) -> Later:
        """All of the later slice, whose halo may be out of date. This may move both slices."""
        if (rows := len(self.later) + len(self._halo.nodes)) > len(self._later):
            before = self.later
            self._allocate(rows)
            self.later[:] = before
        return Later(self._later[:, : self._count], self._halo.slots)

    def source(self) -> Later:
        """The same, with its halo brought up to date."""
        later = self.held()
        self._halo.fill(self._later, self._later[len(self.later) :])
        return later
