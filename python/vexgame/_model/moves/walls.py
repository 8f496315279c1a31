"""A problem's walls, and any other region, on a lattice that is finer than the grid."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..._base.arrays import Bools, Floats, Ints, blocks
from ..._base.errors import show
from ..._base.native import core
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.walls import FREE, WallMap, as_runs, lattice_shape
from ..._problem.function import Function, truth_values
from ..core_functions import indicator
from ..memo import once
from ..model import Model

#: A region is read at this many points along each edge of a cell.
PER_CELL = 8
#: The lattice has four parts per cell, or as many as keep its nodes below this.
MOST_NODES = 2**23


def lattice_parts(grid: GridSpace) -> int:
    return next((k for k in (4, 2) if grid.size * k**grid.dim <= MOST_NODES), 1)


def lattice_codes(model: Model, region: Function, t: float) -> Ints:
    grid = model.space
    assert isinstance(grid, GridSpace)
    parts = lattice_parts(grid)
    shape, between = lattice_shape(grid, parts), PER_CELL // parts

    def outside(axis: int, eighths: int) -> Bools:
        """At each node, moved along an axis."""
        lines = [
            (between * np.arange(count) + eighths * (a == axis)) / PER_CELL
            for a, count in enumerate(shape)
        ]
        return ~_on_product(model, region, t, [grid.along(a, k) for a, k in enumerate(lines)])

    free = outside(0, 0)
    codes = free * np.uint8(FREE)
    for axis in range(grid.dim):
        passable = free & np.roll(free, -1, axis)
        for eighths in range(1, between):
            passable &= outside(axis, eighths)
        if grid.boundary[axis] != "periodic":
            passable.swapaxes(0, axis)[-1] = free.swapaxes(0, axis)[-1]
        codes |= passable * np.uint8(1 << axis)
    return codes


def _on_product(model: Model, region: Function, t: float, lines: list[Floats]) -> Bools:
    """At all combinations of the coordinates in `lines`. The last three have axes of their own."""
    first = max(1, len(lines) - 3)
    rows = [line.ravel() for line in np.meshgrid(*lines[:first], indexing="ij")]
    rest = [
        line.reshape(*[1] * (1 + k), -1, *[1] * (2 - k)) for k, line in enumerate(lines[first:])
    ]
    found = np.empty((len(rows[0]), *(part.size for part in rest), *[1] * (3 - len(rest))), bool)
    for block in blocks(len(found), 2**18 // found[0].size):
        leading = [row[block, None, None, None] for row in rows]
        found[block] = truth_values(region, {"t": t, "x": leading + rest})
    return found.reshape([len(line) for line in lines])


class _Lattices(Sequence[Ints]):
    """Of each step: the walls at its start together with those at its end."""

    def __init__(self, model: Model, walls: Function) -> None:
        self._model, self._walls = model, walls
        self._at_time = lru_cache(2)(self._codes)
        self._in_step = cache(self._runs)

    def __len__(self) -> int:
        return self._model.time.steps + 1 if "t" in self._walls.uses else 1

    def __getitem__(self, n: Any) -> Any:
        return self._in_step(n)

    def _runs(self, n: int) -> Ints:
        ends = [self._at_time(k) for k in range(n, min(n + 2, len(self)))]
        return as_runs(np.bitwise_and.reduce(ends))

    def _codes(self, n: int) -> Ints:
        model, grid = self._model, self._model.space
        assert isinstance(grid, GridSpace)
        codes = lattice_codes(model, self._walls, model.time.at(n))
        if not codes[(slice(None, None, lattice_parts(grid)),) * grid.dim].any():
            when = f" at t = {model.time.at(n):g}" * ("t" in self._walls.uses)
            raise ValueError(
                f"walls covers every node of the grid{when}, so the state has nowhere to be. It "
                "must be true inside the walls, and false where the state may go. Turn the "
                "comparison around, or use more cells."
            )
        return codes


@once
def wall_map(model: Model) -> WallMap | None:
    """By step."""
    grid, walls = model.space, model.problem.walls
    if walls is None:
        return None
    assert isinstance(grid, GridSpace)
    return WallMap(grid, lattice_parts(grid), _Lattices(model, walls))


def kept_walls(model: Model, kept: Ints) -> WallMap | None:
    """By kept time."""
    walls, grid = wall_map(model), model.space
    if walls is None:
        return None
    assert isinstance(grid, GridSpace)
    steps = kept.tolist() if len(walls.lattices) > 1 else [0]
    return WallMap(grid, walls.parts, [walls.lattices[n] for n in steps])


def walled(model: Model, t: float) -> core.WalledGrid | None:
    """The grid that the step from time t moves in, if it has walls."""
    walls = wall_map(model)
    return None if walls is None else walls.at(model.time.step_from(t))


def terrain_at(model: Model, t: float) -> core.Terrain:
    """With the walls of the step that contains t."""
    if (walls := wall_map(model)) is None:
        return model.space.terrain
    step = int(model.time.locate("t", t)[0])
    return model.space.terrain.with_walls(
        lattice=walls.at(step), walls=_wall_indicator(model), t=model.time.at(step)
    )


@once
def _wall_indicator(model: Model) -> core.Function:
    assert model.problem.walls is not None
    return indicator(model.problem.walls, model.dim)


def require_free(model: Model, t: float, x: Floats) -> None:
    """For a user's start, (d,)."""
    walls = model.problem.walls
    if walls is not None and truth_values(walls, model.batches.arguments(t, x[None])).any():
        raise ValueError(
            f"x = {show(x)} is inside a wall at t = {t:g}, where the state cannot be. Start "
            "outside the walls."
        )
