"""Discounted integrals over a step."""

import math


def mean_discount(decay: float) -> float:
    return -math.expm1(-decay) / decay if decay else 1.0
