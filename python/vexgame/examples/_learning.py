"""Models without a state or a horizon, in which news is bought or comes in jumps."""

import math
from typing import Any

import numpy as np

from .. import Box, Game
from ._example import Example


def bolton_harris(strength: float = 1.0, discount: float = 1.0, safe: float = 0.5) -> Example:
    """Bolton and Harris's bandit, for one player: time at the risky arm buys Brownian news."""
    power = (math.sqrt(1 + 8 * discount / strength**2) - 1) / 2
    return _bandit(discount, safe, power, news=[0.0, lambda u: strength * np.sqrt(u[0])])


def keller_rady_cripps(rate: float = 1.0, discount: float = 1.0, safe: float = 0.5) -> Example:
    """Keller, Rady and Cripps's bandit, for one player: only a good arm ever has a success."""
    return _bandit(discount, safe, discount / rate, jumps=[([0.0, lambda u: rate * u[0]], None)])


def _bandit(discount: float, safe: float, power: float, **learning: Any) -> Example:
    """The share u of the time goes to an arm that pays its type, 0 or 1. No one knows that type."""
    game = Game(
        horizon=math.inf,
        discount=discount,
        running_cost=[
            lambda u: discount * safe * (1 - u[0]),
            lambda u: discount * (safe * (1 - u[0]) + u[0]),
        ],
        terminal=[0.0, 0.0],
        u=Box([(0, 1)]),
        maximize=True,
        **learning,
    )
    cutoff = power * safe / (power + 1 - safe)

    def exact(t: float, x: Any, p: Any) -> Any:
        q = np.maximum(p[1], cutoff)
        odds = (1 - q) * cutoff / (q * (1 - cutoff))
        return q + (safe - cutoff) * (1 - q) / (1 - cutoff) * odds**power

    return Example(problem=game, p=[0.5, 0.5], exact=exact, convexify=False)


def good_news(rate: float = 1.0, discount: float = 1.0) -> Example:
    """A sender gains while type 1 is the likelier. Public proof of that type comes at a rate."""
    game = Game(
        horizon=math.inf,
        discount=discount,
        running_cost=lambda p: discount * (p[1] >= 0.5),
        jumps=[([0.0, rate], None)],
        terminal=[0.0, 0.0],
        maximize=True,
    )
    power = discount / rate

    def exact(t: float, x: Any, p: Any) -> Any:
        q = np.maximum(p[1], 0.5)
        return (1 - (1 - q) * ((1 - q) / q) ** power / (1 + power)) * np.minimum(2 * p[1], 1)

    return Example(problem=game, p=[0.25, 0.75], exact=exact)
