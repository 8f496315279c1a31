"""Measures what a block of sweeps has changed, with the same result on every rank."""

from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Floats, sample
from .._base.errors import show
from .._schemes.gradient import infinite
from .frame import Frame
from .settling import Change

SAMPLE = 1024


class Changes:
    def __init__(self, frame: Frame) -> None:
        model, own, ranks = frame.model, frame.inputs.nodes, frame.ranks
        self._model, self._own, self._ranks = model, own, ranks
        size, count = model.space.window.size, model.beliefs.count
        if size * count <= SAMPLE:
            nodes, columns = np.divmod(np.arange(size * count), count)
        else:
            nodes, columns = sample(size, SAMPLE), sample(count, SAMPLE, 1)
        nodes = model.space.from_window(nodes)
        self._outer = None if model.window is model else ~model.space.in_window(own)
        self._infinite = infinite(model)
        #: Beside padding, the largest size of a finite V in the window.
        self._inner = np.inf
        #: Whether changes in the padding count. Without a discount, a node there may pay for ever
        #: although none in the window does; so they count only until word of a prize has come in.
        self.watches_padding = True
        self.sampled, self._mine = (
            len(nodes),
            np.flatnonzero(own.take(np.searchsorted(own, nodes), mode="clip") == nodes),
        )
        self._sampled = np.searchsorted(own, nodes[self._mine]), columns[self._mine]
        self._room = np.empty((len(own), count))
        #: A size that the game's values count as having, however small they get; 0 if unknown.
        self.scale = 0.0
        #: A node deep inside a wall stays there, and pays for ever.
        self._walled = np.zeros(0, np.int64)
        if (space := frame.inputs.walls(0.0)) is not None:
            self._walled = np.flatnonzero(~space.stands(own)[0])
        sides = [side for side in frame.stages.obstacles(0.0)[:2] if side is not None]
        ends = np.concatenate([[], *(side[np.isfinite(side)] for side in sides)])
        lows, highs = zip(
            *ranks.allgather((ends.min(initial=np.inf), ends.max(initial=-np.inf))), strict=True
        )
        self._ends = float(min(lows)), float(max(highs))

    def of(
        self,
        sweeps: int,
        now: Floats,
        start: Floats,
        previous: Floats | None,
        doubling: Floats | None,
    ) -> tuple[Change, Floats]:
        """Since the block's `start`, one sweep ago, and the last doubling. Also a sample of it."""
        gaps = self._gaps(now, start)
        own = gaps[self._sampled]
        np.abs(gaps, out=gaps)
        total = 0 if self._ranks.spare or previous is None else gaps.sum()
        row, column = divmod(int(gaps.argmax()), gaps.shape[1])
        worst = (
            gaps[row, column],
            -self._own[row],
            column,
            now[row, column],
            start[row, column],
        )
        others = [
            0 if rows is None else abs(self._gaps(now, rows)).max() for rows in (previous, doubling)
        ]
        parts: list[tuple[Any, ...]] = self._ranks.allgather(
            (worst, total, *others, self._mine, own, now[self._sampled])
        )
        sampled, values = np.zeros((2, self.sampled))
        for *_, places, changes, found in parts:
            sampled[places], values[places] = changes, found
        worsts, totals, lasts, nets, *_ = zip(*parts, strict=True)
        largest, node, column, value, before = max(worsts)
        sizes = np.append(abs(values[sampled != 0]), min(abs(value), self._inner) * (largest > 0))
        size, middle = float(sizes.max()), len(sizes) // 2
        typical = max(float(np.partition(sizes, middle)[middle]), 1e-6 * max(size, self.scale))
        room = self._ends[1] - value if value > before else value - self._ends[0]
        place = partial(self._place, -node, column)
        moved = float(largest), float(sum(totals)), float(max(lasts)), float(max(nets))
        return Change(sweeps, *moved, typical, size, place, float(room)), sampled

    def _gaps(self, now: Floats, before: Floats) -> Floats:
        gaps = np.subtract(now, before, out=self._room)
        gaps[self._walled] = 0
        if self._infinite < np.inf:  # a share of the penalty is no number, and would hide the rest
            gaps[np.minimum(abs(now), abs(before)) >= self._infinite] = 0
        if self._outer is not None:  # where values may be far larger, each counts against its own
            sizes = abs(now[~self._outer])
            own = sizes.max(initial=0, where=sizes < self._infinite)
            self._inner = inner = max(self._ranks.allgather(own))
            weights = inner / (inner + abs(now[self._outer])) if inner else 1.0
            gaps[self._outer] *= weights * self.watches_padding
        return gaps

    def _place(self, node: int, column: int) -> str:
        model = self._model
        x = f"x = {show(model.space.points(np.array([node]))[0])}, " * (model.dim > 0)
        return f"{x}p = {show(model.beliefs.points[column])}"
