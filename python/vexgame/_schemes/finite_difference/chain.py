"""The Markov chain underneath the scheme, as a sparse matrix on a slice's entries."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._geometry.space.grid_space import GridSpace
from ..._model.evidence import news_drifts
from ..._model.model import Model
from ..stepper import Linearisation
from .cuts import Edge
from .noise import Noise


class _Generator:
    """Gathers jumps. Rates are (rows, M), or broadcast to that."""

    def __init__(self, size: int, count: int) -> None:
        self.entries = np.arange(size * count).reshape(size, count)
        self.leaving, self.total = np.zeros((2, size, count))
        self._parts: list[list[Any]] = []

    def add(self, sources: Ints, targets: Ints, rates: Floats) -> None:
        """From entries to entries."""
        sources, targets, rates = (
            part.ravel() for part in np.broadcast_arrays(sources, targets, rates)
        )
        used = rates != 0
        self._parts.append([rates[used], sources[used], targets[used]])
        for sums, terms in ((self.leaving, rates), (self.total, abs(rates))):
            sums += np.bincount(sources, terms, sums.size).reshape(sums.shape)

    def add_moves(self, rows: Ints, nodes: Ints, rates: Floats) -> None:
        """From rows to nodes, at every belief."""
        self.add(self.entries[rows], self.entries[nodes], rates)

    def end(self, rates: Floats | float) -> None:
        self.leaving += rates
        self.total += rates

    def matrix(self) -> Any:
        from scipy.sparse import csr_array

        diagonal = [-self.leaving.ravel(), self.entries.ravel(), self.entries.ravel()]
        rates, *places = map(np.concatenate, zip(diagonal, *self._parts, strict=True))
        return csr_array((rates, tuple(places)), shape=(self.entries.size,) * 2)


class Chain:
    """Of an endless game on one process. The belief may move only along a line."""

    def __init__(self, model: Model, noise: Noise, edge: Edge | None) -> None:
        assert isinstance(model.space, GridSpace)
        self._model, self._grid, self._noise, self._edge = model, model.space, noise, edge
        self._nodes = np.arange(model.space.size)
        beliefs = _Generator(model.space.size, model.beliefs.count)
        if model.problem.moves_belief:
            _add_belief_motion(model, beliefs)
        self._belief_matrix, self._belief_total = beliefs.matrix(), beliefs.total

    def linearised(self, values: Floats, flow: Floats, speeds: Floats) -> Linearisation:
        """From what the core's `linearise` gives at these values."""
        grid, noise, jumps = self._grid, self._noise, _Generator(*values.shape)
        for axis, side in np.ndindex(grid.dim, 2):
            self._add_neighbours(jumps, axis, side, speeds[:, axis])
        if noise.jumps is not None:
            rows, offsets, rates = noise.jumps
            jumps.add_moves(rows, grid.neighbours(rows, offsets), rates[:, None])
        if noise.endings is not None:
            jumps.end(np.bincount(noise.endings.rows, noise.endings.rates, grid.size)[:, None])
        jumps.end(self._model.problem.discount)
        flow = flow + (self._belief_matrix @ values.ravel()).reshape(values.shape)
        return Linearisation(
            flow, jumps.matrix() + self._belief_matrix, jumps.total + self._belief_total
        )

    def _add_neighbours(self, jumps: _Generator, axis: int, side: int, speeds: Floats) -> None:
        grid, nodes, edge = self._grid, self._nodes, self._edge
        rates = speeds[side] / grid.cell_lengths(nodes)[side, :, axis, None]
        if edge is not None:
            cut = np.isin(2 * (grid.dim * nodes + axis) + side, edge.meetings.legs)[:, None]
            jumps.end(cut * rates / edge.shares[:, axis, side, None])
            rates = ~cut * rates
        if axis in self._noise.neighbours:
            rates = rates + self._noise.neighbours[axis][side][:, 0, 0]
        step = (2 * side - 1) * np.eye(grid.dim, dtype=np.int64)[axis]
        targets = grid.neighbours(nodes, step)
        outer = targets == nodes
        jumps.add_moves(nodes[~outer], targets[~outer], rates[~outer])
        if grid.boundary[axis] == "extrapolate":  # as the core continues V
            rows, rates = nodes[outer], rates[outer]
            bends = (speeds[1 - side, outer] > speeds[side, outer]) * (grid.cells[axis] > 1)
            jumps.add_moves(rows, grid.neighbours(rows, -step), -(1 + 2 * bends) * rates)
            jumps.add_moves(rows, grid.neighbours(rows, -2 * step), bends * rates)


def _add_belief_motion(model: Model, jumps: _Generator) -> None:
    """For two types. The news gives back the variance that upwinding adds to the switching."""
    problem = model.problem
    q, line = np.unique(model.beliefs.points[:, 0], return_index=True)
    place = np.searchsorted(q, model.beliefs.points[:, 0])
    around = np.stack([place - 1, place + 1]).clip(0, len(q) - 1)
    gaps = np.diff(q).take([place - 1, place], mode="clip")
    speeds, variance = np.zeros(gaps.shape), np.zeros((1, len(place)))
    if problem.switching is not None:
        speeds = ([[-1], [1]] * (model.beliefs.points @ problem.switching[:, 0])).clip(0)
    if problem.hears_news:
        drifts = news_drifts(model, 0.0, model.space.points(np.arange(model.space.size)))
        strength = ((drifts[:, 0] - drifts[:, 1]) ** 2).sum(axis=1, keepdims=True)
        variance = (
            strength * model.beliefs.points.prod(axis=1) ** 2 - (speeds * gaps).sum(axis=0)
        ).clip(0)
    for columns, gap, speed in zip(line[around], gaps, speeds, strict=True):
        jumps.add(
            jumps.entries, jumps.entries[:, columns], (speed + variance / gaps.sum(axis=0)) / gap
        )
