"""Values at nodes that have none, from the plane that best fits those of the nodes nearby."""

import itertools
from collections.abc import Callable

import numpy as np

from ..._base.arrays import Bools, Floats, Ints
from .space import Space

#: It leaves a slope at 0 where the nodes do not tell it, and hardly changes any other.
RIDGE = 1e-9


def around(space: Space, nodes: Ints, reach: int) -> tuple[Ints, Floats]:
    """The nodes (n, k) within `reach` along axes and diagonals, and their offsets, in cells."""
    ways = np.array([way for way in itertools.product((-1, 0, 1), repeat=space.dim) if any(way)])
    x, cells = space.points(nodes)[:, None], space.spacing(nodes)[:, None]
    aims = x + cells * np.vstack([k * ways for k in range(1, reach + 1)])
    near = space.nearest(space.fold(aims.reshape(-1, space.dim)))
    offsets = (space.points(near).reshape(aims.shape) - x) / cells
    return near.reshape(aims.shape[:2]), offsets


def continuation(
    space: Space, nodes: Ints, has_value: Callable[[Ints], Bools]
) -> tuple[Ints, Floats]:
    """For each node: others (n, k), and their weights, which are all 0 if none has a value."""
    near, offsets = around(space, nodes, 2)
    is_used = has_value(near) & (abs(offsets).max(axis=2) < 4)  # not across a periodic seam
    shares = is_used / np.maximum((offsets**2).sum(axis=2), 0.1) ** 2
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    centre = np.einsum("nk,nkd->nd", shares, offsets)
    offsets = offsets - centre[:, None]
    spread = np.einsum("nk,nkd,nke->nde", shares, offsets, offsets) + RIDGE * np.eye(space.dim)
    return near, shares * (1 - (offsets @ np.linalg.solve(spread, centre[..., None]))[..., 0])
