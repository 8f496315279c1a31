"""Control of a state on a line, for ever, and with one type."""

import math
from typing import Any

import numpy as np

from .. import Box, Game, Grid
from ._example import Example


def regulator(sigma: float = 1.0, discount: float = 1.0) -> Example:
    """A noisy state is steered toward 0, at a cost of its square and that of the control."""
    game = Game(
        horizon=math.inf,
        discount=discount,
        drift=lambda u: u[0],
        sigma=sigma,
        running_cost=lambda x, u: x[0] ** 2 + u[0] ** 2,
        terminal=0.0,
        u=Box([(-20, 20)]),
    )
    gain = (math.sqrt(discount**2 + 4) - discount) / 2

    def exact(t: float, x: Any, p: Any) -> Any:
        return gain * (x[0] ** 2 + sigma**2 / discount)

    return Example(problem=game, space=Grid([(-4, 4)], 160), x=[1.0], p=[1.0], exact=exact)


def right_of_way(yielding: int = 1) -> Example:
    """Both players would push the state below 0. An infinite cost says which of them must yield."""
    if yielding not in (1, 2):
        raise ValueError(f"yielding must name a player, but is {yielding!r}. Pass 1 or 2.")
    forbidden = math.inf if yielding == 1 else -math.inf

    def cost(x: Any, u: Any, v: Any) -> Any:
        return u[0] - v[0] / 2 + np.where((x[0] <= 0) & (u[0] + v[0] < 0), forbidden, 0)

    game = Game(
        horizon=math.inf,
        discount=1.0,
        drift=lambda u, v: u[0] + v[0],
        running_cost=cost,
        terminal=0.0,
        u=[-2, -1, 0, 1, 2],
        v=[-1, 0, 1],
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        return -1.5 + (3 if yielding == 1 else 0) * np.exp(-x[0] / 3)

    return Example(problem=game, space=Grid([(0, 2)], 80), x=[0.0], p=[1.0], exact=exact)
