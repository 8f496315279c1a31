"""Where a terminal payoff jumps within a node's cell.

Noise weighs the whole cell, so the payoff at the node alone would misplace the jump by up to half a
cell. There the cell's mean takes its place.
"""

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._problem.function import named_by
from .model import Model

#: A cell is read at so many points along each axis.
POINTS = 32


def jump_corrections(model: Model, nodes: Ints) -> Floats | None:
    """What to add to each type's payoff, (nodes, I). None if the problem can have no use for it."""
    problem, space, end = model.problem, model.space, model.time.horizon
    if problem.endless or problem.belief_payoffs or "x" not in named_by(problem.terminal):
        return None
    noisy = model.dynamics.sigma(
        model.batches.some_times(2)[1], model.window.batches.some_states(128)
    ).any(axis=(0, 2))
    if not noisy.any():
        return None
    found, shares = np.zeros((len(nodes), model.types)), (np.arange(POINTS) + 0.5) / POINTS - 0.5
    for rows in blocks(len(nodes), 2**17 // POINTS):
        x, spacing = space.points(nodes[rows]), space.spacing(nodes[rows])
        own, inner = model.ends.terminal(x), space.in_window(nodes[rows])
        for unit in np.eye(model.dim)[noisy]:
            around = x[:, None] + (spacing * unit)[:, None] * shares[:, None]
            points = space.fold(around.reshape(-1, model.dim))
            payoffs = model.ends.terminal(points).reshape(len(x), POINTS, -1)
            changes = abs(np.diff(payoffs, axis=1))
            jumps = changes.max(axis=1) > 0.75 * changes.sum(axis=1)
            whole = (abs(points.reshape(around.shape) - around) <= 1e-6 * spacing[:, None]).all(2)
            live = inner & (whole & ~model.ends.exited(end, points).reshape(whole.shape)).all(
                axis=1
            )
            now = own + found[rows]
            wanted = now + np.where(jumps & live[:, None], payoffs.mean(axis=1) - own, 0)
            # At a corner the axes add up, and must not pass the payoff's range.
            low, high = np.minimum(payoffs.min(axis=1), now), np.maximum(payoffs.max(axis=1), now)
            found[rows] = wanted.clip(low, high) - own
    return found
