"""The gradient of V in x, by differences of V as it is read between the nodes."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .record import Record

#: In cells: how far either side is read, where V is a cubic and where it is linear.
CUBIC_REACH, LINEAR_REACH = 1e-3, 1.0
#: The way to a point is looked at so many times, which finds the thinnest wall that is allowed.
LOOKS = 8

#: V at paired times (n,), states (n, d) and beliefs (n, I).
Read = Callable[[Floats, Floats, Floats], Floats]


def gradient(record: Record, read: Read, t: object, x: object, p: object) -> Floats:
    """(..., d). It is central, unless an edge, a wall or an infinite V lies to one side."""
    shape, step, fraction, states, beliefs = record.query(t, x, p)
    space, index = record.space, record.slices(step, "gradient")
    times, found = (step + fraction) * record.time.tau, np.zeros(states.shape)
    if found.size == 0:
        return found.reshape(*shape, record.dim)
    is_curved = record.weights(index, states, space.cubic)[2][:, None]
    reach = np.where(is_curved, CUBIC_REACH, LINEAR_REACH) * space.spacing(space.nearest(states))
    ways = np.arange(-2, 3)[:, None, None]
    for axis, unit in enumerate(np.eye(record.dim)):
        points = states + ways * unit * reach
        is_free = np.array([_is_free(record, index, states, each) for each in points])
        # The far ones serve only where the other side is shut.
        is_free[0] &= is_free[1] & ~is_free[3]
        is_free[4] &= is_free[3] & ~is_free[1]
        is_free[2], values = True, np.full(is_free.shape, np.nan)
        rows = np.nonzero(is_free)[1]
        values[is_free] = read(
            times[rows].clip(max=record.time.end), points[is_free], beliefs[rows]
        )
        found[:, axis] = _slopes(values, is_curved[:, 0] | (record.walls is None)) / reach[:, axis]
    return found.reshape(*shape, record.dim)


def _is_free(record: Record, index: Ints, starts: Floats, ends: Floats) -> Bools:
    """Whether each end lies in the space, and no wall on the way to it."""
    found = ~record.space.outside(ends)
    if record.walls is not None:
        lattices = index * (len(record.walls.by_time) > 1)
        for k in np.unique(lattices).tolist():
            now, shares = lattices == k, np.arange(1, LOOKS + 1)[:, None, None] / LOOKS
            way = starts[now] + shares * (ends[now] - starts[now])
            covered = record.walls.covers(k, record.space.fold(way.reshape(-1, record.dim)))
            found[now] &= ~covered.reshape(LOOKS, -1).any(axis=0)
    return found


def _slopes(values: Floats, is_sharp: Bools) -> Floats:
    """From five values that are a unit apart, (5, n), of which those that are not finite are shut.

    Unless V `is_sharp`, it is blurred within a cell of the barrier, so the next cell counts.
    """
    far_behind, behind, here, ahead, far_ahead = np.where(np.isfinite(values), values, np.nan)
    choices = [
        (ahead - behind) / 2,
        np.where(is_sharp, 2 * ahead - 1.5 * here - far_ahead / 2, far_ahead - ahead),
        np.where(is_sharp, 1.5 * here - 2 * behind + far_behind / 2, behind - far_behind),
        ahead - here,
        here - behind,
    ]
    found = np.select([~np.isnan(choice) for choice in choices], choices, 0.0)
    return np.where(np.isnan(here), np.nan, found)
