"""The nodes along an axis of the state, or along a segment of beliefs."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._geometry.space.grid_space import GridSpace
from ..._geometry.space.space import Space
from ..._results.record import Record

#: A periodic axis goes on for so many nodes past either end, which is enough for a fit.
WRAPPED = 6
#: A line that passes between the nodes is followed in so many steps per cell, and in no more than
#: so many in all. The nodes within so many cells of it count.
PER_CELL, MOST_STEPS, WIDTH = 2, 2**16, 20
#: In place of a node, where a line leaves a mesh.
OUTSIDE = -1


class Track(NamedTuple):
    """How a line passes n nodes."""

    #: Each one's s, and then its offsets from the line in the same unit, if it has any; (n, k).
    places: Floats
    #: Points of the line, ascending; which of the n stands for each; and its cell's size.
    steps: Floats
    entries: Ints
    cells: Floats


class Line(NamedTuple):
    """Its point s is the state `x[0] + s * x[1]`, with the belief `p[0] + s * p[1]`."""

    x: Floats
    p: Floats
    #: Of the n entries of a slice that are near it.
    nodes: Ints
    columns: Ints
    #: Its `Track`.
    places: Floats
    steps: Floats
    entries: Ints
    cells: Floats

    @property
    def is_on_nodes(self) -> bool:
        return bool(self.places.shape[1] == 1)

    def at(self, s: Floats) -> tuple[Floats, Floats]:
        """The states and the beliefs. Past its ends a belief stays within [0, 1]."""
        return self.x[0] + s[:, None] * self.x[1], (self.p[0] + s[:, None] * self.p[1]).clip(0, 1)


def along_state(record: Record, axis: int, x: Floats, p: Floats) -> Iterator[tuple[float, Line]]:
    """With its weight, each line through nodes from which that through x and p is interpolated."""
    space, ray = record.space, np.array([x, np.eye(record.dim)[axis]])
    ray[0, axis] = 0
    for column, share in _corners(*record.beliefs.locate(p[None])):
        belief = np.array([record.beliefs.points[column], 0 * p])
        if not isinstance(space, GridSpace):
            nodes, track = _through_mesh(space, ray, axis)
            yield share, Line(ray, belief, nodes, np.full(len(nodes), column), *track)
            continue
        start = np.where(ray[1], space.bounds[:, 0], x)
        for node, weight in _corners(*space.native.weights(start[None])[:2]):
            count, stride = space.shape[axis], math.prod(space.shape[axis + 1 :])
            more = WRAPPED * (space.boundary[axis] == "periodic")
            turns, k = np.divmod(np.arange(-more, count + more), count)
            s = space.axes[axis][k] + turns * np.ptp(space.bounds[axis])
            own = np.array([np.where(ray[1], 0, space.points(np.array([node]))[0]), ray[1]])
            nodes, columns = node + stride * k, np.full(len(k), column)
            yield share * weight, Line(own, belief, nodes, columns, *_on_nodes(s))


def along_beliefs(
    record: Record, index: int, x: Floats, ends: Floats
) -> Iterator[tuple[float, Line]]:
    """The same for the segment between two beliefs, (2, I), in the slice with that index."""
    points, ray = record.beliefs.points, np.array([ends[0], ends[1] - ends[0]])
    face = ends.any(axis=0)
    columns = np.flatnonzero(~points[:, ~face].any(axis=1))
    # The line's direction, and then those across it within its face of the simplex.
    across = np.linalg.svd([ray[1, face], np.ones(face.sum())])[2][2:]
    length = np.linalg.norm(ray[1])
    frame = np.vstack([ray[1, face] / length, across]) / length
    places = (points[columns] - ends[0])[:, face] @ frame.T
    if len(across) == 0:
        order = places[:, 0].argsort()
        columns, track = columns[order], _on_nodes(places[order, 0])
    else:
        # That of a lattice with as many nodes.
        cells = (len(columns) * math.factorial(face.sum() - 1)) ** (1 / (face.sum() - 1))

        def nearest(s: Floats) -> Ints:
            corners, shares = record.beliefs.locate((ray[0] + s[:, None] * ray[1]).clip(0))
            return np.asarray(
                np.searchsorted(columns, corners[np.arange(len(s)), shares.argmax(1)])
            )

        sizes = np.full(len(columns), math.sqrt(2) / (cells * length))
        near, track = _between_nodes(places, sizes, (0, 1), nearest)
        columns = columns[near]
    for node, weight in _corners(*record.weights(np.array([index]), x[None], False)[:2]):
        state = np.array([record.space.points(np.array([node]))[0], 0 * x])
        yield weight, Line(state, ray, np.full(len(columns), node), columns, *track)


def _corners(numbers: Ints, weights: Floats) -> list[tuple[int, float]]:
    """Of one point, but for those that have a weight by rounding."""
    pairs = zip(numbers[0].tolist(), weights[0].tolist(), strict=True)
    return [(number, weight) for number, weight in pairs if weight > 1e-9]


def _on_nodes(s: Floats) -> Track:
    """Through nodes at these places, ascending. Each cell is that to the next."""
    return Track(s[:, None], s, np.arange(len(s)), np.diff(s, append=2 * s[-1] - s[-2]))


def _through_mesh(space: Space, ray: Floats, axis: int) -> tuple[Ints, Track]:
    """The nodes that are near a line along that axis, and its track."""
    every = np.arange(space.size)
    offsets, sizes = space.points(every) - ray[0], space.spacing(every)
    if space.dim == 1:
        order = offsets[:, 0].argsort()
        places, s, entries, cells = _on_nodes(offsets[order, 0])
        middles = (s + cells / 2)[:-1]
        (holes,) = space.outside(middles[:, None]).nonzero()
        return order, Track(
            places,
            np.insert(s, holes + 1, middles[holes]),
            np.insert(entries, holes + 1, OUTSIDE),
            np.insert(cells, holes + 1, cells[holes]),
        )

    def nearest(s: Floats) -> Ints:
        x = ray[0] + s[:, None] * ray[1]
        corners, weights, _ = space.native.weights(x)
        return np.where(space.outside(x), OUTSIDE, corners[np.arange(len(s)), weights.argmax(1)])

    # Cells that are long along one axis count as round.
    usual = np.median(sizes, axis=0)
    places = np.roll(offsets * usual[axis] / usual, -axis, axis=1)
    return _between_nodes(places, sizes[:, axis], tuple(space.box()[axis]), nearest)


def _between_nodes(
    places: Floats, sizes: Floats, span: tuple[float, float], nearest: Callable[[Floats], Ints]
) -> tuple[Ints, Track]:
    """Which nodes are near a line, and its track. Their cells have these `sizes`."""
    count = min(math.ceil(PER_CELL * (span[1] - span[0]) / sizes.min()), MOST_STEPS)
    steps = np.linspace(*span, count + 1)
    met = nearest(steps)
    close = np.flatnonzero(np.linalg.norm(places[:, 1:], axis=1) <= WIDTH * sizes)
    near = np.union1d(close, met[met != OUTSIDE])
    entries = np.where(met == OUTSIDE, OUTSIDE, np.searchsorted(near, met))
    return near, Track(places[near], steps, entries, sizes[met])
