"""½ tr(σσᵀ D²V) on a grid, as the rates of jumps to other nodes and to the exit.

An axis with noise of its own jumps to its neighbours. Axes that share noise jump along the offsets
of Selling's reduction. A leg that meets the exit ends there, with Shortley and Weller's weights.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._model.model import Model
from ..._model.moves.first_exit import first_exit, leg_ends, shortley_weller
from ..._problem.function import layout, leaves
from .cuts import REACH, Edge


class Jumps(NamedTuple):
    """By ascending row. Offsets are in cells, (jumps, d)."""

    rows: Ints
    offsets: Ints
    rates: Floats


class Endings(NamedTuple):
    rows: Ints
    rates: Floats
    paid: Floats
    surpluses: Floats


class Noise(NamedTuple):
    """See cpp/difference/terms.hpp."""

    neighbours: dict[int, tuple[Floats, Floats]]
    jumps: Jumps | None
    drift: dict[int, Floats]
    endings: Endings | None
    rate: Floats
    in_box: float
    in_padding: float


class _Ended(NamedTuple):
    """Single legs that end at the exit."""

    rows: Ints
    rates: Floats
    payoffs: Floats


def shared_noise(model: Model) -> list[list[int]]:
    """The groups of axes that may have a source of noise in common."""
    sigma = model.problem.sigma(model.batches.arguments(0.0, model.batches.some_states(2)))
    if not isinstance(sigma, list) or len(layout(sigma) or ()) != 2:
        return []
    timed = "t" in model.problem.sigma.uses
    used = np.array([[timed or e.size > 1 or e.any() for e in leaves(row)] for row in sigma])
    linked = np.linalg.matrix_power(used @ used.T, model.dim)[: model.dim, : model.dim]
    groups = {tuple(np.flatnonzero(row).tolist()) for row in linked}
    return [list(group) for group in sorted(groups) if len(group) > 1]


class NoiseStencils:
    def __init__(self, model: Model, nodes: Ints) -> None:
        assert isinstance(model.space, GridSpace)
        self._model, self._grid, self._nodes = model, model.space, nodes
        self._groups = shared_noise(model)
        self._alone = sorted(set(range(model.dim)).difference(*self._groups))
        self._lengths = self._grid.cell_lengths(nodes)
        self._inner = model.space.in_window(nodes)
        self._longest = [math.isqrt(cells) for cells in self._grid.window.cells]
        #: How many cells an oblique jump may go along the first axis; 0 if there is none.
        self.reach = (
            self._longest[0] if any(0 in g for g in self._groups) else int(bool(self._groups))
        )
        #: Whether the noise has a `drift`.
        self.drifts = bool(self._groups) and model.window is not model

    def __call__(self, t: float, sigma: Floats, edge: Edge | None, payoffs: Floats) -> Noise:
        """`payoffs` are those of the edge's meetings."""
        neighbours, ended = {}, []
        whole, actual = np.zeros((2, 1))
        for axis in self._alone:
            if not (variance := (sigma[:, axis] ** 2).sum(axis=1)).any():
                continue
            lengths = self._lengths[..., axis]
            whole = whole + variance / (lengths[0] * lengths[1])
            if edge is not None:
                lengths = lengths * edge.shares[:, axis].T
            rates = variance / 2 * shortley_weller(lengths, 0)
            if edge is not None:
                actual = actual + rates.sum(axis=0)
                rows, axes, sides = np.unravel_index(edge.meetings.legs, edge.shares.shape)
                here = axes == axis
                ended.append(_Ended(rows[here], rates[sides[here], rows[here]], payoffs[here]))
                rates[sides[here], rows[here]] = 0
            even = edge is None and lengths.shape[1] == 1
            neighbours[axis] = _table(rates[0]), _table(rates[0 if even else 1])
        jumps, drift = None, {}
        if self._groups:
            jumps = self._oblique(sigma)
            whole, shares = whole + self._by_row(jumps.rows, jumps.rates), np.ones(len(jumps.rows))
            if edge is not None:
                shares, jumps, cut, legs = self._cut(t, jumps)
                actual = actual + self._by_row(jumps.rows, jumps.rates)
                ended.append(cut)
            drift = self._drift(jumps, shares) if self.drifts else {}
            if edge is not None:
                jumps.rates[legs] = 0
        endings = self._endings(ended, actual - whole) if ended else None
        live = abs(whole) if edge is None else abs(whole) * edge.live
        in_box = live.max() if len(live) == 1 else live.max(initial=0, where=self._inner)
        outer = 0 if self._model.window is self._model else live.max()
        return Noise(neighbours, jumps, drift, endings, _table(live), float(in_box), float(outer))

    def _by_row(self, rows: Ints, numbers: Floats) -> Floats:
        return np.bincount(rows, numbers, len(self._nodes)).astype(float)

    def _oblique(self, sigma: Floats) -> Jumps:
        """Each jump is followed by its opposite."""
        grid, count = self._grid, len(self._nodes)
        scaled = sigma / np.sqrt((self._lengths**2).mean(axis=0))[..., None]
        covariance = np.broadcast_to(
            np.einsum("nak,nbk->nab", scaled, scaled), (count, grid.dim, grid.dim)
        )
        places = grid.indices(self._nodes)
        room = REACH + np.minimum(places, np.array(grid.shape) - 1 - places)
        limits = np.minimum(
            np.where(np.array(grid.boundary) == "periodic", grid.size, room), self._longest
        )
        offsets, weights = [], []
        for group in self._groups:
            matrices = covariance[:, group][:, :, group]
            own, found = (
                core.selling(matrices=matrices, limits=limits[:, group])
                if len(group) <= 3
                else _along_diagonals(matrices)
            )
            offsets.append(own @ np.eye(grid.dim, dtype=np.int64)[group])
            weights.append(found)
        ways, rates = np.hstack(offsets), np.hstack(weights) / 2
        rows, terms = np.nonzero(rates)
        both = np.stack([ways[rows, terms], -ways[rows, terms]], axis=1).reshape(-1, grid.dim)
        return Jumps(np.repeat(rows, 2), both, np.repeat(rates[rows, terms], 2))

    def _cut(self, t: float, jumps: Jumps) -> tuple[Floats, Jumps, _Ended, Ints]:
        """Each leg's share up to the exit, the jumps at the rates for that, and those that end."""
        ends = leg_ends(self._grid, self._nodes[jumps.rows], jumps.offsets)
        found = first_exit(self._model, t, *ends, REACH)
        shares = found.all_shares(len(jumps.rows)).reshape(-1, 2)
        rates = jumps.rates * shortley_weller(shares, 1).ravel()
        ended = _Ended(jumps.rows[found.legs], rates[found.legs], found.payoffs(self._model, t))
        return shares.ravel(), jumps._replace(rates=rates), ended, found.legs

    def _drift(self, jumps: Jumps, shares: Floats) -> dict[int, Floats]:
        """What cancels the jumps' mean, which among unequal cells is not 0."""
        grid, drift = self._grid, {}
        places = grid.indices(self._nodes[jumps.rows])
        for axis in itertools.chain(*self._groups):
            if grid.shape[axis] > grid.window.shape[axis]:
                k = places[:, axis]
                moves = grid.along(axis, k + jumps.offsets[:, axis]) - grid.along(axis, k)
                drift[axis] = _table(-self._by_row(jumps.rows, jumps.rates * shares * moves))
        return drift

    def _endings(self, ended: list[_Ended], surpluses: Floats) -> Endings:
        legs = _Ended(*map(np.concatenate, zip(*ended, strict=True)))
        rows, places = np.unique(legs.rows, return_inverse=True)
        paid = np.zeros((len(rows), self._model.types))
        np.add.at(paid, places, legs.rates[:, None] * legs.payoffs)
        return Endings(
            rows, self._by_row(legs.rows, legs.rates)[rows], paid, surpluses[rows].clip(0)
        )


def _along_diagonals(matrices: Floats) -> tuple[Ints, Floats]:
    """For over three axes: each correlation takes a diagonal. Strong ones make weights negative."""
    count, unit = len(matrices), np.eye(matrices.shape[1], dtype=np.int64)
    first, second = np.triu_indices(len(unit), 1)
    shared = matrices[:, first, second]
    diagonals = unit[first] + np.sign(shared).astype(np.int64)[..., None] * unit[second]
    own = 2 * np.einsum("naa->na", matrices) - abs(matrices).sum(axis=2)
    axes = np.broadcast_to(unit, (count, *unit.shape))
    return np.hstack([axes, diagonals]), np.hstack([own, abs(shared)])


def _table(numbers: Floats) -> Floats:
    return numbers.reshape(-1, 1, 1, 1)
