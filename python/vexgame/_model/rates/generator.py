"""The core's generator for some terms, on a model's nodes."""

import math
from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._problem.features import exit_names_x_and_p
from ..evidence import belief_resolution
from ..memo import Memo, once
from ..model import Model
from ..moves.first_exit import Meetings, has_edge, meetings_along_axes
from ..moves.rebound import axis_steps
from ..moves.walls import places, terrain_at, walled
from ..tempo import tempo
from .terms import Kind, Term, has_legs

#: A leg that is read by linear weights spans this share of the root of the cells across. A shorter
#: one spreads sideways, and a longer one misses V's curvature.
ROOT_SHARE = 0.5
#: A leg that falls short of its aim by this share of a cell has met a barrier.
BLOCKED = 1e-6


def generator(model: Model, terms: Sequence[Term], t: float) -> core.Generator:
    """Among the walls as they stand at time t."""
    space, resolution = model.space, belief_resolution(model)
    interpolates = any(term.kind in (Kind.drift, Kind.source, Kind.evidence) for term in terms)
    grid = space if isinstance(space, GridSpace) and has_legs(model) else None
    return core.Generator(
        terms=[(kind, axes, len(own)) for kind, axes, own in terms],
        space=walled(model, t, t) or space.native,
        legs=None if grid is None else grid.legs,
        longest=[] if grid is None else longest_offsets(grid),
        cells=_cells(model, t) if interpolates else [],
        beliefs=model.beliefs.native,
        triangulation=model.beliefs.triangulation if model.types > 2 else None,
        belief_cell=1 / resolution,
        belief_reach=_long_leg(resolution),
    )


def cut_at_exit(model: Model, reading: core.Reading, t: float) -> None:
    """End a grid's legs where they meet the exit."""
    if has_legs(model) and has_edge(model) and not exit_names_x_and_p(model.problem):
        met = _meetings(model)(t)
        reading.cut(legs=met.legs, shares=met.shares, payoffs=met.payoffs(model, t))


@once
def _meetings(model: Model) -> Memo[Meetings]:
    nodes, regions = np.arange(model.space.size), filter(None, [model.problem.exit_region])
    return Memo(regions, lambda t, _: meetings_along_axes(model, t, nodes))


def longest_offsets(grid: GridSpace) -> list[int]:
    """By axis, the most cells of an oblique leg."""
    return [math.isqrt(cells) for cells in grid.window.cells]


def _long_leg(cells: float) -> float:
    return max(1.0, ROOT_SHARE * math.sqrt(cells))


def _cells(model: Model, t: float) -> list[Floats]:
    """The nodes, their spacing, and how many cells a leg of the noise spans from each."""
    nodes = np.arange(model.space.size)
    points = model.space.points(nodes)
    spacing = np.broadcast_to(model.space.spacing(nodes), points.shape)
    longest = _long_leg(tempo(model).resolution) if model.dim > 1 else 1.0
    x, reach = places(model, t, nodes), np.full(len(nodes), longest)
    for cells in np.arange(math.floor(longest), 0, -1):
        reach[_is_hemmed(model, t, x, (cells + 1) * spacing)] = cells
    return [points, spacing, reach]


def _is_hemmed(model: Model, t: float, x: Floats, lengths: Floats) -> Bools:
    """Whether a move of such a length along some axis meets a barrier, or ends in the exit."""
    terrain, found = terrain_at(model, t), np.zeros(len(x), bool)
    even = np.full((len(x), model.types), 1 / model.types)
    for step in axis_steps(model.dim):
        ends = terrain.ends(x, step * lengths)
        found |= (abs(model.space.shortest(ends - x) / lengths - step) > BLOCKED).any(axis=1)
        found |= model.ends.exited(t, ends, even)
    return found
