"""Where the exit cuts the legs from each node to its neighbours along the axes."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._geometry.space.grid_space import GridSpace
from ..._model.model import Model
from ..._model.moves.first_exit import Meetings, axis_steps, meetings_along_axes

#: How many cells a slope's stencil reaches.
REACH = 3


class Cuts(NamedTuple):
    """For the core; see Terms in cpp/difference/terms.hpp."""

    live: Floats
    #: Numbered as in `Edge`.
    legs: Ints
    shares: Floats
    payoffs: Floats


class Edge(NamedTuple):
    """Legs are numbered as in an array (n, d, 2): by row, by axis, and behind before ahead."""

    live: Bools
    meetings: Meetings
    #: Of every leg, up to the exit.
    shares: Floats
    #: Whether the slope along each leg would reach into the exit.
    near: Bools

    def cuts(self, payoffs: Floats) -> Cuts:
        """For the meetings' payoffs."""
        legs = np.flatnonzero(self.near)
        shares, paid = np.zeros(len(legs)), np.zeros((len(legs), payoffs.shape[1]))
        places = np.searchsorted(legs, self.meetings.legs)
        shares[places], paid[places] = self.meetings.shares, payoffs
        return Cuts(self.live.astype(float).reshape(-1, 1, 1, 1), legs, shares, paid)


def find_edge(model: Model, t: float, nodes: Ints) -> Edge:
    grid = model.space
    assert isinstance(grid, GridSpace)
    steps, around = axis_steps(grid.dim), nodes
    if len(nodes) < grid.size:
        around = np.unique(
            [grid.neighbours(nodes, k * step) for step in steps for k in range(REACH)]
        )
    found = meetings_along_axes(model, t, around)
    cut, leg = np.divmod(found.legs, len(steps))
    # A process's nodes are consecutive.
    near, own = np.zeros((len(nodes), len(steps)), bool), (cut >= nodes[0]) & (cut <= nodes[-1])
    for k in range(REACH):
        rows = grid.neighbours(cut, -k * steps[leg]) - nodes[0]
        mine = (rows >= 0) & (rows < len(nodes))
        near[rows[mine], leg[mine]] = True
    meetings = Meetings(
        found.legs[own] - len(steps) * nodes[0], found.shares[own], found.points[own]
    )
    live = ~model.ends.exited(t, grid.points(nodes))
    shares = meetings.all_shares(near.size).reshape(len(nodes), grid.dim, 2)
    return Edge(live, meetings, shares, near & live[:, None])
