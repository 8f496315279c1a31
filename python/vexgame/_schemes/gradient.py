"""The gradient of a solved V, at any state and belief."""

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._model.forbidden import INFINITE
from .._model.model import Model


def gradient(model: Model, values: Floats, x: Floats, p: Floats) -> Floats:
    """Return it at paired x (n, d) and p (n, I), as (d, n)."""
    columns, shares = model.beliefs.locate(p)
    return np.asarray((gradients(model, values, x, columns) * shares).sum(axis=2))


def gradients(model: Model, values: Floats, x: Floats, columns: Ints) -> Floats:
    """Return it at each state's belief nodes `columns` (n, k), as (d, n, k).

    That of cubics looks to one side, so that play does not balance on a ridge.
    """
    space, z = model.space, np.zeros((model.dim, *columns.shape))
    for rows in blocks(len(x), 2**19 // (4**model.dim * columns.shape[1])):

        def read(points: Floats, rows: slice = rows) -> tuple[Floats, Floats]:
            nodes, weights, _ = space.native.weights(points, interpolation=space.interpolation)
            found = values[nodes[..., None], columns[rows, None]]
            return np.einsum("nw,nwk->nk", weights, found), found

        if not space.cubic:
            reach = space.spacing(space.nearest(x[rows])) / 2
            for axis, unit in enumerate(np.eye(model.dim)):
                behind, ahead = (space.fold(x[rows] + way * unit * reach) for way in (-1, 1))
                span = (ahead - behind)[:, axis]  # which is negative across a periodic seam
                span = np.where(span > 0, span, 2 * reach[:, axis])
                z[axis, rows] = (read(ahead)[0] - read(behind)[0]) / span[:, None]
            continue
        here, around = read(x[rows])
        size = abs(around).max(axis=1)
        for axis, nudge in enumerate(
            1e-3 * np.diag(space.window.spacing(np.zeros(1, np.int64))[0])
        ):
            way = np.where(x[rows, axis] + 2 * nudge[axis] > space.box()[axis, 1], -1, 1)[:, None]
            near, far = (read(x[rows] + k * way * nudge)[0] - here for k in (1, 2))
            rise = 2 * near - far / 2
            z[axis, rows] = np.where(abs(rise) > 1e-14 * size, way * rise / nudge[axis], 0)
        if model.problem.barred and (beside := size >= INFINITE).any():
            z[:, rows] = np.where(
                beside, _gentler(model, values, x[rows], columns[rows]), z[:, rows]
            )
    return z


def _gentler(model: Model, values: Floats, x: Floats, columns: Ints) -> Floats:
    """Along each axis, the lesser of the slopes to either side. The other may be the penalty's."""
    space = model.space

    def read(points: Floats) -> Floats:
        nodes, weights, _ = space.native.weights(points)
        return np.asarray(
            np.einsum("nw,nwk->nk", weights, values[nodes[..., None], columns[:, None]])
        )

    here, slopes = read(x), []
    for step in np.eye(model.dim)[:, None] * space.spacing(space.nearest(x)) / 2:
        length = step.sum(axis=1, keepdims=True)
        behind, ahead = ((read(x + way * step) - here) / (way * length) for way in (-1, 1))
        slopes.append(np.where(abs(behind) < abs(ahead), behind, ahead))
    return np.array(slopes)
