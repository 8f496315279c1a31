"""Models without a horizon. In all but the last two, the informed player maximises."""

import math
from typing import Any

import numpy as np

from .. import Equation, Game, Grid
from ._example import Example
from ._persuasion import beeps


def beeps_forever(rate: float = 1.0, discount: float = 1.0, threshold: float = 0.5) -> Example:
    """Ely's beeps, with no horizon: delay the news that mail has come (type 0)."""
    game = Game(
        horizon=math.inf,
        running_cost=lambda p: discount * (p[0] <= threshold),
        terminal=[0.0, 0.0],
        discount=discount,
        switching=[[0.0, 0.0], [rate, -rate]],
        maximize=True,
    )
    exact = beeps(rate, discount, threshold).exact
    return Example(problem=game, beliefs=500, time_step=0.005 / rate, p=[0.0, 1.0], exact=exact)


def approval(rate: float = 1.0, discount: float = 1.0, threshold: float = 0.5) -> Example:
    """A project turns good (type 0) at a rate, and is approved once that is likely enough."""
    game = Game(
        horizon=math.inf,
        terminal=[0.0, 0.0],
        exit=(lambda p: p[0] >= threshold, [1.0, 1.0]),
        discount=discount,
        switching=[[0.0, 0.0], [rate, -rate]],
        maximize=True,
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        start = rate / (rate + discount * threshold)
        return start + (1 - start) * np.minimum(p[0] / threshold, 1)

    return Example(problem=game, beliefs=100, time_step=0.005 / rate, p=[0.0, 1.0], exact=exact)


def public_news(strength: float = 1.0, discount: float = 1.0) -> Example:
    """A sender gains while type 1 is the likelier, and the receiver also watches the news."""
    game = Game(
        horizon=math.inf,
        running_cost=lambda p: discount * (p[1] >= 0.5),
        terminal=[0.0, 0.0],
        news=[0.0, strength],
        discount=discount,
        maximize=True,
    )
    power = 0.5 + math.sqrt(0.25 + 2 * discount / strength**2)

    def exact(t: float, x: Any, p: Any) -> Any:
        q = np.maximum(p[1], 0.5)
        return (1 - q * ((1 - q) / q) ** power / power) * np.minimum(2 * p[1], 1)

    return Example(problem=game, beliefs=400, time_step=1 / 1600, p=[0.5, 0.5], exact=exact)


def free_boundary_forever(discount: float = 1.0) -> Example:
    """Doubt pays only while x < 0. All is revealed once x reaches 1 / √(2 discount)."""
    equation = Equation(
        horizon=math.inf,
        sigma=1.0,
        hamiltonian=lambda x, p: discount * x[0] * p[0] * p[1],
        terminal=[0.0, 0.0],
        discount=discount,
    )
    length = 1 / math.sqrt(2 * discount)

    def exact(t: float, x: Any, p: Any) -> Any:
        y = np.minimum(x[0] / length, 1)
        return p[0] * p[1] * length * (y - np.exp(y - 1))

    grid = Grid([(-8 * length, 2 * length)], 150)
    return Example(
        problem=equation,
        space=grid,
        beliefs=6,
        time_step=(length / 20) ** 2,
        x=[0.0],
        p=[0.5, 0.5],
        exact=exact,
    )


def dynkin(penalty: float = 0.1) -> Example:
    """De Angelis, Ekström and Glover: either may stop a price whose trend only player 1 knows."""
    from scipy.optimize import brentq

    game = Game(
        horizon=math.inf,
        sigma=lambda x: 0.5 * x[0],
        type_drift=[lambda x: -x[0], lambda x: x[0]],
        terminal=[lambda x: x[0]] * 2,
        uninformed_stop=[lambda x: x[0]] * 2,
        informed_stop=[lambda x: (1 + penalty) * x[0]] * 2,
    )
    # V is x p₀ U(φ) for the odds φ = p₁ / p₀. At low odds player 2 stops, and U = 1 + φ. From
    # `high` on, type 1 stops at random and U has the slope 1 + penalty. Between, it is two powers.
    powers = np.roots([8, -6, -1])
    shares = (1 + penalty) * (powers[::-1] - 1) / (powers * (powers[::-1] - powers))

    def curve(ratio: Any, weights: Any = (1, 1)) -> Any:
        """U / high, at φ = ratio × high."""
        return sum(w * s * ratio**k for w, s, k in zip(weights, shares, powers, strict=True))

    ratio = brentq(lambda ratio: curve(ratio, powers) / ratio - 1, 1e-9, 1, xtol=1e-15)
    high = 1 / (curve(ratio) - ratio)

    def exact(t: float, x: Any, p: Any) -> Any:
        odds = np.clip(p[1] / np.maximum(p[0], 1e-300), ratio * high, high)
        slope = np.where(odds < high, 1, 1 + penalty)
        return x[0] * (p[0] * high * curve(odds / high) + slope * (p[1] - p[0] * odds))

    return Example(
        problem=game,
        space=Grid([(0.01, 20)], 1, "extrapolate"),  # V is linear in x
        beliefs=400,
        time_step=1 / 2000,
        x=[1.0],
        p=[0.5, 0.5],
        exact=exact,
    )
