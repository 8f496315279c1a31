"""Information design. As economists have it, the informed player maximises."""

from typing import Any

import numpy as np

from .. import Equation, Game
from ._example import Example


def kamenica_gentzkow() -> Example:
    """A prosecutor gains 1 while the judge finds guilt (type 0) at least as likely as not."""
    equation = Equation(
        horizon=1.0, hamiltonian=lambda p: p[0] >= 0.5, terminal=[0.0, 0.0], maximize=True
    )
    return Example(
        problem=equation,
        beliefs=100,
        steps=10,
        p=[0.3, 0.7],
        exact=lambda t, x, p: (1 - t) * np.minimum(2 * p[0], 1),
    )


def prosecutor(threshold: float = 0.5) -> Example:
    """A prosecutor gains 1 if, in the end, the judge finds guilt (type 0) likely enough."""
    convicts = [lambda p: p[0] >= threshold] * 2
    return Example(
        problem=Game(horizon=1.0, terminal=convicts, maximize=True),
        beliefs=100,
        steps=1,
        p=[0.3, 0.7],
        exact=lambda t, x, p: np.minimum(p[0] / threshold, 1),
    )


def aumann_maschler() -> Example:
    """A matrix game in mixed strategies and continuous time, where it pays to reveal in part."""
    matrices = np.array([[[4, 0, 2], [4, 0, -2]], [[0, 4, -2], [0, 4, 2]]])

    def entry(matrix: Any, u: Any, v: Any) -> Any:
        return sum(a * ((u[0] == i) & (v[0] == j)) for (i, j), a in np.ndenumerate(matrix))

    game = Game(
        horizon=1.0,
        running_cost=[lambda u, v, a=a: entry(a, u, v) for a in matrices],
        terminal=[0.0, 0.0],
        u=[0, 1],
        v=[0, 1, 2],
        mixed=True,
        maximize=True,
    )
    return Example(
        problem=game,
        beliefs=100,
        steps=10,
        p=[0.5, 0.5],
        exact=lambda t, x, p: (1 - t) * np.minimum(4 * np.minimum(p[0], p[1]), 1),
    )


def markov_persuasion(rate: float = 0.5, discount: float = 1.0) -> Example:
    """The type flips at a rate, and the sender gains from doubt. Exact far from the horizon."""
    equation = Equation(
        horizon=12 / discount,
        hamiltonian=lambda p: discount * p[0] * p[1],
        terminal=[0.0, 0.0],
        discount=discount,
        switching=[[-rate, rate], [rate, -rate]],
        maximize=True,
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        return (1 - (2 * p[0] - 1) ** 2 * discount / (discount + 4 * rate)) / 4

    return Example(problem=equation, beliefs=200, steps=120, p=[0.9, 0.1], exact=exact)


def beeps(rate: float = 1.0, discount: float = 1.0, threshold: float = 0.5) -> Example:
    """Ely's beeps: delay the news that mail has come (type 0). Exact far from the horizon.

    The sender gains while the belief in mail is at most `threshold`.
    """
    equation = Equation(
        horizon=12 / discount,
        hamiltonian=lambda p: discount * (p[0] <= threshold),
        terminal=[0.0, 0.0],
        discount=discount,
        switching=[[0.0, 0.0], [rate, -rate]],
        maximize=True,
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        delay = np.log((1 - np.minimum(p[0], threshold)) / (1 - threshold)) / rate
        return (1 - np.exp(-discount * delay) * rate / (discount + rate)) * np.minimum(
            1, p[1] / (1 - threshold)
        )

    return Example(problem=equation, beliefs=200, steps=120, p=[0.0, 1.0], exact=exact)
