"""Ramsey's growth, and the steady state at which the marginal product is 0.1."""

import math

import vexgame as vg

RAMSEY = vg.Game(
    horizon=math.inf,
    discount=0.05,
    drift=lambda x, u: x[0] ** 0.3 - 0.05 * x[0] - u[0],
    running_cost=lambda u: -1 / u[0],
    terminal=0,
    u=vg.Box([(0.01, 3)]),
    maximize=True,
)
STEADY = 3 ** (1 / 0.7)
STEADY_VALUE = -20 / (STEADY**0.3 - 0.05 * STEADY)
