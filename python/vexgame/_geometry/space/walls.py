"""The lattice on which a space's walls are known, and what a solution keeps of them.

A lattice has a code for each node, as in cpp/space/region_lattice.hpp. It is kept as runs of equal
codes: each is 256 times the node where it starts, plus the code.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from ..._base.native import core
from .grid_space import GridSpace
from .mesh_space import MeshSpace
from .space import Space

FREE = 0x80
#: A lattice has as many parts per cell as keep its nodes below these numbers, and at least one.
MOST_NODES = 2**23
NODES_BY_PARTS = {8: 2**18, 4: MOST_NODES, 2: MOST_NODES, 1: math.inf}
#: A node up to this many cells inside a wall stands for its nearest free point.
GHOST_DEPTH = 1.5


@dataclass(frozen=True)
class Lattice:
    """It cuts each cell of `grid` into `parts` along each axis."""

    space: Space
    parts: int

    @classmethod
    def over(cls, space: Space, most_parts: int) -> "Lattice":
        size = cls(space, 1).grid.size
        fitting = [k for k, most in NODES_BY_PARTS.items() if size * k**space.dim <= most]
        return cls(space, max(k for k in fitting if k <= most_parts))

    @cached_property
    def grid(self) -> GridSpace:
        """The space itself, or the box round a mesh with cells like the smallest tenth of those."""
        space = self.space
        if isinstance(space, GridSpace):
            return space
        assert isinstance(space, MeshSpace)
        cells = np.ptp(space.box(), axis=1) / np.quantile(space.extents, 0.1, axis=0)
        cells *= min(1, (MOST_NODES / np.prod(4 * cells + 8)) ** (1 / space.dim))
        counts = tuple(max(1, round(count)) for count in cells.tolist())
        return GridSpace(space.box(), counts, ("clamp",) * space.dim)

    @cached_property
    def fine(self) -> GridSpace:
        return replace(self.grid.evened, cells=tuple(self.parts * n for n in self.grid.cells))

    @cached_property
    def span(self) -> int:
        """A mesh's largest cell, in cells of the grid."""
        if not isinstance(self.space, MeshSpace):
            return 0
        largest = np.ptp(self.space.nodes[self.space.cells], axis=1).max(axis=0)
        return math.ceil(float((largest / self.grid.cell).max()) - 1e-6)

    def sweep(self, frames: Sequence[core.Walls], shares: Sequence[float] = (0.0,)) -> core.Sweep:
        """Of the walls at some shares of a stretch of time, or of one frame for all of it."""
        reach = math.ceil(GHOST_DEPTH * self.parts * max(1, self.span))
        return core.Sweep(frames=frames, shares=shares, reach=reach)

    def walled(self, sweep: core.Sweep, has_ghosts: bool) -> core.WalledSpace:
        space = self.space
        return core.WalledSpace(
            space=space.native,
            points=space.nodes if isinstance(space, MeshSpace) else np.empty((0, space.dim)),
            span=self.span,
            sweep=sweep,
            has_ghosts=has_ghosts,
        )


def as_runs(codes: Ints) -> Ints:
    starts = np.concatenate([[0], 1 + np.flatnonzero(codes[1:] != codes[:-1])])
    return np.asarray(256 * starts + codes[starts], np.int64)


class WallMap:
    """The runs of some times, or one list of them for all times."""

    def __init__(self, lattice: Lattice, by_time: Sequence[Ints], has_ghosts: bool) -> None:
        self.lattice, self.by_time, self.has_ghosts = lattice, by_time, has_ghosts
        self._walled = lru_cache(1)(self._walled_by)

    @classmethod
    def from_runs(
        cls, space: Space, parts: int, runs: Ints, times: int, has_ghosts: bool
    ) -> "WallMap":
        """From the runs of one time after another, which may be damaged."""
        first, *by_time = np.split(runs, np.flatnonzero(runs < 256))
        lattice = Lattice(space, parts)
        if (
            parts not in NODES_BY_PARTS
            or len(first)
            or len(by_time) not in (1, times)
            or any(
                (np.diff(each // 256, append=lattice.fine.size) <= 0).any() or each[0] < 0
                for each in by_time
            )
        ):
            raise ValueError(f"walls does not fit the {space.kind}")
        return cls(lattice, by_time, has_ghosts)

    @property
    def parts(self) -> int:
        return self.lattice.parts

    @property
    def runs(self) -> Ints:
        return np.concatenate(self.by_time)

    def covers(self, index: int, x: Floats) -> Bools:
        """Whether the lattice's node that is nearest to each x is in a wall."""
        runs = self.by_time[index * (len(self.by_time) > 1)]
        places = np.searchsorted(runs // 256, self.lattice.fine.nearest(x), "right") - 1
        return np.asarray(runs[places] & FREE == 0)

    def at(self, index: int) -> core.WalledSpace:
        """The space as the slice with that index is read. It knows the walls to half a part."""
        return self._walled(index * (len(self.by_time) > 1))

    def _walled_by(self, index: int) -> core.WalledSpace:
        lattice, runs = self.lattice, self.by_time[index]
        lengths = np.diff(runs // 256, append=lattice.fine.size)
        codes = np.repeat((runs % 256).astype(np.uint8), lengths)
        native = core.RegionLattice(axes=lattice.grid.native_axes, parts=lattice.parts, codes=codes)
        return lattice.walled(lattice.sweep([core.Walls(native)]), self.has_ghosts)
