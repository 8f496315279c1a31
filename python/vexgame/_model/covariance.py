"""σσᵀ, and which axes it links."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._problem.function import layout, leaves
from .model import Model


def shared_noise(model: Model) -> list[list[int]]:
    """The groups of axes that may have a source of noise in common."""
    if model.dim < 2:
        return []
    function = model.problem.sigma
    sigma = function(model.batches.arguments(0.0, model.batches.some_states(2)))
    if not isinstance(sigma, list) or len(layout(sigma) or ()) != 2:
        return []
    timed = "t" in function.uses
    used = np.array([[timed or e.size > 1 or e.any() for e in leaves(row)] for row in sigma])
    linked = np.linalg.matrix_power(used @ used.T, model.dim)[: model.dim, : model.dim]
    groups = {tuple(np.flatnonzero(row).tolist()) for row in linked}
    return [list(group) for group in sorted(groups) if len(group) > 1]


def covariance(
    model: Model, entries: Sequence[Any], shape: tuple[int, ...] | None, zero: Any
) -> list[Any]:
    """Row by row, from σ's entries, which are arrays or expressions."""
    sums, places = [zero] * model.dim**2, model.dynamics.sigma_places(shape)
    for a, source, first in places:
        for b, other, second in places:
            if source == other:
                sums[a * model.dim + b] = sums[a * model.dim + b] + entries[first] * entries[second]
    return sums
