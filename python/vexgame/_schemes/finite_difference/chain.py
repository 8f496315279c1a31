"""The jumps of the state in the Markov chain underneath the scheme."""

import numpy as np

from ..._base.arrays import Floats
from ..._geometry.space.grid_space import GridSpace
from ..chain import Jumps
from .cuts import Edge
from .noise import Noise


def state_jumps(grid: GridSpace, noise: Noise, edge: Edge | None, speeds: Floats) -> Jumps:
    """On one process, for the speeds (2, d, L, M) toward each node's neighbours."""
    jumps = Jumps(*speeds.shape[2:])
    for axis, side in np.ndindex(grid.dim, 2):
        _add_neighbours(jumps, grid, noise, edge, axis, side, speeds[:, axis])
    if noise.jumps is not None:
        rows, offsets, rates = noise.jumps
        jumps.add_moves(rows, grid.neighbours(rows, offsets), rates[:, None])
    if noise.endings is not None:
        jumps.ending[noise.endings.rows] += noise.endings.rates[:, None]
    return jumps


def _add_neighbours(
    jumps: Jumps,
    grid: GridSpace,
    noise: Noise,
    edge: Edge | None,
    axis: int,
    side: int,
    speeds: Floats,
) -> None:
    nodes = np.arange(grid.size)
    rates = speeds[side] / grid.cell_lengths(nodes)[side, :, axis, None]
    if edge is not None:
        cut = np.isin(2 * (grid.dim * nodes + axis) + side, edge.meetings.legs)[:, None]
        jumps.ending += cut * rates / edge.shares[:, axis, side, None]
        rates = ~cut * rates
    if axis in noise.neighbours:
        rates = rates + noise.neighbours[axis][side][:, 0, 0]
    step = (2 * side - 1) * np.eye(grid.dim, dtype=np.int64)[axis]
    targets = grid.neighbours(nodes, step)
    outer = targets == nodes
    jumps.add_moves(nodes[~outer], targets[~outer], rates[~outer])
    if grid.boundary[axis] == "extrapolate":  # as the core continues V
        rows, rates = nodes[outer], rates[outer]
        bends = (speeds[1 - side, outer] > speeds[side, outer]) * (grid.cells[axis] > 1)
        jumps.add_moves(rows, grid.neighbours(rows, -step), -(1 + 2 * bends) * rates)
        jumps.add_moves(rows, grid.neighbours(rows, -2 * step), bends * rates)
