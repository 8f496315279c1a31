"""The noise's stencils, and the slopes that they give."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._model.model import Model
from .._model.moves.walls import walled
from .._model.noise import z_maps
from .halo import Later


def walk_stencils(
    model: Model, sigma: Floats, nodes: Ints, with_z: bool, threads: int
) -> core.WalkStencils:
    to_z = blind = None
    if with_z:
        to_z, blind = z_maps(sigma, model.time.tau, model.space.spacing(nodes))
    return core.WalkStencils(
        motion=model.dynamics.motion(sigma, walled(model, 0.0)),
        nodes=nodes,
        to_z=to_z,
        blind=blind,
        threads=threads,
    )


class Slopes:
    """Z at some nodes: from the noise `sigma`, or else from the space's difference quotients.

    Near a wall those are 0.
    """

    def __init__(self, model: Model, nodes: Ints, sigma: Floats | None = None) -> None:
        self._shape = model.dim, len(nodes), model.beliefs.count
        self._stencils = None
        if len(nodes) and model.dim:
            noise = np.empty((1, model.dim, 0)) if sigma is None else sigma
            self._stencils = walk_stencils(model, noise, nodes, True, 1)

    def mark(self, reached: Bools) -> None:
        if self._stencils is not None:
            self._stencils.mark(reached)

    def __call__(self, later: core.Slice) -> Floats:
        """(d, nodes, M)"""
        z = np.empty(self._shape)
        if self._stencils is not None:
            self._stencils.slopes(later=later, out=z, threads=1)
        return z

    def read(self, later: Later) -> Floats:
        return self(later.native)


class Reader(Protocol):
    """It reads some rows of a slice, as `Slopes` does."""

    def mark(self, reached: Bools) -> None: ...

    def read(self, later: Later) -> Floats: ...


#: Gives what that reads of the slice at hand. All processes must call it together.
ReadSlopes = Callable[[Reader], Floats]
