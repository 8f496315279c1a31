"""Everything that is known about a solved problem without calling the user's code."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Bools, Floats, Ints, as_printed, blocks
from .._base.errors import show
from .._base.machine import free_memory
from .._base.native import core
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.padded import PaddedGrid, Padding
from .._geometry.space.walls import WallMap
from .._model.setting import Method, Setting
from .._problem.problem import Problem
from .infinite import Shown, shown
from .joined import Joined
from .residual import Residual
from .topic import Topic

#: The shape of a batch of points; and their steps, fractions of a step, x and p, as rows.
Query: TypeAlias = tuple[tuple[int, ...], Ints, Floats, Floats, Floats]


class Record(Setting):
    def __init__(
        self, discretisation: Discretisation, method: Method, maximize: bool, kept: Ints
    ) -> None:
        super().__init__(discretisation, method, maximize)
        #: The steps that are kept, ascending.
        self.kept = kept
        #: Arrays (kept, L, M) by name: NumPy's, or a store's with the same indexing.
        self.fields: Mapping[str, Any] = {}
        #: What was solved on past an open edge, and the same arrays at its nodes, in their order.
        self.padding: Padding | None = None
        self.padding_fields: Mapping[str, Any] = {}
        #: By kept time.
        self.walls: WallMap | None = None
        #: Whether a payoff or the exit names p, so that the horizon need not reveal the type.
        self.belief_payoffs = False
        #: For an endless game that has settled.
        self.residual: Residual | None = None
        self.seconds = 0.0
        #: How often this run passed over the slice. It is not stored.
        self.passes = 0
        #: A topic is text if it comes from a store, and this release does not know it.
        self.warnings: dict[Topic | str, str] = {}
        #: With its graphs, unless it was stored before format 3.
        self.problem: Problem | None = None
        #: Sums over all that the solve read, if a function was opaque or it was stored in format 2.
        self.digest: dict[str, list[float]] | None = None
        #: Sums over a sample of the problem, if it was.
        self.fingerprint: dict[str, list[float]] = {}
        #: What has been found out about it, but for its fields' numbers; see `once`.
        self.known: dict[object, Any] = {}

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.kept), self.space.size, self.beliefs.count

    @property
    def times(self) -> Floats:
        """As users are shown them, and select them by."""
        return as_printed(self.time.horizon * (self.kept / self.time.steps), self.time.horizon)

    @property
    def barred(self) -> tuple[str, ...]:
        """What has a penalty that stands for infinity, in words."""
        return () if self.problem is None else self.problem.barred

    def shown(self, values: Any) -> Floats:
        """Values or costs as users see them. A store's stay on disk."""
        if not self.barred:
            return cast(Floats, values)
        return (
            shown(values) if isinstance(values, np.ndarray | float) else cast(Floats, Shown(values))
        )

    def description(self) -> str:
        """Return the method in a few words."""
        method = self.method
        parts = [method.scheme]
        if not method.rates:
            parts.append(f"{method.noise} noise")
        if method.integrator != "euler":
            parts.append(method.integrator)
        if method.precision != "double":
            parts.append(f"{method.precision} precision")
        return ", ".join(parts)

    @cached_property
    def padded_space(self) -> PaddedGrid | None:
        if self.padding is None:
            return None
        assert isinstance(self.space, GridSpace)
        return self.padding.around(self.space)

    @property
    def whole(self) -> "Record":
        """The same on all the nodes that it was solved on, with `Joined` arrays if it is padded."""
        if (grid := self.padded_space) is None:
            return self
        whole = Record(
            replace(self.discretisation, space=grid), self.method, self.maximize, self.kept
        )
        whole.belief_payoffs, whole.residual = self.belief_payoffs, self.residual
        whole.problem = self.problem
        whole.fields = {
            name: Joined(grid, inner, self.padding_fields[name])
            for name, inner in self.fields.items()
        }
        return whole

    @cached_property
    def for_play(self) -> "Record":
        """The whole with its arrays in memory, unless they are large."""
        held = copy.copy(self.whole)
        size = sum(array.nbytes for array in held.fields.values())
        if size <= 2**24 or size <= min(2**30, free_memory() / 4):
            held.fields = {name: np.asarray(array) for name, array in held.fields.items()}
        return held

    def slices(self, steps: Ints, purpose: str) -> Ints:
        """Where the given steps are kept."""
        if self.time.endless:
            return np.zeros_like(steps)
        index = np.searchsorted(self.kept, steps).clip(max=len(self.kept) - 1)
        missing = self.kept[index] != steps
        if missing.any():
            kept = show(self.times) if len(self.kept) <= 8 else f"{len(self.kept)} times"
            raise ValueError(
                f"{purpose} needs the step at t = "
                f"{self.time.at(int(steps[np.argmax(missing)])):g}, which was not kept (the "
                f"solution has {kept}). Solve again with keep='all', or with that time in keep."
            )
        return index

    def values_at(self, n: int, purpose: str) -> Floats:
        """V at step n, (L, M), in the user's sign."""
        return np.asarray(self.fields["values"][int(self.slices(np.array([n]), purpose)[0])])

    def index(self, n: int, count: int = 1) -> Ints:
        """Return `count` copies of where step n is kept, if every step is."""
        return np.array([0 if self.time.endless else n]).repeat(count)

    def steps_around(self, t: float) -> dict[int, float]:
        """Return the weights of the one or two steps between which V is read at time t."""
        time = self.time
        n, later = self.place(0.0 if time.endless else min(t, time.horizon))
        return {n: 1 - later, n + 1: later} if later else {n: 1.0}

    def query(self, t: object, x: object, p: object, name: str = "p") -> Query:
        """Check and broadcast a user's. One point that is plainly right needs neither."""
        if (plain := self.native.plain_query(t, x, p)) is not None:
            return plain
        step, fraction = self.time.locate("t", t)
        if self.time.endless:
            step, fraction = 0 * step, 0 * fraction
        states, beliefs = self.space.query(x), checks.beliefs(name, p, self.types)
        shape = checks.common_shape(
            **{"t": step.shape, "x": states.shape[:-1], name: beliefs.shape[:-1]}
        )
        count = int(np.prod(shape))

        def flat(array: NDArray[Any], *last: int) -> NDArray[Any]:
            return np.broadcast_to(array, (*shape, *last)).reshape(count, *last)

        return (
            shape,
            flat(step),
            flat(fraction),
            flat(states, states.shape[-1]),
            flat(beliefs, self.types),
        )

    def weights(self, index: Ints, x: Floats, cubic: bool) -> tuple[Ints, Floats, Bools]:
        """How the slices `index` are read at x: nodes, weights, and where they are a cubic's."""
        kind = core.Interpolation.cubic if cubic else core.Interpolation.linear
        nodes, weights, _ = self.space.native.weights(x, interpolation=kind)
        curved = np.full(len(x), cubic)
        if self.walls is not None:
            lattices = index * (len(self.walls.by_time) > 1)
            for k in np.unique(lattices).tolist():
                grid, now = self.walls.at(k), lattices == k
                nodes[now], weights[now], _ = grid.weights(x[now], interpolation=kind)
                curved[now] &= grid.room(x[now]) >= grid.cubic_room
        return nodes, weights, curved

    def nearest(self, index: Ints, x: Floats) -> Ints:
        """The node nearest to each x, on its own side of the walls of the slices `index`."""
        nearest = self.space.nearest(x)
        if self.walls is None:
            return nearest
        nodes, weights, _ = self.weights(index, self.space.fold(x), False)
        read = ((nodes == nearest[:, None]) & (weights > 0)).any(axis=1)
        return np.where(read, nearest, nodes[np.arange(len(x)), weights.argmax(axis=1)])

    def by_rows(self, index: Ints, nodes: Ints) -> Iterator[tuple[Ints, Ints, tuple[Ints, Ints]]]:
        """Group requests for rows (index, nodes) into batches of bounded memory.

        Yields the requests in a batch, the place of each among its distinct rows, and those rows.
        """
        _, size, count = self.shape
        keys = index * size + nodes
        order = keys.argsort(kind="stable")
        fresh = np.ones(len(keys) + 1, bool)  # where a row starts, and the end
        fresh[1:-1] = keys[order[1:]] != keys[order[:-1]]
        places, (starts,) = fresh.cumsum() - 1, fresh.nonzero()
        for batch in blocks(len(starts) - 1, 2**21 // count):
            requests = slice(starts[batch.start], starts[batch.stop])
            yield (
                order[requests],
                places[requests] - batch.start,
                np.divmod(keys[order[starts[batch]]], size),
            )

    def rows(self, numbers: Ints) -> tuple[dict[str, NDArray[Any]], Ints]:
        """The fields at some rows, which count through the slices; and each one's place in them."""
        different, places = np.unique(numbers, return_inverse=True)
        at = np.divmod(different, self.space.size)
        return {
            name: np.ascontiguousarray(field[at]) for name, field in self.fields.items()
        }, places

    def entries(self, name: str, index: Ints, nodes: Ints, columns: Ints) -> NDArray[Any]:
        """A field at several columns (n, k) of each of the rows (index, nodes)."""
        array = self.fields[name]
        if isinstance(array, np.ndarray):
            return np.asarray(array[index[:, None], nodes[:, None], columns])
        result = np.empty(columns.shape, array.dtype)
        for requests, places, rows in self.by_rows(index, nodes):
            result[requests] = array[rows][places[:, None], columns[requests]]
        return result
