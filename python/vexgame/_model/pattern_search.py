"""Many small minimisations over one control set at once, from values alone."""

import functools
import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._base.arrays import Bools, Floats, Ints, spread
from .._problem.control_sets import ControlSet

#: The search ends at this share of its first distance.
FINEST = 2.0**-8
MOST_ROUNDS = 60

#: Gives the loss (n, K) of the problems `rows` at the points w (n, K, components) of the unit set.
Loss: TypeAlias = Callable[[Ints, Floats], Floats]


def improve(loss: Loss, control_set: ControlSet, w: Floats, least: Floats, spacing: float) -> None:
    """Move each w, and its loss `least`, to better neighbours, from a lattice of that spacing.

    On a line, halving the distance brackets a minimum. In more dimensions it is halved only where
    nothing was better, and a valley is followed by Newton's step, by the way that the point has
    come, and by turning the neighbours about.
    """
    dim, start = control_set.dim, w.copy()
    distance = np.full(len(w), spacing / 2)

    def move(rows: Ints, tried: Floats) -> tuple[Floats, Bools]:
        tried = control_set.nearest(tried)
        table = loss(rows, tried)
        best = table.argmin(axis=1)
        better = table.min(axis=1) < least[rows]
        w[rows[better]], least[rows[better]] = (
            tried[better, best[better]],
            table[better, best[better]],
        )
        return table, better

    for turn in range(MOST_ROUNDS):
        rows = np.flatnonzero(distance >= FINEST * spacing)
        if len(rows) == 0:
            return
        centre, here, reach = w[rows, None], least[rows], distance[rows, None, None]
        ways, model = _neighbours(dim, turn)
        table, better = move(rows, centre + reach * ways)
        if dim == 1:
            distance /= 2
            continue
        newton = _newton_step(np.einsum("ck,nk->nc", model, table - here[:, None]), dim)
        come = w[rows] - start[rows]
        come *= reach[:, 0] / np.sqrt((come**2).sum(axis=1, keepdims=True)).clip(1e-300)
        further = [centre[:, 0] + reach[:, 0] * newton, *(w[rows] + k * come for k in (1, 4, 16))]
        better |= move(rows, np.stack(further, axis=1))[1]
        distance[rows[~better]] /= 2 if turn % 3 == 2 else 1


@functools.cache
def _neighbours(dim: int, turn: int) -> tuple[Floats, Floats]:
    """The ways to them, and the map from their rises to a gradient and a Hessian."""
    ways = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=dim)))
    ways = ways[np.isin(abs(ways).sum(axis=1), (1, 2))]
    if dim > 1 and turn % 3:
        mixing = spread(dim * dim * (turn + 1), 3)[-dim * dim :].reshape(dim, dim) - 0.5
        ways = ways @ np.linalg.qr(mixing)[0].round(9)
    squares = (ways[:, :, None] * ways[:, None]).reshape(len(ways), -1) / 2
    return ways, np.linalg.pinv(np.hstack([ways, squares])).round(12)


def _newton_step(model: Floats, dim: int) -> Floats:
    """Toward the least of each quadratic, or 0 if it has none."""
    gradient, hessian = model[:, :dim, None], model[:, dim:].reshape(-1, dim, dim)
    bends = np.linalg.eigvalsh(hessian)
    convex = bends[:, 0] > 1e-9 * bends[:, -1]
    step = np.zeros(gradient.shape)
    step[convex] = -np.linalg.solve(hessian[convex], gradient[convex])
    return step[..., 0].clip(-1e6, 1e6)
