"""Moves among the walls themselves, and not among the lattice that a solve knows them by."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks
from .._model.model import Model
from .._model.moves.walls import PER_CELL
from .._problem.function import truth_values

#: Cuts moves (n, d) from the points (n, d) down to what the walls leave of them.
Slide: TypeAlias = Callable[[Floats, Floats], Floats]


def true_slide(model: Model, start: float, end: float) -> Slide | None:
    """A move goes in short pieces. Where one is blocked, it keeps the axes that are not."""
    walls, space = model.problem.walls, model.space
    if walls is None:
        return None
    spacing = space.spacing(np.zeros(1, np.int64))[0]
    longest = 64 * PER_CELL * (np.ptp(space.box(), axis=1) / spacing).max()

    def blocked(x: Floats, shifts: Floats) -> Bools:
        ends, found = space.ends(x, shifts), np.zeros(len(x), bool)
        for t in (start, end) if "t" in walls.uses else (start,):
            found |= truth_values(walls, model.batches.arguments(t, ends)).ravel()
        return found

    def march(x: Floats, piece: Floats, counts: Ints) -> Floats:
        gone, order = np.zeros_like(x), np.argsort(-abs(piece / spacing), axis=1, kind="stable")
        going = np.flatnonzero(~blocked(x, gone))  # a wall that has caught the state holds it
        for k in range(int(counts.max())):
            going = going[counts[going] > k]
            if len(going) == 0:
                break
            hit = blocked(x[going], gone[going] + piece[going])
            gone[going[~hit]] += piece[going[~hit]]
            stuck, slid = going[hit], np.zeros(hit.sum(), bool)
            for axes in order[stuck].T if len(stuck) else ():
                tried = gone[stuck]
                tried[np.arange(len(stuck)), axes] += piece[stuck, axes]
                free = ~blocked(x[stuck], tried) & (piece[stuck, axes] != 0)
                gone[stuck[free]], slid = tried[free], slid | free
            going = np.concatenate([going[~hit], stuck[slid]])
        return gone

    def slide(x: Floats, moves: Floats) -> Floats:
        shifts = moves.reshape(len(x), model.dim).copy()
        needed = np.ceil(PER_CELL * np.hypot.reduce(abs(shifts / spacing), axis=1)).clip(1)
        counts, hits = needed.clip(max=longest).astype(np.int64), needed > longest
        for rows in blocks(len(x), 2**20 // int(counts.max() + 1)):
            path = rows.start + np.repeat(np.arange(len(counts[rows])), counts[rows] + 1)
            shares = (np.arange(len(path)) - np.searchsorted(path, path)) / needed[path]
            hits[path[blocked(x[path], shares[:, None] * shifts[path])]] = True
        if hits.any():
            shifts[hits] = march(x[hits], shifts[hits] / needed[hits, None], counts[hits])
        return shifts.reshape(moves.shape)

    return slide
