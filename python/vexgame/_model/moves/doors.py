"""Finds a way through the walls that their lattice has shut.

Scouts start where the free space is narrow, and follow it to open ground. If two from one start
arrive at places that the lattice does not join, there is a door between them that no move can use.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, sample
from .rebound import axis_steps
from .walls import PER_CELL, Walls

#: A lattice leads through any door that is this many of its cells wide, and open ground has that
#: much room on every side.
SURE_WIDTH = 2
#: The most starts, and the most legs of a scout. Each is half of a ray of up to a cell.
MOST_STARTS, MOST_LEGS = 256, 128
#: A scout tries rays that differ from its heading by about so many radians.
TURNS = np.append(0, np.geomspace(1e-4, 2, 23))
#: The looks along a ray, which see the thinnest wall; and along a trail that seems to show a door.
LOOKS, CLOSE_LOOKS = 16, 64
#: A scout that gets no further than so many cells is in a dead end.
LEAST_RAY = 2.0**-14
#: A gap of no more cells is a seam between two walls that are meant to touch.
SEAM = 1e-4
#: A door's width is measured at so many points of each leg.
POINTS = 16


class Door(NamedTuple):
    """Where it is narrowest, (d,), and its width there in cells of the lattice's grid."""

    x: Floats
    width: float


class Scouts:
    """At time t, along the axes that are `named`. Headings and lengths are in cells."""

    def __init__(
        self, walls: Walls, t: float, named: Bools, covers: Callable[[Floats], Bools]
    ) -> None:
        self._covers, self._sure = covers, SURE_WIDTH / walls.lattice.parts
        self._walls, self._t, self._named, self._lattice = walls, t, named, walls.lattice
        self._space, self._cell = walls.lattice.space, walls.lattice.grid.cell
        self._steps = axis_steps(len(named))[named.repeat(2)].astype(float)

    def shut_door(self, x: Floats) -> Door | None:
        """One in which some of these points (n, d) lie, if there is any."""
        if len(x := self._starts(x)) == 0:
            return None
        trails, arrived = self._explored(x)
        walked = np.linalg.norm(self._legs(trails), axis=2).sum(axis=0)
        firsts = len(self._steps) * np.arange(len(x))[:, None]
        a, b = (firsts + k for k in np.triu_indices(len(self._steps), 1))
        a, b = a[arrived[a] & arrived[b]], b[arrived[a] & arrived[b]]
        apart = np.linalg.norm(self._legs(trails[-1, [a, b]])[0], axis=1)
        strayed = np.sqrt(((walked[a] + walked[b]) ** 2 - apart**2).clip(0)) / 2
        slacks = np.ceil((1 + strayed) * self._lattice.parts)
        nodes = self._lattice.fine.nearest(trails[-1])
        joined = self._walls.frame(self._t).connects(nodes[a], nodes[b], slacks.astype(np.int64))
        pairs = np.column_stack([a, b])[~joined]
        is_sound = np.zeros(len(arrived), bool)
        is_sound[np.unique(pairs)] = self._are_clear(trails[:, np.unique(pairs)], CLOSE_LOOKS)
        for pair in pairs[is_sound[pairs].all(axis=1)]:
            if self._are_clear(trails[:, pair], math.ceil(1 / SEAM)).all():
                return self._narrowest(trails[:, pair])
        return None

    def _starts(self, x: Floats) -> Floats:
        """Some of the points that have a wall close by on both sides, and touch none."""
        x = x[self._walls.frame(self._t).room(x) < 0]
        glances = self._shares(x, self._sure * self._steps, math.ceil(self._sure * PER_CELL), 1)
        x = x[((glances[:, ::2] <= 1) & (glances[:, 1::2] <= 1)).any(axis=1)]
        if len(x):
            x = x[~self._covers(x[:, None] + SEAM * self._steps * self._cell).any(axis=1)]
        spots = np.floor(x / self._cell * PER_CELL)[:, self._named]
        x = x[np.unique(spots, axis=0, return_index=True)[1]]
        return x[sample(len(x), MOST_STARTS)] if len(x) > MOST_STARTS else x

    def _explored(self, starts: Floats) -> tuple[Floats, Bools]:
        """The trails (legs, scouts, d) of a scout for each start and step, and which arrive."""
        x, headings = starts.repeat(len(self._steps), 0), np.tile(self._steps, (len(starts), 1))
        trails, going, arrived = [x.copy()], np.arange(len(x)), np.zeros(len(x), bool)
        rng = np.random.default_rng(0)
        around = np.unique(np.vstack(self._steps[:, None] + self._steps), axis=0) * self._sure / 2
        while len(going) and len(trails) <= MOST_LEGS:
            turns = TURNS[:, None] * rng.standard_normal((len(TURNS), x.shape[1])) * self._named
            rays = headings[going, None] + turns
            rays /= np.linalg.norm(rays, axis=2, keepdims=True)
            lengths = self._shares(x[going], rays).clip(max=1)
            lengths *= (rays * headings[going, None]).sum(axis=2) > 0
            best = np.arange(len(going)), lengths.argmax(axis=1)
            headings[going], moves = rays[best], rays[best] * lengths[best][:, None] / 2
            x[going] = self._space.fold(x[going] + moves * self._cell)
            trails.append(x.copy())
            arrived[going] = (self._shares(x[going], around, LOOKS, 1) > 1).all(axis=1)
            going = going[~arrived[going] & (lengths[best] > LEAST_RAY)]
        return np.array(trails), arrived

    def _are_clear(self, trails: Floats, looks: int) -> Bools:
        """Whether a body as wide as a seam can follow each trail."""
        legs = self._legs(trails)
        moved, clear = legs.any(axis=2), np.ones(trails.shape[1], bool)
        for step in SEAM * self._steps * self._cell:
            moved &= clear
            starts = trails[:-1][moved] + step
            met = self._shares(starts, legs[moved][:, None], looks, 1)[:, 0] <= 1
            clear[np.nonzero(moved)[1][met | self._covers(self._space.fold(starts))]] = False
        return clear

    def _narrowest(self, trails: Floats) -> Door:
        along = np.linspace(0, 1, POINTS)[:, None, None, None] * self._legs(trails) * self._cell
        x = self._space.fold((trails[:-1] + along).reshape(-1, len(self._cell)))
        for k, step in enumerate(self._steps[1::2]):  # to the middle of a round door
            behind, ahead = self._sides(x)[:, k].T
            x += (behind + ahead < 1)[:, None] * np.outer((ahead - behind) / 2, step * self._cell)
        widths = (self._sides(x).sum(axis=2) ** -2).sum(axis=1) ** -0.5
        return Door(x[widths.argmin()], float(widths.min()))

    def _legs(self, trails: Floats) -> Floats:
        shifts = np.diff(trails, axis=0)
        shortest = self._space.shortest(shifts.reshape(-1, len(self._cell)))
        return np.reshape(shortest / self._cell, shifts.shape)

    def _sides(self, x: Floats) -> Floats:
        """How far it is to a wall behind and ahead, up to a cell, (n, named axes, 2)."""
        return self._shares(x, self._steps).clip(max=1).reshape(len(x), -1, 2)

    def _shares(
        self, x: Floats, rays: Floats, looks: int = LOOKS, resolution: float = LEAST_RAY / 16
    ) -> Floats:
        """After what share each ray ([n,] count, d) from x meets a wall, or infinity."""
        ends = (x[:, None] + rays * self._cell).reshape(-1, x.shape[1])
        legs, found, _ = self._space.terrain.meet(
            region=self._walls.region,
            t=self._t,
            starts=x.repeat(rays.shape[-2], axis=0),
            ends=ends,
            looks=looks,
            resolution=resolution,
        )
        shares = np.full((len(x), rays.shape[-2]), np.inf)
        shares.flat[legs] = found
        return shares
