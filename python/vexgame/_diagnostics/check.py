"""A check that looks at the value while a solve runs."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._schemes.stepper import Later
from .diagnostic import Diagnostic


class Check(ABC):
    """Each rank measures its own part of a sample, and every rank judges the whole.

    Both run with NumPy's floating-point warnings off, and must stay quiet on what is not finite.
    """

    #: The steps before which it measures.
    steps: Collection[int]

    @abstractmethod
    def mark(self, reached: Bools) -> None:
        """Set `reached` at the nodes that `measure` reads, and the step does not."""

    @abstractmethod
    def measure(self, t: float, later: Later) -> Floats:
        """One row per sample."""

    @abstractmethod
    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        """The order of the rows must not matter."""


def among(nodes: Ints, own: Ints) -> Bools:
    """Which of the nodes are in the sorted `own`."""
    here: Bools = own[np.searchsorted(own, nodes).clip(max=len(own) - 1)] == nodes
    return here
