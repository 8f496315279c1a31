"""Random reach-avoid maps, and a search on a fine lattice that knows nothing of the solver."""

import functools
from typing import NamedTuple

import numpy as np

import vexgame as vg

HORIZON, TARGET = 1.5, 0.15
#: The search has so many points per cell, so that half a cell holds a diagonal step and a fence's.
PARTS = 4


class Map(NamedTuple):
    cells: int
    centre: np.ndarray
    #: Functions of t and x that are positive inside.
    obstacles: list
    moves: bool
    #: Whether the solver is told only which points are inside.
    is_flat: bool

    def depth(self, t, x):
        return functools.reduce(np.maximum, [obstacle(t, x) for obstacle in self.obstacles])

    def danger(self, t, x):
        return np.where(self.depth(t, x) > 0, 1.0, -1.0) if self.is_flat else self.depth(t, x)

    def gap(self, x):
        return np.hypot(x[0] - self.centre[0], x[1] - self.centre[1]) - TARGET

    def game(self, **changes):
        """The manual's recipe."""

        def miss(t, x):
            return np.maximum(self.gap(x), self.danger(t, x))

        def as_needed(function):
            return function if self.moves else lambda x: function(0.0, x)

        return vg.Game(
            horizon=HORIZON,
            drift=lambda u: [u[0], u[1]],
            terminal=[lambda x: miss(HORIZON, x)],
            informed_stop=[as_needed(miss)],
            uninformed_stop=[as_needed(self.danger)],
            u=vg.Ball([0, 0], 1),
            **changes,
        )

    def grid(self):
        return vg.Grid([(-1, 1)] * 2, self.cells, "clamp")

    def reachable(self, generous):
        """At the nodes. A generous walker is faster than the true one, and its target is a point
        wider. The other is slower, and keeps two cells from every obstacle."""
        line = np.linspace(-1, 1, PARTS * self.cells + 1)
        x, speed = (line[:, None], line[None]), 1.2 if generous else 0.85
        clearance = 0 if generous else 4 / self.cells
        in_target = self.gap(x) <= (line[1] - line[0] if generous else 0)
        wins, free = np.zeros_like(in_target), None
        for t in np.linspace(HORIZON, 0, round(HORIZON * speed * PARTS * self.cells / 2) + 1):
            if free is None or self.moves:
                free = self.depth(t, x) <= -clearance
            across = _spread(wins, 0)
            wins = _spread(across, 1) if generous else across | _spread(wins, 1)
            wins = (wins | in_target) & free
        return wins[::PARTS, ::PARTS].ravel()


def _spread(flags, axis):
    given = np.moveaxis(flags, axis, 0)
    wider = given.copy()
    wider[1:] |= given[:-1]
    wider[:-1] |= given[1:]
    return np.moveaxis(wider, 0, axis)


def random_map(seed, cells=40):
    """A fence across the room, and up to two more obstacles. Odd seeds have some that move."""
    rng, moves = np.random.default_rng(seed), seed % 2 == 1
    kinds = [_fence, *rng.choice([_fence, _gate, _ring, _pen, _car], rng.integers(3))]
    obstacles = [
        kind(rng, rng.choice([0.5, rng.uniform(0.5, 2)]) / cells, moves * rng.uniform(-0.5, 0.5))
        for kind in kinds
    ]
    return Map(cells, rng.uniform(-0.7, 0.7, 2), obstacles, moves, seed % 3 == 2)


def _frame(rng, speed):
    """Coordinates about a point that moves along the first of them. Some are not turned."""
    angle, origin = rng.choice([0, *rng.uniform(0, np.pi, 3)]), rng.uniform(-0.5, 0.5, 2)
    c, s = np.cos(angle), np.sin(angle)

    def turned(t, x):
        a, b = x[0] - origin[0], x[1] - origin[1]
        return c * a + s * b - speed * t, c * b - s * a

    return turned


def _fence(rng, half, speed):
    frame = _frame(rng, speed)
    return lambda t, x: half - abs(frame(t, x)[0])


def _gate(rng, half, speed):
    frame = _frame(rng, speed)

    def depth(t, x):
        a, b = frame(t, x)
        return np.minimum(half - abs(a), abs(b) - 0.2)

    return depth


def _ring(rng, half, speed):
    frame, radius = _frame(rng, speed), rng.uniform(0.25, 0.5)
    return lambda t, x: half - abs(np.hypot(*frame(t, x)) - radius)


def _pen(rng, half, speed):
    frame, radius = _frame(rng, speed), rng.uniform(0.25, 0.5)
    return lambda t, x: half - abs(np.maximum(*map(abs, frame(t, x))) - radius)


def _car(rng, half, speed):
    """It passes the origin of its frame at some time, up to five times as fast as the walker."""
    frame, when = _frame(rng, 10 * speed), rng.uniform(0, 0.5)
    return lambda t, x: 0.2 - np.hypot(*frame(t - when, x))


def verdicts(found, **method):
    """The nodes that are cut off, and those of them declared winning; then the same for the nodes
    that win with room to spare."""
    solution = vg.solve(found.game(), found.grid(), keep=[0], **method)
    declared = solution.values[0, :, 0] <= 0
    cut_off, easy = ~found.reachable(True), found.reachable(False)
    return np.array([each.sum() for each in (cut_off, cut_off & declared, easy, easy & declared)])
