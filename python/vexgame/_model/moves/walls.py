"""A problem's walls at any time, and the space that moves go through among them."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._base.errors import show
from ..._base.native import core
from ..._geometry.space.walls import FREE, Lattice, WallMap, as_runs
from ..._geometry.time_grid import TimeGrid
from ..._problem.function import Function, truth_values
from ..core_functions import indicator
from ..forbidden import INFINITE_COST, has_constraint, penalties
from ..model import Model

#: A region is read at this many points along each edge of a cell.
PER_CELL = 8
#: A stretch of time is halved up to this often, while a wall passes right over a point in it.
MOST_HALVINGS = 8


def surveyed(lattice: Lattice, region: core.Function, t: float) -> core.RegionLattice:
    """What the region covers and blocks at time t."""
    grid, between = lattice.grid, PER_CELL // lattice.parts
    return core.RegionLattice.of_region(
        terrain=lattice.space.terrain,
        region=region,
        t=t,
        axes=grid.evened.native_axes,
        parts=lattice.parts,
        looks=[
            grid.along(axis, np.arange(between * count) / PER_CELL)
            for axis, count in enumerate(lattice.fine.shape)
        ],
    )


class Walls:
    """A problem's walls in a space. It remembers its last few answers."""

    def __init__(self, lattice: Lattice, function: Function) -> None:
        self.lattice = lattice
        self.moves, self.region = "t" in function.uses, indicator(function, lattice.space.dim)
        self._frame = lru_cache(4)(self._read_frame)
        self._sweep, self._space = lru_cache(3)(self._read_sweep), lru_cache(3)(self._walled)

    def frame(self, t: float) -> core.Walls:
        return self._frame(t * self.moves)

    def space(self, start: float, end: float, has_ghosts: bool) -> core.WalledSpace:
        """For moves from one time to another."""
        return self._space(start * self.moves, end * self.moves, has_ghosts)

    def terrain(self, start: float, end: float) -> core.Terrain:
        sweep = self._sweep(start * self.moves, end * self.moves)
        return self.lattice.space.terrain.with_walls(sweep=sweep, walls=self.region, t=end)

    def runs(self, t: float) -> Ints:
        """What a solution keeps of the walls at time t."""
        lattice = surveyed(self.lattice, self.region, t) if self.moves else self.frame(t)
        return as_runs(lattice.codes())

    def _read_frame(self, t: float) -> core.Walls:
        frame, space = core.Walls(surveyed(self.lattice, self.region, t)), self.lattice.space
        if not (frame.codes() & FREE).any():
            raise ValueError(
                f"walls covers every node of the {space.kind}{f' at t = {t:g}' * self.moves}, so "
                "the state has nowhere to be. It must be true inside the walls, and false where "
                "the state may go. Turn the comparison around, or use more cells."
            )
        frame.refine(terrain=space.terrain, region=self.region, t=t)
        return frame

    def _read_sweep(self, start: float, end: float) -> core.Sweep:
        if start == end:
            return self.lattice.sweep([self.frame(start)])
        frames = {end: self.frame(end), start: self.frame(start)}
        rough = [(start, end)]
        for _ in range(MOST_HALVINGS):
            cut = [(a, (a + b) / 2, b) for a, b in rough if self._passes_over(frames, a, b)]
            frames |= {middle: self._read_frame(middle) for _, middle, _ in cut}
            rough = [half for times in cut for half in pairwise(times)]
        times = sorted(frames)
        shares = [(t - start) / (end - start) for t in times]
        return self.lattice.sweep([frames[t] for t in times], shares)

    def _passes_over(self, frames: dict[float, core.Walls], start: float, end: float) -> bool:
        return any(
            core.passes_over(
                terrain=self.lattice.space.terrain,
                region=self.region,
                first=frames[a],
                start=a,
                second=frames[b],
                end=b,
            )
            for a, b in ((start, end), (end, start))
        )

    def _walled(self, start: float, end: float, has_ghosts: bool) -> core.WalledSpace:
        return self.lattice.walled(self._sweep(start, end), has_ghosts)


def walls_of(model: Model) -> Walls | None:
    if (function := model.problem.walls) is None:
        return None
    if Walls not in model.known_in_space:
        # Walls that move are read too often for the finest lattice, and format 2 has none.
        most_parts = PER_CELL if model.method.wall_ghosts and "t" not in function.uses else 4
        model.known_in_space[Walls] = Walls(Lattice.over(model.space, most_parts), function)
    walls: Walls = model.known_in_space[Walls]
    return walls


def runs_in_step(walls: Walls, time: TimeGrid, n: int) -> Ints:
    """Of the walls at the start of step n together with those at its end, as format 2 has them."""
    start, end = (walls.frame(time.at(k)).codes() for k in (n, min(n + 1, time.steps)))
    return as_runs(start & end)


def kept_walls(model: Model, kept: Ints) -> WallMap | None:
    """By kept time."""
    if (walls := walls_of(model)) is None:
        return None
    time, has_ghosts = model.time, model.method.wall_ghosts
    by_time = [
        walls.runs(time.at(n)) if has_ghosts else runs_in_step(walls, time, n)
        for n in (kept.tolist() if walls.moves else [0])
    ]
    return WallMap(walls.lattice, by_time, has_ghosts)


def walled(model: Model, t: float, end: float | None = None) -> core.WalledSpace | None:
    """The space of a move from time t, if it has walls: until `end`, or else for that step."""
    if (walls := walls_of(model)) is None:
        return None
    if end is None:
        step = model.time.step_from(t)
        t, end = model.time.at(step), model.time.at(min(step + 1, model.time.steps))
    return walls.space(t, end, model.method.wall_ghosts)


def terrain_at(model: Model, t: float, end: float | None = None) -> core.Terrain:
    """With the walls as they stand at time t, or else as they move on until `end`."""
    walls = walls_of(model)
    return model.space.terrain if walls is None else walls.terrain(t, t if end is None else end)


def places(model: Model, t: float, nodes: Ints) -> Floats:
    """The states that some nodes stand for at time t, (n, d). Just inside a wall, they are free."""
    x = model.space.points(nodes)
    if (walls := walls_of(model)) is None:
        return x
    shifts = walls.space(t, t, model.method.wall_ghosts).stands(nodes)[1]
    if (ghosts := shifts.any(axis=1)).any():
        near = x[ghosts] + shifts[ghosts]
        x[ghosts] = walls.terrain(t, t).ends(near, np.zeros_like(near))
    return x


def nodes_at(model: Model, t: float, x: Floats) -> Ints:
    """The inverse of `places`: a node that stands for each of those states."""
    nodes = model.space.nearest(x)
    if model.problem.walls is not None and (missed := (places(model, t, nodes) != x).any(1)).any():
        from scipy.spatial import KDTree

        nodes[missed] = KDTree(places(model, t, np.arange(model.space.size))).query(x[missed])[1]
    return nodes


def breaks_constraint(model: Model, t: float, x: Floats) -> Bools:
    """Whether each x (n, d) does so, or can no longer brake in time."""
    arguments = model.batches.arguments(t, x, p=model.beliefs.points[:1])
    return np.asarray(penalties(model.problem, arguments) != 0)


def require_free(model: Model, t: float, x: Floats) -> None:
    """For a user's start, (d,), or several, (n, d)."""
    walls, x = model.problem.walls, np.atleast_2d(x)
    if walls is not None and (inside := truth_values(walls, model.batches.arguments(t, x))).any():
        raise ValueError(
            f"x = {show(x[inside.argmax()])} is inside a wall at t = {t:g}, where the state cannot "
            "be. Start outside the walls."
        )
    if has_constraint(model.problem) and (is_lost := breaks_constraint(model, t, x)).any():
        broken = " or ".join(words for words in model.problem.barred if words != INFINITE_COST)
        raise ValueError(
            f"from x = {show(x[is_lost.argmax()])} at t = {t:g}, no control keeps to {broken}, so "
            "V is infinite. Start where V is finite."
        )
