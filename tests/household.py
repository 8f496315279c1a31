"""Huggett's household by the endogenous grid method, which shares nothing with the schemes.

Its V errs by about 3e-5 of itself.
"""

import numpy as np

INCOMES, LEAVING, INTEREST, DISCOUNT, LIMIT = (
    np.array([[0.1], [0.2]]),
    (0.02, 0.03),
    0.03,
    0.05,
    -0.02,
)
#: They crowd at the limit, where consumption goes as a root.
WEALTH = LIMIT + 3 * np.linspace(0, 1, 1000) ** 2


def in_periods(period):
    """V by income and wealth, if the household chooses once in each period."""
    low, high = LEAVING
    chances = np.eye(2) + period * np.array([[-low, low], [high, -high]])
    growth, patience = 1 + INTEREST * period, 1 / (1 + DISCOUNT * period)
    spent = INCOMES + INTEREST * WEALTH
    values = -1 / (DISCOUNT * spent)
    for _ in range(round(15 / (DISCOUNT * period))):
        before = (patience * growth * chances @ spent**-2) ** -0.5
        origins = (WEALTH + period * (before - INCOMES)) / growth
        left = np.array([np.interp(WEALTH, row, WEALTH) for row in origins])
        spent = INCOMES + (growth * WEALTH - left) / period
        later = [np.interp(row, WEALTH, v) for row, v in zip(left, chances @ values, strict=True)]
        values = patience * (np.array(later) - period / spent)
    return values


def value(wealth):
    """By wealth and income, extrapolated to periods of no length."""
    values = 2 * in_periods(0.25) - in_periods(0.5)
    return np.column_stack([np.interp(wealth, WEALTH, row) for row in values])
