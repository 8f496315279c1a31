"""A problem's data as functions of t, of p or of one axis of x; and where they break along lines.

A graph can break only where one of its switches changes sign, so those signs are followed. An
opaque function is scanned for jumps in its values. A break that moves with another argument is left
out.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Bools, Floats, Ints, frozen, spread
from ..._expr.calculus import derivative, switch
from ..._expr.expression import ZERO, Expr, Variable, walk
from ..._expr.graph import Graph
from ..._expr.operations import OPERATIONS, Smoothness
from ..._problem.function import BELIEFS, Function, along, leaves, named_by
from ..core_functions import components
from ..memo import once
from ..model import Model
from ..stop_payoffs import stopping
from .zoom import Gaps, spikes, zoom

#: Data jump if they change by half as much within the first share of a line as within the second.
#: Breaks that are closer than the first are one.
NEAR, FAR = 2.0**-44, 2.0**-30
#: A change under this share of a function's size, or under so many times its rounding, is noise.
NOISE_SHARE, ROUNDINGS = 1e-10, 64
#: The other arguments take so many values; or the second, where each time needs a call of its own.
CONTEXTS, CONTEXTS_PER_CALL = 16, 128
#: Each has a twin, which is moved by this share of the way to some other point. A break is fixed if
#: both have it.
NUDGE = 0.004
#: The shares of the horizon at which a function of t is read along another argument.
TIMES = (0.07, 0.39, 0.61, 0.93)
#: What stands for the infinite payoff of a stop that is not allowed.
NEVER = 1e100
_STEPS = ("less", "less_equal", "equal", "floor", "rint", "nearest")

Reader = Callable[[dict[str, Any]], list[Floats]]


class Lines(NamedTuple):
    """Place s on a line is `origins + s × directions`, which are (lines, variables)."""

    origins: Floats
    directions: Floats

    def at(self, line: Ints, places: Floats) -> Floats:
        """(lines, places, variables), for places that are (lines, places)."""
        return self.origins[line, None] + places[..., None] * self.directions[line, None]


#: Of one variable, whose values are the places.
AXIS = Lines(frozen(np.zeros((1, 1))), frozen(np.ones((1, 1))))


class Breaks(NamedTuple):
    """Ascending by line and place, (n,) each. A break lies between two neighbouring floats."""

    line: Ints
    left: Floats
    right: Floats
    #: Or else it is a kink.
    jump: Bools
    #: Whether the data at one float differ from those on both sides. `left` and `right` are it.
    lone: Bools

    def inner(self, low: float, high: float) -> Bools:
        """Which are not at an end of their line."""
        width = 4 * NEAR * max(-low, high)
        return (self.left > low + width) & (self.right < high - width)

    def only(self, chosen: Bools | Ints) -> "Breaks":
        return Breaks._make(part[chosen] for part in self)


class Readings:
    def __init__(
        self, model: Model, own: list[Variable], functions: list[Function], by_parts: bool = True
    ) -> None:
        """Of the variables `own`, which are components of one argument.

        With `by_parts`, a graph jumps if any part of it that names only those does. Otherwise its
        values must, at some sample of the other arguments.
        """
        self._model, self._own, self._name = model.window, own, own[0].name
        named = [function for function in functions if self._name in function.uses]
        self._opaque = [function for function in named if function.graph is None]
        self._others = named_by(named) - ({self._name} - {"x"})
        self._outputs = [expr for f in named if f.graph is not None for expr in f.graph.outputs]
        self._by_parts, self._switches = by_parts, list(_switches(self._outputs, set(own)))
        self._noise: Floats | None = None
        self._by_calls = bool(self._opaque) and self._name == "t"
        self._count = CONTEXTS_PER_CALL if self._by_calls and by_parts else CONTEXTS
        #: Whether the functions may differ from one context to another.
        self._is_placed = bool(self._others - {"t"})

    def worst(self, moving: bool = False) -> Smoothness:
        """What their operations allow: all, or those whose breaks are `moving` with others."""
        kinds = [kind for kind, edge in self._switches if not (moving and self._is_own(edge))]
        return Smoothness.JUMP if self._opaque else max(kinds, default=Smoothness.SMOOTH)

    def breaks(
        self, lines: Lines, places: Floats, scanned: Floats | None = None, most: float = math.inf
    ) -> Breaks:
        """The search starts from `places` on each line; or in opaque functions, from `scanned`.

        It may give up if there are more breaks than `most`.
        """

        def changing(line: Ints, cuts: Floats) -> Bools:
            signs = self._of_graph(self._signs, lines.at(line, cuts))
            return np.asarray((np.diff(signs) != 0).all(axis=0).any(axis=0))

        def spiking(line: Ints, cuts: Floats) -> Bools:
            table = self.values(lines.at(line, cuts))
            return np.asarray(spikes(table, cuts, self.noise(table)).all(axis=0).any(axis=0))

        count = len(lines.origins)
        found = [zoom(changing, count, places, True, most)] if self._switches else []
        if self._opaque or None in found:
            first = places if scanned is None else scanned
            if not self._opaque:  # among so many switches, jumps in most gaps are noise
                most = min(most, count * len(first) / 4)
            found.append(zoom(spiking, count, first, not self._by_calls, most))
        # Rounding may put a switch's zero just past the end of a line.
        last = np.full(count, places[-1])
        ends = Gaps(np.arange(count), np.nextafter(last, -np.inf), last)
        gaps = Gaps(*map(np.concatenate, zip(ends, *filter(None, found), strict=True)))
        return self._judged(lines, gaps, places[0], places[-1])

    def _judged(self, lines: Lines, gaps: Gaps, low: float, high: float) -> Breaks:
        line, left, right = gaps
        near, far = np.multiply([NEAR, FAR], max(-low, high))
        around = np.column_stack([left - far, left - near, left, right, right + near, right + far])
        points = lines.at(line, around.clip(low, high))
        table = self.values(points)
        close = np.ptp(table[..., 1:-1], axis=-1)
        jumps = (close > np.maximum(np.ptp(table, axis=-1) / 2, self.noise(table)[..., 0])).all(0)
        apart = abs(table[..., 2:4, None] - table[..., None, [1, 4]]).min(axis=-1)
        lone = ((apart > close[..., None] / 2) & jumps[..., None]).any(axis=(0, 1))
        left, right = np.where(lone[:, 1], right, left), np.where(lone[:, 0], left, right)
        found = Breaks(line, left, right, jumps.any(axis=0), lone.any(axis=1))
        sizes = abs(self._of_graph(Graph(edge for _, edge in self._switches), points))
        vanishes = sizes[..., 1:-1].min(axis=-1) <= sizes.max(axis=-1) / 1000
        return _merged(found.only(found.jump | vanishes.all(axis=0).any(axis=0)), 4 * near)

    def values(self, points: Floats) -> Floats:
        """What shows a jump, at points (..., variables): (twins, rows, ...)."""
        found = [self._of_graph(self._witnesses, points, everywhere=not self._by_parts)]
        found += [self._of_opaque(function, points) for function in self._opaque]
        return np.asarray(np.concatenate(found, axis=1))

    def in_time(self, times: Floats) -> Floats:
        """The values of functions of t, (outputs, contexts, times). Not `by_parts`."""
        contexts = self._count if self._is_placed else 1
        return np.asarray(self.values(times[:, None])[0]).reshape(-1, contexts, len(times))

    def noise(self, table: Floats) -> Floats:
        """Of each row of `values`, by the largest that has been seen in it."""
        sizes = abs(table)
        sizes = sizes.max((0, *range(2, table.ndim)), keepdims=True, where=sizes < NEVER, initial=0)
        share = max([NOISE_SHARE, *(ROUNDINGS * function.rounding for function in self._opaque)])
        self._noise = np.maximum(share * sizes.ravel(), 0 if self._noise is None else self._noise)
        return np.reshape(self._noise, sizes.shape)

    def _is_own(self, expr: Expr) -> bool:
        return expr.variables.issubset(self._own)

    @cached_property
    def _signs(self) -> Graph:
        """A sum that changes with the sign of any switch, or of its slope.

        The slopes lead the search to where two changes of sign may hide between its first places.
        """
        edges = sorted((edge for _, edge in self._switches), key=self._is_own, reverse=True)
        terms = [each for e in edges for each in (e, *(derivative(e, by) for by in self._own))]
        weighted = zip(terms, (1 + spread(len(terms))).tolist(), strict=True)
        return Graph([sum((_sign(term) * weight for term, weight in weighted), ZERO)])

    @cached_property
    def _witnesses(self) -> Graph:
        if not self._by_parts:
            return Graph(self._outputs)
        mixed = [expr for expr in walk(self._outputs) if not self._is_own(expr)]
        parts = [*self._outputs, *(operand for expr in mixed for operand in expr.operands)]
        own = [part for part in dict.fromkeys(parts) if part.variables and self._is_own(part)]
        jumping = (edge for kind, edge in self._switches if kind == Smoothness.JUMP)
        return Graph([*own, *(_sign(edge) for edge in jumping if not self._is_own(edge))])

    def _of_graph(self, graph: Graph, points: Floats, everywhere: bool = False) -> Floats:
        timed = any(name == "t" for name, _ in graph.variables)
        return self._read(graph, timed, points, everywhere).clip(-NEVER, NEVER)

    def _of_opaque(self, function: Function, points: Floats) -> Floats:
        """It need not be defined between the nodes, and counts as NaN wherever it fails."""
        count = 0
        for batch in self._model.batches.small_batches("t" in function.uses):
            with suppress(Exception):
                count = len(list(leaves(function(batch))))

        def call(arguments: dict[str, Any]) -> list[Floats]:
            with suppress(Exception):
                if len(found := list(leaves(function(arguments)))) == count:
                    return found
            return [np.full((1, 1, 1, 1), np.nan)] * count

        contexts = 2 * self._count if self._is_placed else 1
        read = partial(at_each_time, call, count, contexts) if self._name == "t" else call
        found = self._read(read, "t" in function.uses, points, everywhere=True)
        if function in self._model.stated.stops:
            return found.clip(-NEVER, NEVER)
        return np.where(np.isfinite(found), found, np.nan)

    def _read(self, read: Reader, timed: bool, points: Floats, everywhere: bool) -> Floats:
        """Each output in every context, or only where it may differ: (twins, rows, ...)."""
        twins, flat = 1 + bool(self._others), along(BELIEFS, points.reshape(-1, len(self._own)))
        least = (2 * self._count if everywhere and self._is_placed else 1, flat.shape[-1])
        own: Any = flat[0] if self._name == "t" else flat
        if self._name == "x":
            own = list(self._contexts["x"])
            own[self._own[0].component] = flat[0]

        def rows(t: float) -> list[Floats]:
            tables = (a[:, 0, 0] for a in read(self._contexts | {"t": t, self._name: own}))
            whole = (np.broadcast_to(a, np.maximum(a.shape, least)) for a in tables)
            halves = (a.reshape(min(2, len(a)), -1, least[1]) for a in whole)
            return [np.broadcast_to(a, (twins, *a.shape[1:])) for a in halves]

        if timed and self._name != "t":
            times = self._model.time.horizon * np.add.outer(TIMES, [0, NUDGE])
            pairs = (zip(rows(t), rows(later), strict=True) for t, later in times.tolist())
            found = [np.array([a[0], b[1]]) for each in pairs for a, b in each]
        else:
            found = rows(0.0)
        table = np.concatenate([np.empty((twins, 0, least[1])), *found], axis=1)
        return table.reshape(*table.shape[:2], *points.shape[:-1])

    @cached_property
    def _contexts(self) -> dict[str, Floats]:
        """The other arguments at some nodes, and then their twins, along the first axis."""
        model, count = self._model, self._count
        if not self._is_placed:
            return {}
        batch, found = next(model.batches.scattered(count, count)), {}
        for stream, name in enumerate("xzpuv"):
            if name in batch:
                values = twin = batch[name]
                if name not in "uv" or name in model.problem.continuous:
                    mix = spread(count, stream) * spread(count, 7)  # of all, so in any convex set
                    other = np.tensordot(values, mix / mix.sum(), (1, 0))[:, None]
                    twin = values + NUDGE * (other - values)
                found[name] = frozen(np.concatenate([values, twin], axis=1))
        return found


def at_each_time(call: Reader, outputs: int, rows: int, arguments: dict[str, Any]) -> list[Floats]:
    """With times along the last axis, as a graph takes them. A user's code takes one at once."""
    found = np.empty((arguments["t"].size, outputs, rows, 1, 1, 1))
    for k, t in enumerate(arguments["t"].ravel().tolist()):
        for output, leaf in enumerate(call(arguments | {"t": t})):
            found[k, output] = leaf
    return list(np.moveaxis(found[..., 0], 0, -1))


def _switches(outputs: list[Expr], own: set[Variable]) -> Iterator[tuple[Smoothness, Expr]]:
    """Those that the variables move smoothly. The rest change only when one of these does."""
    moved: set[Expr] = set()
    for expr in walk(outputs):
        if not moved.isdisjoint(expr.operands):
            if (edge := switch(expr)) is not None and not edge.variables.isdisjoint(own):
                yield OPERATIONS[expr.operation].smoothness, edge
            if expr.operation not in _STEPS:
                moved.add(expr)
        elif not expr.operands and expr.variables & own:
            moved.add(expr)


def _sign(expr: Expr) -> Expr:
    return (expr > 0) - (expr < 0)


def _merged(found: Breaks, width: float) -> Breaks:
    """Of breaks that are so close, the one that says most, on the side of the others."""
    found = found.only(np.lexsort([found.left, found.line]))
    apart = (np.diff(found.line, prepend=-1) > 0) | (np.diff(found.left, prepend=-np.inf) > width)
    order = np.lexsort([~found.jump, ~found.lone, np.cumsum(apart)])
    first = found.only(order[apart])
    return first._replace(left=np.where(np.roll(apart, -1)[apart], first.left, first.right))


@once
def stops_jump(model: Model) -> bool:
    """Whether a stop's payoff may jump in x."""
    if model.dim == 0:
        return False
    return Readings(model, components("x", model.dim), stopping(model)).worst() == Smoothness.JUMP
