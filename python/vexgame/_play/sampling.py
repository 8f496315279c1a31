"""Seeds and random draws."""

from typing import TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.native import core

Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"


def generator(seed: Seed) -> "np.random.Generator":
    if seed is not None and not isinstance(seed, np.random.SeedSequence | np.random.Generator):
        seed = checks.integer("seed", seed, 0)
    return np.random.default_rng(seed)


def draw(rng: "np.random.Generator", weights: Floats, rows: Ints | None = None) -> Ints:
    """A column of `weights`, drawn by its weight, for each of `rows` or else for every row."""
    lots = rng.random(len(weights) if rows is None else len(rows))
    return core.draw(weights, 0 * rows if rows is not None and len(weights) == 1 else rows, lots)
