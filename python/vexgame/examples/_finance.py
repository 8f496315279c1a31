"""Options, portfolios and the value of a firm."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import Box, Game, Grid
from ._example import Example
from ._references import lowest_price


def cancellable_put(
    penalties: Sequence[float] = (0.125, 0.065),
    strike: float = 2.0,
    rate: float = 0.03,
    volatility: float = 0.2,
) -> Example:
    """An American put that its writer may cancel, for a penalty that the holder does not know.

    The state is the logarithm of price over strike. The figures are from Baňas, Ferrari and
    Randrianasolo, arXiv 2312.01847.
    """

    def put(x: Any) -> Any:
        return strike * np.maximum(1 - np.exp(x[0]), 0)

    types = len(penalties)
    game = Game(
        horizon=1.0,
        drift=rate - volatility**2 / 2,
        sigma=volatility,
        discount=rate,
        terminal=[put] * types,
        uninformed_stop=[put] * types,
        informed_stop=[lambda x, penalty=penalty: put(x) + penalty for penalty in penalties],
    )
    grid = Grid([(-5 * volatility, 5 * volatility)], 200)
    return Example(problem=game, space=grid, beliefs=20, steps=50, x=[0.1], p=[1 / types] * types)


def merton_portfolio(
    aversion: float = 2.0, rate: float = 0.02, premium: float = 0.06, volatility: float = 0.2
) -> Example:
    """Merton's investor puts the share u of wealth at risk. The state is the log of wealth."""
    share, power = premium / (aversion * volatility**2), 1 - aversion
    game = Game(
        horizon=1.0,
        drift=lambda u: rate + premium * u[0] - (volatility * u[0]) ** 2 / 2,
        sigma=lambda u: volatility * u[0],
        terminal=lambda x: np.exp(power * x[0]) / power,
        u=Box([(0, 2)]),
        maximize=True,
    )
    held = min(max(share, 0), 2)
    sure_return = rate + premium * held - aversion * (volatility * held) ** 2 / 2

    def exact(t: float, x: Any, p: Any) -> Any:
        return np.exp(power * (x[0] + sure_return * (1 - t))) / power

    return Example(problem=game, space=Grid([(-2, 2)], 200), x=[0.0], p=[1.0], exact=exact)


def butterfly(volatilities: Sequence[float] = (0.15, 0.25), rate: float = 0.1) -> Example:
    """The lowest price of a butterfly spread, if all that is known of volatility is its range."""

    def spread(price: Any) -> Any:
        return np.maximum(10 - abs(price - 100), 0)

    game = Game(
        horizon=0.25,
        discount=rate,
        drift=lambda x: rate * x[0],
        sigma=lambda x, u: u[0] * x[0],
        terminal=lambda x: spread(x[0]),
        u=volatilities,
    )

    def price(t: float, spot: Any) -> Any:
        return lowest_price(spread, min(volatilities), max(volatilities), rate, 0.25 - t)(spot)

    def exact(t: float, x: Any, p: Any) -> Any:
        return np.vectorize(price, otypes=[float])(t, x[0])

    return Example(problem=game, space=Grid([(60, 140)], 200), x=[100.0], p=[1.0], exact=exact)


def merton_call(
    intensity: float = 1.0,
    mean: float = -0.1,
    spread: float = 0.2,
    rate: float = 0.05,
    volatility: float = 0.2,
) -> Example:
    """Merton's call on a price that jumps. The state is log(price / 100), and its jumps are normal.

    The game has nine sizes of jump, by Gauss and Hermite, which moves V by a millionth.
    """
    from scipy.special import ndtr

    points, weights = np.polynomial.hermite_e.hermegauss(9)
    sizes, rates = mean + spread * points, intensity * weights / weights.sum()
    drift = rate - volatility**2 / 2 - float(rates @ np.expm1(sizes))
    game = Game(
        horizon=1.0,
        discount=rate,
        drift=drift,
        sigma=volatility,
        jumps=[(q, lambda x, size=size: x[0] + size) for q, size in zip(rates, sizes, strict=True)],
        terminal=lambda x: 100 * np.maximum(np.exp(x[0]) - 1, 0),
    )

    def exact(t: float, x: Any, p: Any) -> Any:
        """Black and Scholes's value for each count of jumps, weighed by its chance."""
        left = np.maximum(1 - t, 1e-300)
        value, chance = 0.0, np.exp(-intensity * left)
        for count in range(30 + math.ceil(3 * intensity)):
            centre = x[0] + drift * left + count * mean
            width = np.sqrt(volatility**2 * left + count * spread**2)
            gain = np.exp(centre + width**2 / 2) * ndtr(centre / width + width)
            value += chance * (gain - ndtr(centre / width))
            chance = chance * intensity * left / (count + 1)
        return 100 * np.exp(-rate * left) * value

    return Example(problem=game, space=Grid([(-1, 1)], 200), x=[0.0], p=[1.0], exact=exact)


def leland(
    coupon: float = 3.25, rate: float = 0.06, payout: float = 0.02, volatility: float = 0.2
) -> Example:
    """Leland's equity: the owners get the assets' payout less a coupon, until they default."""
    game = Game(
        horizon=math.inf,
        discount=rate,
        drift=lambda x: (rate - payout) * x[0],
        sigma=lambda x: volatility * x[0],
        running_cost=lambda x: payout * x[0] - coupon,
        terminal=0.0,
        informed_stop=0.0,
        maximize=True,
    )
    power, debt = _powers(rate, payout, volatility)[0], coupon / rate
    default = debt * power / (power - 1)

    def exact(t: float, x: Any, p: Any) -> Any:
        assets = np.maximum(x[0], default)
        return assets - debt + (debt - default) * (assets / default) ** power

    return Example(problem=game, space=Grid([(0, 500)], 250), x=[100.0], p=[1.0], exact=exact)


def dixit_pindyck(rate: float = 0.04, payout: float = 0.04, volatility: float = 0.2) -> Example:
    """Dixit and Pindyck's option to invest: pay 1, at any time, for a project that is worth x."""
    game = Game(
        horizon=math.inf,
        discount=rate,
        drift=lambda x: (rate - payout) * x[0],
        sigma=lambda x: volatility * x[0],
        terminal=0.0,
        informed_stop=lambda x: x[0] - 1,
        maximize=True,
    )
    power = _powers(rate, payout, volatility)[1]
    threshold = power / (power - 1)

    def exact(t: float, x: Any, p: Any) -> Any:
        return (np.maximum(x[0], threshold) - 1) * np.minimum(x[0] / threshold, 1) ** power

    grid = Grid([(0, 2 * threshold)], 100)
    return Example(problem=game, space=grid, x=[1.0], p=[1.0], exact=exact)


def _powers(rate: float, payout: float, volatility: float) -> tuple[float, float]:
    """The negative and the positive power of a price that grow, on average, at the `rate`."""
    middle = 0.5 - (rate - payout) / volatility**2
    half = math.sqrt(middle**2 + 2 * rate / volatility**2)
    return middle - half, middle + half
