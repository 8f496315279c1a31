"""Cubic interpolation of one belief's values, axis by axis."""

import numpy as np

from .._base.arrays import Bools, Floats
from .._geometry.space.grid_space import GridSpace

#: Four nodes, at 0 to 3.
_FOUR = GridSpace(np.array([[0.0, 3.0]]), (3,), ("clamp",), cubic=True)


def cubic_through(four: Floats, position: Floats) -> Floats:
    """The limited cubic through each row of values (n, 4) at 0 to 3, read at its position (n,)."""
    return tensor_cubic(_FOUR, position[:, None], four, np.zeros(four.shape, bool))


def _limited_cubic(y: Floats, weights: Floats) -> Floats:
    """For y (n, k, 4). It passes their range only where both second differences bend that way."""
    bends = np.diff(y, 2) / 4
    lowest = y.min(axis=2) - bends.min(axis=2).clip(min=0)
    highest = y.max(axis=2) - bends.max(axis=2).clip(max=0)
    return np.asarray((y * weights[:, None]).sum(axis=2).clip(lowest, highest))


def tensor_cubic(grid: GridSpace, x: Floats, corners: Floats, exited: Bools) -> Floats:
    """From the values (n, 4^d) at the nodes of x's weights. No cubic spans the edge of `exited`."""
    for axis in reversed(range(grid.dim)):
        y, dead = corners.reshape(len(x), 4**axis, 4), exited.reshape(len(x), 4**axis, 4)
        weights = grid.native_lines[axis].weights(
            x[:, axis, None], interpolation=grid.interpolation
        )[1]
        corners, exited = _limited_cubic(y, weights), np.asarray(dead.any(axis=2))
        if exited.any() and grid.shape[axis] >= 4:
            mixed = exited & ~dead.all(axis=2) & (weights != 0).all(axis=1, keepdims=True)
            position = (weights @ np.arange(4.0))[np.nonzero(mixed)[0]]
            corners[mixed], exited[mixed] = _one_sided(y[mixed], dead[mixed], position)
    return corners[:, 0]


def _one_sided(y: Floats, dead: Bools, position: Floats) -> tuple[Floats, Bools]:
    """The value, and whether it is the exit's, among four nodes of which some are in the exit.

    In the cell that holds the edge, each side goes on straight until the two lines meet.
    """
    rows, cell = np.arange(len(y)), position.astype(np.int64).clip(0, 2)
    y, kinds = (
        np.pad(y, ((0, 0), (1, 1))),
        np.pad(dead.astype(np.int8), ((0, 0), (1, 1)), constant_values=2),
    )
    before, left, right, after = (y[rows, cell + k] for k in range(4))
    kind = [kinds[rows, cell + k] for k in range(4)]
    s, chord = position - cell, right - left
    has_before, has_after = kind[0] == kind[1], kind[3] == kind[2]
    from_left, from_right = (
        np.where(has_before, left - before, chord),
        np.where(has_after, after - right, chord),
    )
    bend = np.where(has_before, chord - from_left, from_right - chord)
    whole = left + s * chord + s * (s - 1) / 2 * bend
    lines = left + s * from_left, right - (1 - s) * from_right
    at_left, at_right = left - right + from_right, left + from_left - right
    gap = lines[0] - lines[1]
    # Where they do not meet, V jumps, and the cell counts as outside the exit.
    on_left = np.where(kind[2] == 1, gap * at_left >= 0, gap * at_right < 0)
    cut = kind[1] != kind[2]
    outside, inside = np.where(kind[2] == 1, [at_left, at_right], [at_right, at_left])
    # Lines that only just fail to meet belong to an edge at the exit's own node.
    at_node = (outside * inside >= 0) & (4 * abs(inside) < abs(outside))
    straight = at_node | ~np.where(kind[2] == 1, has_before, has_after)
    sided = np.where(straight, left + s * chord, np.where(on_left, *lines))
    value = np.where(cut, sided, whole)
    return value, np.where(cut & ~on_left, kind[2], kind[1]) == 1
