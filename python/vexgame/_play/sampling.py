"""Seeds and random draws."""

from typing import TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints

Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"


def generator(seed: Seed) -> "np.random.Generator":
    if seed is not None and not isinstance(seed, np.random.SeedSequence | np.random.Generator):
        seed = checks.integer("seed", seed, 0)
    return np.random.default_rng(seed)


def draw(rng: "np.random.Generator", weights: Floats, rows: Ints | None = None) -> Ints:
    """A column of `weights`, drawn by its weight, for each of `rows` or else for every row."""
    which = slice(None) if rows is None or len(weights) == 1 else rows
    sums, total = [], np.zeros(len(weights))
    for column in weights.T:
        total = total + column
        sums.append(total)
    level = rng.random(len(weights) if rows is None else len(rows)) * total[which]
    result = np.zeros(len(level), np.int64)
    for partial in sums[:-1]:
        result += level >= partial[which]
    return result
