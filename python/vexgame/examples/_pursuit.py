"""Games of motion toward a goal that only player 1 knows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import Game, Grid
from ._example import Example


def _mean_and_variance(targets: Sequence[float], p: Any) -> tuple[Any, Any]:
    mean = sum(share * target for share, target in zip(p, targets, strict=True))
    return mean, sum(share * (target - mean) ** 2 for share, target in zip(p, targets, strict=True))


def hexner(
    targets: Sequence[float] = (-1.0, 1.0), sigma: float = 0.5, controls: int = 33
) -> Example:
    """Hexner's game: both race to a target. Player 1 hides it until t = ½, and then reveals it."""
    game = Game(
        horizon=1.0,
        drift=lambda u, v: [u[0], v[0]],
        sigma=sigma,
        running_cost=lambda u, v: u[0] ** 2 / 4 - v[0] ** 2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 - (x[1] - a) ** 2 for a in targets],
        u=np.linspace(-8, 8, controls),
        v=np.linspace(-2, 2, controls),
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        mean, variance = _mean_and_variance(targets, p)
        s, r = 1 - t, min(1 - t, 0.5)
        tracking = (x[0] - mean) ** 2 / (1 + 4 * s) - (x[1] - mean) ** 2 / (1 + s)
        return (
            tracking
            + (1 / (1 + 4 * r) - 1 / (1 + r)) * variance
            + sigma**2 * (np.log1p(4 * s) / 4 - np.log1p(s))
        )

    types = len(targets)
    return Example(
        problem=game,
        space=Grid([(-3, 3)] * 2, 24),
        beliefs=16 if types == 2 else 6,
        steps=20,
        x=[0.0, 0.0],
        p=[1 / types] * types,
        exact=exact,
    )


def double_integrator(controls: int = 21) -> Example:
    """Hexner's game with accelerations for controls: two positions and two velocities."""
    targets = (-1.0, 1.0)
    game = Game(
        horizon=1.0,
        drift=lambda x, u, v: [x[1], u[0], x[3], v[0]],
        running_cost=lambda u, v: 0.025 * u[0] ** 2 - 0.1 * v[0] ** 2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 - (x[2] - a) ** 2 for a in targets],
        u=np.linspace(-20, 20, controls),
        v=np.linspace(-6, 6, controls),
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        mean, variance = _mean_and_variance(targets, p)
        s, r = 1 - t, min(1 - t, 0.15 ** (1 / 3))
        tracking = (x[0] + s * x[1] - mean) ** 2 / (1 + s**3 / 0.075) - (
            x[2] + s * x[3] - mean
        ) ** 2 / (1 + s**3 / 0.3)
        return tracking + (1 / (1 + r**3 / 0.075) - 1 / (1 + r**3 / 0.3)) * variance

    grid = Grid([(-1, 1), (-2.5, 2.5), (-1, 1), (-2.5, 2.5)], 12, boundary="extrapolate")
    return Example(
        problem=game,
        space=grid,
        beliefs=2,
        steps=6,
        x=[0.0] * 4,
        p=[0.5, 0.5],
        exact=exact,
    )


def pursuit() -> Example:
    """An evader x₀ makes for one of three targets, and wants the slower pursuer x₁ far from it."""
    game = Game(
        horizon=1.5,
        drift=lambda u, v: [u[0], v[0]],
        sigma=0.2,
        terminal=[
            lambda x, a=a: (x[0] - a) ** 2 + np.exp(-4 * (x[1] - a) ** 2) for a in (-1, 0, 1)
        ],
        u=[-1.5, 0, 1.5],
        v=[-0.75, 0, 0.75],
    )
    return Example(
        problem=game,
        space=Grid([(-2, 2)] * 2, 60),
        beliefs=12,
        steps=20,
        x=[0.0, 0.0],
        p=[1 / 3] * 3,
    )


def capture() -> Example:
    """A runner x₀ must pass a guard x₁, late in the game, on the way to one of two goals."""
    game = Game(
        horizon=1.0,
        drift=lambda u, v: [u[0], v[0]],
        sigma=0.2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 for a in (-0.8, 0.8)],
        exit=(lambda t, x: (t >= 0.8) & (abs(x[0] - x[1]) < 0.26), [1.0, 1.0]),
        u=[-1.5, 0, 1.5],
        v=[-1.0, 0, 1.0],
    )
    return Example(
        problem=game,
        space=Grid([(-2, 2)] * 2, 60, "clamp"),
        beliefs=8,
        steps=30,
        x=[0.0, 0.0],
        p=[0.5, 0.5],
    )
