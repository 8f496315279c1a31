"""How a chain meets an edge that is watched at one date.

Under noise a node stands for its whole cell, of which only a share may lie beyond the edge. So the
chain pauses for a step before the date, and goes to the neighbour beyond with that chance.
"""

import numpy as np

from .._base.arrays import Floats, Ints
from .._geometry.space.grid_space import GridSpace
from .breaks.cells import noisy_axes, shares_beyond
from .breaks.dates import step_inset
from .model import Model
from .noise_jumps import NoiseJumps, with_staying


def _is_pause(model: Model, t: float) -> bool:
    """Whether the noise is still in the step from t, which ends at one of the problem's dates."""
    time = model.time
    return (
        step_inset(model) > 0
        and isinstance(model.space, GridSpace)
        and t > 0
        and time.at(time.step_from(t) + 1) in model.stated.dates
        and not noisy_axes(model, t).any()
    )


def cell_draws(model: Model, t: float, nodes: Ints) -> NoiseJumps | None:
    """Return the jumps of the step from t, if that is a pause."""
    if not _is_pause(model, t):
        return None
    grid, time, n = model.space, model.time, model.time.step_from(t)
    axes = noisy_axes(model, t - time.tau / 2)
    if not (found := shares_beyond(model, time.at(n + 1), nodes, axes)):
        return None
    moves: Floats = np.zeros((len(nodes), 1 + len(found), grid.dim))
    chances = np.zeros((len(nodes), len(found)))
    for k, (rows, beyond, shares) in enumerate(found):
        moves[rows, 1 + k] = grid.shortest(grid.points(beyond) - grid.points(nodes[rows]))
        chances[rows, k] = shares
    # Each axis that the edge cuts would make up for the whole error alone.
    cutting = chances.reshape(len(nodes), -1, 2).any(axis=2).sum(axis=1, keepdims=True)
    return NoiseJumps(moves, with_staying(chances / cutting.clip(1)), None)
