"""½ tr(σσᵀ D²V) on a grid, as second differences along its axes and diagonals.

A correlation takes the diagonal that it points along, which undershoots less than all four corners.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._problem.function import layout, leaves
from .model import Model


class Direction(NamedTuple):
    """One cell along the axis `first`, and `turn` cells along `second`."""

    first: int
    second: int
    turn: int
    weight: Floats


def correlated_axes(model: Model) -> list[tuple[int, int]]:
    """The pairs of axes that may share a source of noise."""
    arguments = model.arguments(0.0, model.space.points(np.zeros(2, np.int64)))
    sigma = model.problem.sigma(arguments)
    if len(layout(sigma) or ()) != 2:
        return []
    assert isinstance(sigma, list)
    timed = "t" in model.problem.sigma.uses
    used = [[timed or entry.size > 1 or entry.any() for entry in leaves(row)] for row in sigma]
    pairs = itertools.combinations(range(min(model.dim, len(used))), 2)
    return [(a, b) for a, b in pairs if any(i and j for i, j in zip(used[a], used[b], strict=True))]


def diffusion(model: Model, sigma: Floats, pairs: list[tuple[int, int]]) -> list[Direction]:
    """Both diagonals of each of `pairs` come in order, after the axes that have any weight."""
    scaled = sigma / model.space.spacing(np.zeros(1, np.int64))[..., None]
    weights = [(row**2).sum(axis=1) / 2 for row in scaled.swapaxes(0, 1)]
    diagonals = []
    for a, b in pairs:
        half = (scaled[:, a] * scaled[:, b]).sum(axis=1) / 2
        weights[a], weights[b] = weights[a] - abs(half), weights[b] - abs(half)
        diagonals += [Direction(a, b, turn, _table((turn * half).clip(0))) for turn in (1, -1)]
    return [Direction(a, a, 0, _table(w)) for a, w in enumerate(weights) if w.any()] + diagonals


def stencil_ways(dim: int, pairs: list[tuple[int, int]]) -> Ints:
    """The axes, and then those diagonals, in cells."""
    unit = np.eye(dim, dtype=np.int64)
    return np.array([*unit, *(unit[a] + turn * unit[b] for a, b in pairs for turn in (1, -1))])


def _table(weights: Floats) -> Floats:
    return weights.reshape(-1, 1, 1, 1)
