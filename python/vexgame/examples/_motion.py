"""Games of motion in the plane, around a disc of radius 0.4 at the origin."""

from typing import Any

import numpy as np

from .. import Ball, Game, Grid
from ._example import Example


def _around_disc(start: Any, end: Any, radius: Any) -> Any:
    """The length of the shortest way between two points outside the disc."""
    far, near = (np.maximum(np.hypot(*point), radius) for point in (start, end))
    straight = np.hypot(start[0] - end[0], start[1] - end[1])
    angle = abs(np.angle((start[0] + 1j * start[1]) / (end[0] + 1j * end[1])))
    arc = angle - np.arccos(radius / far) - np.arccos(radius / near)
    tangents = np.sqrt(far**2 - radius**2) + np.sqrt(near**2 - radius**2)
    return np.where(arc > 0, tangents + radius * arc, straight)


def minimum_time(wall: bool = False) -> Example:
    """The least time to a target at unit speed, straight on or around a wall."""
    game = Game(
        horizon=2.5,
        drift=lambda u: [u[0], u[1]],
        running_cost=1.0,
        terminal=[0.0],
        exit=(lambda x: np.hypot(x[0] - 0.8, x[1]) <= 0.1, [0.0]),
        walls=(lambda x: np.hypot(x[0], x[1]) < 0.4) if wall else None,
        u=Ball([0, 0], 1),
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        return np.clip(_around_disc(x, (0.8, 0), 0.4 if wall else 1e-12) - 0.1, 0, 2.5 - t)

    return Example(
        problem=game,
        space=Grid([(-1, 1)] * 2, 60),
        beliefs=1,
        steps=20,
        x=[-0.8, 0.1],
        p=[1.0],
        exact=exact,
    )


def reach_avoid() -> Example:
    """Reach a target in time, and keep out of a disc. V is negative where that can be done."""

    def danger(x: Any) -> Any:
        return 0.4 - np.hypot(x[0], x[1])

    def miss(x: Any) -> Any:
        return np.maximum(np.hypot(x[0] - 0.8, x[1]) - 0.15, danger(x))

    game = Game(
        horizon=1.5,
        drift=lambda u: [u[0], u[1]],
        terminal=[miss],
        informed_stop=[miss],
        uninformed_stop=[danger],
        u=Ball([0, 0], 1),
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        """The least V by which the target must grow, and the disc shrink, for a way to exist."""
        low, high = np.maximum(danger(x), -0.15), np.full((), 3.0)
        for _ in range(50):
            middle = (low + high) / 2
            way = _around_disc(x, (0.8, 0), np.maximum(0.4 - middle, 1e-12))
            enough = way - 0.15 - middle <= 1.5 - t
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    return Example(
        problem=game,
        space=Grid([(-1, 1)] * 2, 110, "clamp"),
        beliefs=1,
        steps=30,
        x=[-0.8, 0.1],
        p=[1.0],
        exact=exact,
    )
