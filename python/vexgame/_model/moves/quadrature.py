"""Discounted integrals over a step."""

import functools
import math
from typing import Any

import numpy as np

from ..._base.arrays import Floats


def mean_discount(decay: float) -> float:
    return -math.expm1(-decay) / decay if decay else 1.0


def parabola(share: Any) -> tuple[Any, Any, Any]:
    """The weights there of values at 0, ½ and 1."""
    return (1 - share) * (1 - 2 * share), 4 * share * (1 - share), share * (2 * share - 1)


def simpson(decay: Any) -> list[Any]:
    """The weights of values at 0, ½ and 1 in the integral of their parabola times exp(-decay s)."""
    if not np.any(decay):
        return [1 / 6, 2 / 3, 1 / 6]
    end = 30 / np.maximum(decay, 30)[..., None]  # past which nothing is left
    points, shares = _gauss()
    s = end * (0.5 + points)
    weights = end * shares * np.exp(-np.asarray(decay)[..., None] * s)
    return [(weights * part).sum(axis=-1) for part in parabola(s)]


@functools.cache
def _gauss() -> list[Floats]:
    """Points and weights on [-½, ½]."""
    return [part / 2 for part in np.polynomial.legendre.leggauss(24)]
