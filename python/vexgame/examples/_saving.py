"""One agent, of one type, who saves and spends under a constraint."""

import math
from typing import Any

import numpy as np

from .. import Box, Game, Grid
from ._example import Example
from ._references import household


def saver(income: float = 1.0, rate: float = 0.05) -> Example:
    """A saver cannot borrow. Interest equals the discount, so it is best to spend all income."""
    game = Game(
        horizon=math.inf,
        discount=rate,
        drift=lambda x, u: income + rate * x[0] - u[0],
        running_cost=lambda u: -1 / u[0],
        terminal=0.0,
        u=Box([(0.01 * income, 3 * income)]),
        constraint=lambda x: x[0] >= 0,
        maximize=True,
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        return -1 / (rate * (income + rate * x[0]))

    grid = Grid([(0, income / rate)], 40)
    return Example(problem=game, space=grid, x=[income / rate / 2], p=[1.0], exact=exact)


def mine(horizon: float = 4.0) -> Example:
    """A mine is worked until its lease ends. It is best to spread the stock evenly over time."""
    game = Game(
        horizon=horizon,
        drift=lambda u: -u[0],
        running_cost=lambda u: u[0] - u[0] ** 2 / 2,
        terminal=0.0,
        u=Box([(0, 1)]),
        constraint=lambda x: x[0] >= 0,
        maximize=True,
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        left = np.maximum(horizon - t, 1e-300)
        mined = np.minimum(x[0], left)
        return mined - mined**2 / (2 * left)

    return Example(problem=game, space=Grid([(0, 2)], 100), x=[1.0], p=[1.0], exact=exact)


def ramsey(share: float = 0.3, depreciation: float = 0.05, discount: float = 0.05) -> Example:
    """Ramsey's growth: output is a power of capital, and what is not consumed adds to that."""
    from scipy.integrate import solve_ivp

    def output(capital: Any) -> Any:
        return capital**share - depreciation * capital

    steady = (share / (discount + depreciation)) ** (1 / (1 - share))
    game = Game(
        horizon=math.inf,
        discount=discount,
        drift=lambda x, u: output(x[0]) - u[0],
        running_cost=lambda u: -1 / u[0],
        terminal=0.0,
        u=Box([(0.01, 3 * output(steady))]),
        maximize=True,
    )

    def euler(capital: float, spent: Any) -> Any:
        """The slope of the best consumption in capital."""
        growth = (share * capital ** (share - 1) - depreciation - discount) / 2
        return spent * growth / (output(capital) - spent)

    def on_saddle_path(capital: float) -> float:
        """Follow Euler's equation from beside the steady state. The path attracts that way."""
        bend = output(steady) * (1 - share) * (discount + depreciation) / steady
        slope = (discount + math.sqrt(discount**2 + 2 * bend)) / 2
        near = float(np.clip(capital - steady, -1e-5 * steady, 1e-5 * steady))
        spent = output(steady) + slope * near
        if abs(near) < abs(capital - steady):
            spent = solve_ivp(euler, (steady + near, capital), [spent], rtol=1e-10, atol=0).y[0, -1]
        return float(output(capital) / spent**2 - 2 / spent) / discount

    def exact(t: float, x: Any, p: Any) -> Any:
        return np.vectorize(lambda k: on_saddle_path(k) if k > 0 else -math.inf)(x[0])

    return Example(
        problem=game, space=Grid([(0, 2 * steady)], 40), x=[steady], p=[1.0], exact=exact
    )


def huggett(interest: float = 0.03, discount: float = 0.05, limit: float = -0.02) -> Example:
    """Huggett's household saves against a low income. x is its wealth, and 1 if income is high."""
    game = Game(
        horizon=math.inf,
        discount=discount,
        drift=lambda x, u: [0.1 + 0.1 * x[1] + interest * x[0] - u[0], 0],
        jumps=[(lambda x: 0.02 + 0.01 * x[1], lambda x: [x[0], 1 - x[1]])],
        running_cost=lambda u: -1 / u[0],
        terminal=0.0,
        u=Box([(0.01, 1)]),
        constraint=lambda x: x[0] >= limit,
        maximize=True,
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        top = limit + max(3.0, math.ceil(np.max(x[0]) - limit))
        levels, values = household((0.1, 0.2), (0.02, 0.03), interest, discount, (limit, top))
        low, high = (np.interp(x[0], levels, row) for row in values)
        return np.where(np.less(x[0], limit), -math.inf, low + (high - low) * x[1])

    grid = Grid([(limit, 2), (0, 1)], [500, 1])
    return Example(problem=game, space=grid, x=[0.0, 0.0], p=[1.0], exact=exact)
