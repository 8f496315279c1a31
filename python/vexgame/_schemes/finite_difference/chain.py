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


class _Jumps:
    """Gathers the rates of jumps. They are (rows, M), or broadcast to that."""

    def __init__(self, size: int, count: int) -> None:
        self.entries = np.arange(size * count).reshape(size, count)
        self.ending = np.zeros((size, count))
        #: Flat rates, sources and targets.
        self.parts: list[list[Any]] = []

    def add(self, sources: Ints, targets: Ints, rates: Floats) -> None:
        """From entries to entries."""
        parts = np.broadcast_arrays(rates, sources, targets)
        self.parts.append([part[(parts[0] != 0) & (sources != targets)] for part in parts])

    def add_moves(self, rows: Ints, nodes: Ints, rates: Floats) -> None:
        """From rows to nodes, at every belief."""
        self.add(self.entries[rows], self.entries[nodes], rates)

    def chances(self) -> tuple[Any, Floats]:
        """As `Linearisation` has its moves and its pace. Extrapolation makes negative rates."""
        from scipy.sparse import csr_array

        entries = self.entries.ravel()
        empty = [np.zeros(0), entries[:0], entries[:0]]
        rates, sources, targets = map(np.concatenate, zip(empty, *self.parts, strict=True))
        negative = np.bincount(sources, abs(rates) - rates, len(entries))
        pace = np.bincount(sources, abs(rates), len(entries)) + self.ending.ravel()
        staying, pace = negative + (pace == 0), pace + (pace == 0)
        places = np.append(sources, entries), np.append(targets, entries)
        chances = np.append(rates, staying) / pace[places[0]]
        return csr_array((chances, places), shape=(len(entries),) * 2), pace.reshape(
            self.entries.shape
        )


class Chain:
    """Of an endless game on one process. The belief may move only along a line."""

    def __init__(self, model: Model, noise: Noise, edge: Edge | None) -> None:
        assert isinstance(model.space, GridSpace)
        self._model, self._grid, self._noise, self._edge = model, model.space, noise, edge
        self._nodes = np.arange(model.space.size)
        self._beliefs = _Jumps(model.space.size, model.beliefs.count)
        if model.problem.moves_belief:
            _add_belief_motion(model, self._beliefs)

    def linearised(self, values: Floats, flow: Floats, speeds: Floats) -> Linearisation:
        """From what the core's `linearise` gives at these values."""
        grid, noise, jumps = self._grid, self._noise, _Jumps(*values.shape)
        for axis, side in np.ndindex(grid.dim, 2):
            self._add_neighbours(jumps, axis, side, speeds[:, axis])
        if noise.jumps is not None:
            rows, offsets, rates = noise.jumps
            jumps.add_moves(rows, grid.neighbours(rows, offsets), rates[:, None])
        if noise.endings is not None:
            jumps.ending[noise.endings.rows] += noise.endings.rates[:, None]
        jumps.ending += self._model.problem.discount
        jumps.parts += self._beliefs.parts
        flat = values.ravel()
        for rates, sources, targets in self._beliefs.parts:
            flow.ravel()[sources] += rates * (flat[targets] - flat[sources])
        return Linearisation(flow, *jumps.chances())

    def _add_neighbours(self, jumps: _Jumps, axis: int, side: int, speeds: Floats) -> None:
        grid, nodes, edge = self._grid, self._nodes, self._edge
        rates = speeds[side] / grid.cell_lengths(nodes)[side, :, axis, None]
        if edge is not None:
            cut = np.isin(2 * (grid.dim * nodes + axis) + side, edge.meetings.legs)[:, None]
            jumps.ending += cut * rates / edge.shares[:, axis, side, None]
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


def _add_belief_motion(model: Model, jumps: _Jumps) -> None:
    """For two types. The news gives back the variance that upwinding adds to the switching."""
    problem = model.problem
    q, line = np.unique(model.beliefs.points[:, 0], return_index=True)
    place = np.searchsorted(q, model.beliefs.points[:, 0])
    around = np.stack([place - 1, place + 1]).clip(0, len(q) - 1)
    gaps = np.diff(q).take([place - 1, place], mode="clip")
    speeds, variance = np.zeros(gaps.shape), np.zeros((1, len(place)))
    if problem.switching is not None:
        speeds = np.outer([-1, 1], model.beliefs.points @ problem.switching[:, 0]).clip(0)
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
