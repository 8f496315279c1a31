"""Values that have no closed form, by methods that share nothing with `solve`."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._base.arrays import Floats


@lru_cache(8)
def household(
    incomes: tuple[float, float],
    leaving: tuple[float, float],
    interest: float,
    discount: float,
    wealth: tuple[float, float],
) -> tuple[Floats, Floats]:
    """Levels over that range of `wealth`, and V by income at each; by the endogenous grid method.

    It is extrapolated to periods of no length, and errs by about 3e-5 of itself.
    """
    # They crowd at the limit, where consumption goes as a root.
    levels = wealth[0] + (wealth[1] - wealth[0]) * np.linspace(0, 1, 1000) ** 2
    earned, (low, high) = np.array(incomes)[:, None], leaving

    def in_periods(period: float) -> Floats:
        chances = np.eye(2) + period * np.array([[-low, low], [high, -high]])
        growth, patience = 1 + interest * period, 1 / (1 + discount * period)
        spent = earned + interest * levels
        values: Floats = -1 / (discount * spent)
        for _ in range(round(15 / (discount * period))):
            before = (patience * growth * chances @ spent**-2) ** -0.5
            origins = (levels + period * (before - earned)) / growth
            left = np.array([np.interp(levels, row, levels) for row in origins])
            spent = earned + (growth * levels - left) / period
            later = list(map(np.interp, left, [levels] * 2, chances @ values))
            values = patience * (np.array(later) - period / spent)
        return values

    return levels, 2 * in_periods(0.25) - in_periods(0.5)


@lru_cache(64)
def lowest_price(
    payoff: Callable[[Floats], Floats], low: float, high: float, rate: float, time_left: float
) -> Callable[[Floats], Floats]:
    """Under a volatility from `low` to `high`, of a payoff that is 0 above a price of 110.

    This is Pooley, Forsyth and Vetzal's scheme: implicit steps, each by Howard's method. Its errors
    of the first order in time and the second in the price are taken out.
    """
    from scipy.interpolate import CubicSpline
    from scipy.linalg import solve_banded

    if time_left <= 0:
        return payoff
    top = math.ceil(110 * math.exp(5 * high * math.sqrt(time_left)))

    def implicit(cell: float, steps: int) -> Floats:
        k, tau = np.arange(top / cell + 1), time_left / steps
        values = payoff(k * cell)
        for _ in range(steps):
            later, change = values, math.inf
            while change > 1e-9:
                volatility = np.where(np.diff(values, 2, prepend=0, append=0) > 0, low, high)
                spread, push = tau * (volatility * k) ** 2 / 2, tau * rate * k / 2
                middle = 1 + rate * tau + 2 * spread
                bands = np.roll(-spread - push, 1), middle, np.roll(push - spread, -1)
                before, values = values, solve_banded((1, 1), bands, later)
                change = abs(values - before).max()
        return values

    values = (4 * implicit(1 / 8, 800)[::2] - implicit(1 / 4, 200)) / 3
    spline = CubicSpline(np.arange(len(values)) / 4, values)
    return lambda prices: spline(np.minimum(prices, top))
