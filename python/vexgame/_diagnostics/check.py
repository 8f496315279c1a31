"""A check that looks at the value while a solve runs."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._model.model import Model
from .._schemes.random_walk import walk_stencils
from .diagnostic import Diagnostic


class Later(NamedTuple):
    """The slice that a step reads, in the core's sign. `slots` gives each node's row, if any."""

    rows: Floats
    slots: Ints | None

    @property
    def native(self) -> core.Slice:
        return core.Slice(self.rows, self.slots)

    def place(self, nodes: Ints) -> Ints:
        return nodes if self.slots is None else self.slots[nodes]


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


class Slopes:
    """The mesh's difference quotients at some nodes."""

    def __init__(self, model: Model, nodes: Ints) -> None:
        self._shape = model.dim, len(nodes), len(model.mesh.beliefs.points)
        self._stencils = None
        if len(nodes) and model.dim:
            self._stencils = walk_stencils(model, np.empty((1, model.dim, 0)), nodes, True, 1)

    def mark(self, reached: Bools) -> None:
        if self._stencils is not None:
            self._stencils.mark(reached)

    def __call__(self, later: Later) -> Floats:
        """(d, nodes, M)"""
        z = np.empty(self._shape)
        if self._stencils is not None:
            self._stencils.slopes(later.native, 0, 1.0, z, 1)
        return z
