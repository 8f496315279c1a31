"""An array on a grid, as a function of the state."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import checks
from .._base.arrays import frozen
from .._base.errors import show
from .._base.wrapping import unwrap
from .._expr.expression import ARRAY, Expr, apply, variable
from .._expr.graph import Graph
from .._expr.node_array import NodeArray
from .._expr.symbols import Scalar, Symbol, each, objects
from .._geometry.space.grid import Grid

#: The axes that a function's argument has after its components.
BATCH_AXES = 4


class Table:
    """An array on a grid's nodes, as a function of x: a map, a measured speed, another solve's V.

    It may stand for a function, as in `walls=table`, or be called inside one, as in
    `lambda x: 2 * table(x[:2])`. Numbers are linear between the nodes along each axis, and booleans
    take the nearest node's value. Past an edge it is constant, or wraps if that axis is periodic.

    Args:
        grid: Where the values are. It need not be the grid of the solve.
        values: Of shape `grid.shape`, where `values[i, j]` is at `grid.axes[0][i]` and
            `grid.axes[1][j]`; or one for each node in that order, as a solution has them. They are
            copied. They may be infinite, but not NaN.
    """

    __module__ = "vexgame"

    def __init__(self, grid: Grid, values: ArrayLike) -> None:
        if not isinstance(grid, Grid) or not grid.shape:
            raise TypeError(
                f"grid must be a Grid with an axis or more, but is {show(grid)}. For an array of "
                "101 × 51 values, write Grid([(0, 2), (0, 1)], cells=[100, 50])."
            )
        space, numbers = unwrap(grid), _checked(values, grid.shape)
        wraps = tuple(rule == "periodic" for rule in space.boundary)
        closed = np.pad(numbers, [(0, int(flag)) for flag in wraps], "wrap")
        self._grid, self._is_boolean = grid, np.asarray(values).dtype == bool
        self._array = NodeArray(frozen(np.ascontiguousarray(closed)), space.bounds, wraps)

    @property
    def grid(self) -> Grid:
        """Where the values are."""
        return self._grid

    @property
    def values(self) -> NDArray[Any]:
        """Of shape `grid.shape`, and read-only."""
        numbers = self._array.values[tuple(map(slice, self._grid.shape))]
        return frozen(numbers != 0) if self._is_boolean else numbers

    def __call__(self, x: Any) -> Any:
        """At points that have the component first. A table of one axis also takes that alone."""
        parts = self._components(x)
        symbolic = (p for p in parts if isinstance(p, Symbol) or np.asarray(p).dtype == object)
        entries: list[Any] = [entry for part in symbolic for entry in objects(part).flat]
        if symbols := [entry for entry in entries if isinstance(entry, Scalar)]:
            recording, kind = symbols[0].recording, "b" if self._is_boolean else "f"

            def read(*point: Scalar) -> Scalar:
                return Scalar(recording, self._at(*(part.expr for part in point)), kind)

            return each(recording, read, *parts)
        parts = list(np.broadcast_arrays(*(checks.floats("x", part) for part in parts)))
        (found,) = self._graph({"x": [part.reshape(-1, 1, 1, 1) for part in parts]})
        return (found != 0 if self._is_boolean else found).reshape(parts[0].shape)[()]

    def _components(self, x: Any) -> list[Any]:
        dim, is_list = len(self._grid.shape), isinstance(x, list | tuple)
        rank = 1 + max(map(_rank, x), default=0) if is_list else _rank(x)
        is_alone = rank in (0, BATCH_AXES) or (rank < BATCH_AXES and len(x) != 1)
        parts = [x] if rank == 0 or (dim == 1 and is_alone) else list(x)
        if len(parts) != dim:
            raise ValueError(
                f"a Table takes a component for each axis of its grid, so {dim}, but x has "
                f"{len(parts)}. The components come first. To pick some, write "
                f"lambda x: table(x[:{dim}])."
            )
        return parts

    def _at(self, *x: Expr) -> Expr:
        if not self._is_boolean:
            return apply("interpolate", Expr(ARRAY, (), self._array), *x)
        whole, *runs = (Expr(ARRAY, (), array) for array in self._by_runs)
        return apply("nearest", whole, *map(partial(apply, "nearest"), runs, x))

    @cached_property
    def _by_runs(self) -> list[NodeArray]:
        """The array with one slab for each run of equal ones; then each axis's runs by node.

        So a graph shows where it truly changes along an axis, which for t are its dates.
        """
        array, values, runs = self._array, self._array.values, []
        for axis in range(values.ndim):
            others = tuple(k for k in range(values.ndim) if k != axis)
            begins = np.append(True, np.diff(array.values, axis=axis).any(axis=others))
            kept = np.flatnonzero(begins)
            values = values.take(kept.repeat(1 + (len(kept) == 1)), axis)  # an axis has two ends
            numbers, own = frozen(np.cumsum(begins) - 1.0), slice(axis, axis + 1)
            runs.append(NodeArray(numbers, array.bounds[own], array.wraps[own]))
        bounds = np.array([(0.0, size - 1) for size in values.shape])
        return [
            NodeArray(frozen(np.ascontiguousarray(values)), bounds, (False,) * values.ndim),
            *runs,
        ]

    @cached_property
    def _graph(self) -> Graph:
        return Graph([self._at(*(variable("x", k) for k in range(len(self._grid.shape))))])

    def __repr__(self) -> str:
        kind = "booleans" if self._is_boolean else "numbers"
        return f"Table({self._grid!r}, <{' × '.join(map(str, self._grid.shape))} {kind}>)"

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self._grid, self.values)


def _rank(part: Any) -> int:
    return int(part.ndim if isinstance(part, Symbol) else np.ndim(part))


def _checked(values: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    numbers, size = checks.floats("values", values), int(np.prod(shape))
    if numbers.shape not in (shape, (size,), (size, 1)):
        remedy = (
            "It must hold one number for each node, so pick one channel, time or belief; or give "
            "the grid another axis."
            if numbers.shape[:-1] in (shape, (size,)) or numbers.shape[1:] == shape
            else "Its first index runs along the first axis, so transpose it. For an image, whose "
            "rows "
            "run downward, write image[::-1].T."
            if numbers.shape == shape[::-1]
            else "An axis of n cells has n + 1 nodes, or n if it is periodic."
        )
        raise ValueError(
            f"values must have the grid's shape {shape}, but has shape {numbers.shape}. {remedy}"
        )
    if (missing := np.isnan(numbers)).any():
        raise ValueError(
            f"{checks.entry('values', checks.first(missing))} is NaN, but a Table needs "
            "a number at every node. Fill such entries in."
        )
    return numbers.reshape(shape)
