"""Implicit upwind solvers as an economist writes them, after Achdou, Han, Lasry, Lions and Moll.

Each takes the cells, and returns the nodes and V, (nodes, regimes).
"""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

#: The implicit step, and the relative change at which it stops. That is ample for an error of 1e-3.
STEP, SETTLED, MOST_STEPS = 1000, 1e-5, 1000


def saving(x, income, discount, switches):
    """Maximise the flow -1/c, with x′ = income - c kept within the nodes."""
    h, regimes = x[1] - x[0], income.shape[1]
    values = -1 / income / discount
    for _ in range(MOST_STEPS):
        spent = (np.diff(values, axis=0) / h).clip(1e-12) ** -0.5
        forward, backward = np.vstack([spent, income[-1]]), np.vstack([income[0], spent])
        saves = forward < income
        c = np.where(saves, forward, np.maximum(backward, income))
        drift = (income - c).ravel() / h
        up, down, leaving = drift.clip(0), (-drift).clip(0), np.resize(switches, drift.size)
        bands = {
            0: discount + 1 / STEP + up + down + leaving,
            regimes: -up[:-regimes],
            -regimes: -down[regimes:],
        }
        if regimes == 2:
            bands[1] = np.resize([-switches[0], 0], drift.size - 1)
            bands[-1] = np.resize([-switches[1], 0], drift.size - 1)
        matrix = diags_array(list(bands.values()), offsets=list(bands), format="csc")
        new = spsolve(matrix, (values / STEP - 1 / c).ravel()).reshape(values.shape)
        if abs(new / values - 1).max() < SETTLED:
            return x, new
        values = new
    raise AssertionError("it has not settled")


def stopping(x, drift, sigma, flow, payoff, discount, last_slope):
    """Maximise by Howard's method. The drift is not negative, and all stands still at x = 0."""
    h = x[1] - x[0]
    down = (sigma**2 / (2 * h**2) - drift / (2 * h)).clip(0)  # upwind only as far as it must be
    up, flow = down + drift / h, flow.copy()
    flow[-1] += (up[-1] - down[-1]) * h * last_slope  # V goes on as a line
    up[-1] = down[-1] = 0
    middle = discount + up + down
    stops = np.zeros(len(x), bool)
    for _ in range(MOST_STEPS):
        bands = [-(down * ~stops)[1:], np.where(stops, 1, middle), -(up * ~stops)[:-1]]
        matrix = diags_array(bands, offsets=[-1, 0, 1], format="csc")
        values = spsolve(matrix, np.where(stops, payoff, flow))
        going = (flow + up * np.roll(values, -1) + down * np.roll(values, 1)) / middle
        if np.array_equal(stops, stops := payoff > going):
            return x, values[:, None]
    raise AssertionError("it has not settled")


def ramsey(cells):
    x = np.linspace(0.5, 2 * 3 ** (1 / 0.7), cells + 1)
    return saving(x, (x**0.3 - 0.05 * x)[:, None], 0.05, [0.0])


def huggett(cells):
    x = np.linspace(-0.02, 2, cells + 1)
    return saving(x, 0.03 * x[:, None] + [0.1, 0.2], 0.05, [0.02, 0.03])


def leland(cells):
    x = np.linspace(0, 500, cells + 1)
    return stopping(x, 0.04 * x, 0.2 * x, 0.02 * x - 3.25, 0 * x, 0.06, 1)


def dixit_pindyck(cells):
    x = np.linspace(0, 4, cells + 1)
    return stopping(x, 0 * x, 0.2 * x, 0 * x, x - 1, 0.04, 1)
