"""The processes that share a solve. The time loop sees only this interface."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from .._base.arrays import Ints
from .._geometry.space.space import Space
from .._schemes.halo import HaloExchange

T = TypeVar("T")


class Ranks:
    """One process on its own. With more, all must call each method together."""

    rank = 0
    size = 1
    #: The CPUs of each other process that runs on this machine.
    neighbours: Sequence[frozenset[int]] = ()
    #: Whether this process only repeats a node of another one, for lack of nodes.
    spare = False

    def collectively(self, job: Callable[[], T]) -> T:
        """Run the whole job. What one process raises, the others raise when they next meet."""
        return job()

    def meet(self) -> None:
        """Wait for the others. Whatever else passes between them begins with this."""

    def allgather(self, value: T) -> list[T]:
        return [value]

    def broadcast(self, value: T) -> T:
        """The value that rank 0 has."""
        return value

    def partition(self, space: Space) -> Ints:
        """The state nodes that this process computes, ascending. This one needs no others."""
        return np.arange(space.size)

    def halo(self, nodes: Ints) -> tuple[Ints, HaloExchange]:
        """Plan to fetch others' rows. Return the nodes in the order in which they will arrive."""
        return nodes, lambda own, out: None
