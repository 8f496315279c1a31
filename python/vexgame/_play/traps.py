"""Faces of a grid that hold the state for ever, as 0 holds a population, and whether they repel it.

The true state never reaches a face that repels it, but the chain does, and would end there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._geometry.space.grid_space import GridSpace
from .._model.model import Model
from .._model.rates.terms import jump_rates
from .played_chain import PlayedChain

#: A motion on a face that is under this share of the one beside it is rounding.
STILL = 1e-9


class Trap(NamedTuple):
    #: By entry.
    on: Bools
    #: The entries one node away, and at each the drift of the logarithm of its distance.
    beside: Ints
    escape: Floats
    #: The belief nodes that are judged apart: all, unless the types switch.
    apart: int

    def repelling(self, mass: Floats) -> Bools:
        """Those of its entries that do by Feller's test, under a distribution over the entries."""
        exponents = np.bincount(
            self.beside % self.apart, mass[self.beside] * self.escape, self.apart
        )
        return self.on & np.resize(exponents >= 0, len(self.on))


def traps(chain: PlayedChain, model: Model) -> Iterator[Trap]:
    """Those that repel from some entry, in an endless game."""
    grid = model.space
    if not isinstance(grid, GridSpace) or grid.dim == 0:
        return
    places = np.unravel_index(np.arange(chain.size) // chain.count, grid.shape)
    apart = chain.count if model.problem.switching is None else 1
    for axis, side in np.ndindex(grid.dim, 2):
        layers = [grid.shape[axis] - 1, grid.shape[axis] - 2] if side else [0, 1]
        on, beside = (np.flatnonzero((places[axis] == k) & chain.is_possible(0)) for k in layers)
        if grid.boundary[axis] == "periodic" or len(on) == 0 or len(beside) == 0:
            continue
        cell = float(np.diff(grid.along(axis, np.array(layers)))[0])
        stirred, escape = _motion(chain, model, beside, axis, cell)
        is_trap = _motion(chain, model, on, axis, cell)[0].max() <= STILL * stirred.max()
        if is_trap and (escape > 0).any():
            yield Trap(places[axis] == layers[0], beside, escape, apart)


def _motion(chain: PlayedChain, model: Model, entries: Ints, axis: int, cell: float) -> Floats:
    """In inward cells: its size in all, and the drift of the logarithm one cell from the face."""
    dynamics, (_, arguments, weights) = model.dynamics, chain.played(0.0, entries)
    drift = dynamics.drift if model.problem.has_controls else dynamics.common_drift
    speed = (drift(arguments) or [np.zeros(1)] * model.dim)[axis] / cell
    sigma, shape = dynamics.sigma_entries(arguments)
    variance = sum((sigma[k] / cell) ** 2 for a, _, k in dynamics.sigma_places(shape) if a == axis)
    size, escape = abs(speed) + variance, speed - variance / 2
    for jump in model.problem.jumps:
        if jump.target is not None:
            rates = jump_rates(jump, arguments)
            rate = sum(rates) if len(rates) == 1 else sum(map(np.multiply, rates, arguments["p"]))
            move = (dynamics.motion_of(jump.target, arguments)[axis] - arguments["x"][axis]) / cell
            size = size + rate * abs(move)
            escape = escape + rate * np.log(np.maximum(1 + move, 1e-300))
    weights = weights + np.zeros((len(entries), 1, 1, 1))
    return np.array([(each * weights).sum(axis=(1, 2, 3)) for each in (size, escape)])
