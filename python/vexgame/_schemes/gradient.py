"""The gradient of a solved V that play follows; see cpp/play/slopes.hpp."""

import math

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.native import core
from .._model.forbidden import INFINITE
from .._model.model import Model


def gradient(model: Model, values: Floats, x: Floats, p: Floats) -> Floats:
    """Return it at paired x (n, d) and p (n, I), as (d, n)."""
    return core.play_slopes(model.native, values, x, *model.beliefs.locate(p), infinite(model)).T


def gradients(model: Model, values: Floats, x: Floats, columns: Ints) -> Floats:
    """Return it at each state's belief nodes `columns` (n, k), as (d, n, k)."""
    states, each = x.repeat(columns.shape[1], axis=0), columns.reshape(-1, 1)
    z = core.play_slopes(model.native, values, states, each, np.ones(each.shape), infinite(model))
    return z.T.reshape(model.dim, *columns.shape)


def infinite(model: Model) -> float:
    """Return the size from which a value has a penalty in it."""
    return INFINITE if model.problem.barred else math.inf
