"""Game options."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import Game, Grid
from ._example import Example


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
