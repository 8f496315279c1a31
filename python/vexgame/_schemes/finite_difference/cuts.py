"""Where the exit cuts the legs from each node to its neighbours along the axes."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._geometry.space.grid_space import GridSpace
from ..._model.first_exit import Meetings, first_exit
from ..._model.model import Model

#: How many cells a slope's stencil reaches.
REACH = 3


class Cuts(NamedTuple):
    """For the core; see Terms in cpp/difference/terms.hpp."""

    live: Floats
    rows: Ints
    axes: Ints
    shares: Floats
    payoffs: Floats


class Edge(NamedTuple):
    """Legs are numbered as in an array (n, d, 2): by row, by axis, and behind before ahead."""

    live: Bools
    meetings: Meetings
    #: Of every leg, up to the exit.
    shares: Floats
    #: Whether a row's stencil along an axis meets the exit, (n, d).
    near: Bools

    def cuts(self, payoffs: Floats) -> Cuts:
        """For the meetings' payoffs."""
        stencils, legs = np.flatnonzero(self.near), self.meetings.legs
        shares, paid = np.zeros((len(stencils), 2)), np.zeros((len(stencils), 2, payoffs.shape[1]))
        places = np.searchsorted(stencils, legs // 2), legs % 2
        shares[places], paid[places] = self.meetings.shares, payoffs
        rows, axes = np.divmod(stencils, self.near.shape[1])
        return Cuts(self.live.astype(float).reshape(-1, 1, 1, 1), rows, axes, shares, paid)


def find_edge(model: Model, t: float, nodes: Ints) -> Edge:
    grid = model.space
    assert isinstance(grid, GridSpace)
    near, parts = np.zeros((len(nodes), grid.dim), bool), []
    for axis, side in np.ndindex(grid.dim, 2):
        step = (2 * side - 1) * np.eye(grid.dim, dtype=np.int64)[axis]
        ahead = [grid.neighbours(nodes, k * step) for k in range(REACH)]
        starts = nodes if len(nodes) == grid.size else np.unique(ahead)
        found = first_exit(model, t, *leg_ends(grid, starts, step[None]))
        cut = starts[found.legs]
        near[:, axis] |= np.isin(ahead, cut).any(axis=0)
        own = np.isin(cut, nodes)
        legs = 2 * (grid.dim * np.searchsorted(nodes, cut[own]) + axis) + side
        parts.append(Meetings(legs, found.shares[own], found.points[own]))
    meetings, live = (
        Meetings(*map(np.concatenate, zip(*parts, strict=True))),
        ~model.exited(t, grid.points(nodes)),
    )
    shares = meetings.all_shares(2 * near.size).reshape(*near.shape, 2)
    return Edge(live, meetings, shares, near & live[:, None])


def leg_ends(grid: GridSpace, nodes: Ints, offsets: Ints) -> tuple[Floats, Floats]:
    """Legs end on a node's very coordinates, so one across a seam starts outside the box."""
    starts, ends = grid.points(nodes), grid.points(grid.neighbours(nodes, offsets))
    for axis, rule in enumerate(grid.boundary):
        if rule == "periodic":
            turns = (grid.indices(nodes)[:, axis] + offsets[:, axis]) // grid.cells[axis]
            starts[:, axis] -= turns * np.ptp(grid.bounds[axis])
    return starts, ends
