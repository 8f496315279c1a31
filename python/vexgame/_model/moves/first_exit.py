"""Where the exit region begins: near a state, and along the straight legs of a stencil."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.walls import MOST_NODES, Lattice
from ..._problem.function import named_by
from ..core_functions import components, indicator
from ..memo import once
from ..model import Model
from .surface import on_surfaces
from .walls import surveyed

#: A leg is looked at this many times per cell.
PER_CELL = 8
#: No leg is cut to less than this share of its length, so that its rate is finite.
LEAST_SHARE = 1e-6


class ExitEdge(NamedTuple):
    """How the core looks for it; see cpp/flow/grid_legs.hpp."""

    region: core.Function
    looks_per_cell: int
    resolution: float
    least_share: float


class Meetings(NamedTuple):
    """The legs that meet the region, after what share of their length, and at which point in it."""

    legs: Ints
    shares: Floats
    points: Floats

    def payoffs(self, model: Model, t: float) -> Floats:
        """In the core's sign, (legs, I)."""
        if len(self.legs) == 0:
            return np.empty((0, model.types))
        paid = model.sign * model.ends.payoffs(model.problem.exit_payoffs, t, self.points)
        return np.broadcast_to(paid, (len(self.legs), model.types))

    def all_shares(self, count: int) -> Floats:
        """Of `count` legs, with 1 for those that meet nothing."""
        shares = np.ones(count)
        shares[self.legs] = self.shares
        return shares


def has_edge(model: Model) -> bool:
    """Whether the exit region may begin between the nodes, wherever the belief is."""
    region = model.problem.exit_region
    return region is not None and "x" in region.uses and "p" not in region.uses


@once
def exit_indicator(model: Model) -> core.Function:
    assert model.problem.exit_region is not None
    region = indicator(model.problem.exit_region, model.dim)
    return on_surfaces(model, region, components("x", model.dim), 1)


@once
def exit_lattice(model: Model) -> core.RegionLattice | None:
    """The exit as if it were a wall, to tell which points are far from it."""
    grid, region = model.space, model.problem.exit_region
    if (
        region is None
        or region.uses != ("x",)
        or not isinstance(grid, GridSpace)
        or grid.size > MOST_NODES
    ):
        return None
    return surveyed(Lattice.over(grid, 4), indicator(region, model.dim), 0.0)


def free_cells(model: Model, x: Floats) -> Floats:
    """A number of cells within which each point is known to have no exit."""
    space, lattice = model.space, exit_lattice(model)
    if lattice is None:
        return np.full(len(x), -1.0)
    assert isinstance(space, GridSpace)
    room = lattice.room(space.evened_points(x)).astype(float)
    for axis in space.extrapolating_axes:  # the region may lie beyond the edge
        lower, upper = space.box()[axis]
        room = np.minimum(
            room, np.minimum(x[:, axis] - lower, upper - x[:, axis]) // space.cell[axis]
        )
    return room


def first_exit(model: Model, t: float, starts: Floats, ends: Floats, cells: int = 1) -> Meetings:
    """For legs of up to so many cells. One that starts in the region meets nothing."""
    legs, shares, points = model.space.terrain.meet(
        region=exit_indicator(model),
        t=t,
        starts=starts,
        ends=ends,
        looks=1 << (PER_CELL * cells - 1).bit_length(),
        resolution=resolution(model),
    )
    return Meetings(legs, shares.clip(LEAST_SHARE, 1), points)


def resolution(model: Model) -> float:
    """To what share of a leg the edge is found. One that moves is found in every substep."""
    return 2.0**-20 if "t" in named_by([model.problem.exit_region]) else 2.0**-40


def exit_edge(model: Model) -> ExitEdge:
    return ExitEdge(exit_indicator(model), PER_CELL, resolution(model), LEAST_SHARE)


def meetings_along_axes(model: Model, t: float, nodes: Ints) -> Meetings:
    """Of the legs from a grid's nodes to their neighbours. Leg k of node n is number 2 d n + k.

    It has all those of `nodes`, and may have some of their neighbours'.
    """
    assert isinstance(model.space, GridSpace)
    return Meetings(*model.space.legs.cut_along_axes(edge=exit_edge(model), t=t, nodes=nodes))
