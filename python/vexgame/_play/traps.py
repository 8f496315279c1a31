"""Ends of an axis that hold the state for ever, as 0 holds a population, and whether they repel it.

The true state never reaches one that repels it, but the chain does, and would end there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._geometry.space.grid_space import GridSpace
from .._model.model import Model
from .._model.rates.terms import drift_at, jump_rates
from .played_chain import PlayedChain

#: A motion that is under this share of the greatest in the box is rounding.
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
    entries = np.flatnonzero(chain.is_possible(0))
    motion, nodes = _Motion(chain, model, entries), np.arange(chain.size) // chain.count
    in_box = grid.in_window(nodes[entries])
    apart = chain.count if model.problem.switching is None else 1
    for axis, places in enumerate(grid.indices(nodes).T):
        sizes = motion.sizes(axis)
        moving = places[entries[sizes > STILL * sizes.max(initial=0, where=in_box)]]
        if grid.boundary[axis] == "periodic" or len(moving) == 0:
            continue
        for way, layer in ((-1, moving.min()), (1, moving.max())):
            on, beside = way * places > way * layer, places[entries] == layer
            if on[entries].any():
                cell = float(np.diff(grid.along(axis, np.array([layer + way, layer])))[0])
                if ((escape := motion.escape(axis, cell)[beside]) > 0).any():
                    yield Trap(on, entries[beside], escape, apart)


class _Motion:
    """That of optimal play at some entries."""

    def __init__(self, chain: PlayedChain, model: Model, entries: Ints) -> None:
        dynamics, (_, arguments, weights) = model.dynamics, chain.played(0.0, entries)
        self._weights = weights + np.zeros((len(entries), 1, 1, 1))
        self._drift, (sigma, shape) = drift_at(model, arguments), dynamics.sigma_entries(arguments)
        self._variances = [np.zeros(1)] * model.dim
        for axis, _, k in dynamics.sigma_places(shape):
            self._variances[axis] = self._variances[axis] + sigma[k] ** 2
        #: The rate of each, and its move by axis.
        self._jumps: list[tuple[Floats, list[Floats]]] = []
        for jump in model.problem.jumps:
            if jump.target is not None:
                rates = jump_rates(jump, arguments)
                rate = rates[0] if len(rates) == 1 else sum(map(np.multiply, rates, arguments["p"]))
                ends = dynamics.motion_of(jump.target, arguments)
                self._jumps.append((np.asarray(rate), list(map(np.subtract, ends, arguments["x"]))))

    def sizes(self, axis: int) -> Floats:
        size = abs(self._drift[axis]) + np.sqrt(self._variances[axis])
        return self._mean(size + sum(rate * abs(move[axis]) for rate, move in self._jumps))

    def escape(self, axis: int, cell: float) -> Floats:
        """The drift of the logarithm of the distance from a trap, if that is one inward `cell`."""
        escape = self._drift[axis] / cell - self._variances[axis] / (2 * cell**2)
        for rate, move in self._jumps:
            escape = escape + rate * np.log(np.maximum(1 + move[axis] / cell, 1e-300))
        return self._mean(escape)

    def _mean(self, table: Floats) -> Floats:
        return np.asarray((table * self._weights).sum(axis=(1, 2, 3)))
