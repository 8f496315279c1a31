"""The points at which a problem's functions are read, as batches of their arguments."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints, blocks, frozen, sample, spread
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.space import Space
from .._geometry.space.sub_grid import FEW_NODES, row_length, slabs
from .._problem.function import (
    BELIEFS,
    NODES,
    U,
    V,
    along,
    named_by,
)
from .._problem.held import Surroundings
from .._problem.problem import Problem
from .setting import Method, Setting

#: A graph is compared with its function at scattered points: at least, and at most, so many.
LEAST_COVER, MOST_SCATTERED = 64, 2**10
#: A larger set is gone through in batches of so many rows, each as long as the scattered points.
COVER_ROWS = 32
#: A large grid's batches have so many points, for which threads seldom wait for one another.
COVER_POINTS = 2**17


def on_plane(x: Floats, axis: int, place: float | Floats) -> Floats:
    """Points (n, d) with this coordinate; or all of them for each of several, one after another."""
    found = np.tile(x, (np.size(place), 1))
    found[:, axis] = np.repeat(place, len(x))
    return found


def cells_at(space: Space, x: Floats) -> Floats:
    """The size of the cells at some points, (n, d)."""
    return np.broadcast_to(space.spacing(space.native.weights(x)[0][:, 0]), x.shape)


class Batches(Setting):
    def __init__(self, problem: Problem, discretisation: Discretisation, method: Method) -> None:
        """The problem gives the sample of the controls."""
        super().__init__(discretisation, method, problem.maximize)
        self._problem = problem
        #: The arguments besides x that range over a set: their axis in a batch, and the set.
        self.sets = {"p": (BELIEFS, self.beliefs.points)}
        if problem.has_controls:
            self.sets |= {"u": (U, problem.u), "v": (V, problem.v)}
        self._shared = {name: along(axis, rows) for name, (axis, rows) in self.sets.items()}
        self._covers: dict[int, dict[str, Any]] = {}
        self._controls: dict[int, dict[str, Floats]] = {}

    def arguments(self, t: float, x: Floats, **paired: Floats) -> dict[str, Any]:
        """Each x with every control and belief node, or with its own row of those `paired`."""
        arguments = {
            **self._shared,
            "t": t,
            "x": along(NODES, x),
        }
        for name, rows in paired.items():
            arguments[name] = along(NODES, rows)
        return arguments

    @property
    def horizon(self) -> float:
        return self.time.horizon

    def in_window(self, x: Floats) -> Bools:
        """Which points (n, d) are not in the padding."""
        if self.space.window is self.space:
            return np.ones(len(x), bool)
        lower, upper = self.space.window.box().T
        return np.asarray(((x >= lower) & (x <= upper)).all(axis=1))

    def some_times(self, count: int) -> list[float]:
        """Spread from 0 to just before the horizon."""
        return [(1 - 1e-9) * self.time.horizon * k / max(1, count - 1) for k in range(count)]

    def some_states(self, count: int) -> Floats:
        """Nodes that are spread over the window, (count, d)."""
        window = self.space.window
        return window.points(sample(window.size, count))

    def some_controls(self, count: int) -> dict[str, Floats]:
        """As arguments: each player's extreme controls, the least, and up to `count` others."""
        if count in self._controls or not self._problem.has_controls:
            return self._controls.get(count, {})
        found = {}
        for name, order in zip("uv", self._problem.preferences, strict=True):
            axis, rows = self.sets[name]
            ends = [order[:1], rows.argmin(axis=0), rows.argmax(axis=0)]
            chosen = np.unique(np.concatenate([*ends, sample(len(rows), count, axis)]))
            found[name] = along(axis, rows[chosen])
        return self._controls.setdefault(count, found)

    def with_some_controls(self, t: float, x: Floats, count: int = 5) -> dict[str, Any]:
        """The `arguments` with those, if there are any controls."""
        return self.arguments(t, x) | self.some_controls(count)

    def many_nodes(self) -> Floats:
        """All of them, unless they are too many to read at once; (n, d)."""
        space = self.space
        return (
            space.points(np.arange(space.size)) if space.size <= 2**16 else self.some_states(2**12)
        )

    def surroundings(self, outer: Floats) -> Surroundings:
        """Those in which to hold the problem's functions, if they are read in a larger box."""
        times = self.some_times(3 if "t" in named_by(self._problem.functions) else 1)
        batch = next(self.scattered(64))
        return Surroundings(self.space.box(), outer, [batch | {"t": t} for t in times])

    def small_batch(self, t: float, paired: bool = False) -> dict[str, Any]:
        """A few values of each argument, the extremes too: in all combinations, or `paired`."""

        def some(axis: int, size: int) -> Any:
            return np.concatenate([[0, size - 1], sample(size, 5 if paired else 5 + axis, axis)])

        batch = {
            name: along(NODES if paired else axis, rows[some(axis, len(rows))])
            for name, (axis, rows) in self.sets.items()
        }
        x = along(NODES, self.space.points(some(NODES, self.space.size)))
        shape = (self.dim, *np.broadcast_shapes(x.shape[1:], batch["p"].shape[1:]))
        return {
            **batch,
            "t": t,
            "x": x,
            "z": frozen(2 * spread(math.prod(shape)) - 1).reshape(shape),
        }

    def small_batches(self, timed: bool) -> list[dict[str, Any]]:
        batch, times = self.small_batch(0.0), [0.0, self.time.at(self.time.steps - 1)]
        return [{**batch, "t": t} for t in times[: 1 + timed]]

    def count_points(self, names: tuple[str, ...]) -> int:
        """How many of `scattered` meet each node of these arguments, several times if they mix."""
        most = max(map(self._size, names), default=1)
        return most if len(names) < 2 else max(most, min(8 * most, MOST_SCATTERED))

    def _size(self, name: str) -> int:
        if name in self.sets:
            return len(self.sets[name][1])
        return self.space.size if name == "x" else 256

    def covering(self, names: tuple[str, ...]) -> Iterator[dict[str, Any]]:
        """Few batches, which meet every node of these arguments, and several times."""
        arrays = tuple(name for name in names if name != "t")
        count = min(max(LEAST_COVER, self.count_points(arrays)), MOST_SCATTERED)
        if count not in self._covers:
            self._covers[count] = next(self.scattered(count, count))
        yield (first := self._covers[count])
        times = self.some_times(4)
        for t in times[1:] if "t" in names else ():
            yield first | {"t": t}
        for name in (name for name in arrays if self._size(name) > count):
            # The others repeat in each row, so what depends on them alone is computed once.
            others = {other: first[other].swapaxes(1, -1) for other in arrays if other != name}
            for k, own in enumerate(self._rows_of(name, count)):
                paired, length = others, own[-1].shape[-1]
                if length != count:
                    turn = np.arange(k * length, (k + 1) * length) % count
                    paired = {other: frozen(rows.take(turn, -1)) for other, rows in others.items()}
                yield paired | {name: own, "t": times[k % len(times)]}

    def _rows_of(self, name: str, length: int) -> Iterator[Floats | list[Floats]]:
        """All the nodes of an argument, as arrays (components, rows, 1, 1, length).

        A large grid gives its slabs instead, unless their rows would meet too few of the others.
        """
        size, grid = self._size(name), self.space
        is_large = name == "x" and size > FEW_NODES
        if is_large and isinstance(grid, GridSpace) and row_length(grid.shape) >= LEAST_COVER:
            yield from (x for _, x in slabs(grid.axes, COVER_POINTS))
            return
        for rows in blocks(-(-size // length), COVER_ROWS):
            which = np.arange(rows.start * length, rows.stop * length).clip(max=size - 1)
            points = self.space.points(which) if name == "x" else self.sets[name][1][which]
            yield along(NODES, points).reshape(points.shape[1], -1, 1, 1, length)

    def scattered(self, count: int, length: int = 64) -> Iterator[dict[str, Any]]:
        """Batches of nodes, each with a belief and controls of its own, at various steps."""
        for k, first in enumerate(range(0, count, length)):
            paired = {
                name: rows[_shuffled(len(rows), first, length, axis)]
                for name, (axis, rows) in self.sets.items()
            }
            t = self.time.at(int(_shuffled(self.time.steps, k, 1, 4)[0]))
            x = self.space.points(_shuffled(self.space.size, first, length, NODES))
            yield self.arguments(t, x, z=_slopes(self.dim, first, length), **paired)


@lru_cache(maxsize=16)
def _shuffled(size: int, first: int, length: int, stream: int) -> Ints:
    """Indices for consecutive serial numbers. Each run of `size` of those meets every index."""
    serial, stride = np.arange(first, first + length), int(size * (0.618 + 0.107 * stream))
    while math.gcd(stride, size) != 1:
        stride += 1
    return frozen((serial * stride + serial // size * stream) % size)


@lru_cache(maxsize=4)
def _slopes(dim: int, first: int, length: int) -> Floats:
    """Mostly below 14 in size. One in four is from a thousandth to 100,000 times that."""
    serial = np.arange(first, first + length)[:, None]
    z: Floats = np.tan(3 * (np.sqrt(np.arange(dim) + 0.6) * serial % 1) - 1.5)
    z[3::4] *= 10.0 ** (serial[3::4] % 9 - 3)
    return frozen(z)
