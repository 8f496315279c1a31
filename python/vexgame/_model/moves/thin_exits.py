"""Keeps interpolation from reaching across an exit that lies between two nodes.

Where the exit parts two neighbours, each stands for the point at which its leg to the other meets
it. Both then hold the exit's payoff, as the nodes within a thick exit do. With noise, a step
reaches further than those, or they are left alone; so it also reads no node that the exit hides.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, Ints, blocks
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.mesh_space import MeshSpace
from ..._geometry.space.walls import FREE, Lattice
from ..._problem.function import named_by
from ..core_functions import named_axes
from ..memo import once
from ..model import Model
from ..tempo import tempo
from .first_exit import PER_CELL, exit_indicator, first_exit, free_cells, has_edge
from .surface import node_places
from .walls import places, surveyed, walls_of

#: An exit that moves is dear to search in every step. So it must be thin at one of so many times.
TIMES = 16
#: Below this |b| Δx / σ², a cell's error in the exit's place would be worse than what leaks.
CELL_PECLET = 0.25
#: The most legs that are looked along at once.
LEGS = 2**16


class Parted(NamedTuple):
    """The nodes that the exit parts from a neighbour, ascending, and a point in it for each."""

    nodes: Ints
    points: Floats


def ending_places(model: Model, t: float, nodes: Ints, x: Floats) -> Floats:
    """The states at which the game's ends are read for some nodes, which are at x, (n, d)."""
    x = node_places(model, t, x)
    if not has_thin_exit(model):
        return x
    parted, x = _parted(model, t), x.copy()
    rows = np.isin(nodes, parted.nodes)
    x[rows] = parted.points[np.searchsorted(parted.nodes, nodes[rows])]
    return x


@once
def has_thin_exit(model: Model) -> bool:
    """False under finite differences, which cut their legs, and under methods that name a noise."""
    method = model.method
    looks = method.rates and (method.has_own_steps or model.dynamics.follows_flows)
    return looks and not method.adaptive and jumps_at_thin_exit(model)


def jumps_at_thin_exit(model: Model) -> bool:
    """Whether V may jump there. Strong noise leads it to the exit's payoff, unless that names p."""
    if not has_edge(model):
        return False
    pace = tempo(model)
    is_weak = bool((CELL_PECLET * pace.variances <= pace.speeds).any())
    return (is_weak or "p" in named_by(model.problem.exit_payoffs)) and parts_neighbours(model)


def parts_neighbours(model: Model) -> bool:
    """Whether the exit parts two neighbours anywhere, whatever the method is."""
    known = model.known_in_space
    if parts_neighbours not in known:
        times = model.batches.some_times(TIMES) if _moves(model) else [0.0]
        known[parts_neighbours] = any(len(_parted(model, t).nodes) for t in times)
    return bool(known[parts_neighbours])


def screen_at(model: Model, t: float) -> core.Screen | None:
    """For the noisy step from time t, if an exit may hide nodes from it."""
    if not (has_edge(model) and parts_neighbours(model)):
        return None
    return _screens(model)(min(t + model.time.tau, model.time.end) * _moves(model))


@once
def _screens(model: Model) -> Callable[[float], core.Screen]:
    return lru_cache(1)(lambda t: _find_screen(model, t))


def _find_screen(model: Model, t: float) -> core.Screen:
    space, lattice = model.space, Lattice.over(model.space, 4)
    region, x = surveyed(lattice, exit_indicator(model), t), space.points(np.arange(space.size))
    evened, is_free = lattice.grid.evened_points(x), region.codes() & FREE != 0
    sites, room = lattice.fine.nearest(evened), region.room(evened) - 2.0 * space.cubic - 1
    if isinstance(space, MeshSpace):  # its nodes lie between the lattice's, and its rim deflects
        room = (room - lattice.span) / 2
        near = np.flatnonzero(room < 0)
        for corners in lattice.fine.native.weights(x[near])[0].T:
            is_seen = is_free[corners]
            is_seen[first_exit(model, t, x[near], lattice.fine.points(corners)).legs] = False
            sites[near[is_seen]] = corners[is_seen]
    sites[model.ends.exited(t, x) | ~is_free[sites]] = -1
    return core.Screen(exit=region, sites=sites, room=room, cell=lattice.grid.cell)


def _moves(model: Model) -> bool:
    return "t" in named_by([model.problem.exit_region, model.problem.walls])


def _parted(model: Model, t: float) -> Parted:
    known = model.known_in_space
    if Parted not in known:
        known[Parted] = lru_cache(2)(lambda t: _find_parted(model, t))
    found: Parted = known[Parted](t if _moves(model) else 0.0)
    return found


def _find_parted(model: Model, t: float) -> Parted:
    space = model.space
    x = places(model, t, np.arange(space.size))
    is_free = ~model.ends.exited(t, node_places(model, t, x))
    is_near = is_free & (free_cells(model, x) < 1)
    is_parted, points = np.zeros(space.size, bool), np.empty_like(x)
    for nodes, others in _neighbours(model, is_near):
        wanted = is_free[others] & ~is_parted[nodes]
        nodes, others = nodes[wanted], others[wanted]
        for rows in blocks(len(nodes), LEGS):
            own, starts = nodes[rows], x[nodes[rows]]
            ends = starts + space.shortest(x[others[rows]] - starts)
            legs, _, met = first_exit(model, t, starts, ends, _longest(model))
            across = _has_no_way_round(model, t, own[legs], starts[legs], ends[legs])
            is_parted[own[legs[across]]] = True
            points[own[legs[across]]] = met[across]
    return Parted(np.flatnonzero(is_parted), points[is_parted])


def _neighbours(model: Model, wanted: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Some of the wanted nodes at a time, each with another corner of one of its cells."""
    space = model.space
    if isinstance(space, MeshSpace):
        pairs = space.cells[:, list(permutations(range(space.dim + 1), 2))].reshape(-1, 2)
        pairs = pairs[wanted[pairs[:, 0]]].astype(np.int64)
        yield np.divmod(np.unique(pairs[:, 0] * space.size + pairs[:, 1]), space.size)
    else:
        assert isinstance(space, GridSpace)
        nodes = np.flatnonzero(wanted)
        for offset in _offsets(model):
            yield nodes, space.neighbours(nodes, offset)


@once
def _offsets(model: Model) -> Ints:
    """To a grid node's neighbours along the axes that matter, the nearest first, (count, d)."""
    regions = list(filter(None, [model.problem.exit_region, model.problem.walls]))
    ways = [(-1, 0, 1) if named else (0,) for named in named_axes(regions, model.dim)]
    return np.array(sorted(product(*ways), key=np.count_nonzero)[1:])


def _longest(model: Model) -> int:
    """The most cells that a leg to a neighbour passes, summed over those axes."""
    return int(abs(_offsets(model)[-1]).sum())


def _has_no_way_round(model: Model, t: float, nodes: Ints, starts: Floats, ends: Floats) -> Bools:
    """For legs that meet the exit. One that only clips it has a detour within a cell."""
    cells = np.broadcast_to(model.space.spacing(nodes), starts.shape)
    shut = ~_meets_wall(model, t, starts, ends)  # a wall hides its far side by itself
    for offset in _offsets(model):
        if not shut.any():
            break
        tips = np.vstack([starts[shut], ends[shut]])
        bends = np.tile(((starts + ends) / 2 + offset * cells)[shut], (2, 1))
        blocked = _meets_wall(model, t, tips, bends)
        blocked[first_exit(model, t, tips, bends, 2 * _longest(model)).legs] = True
        shut[shut.copy()] = blocked.reshape(2, -1).any(axis=0)
    return shut


def _meets_wall(model: Model, t: float, starts: Floats, ends: Floats) -> Bools:
    meets = np.zeros(len(starts), bool)
    if (walls := walls_of(model)) is not None:
        legs, _, _ = model.space.terrain.meet(
            region=walls.region, t=t, starts=starts, ends=ends, looks=4 * PER_CELL, resolution=1.0
        )
        meets[legs] = True
    return meets
