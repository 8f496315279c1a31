"""A problem's walls at any time, and the space that moves go through among them."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import show
from ..._base.native import core
from ..._geometry.space.walls import FREE, Lattice, WallMap, as_runs
from ..._problem.function import Function, truth_values
from ..core_functions import indicator
from ..memo import once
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
    """Each answer for a stretch of time is kept until the next few have been asked for."""

    def __init__(self, model: Model, function: Function) -> None:
        self._model, self.lattice = model, Lattice.over(model.space)
        self.moves, self.region = "t" in function.uses, indicator(function, model.dim)
        self._frame = lru_cache(3)(self._read_frame)
        self._sweep, self._space = lru_cache(3)(self._read_sweep), lru_cache(3)(self._walled)

    def frame(self, t: float) -> core.Walls:
        return self._frame(t * self.moves)

    def space(self, start: float, end: float) -> core.WalledSpace:
        """For moves from one time to another."""
        return self._space(start * self.moves, end * self.moves)

    def terrain(self, start: float, end: float) -> core.Terrain:
        sweep = self._sweep(start * self.moves, end * self.moves)
        return self._model.space.terrain.with_walls(sweep=sweep, walls=self.region, t=end)

    def runs_in_step(self, n: int) -> Ints:
        """Of the walls at its start together with those at its end, as format 2 has them."""
        steps = range(n, min(n + 1 + self.moves, self._model.time.steps + 1))
        return as_runs(np.bitwise_and.reduce([self._codes(k) for k in steps]))

    def runs(self, n: int) -> Ints:
        """Of the walls at the start of step n."""
        return as_runs(self._codes(n))

    def _codes(self, n: int) -> Ints:
        t = self._model.time.at(n)
        return (surveyed(self.lattice, self.region, t) if self.moves else self.frame(t)).codes()

    def _read_frame(self, t: float) -> core.Walls:
        frame, space = core.Walls(surveyed(self.lattice, self.region, t)), self._model.space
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
                terrain=self._model.space.terrain,
                region=self.region,
                first=frames[a],
                start=a,
                second=frames[b],
                end=b,
            )
            for a, b in ((start, end), (end, start))
        )

    def _walled(self, start: float, end: float) -> core.WalledSpace:
        return self.lattice.walled(self._sweep(start, end), self._model.method.wall_ghosts)


@once
def walls_of(model: Model) -> Walls | None:
    return None if model.problem.walls is None else Walls(model, model.problem.walls)


def kept_walls(model: Model, kept: Ints) -> WallMap | None:
    """By kept time."""
    if (walls := walls_of(model)) is None:
        return None
    read = walls.runs if model.method.wall_ghosts else walls.runs_in_step
    steps = kept.tolist() if walls.moves else [0]
    return WallMap(walls.lattice, [read(n) for n in steps], model.method.wall_ghosts)


def walled(model: Model, t: float, end: float | None = None) -> core.WalledSpace | None:
    """The space of a move from time t, if it has walls: until `end`, or else for that step."""
    if (walls := walls_of(model)) is None:
        return None
    if end is None:
        step = model.time.step_from(t)
        t, end = model.time.at(step), model.time.at(min(step + 1, model.time.steps))
    return walls.space(t, end)


def terrain_at(model: Model, t: float, end: float | None = None) -> core.Terrain:
    """With the walls as they stand at time t, or else as they move on until `end`."""
    walls = walls_of(model)
    return model.space.terrain if walls is None else walls.terrain(t, t if end is None else end)


def places(model: Model, t: float, nodes: Ints) -> Floats:
    """The states that some nodes stand for at time t, (n, d). Just inside a wall, they are free."""
    x = model.space.points(nodes)
    if (walls := walls_of(model)) is None:
        return x
    shifts = walls.space(t, t).stands(nodes)[1]
    if (ghosts := shifts.any(axis=1)).any():
        near = x[ghosts] + shifts[ghosts]
        x[ghosts] = walls.terrain(t, t).ends(near, np.zeros_like(near))
    return x


def require_free(model: Model, t: float, x: Floats) -> None:
    """For a user's start, (d,)."""
    walls = model.problem.walls
    if walls is not None and truth_values(walls, model.batches.arguments(t, x[None])).any():
        raise ValueError(
            f"x = {show(x)} is inside a wall at t = {t:g}, where the state cannot be. Start "
            "outside the walls."
        )
