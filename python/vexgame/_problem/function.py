"""A user's function: what it names, how to call it on a batch, and what came back.

Array arguments are component first, and then have the four axes of a batch: state node, u, v and
belief. With four, the rank of a result tells a constant vector or matrix (rank 1 or 2) from a batch
of numbers, vectors or matrices (4, 5 or 6), whatever their sizes. An argument may also be a list of
components that keep shapes of their own.
"""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats, frozen
from .._base.errors import NotFiniteError, show
from .._expr.expression import Expr, Variable, constant, substituted, variable
from .._expr.graph import Graph
from .signature import read_signature
from .table import Table

#: A batch of numbers, or a list of these: a vector, or a list of a matrix's rows.
Nested: TypeAlias = "Floats | list[Nested]"
Arguments: TypeAlias = Mapping[str, Any]

NODES, U, V, BELIEFS = range(4)
#: The relative rounding of float32.
SINGLE = 2.0**-23
_ROUNDINGS = {"float32": SINGLE, "float16": 2.0**-10, "bfloat16": 2.0**-7}
_DOUBLE = np.dtype(np.float64)


def along(axis: int, points: Floats) -> Floats:
    """Lay points (n, k) along one axis of a batch, component first."""
    shape = [points.shape[1], 1, 1, 1, 1]
    shape[1 + axis] = len(points)
    return frozen(np.ascontiguousarray(points.T).reshape(shape))


def leaves(result: Nested) -> Iterator[Floats]:
    if isinstance(result, list):
        for part in result:
            yield from leaves(part)
    else:
        yield result


def layout(result: Nested) -> tuple[int, ...] | None:
    """The shape of a result at one point, or None if it is ragged."""
    if not isinstance(result, list):
        return ()
    inner = {layout(part) for part in result} or {()}
    only = inner.pop()
    return None if inner or only is None else (len(result), *only)


def describe(shape: tuple[int, ...] | None) -> str:
    if shape is None:
        return "a ragged list"
    return f"{'×'.join(map(str, shape))} numbers" if shape else "one number"


@dataclass(frozen=True)
class Recorded:
    """What a store knows of a function. It has a graph, or else says why not."""

    uses: tuple[str, ...]
    graph: Graph | None
    shape: tuple[int, ...]
    obstacle: str | None

    def __call__(self) -> NoReturn:
        raise TypeError("a store holds no code")


class Function:
    """A function of some of `allowed`, or a constant that stands for one."""

    uses: tuple[str, ...] = ()
    #: Whether the arguments must be broadcast to (components, points), as for `A @ x + B @ u`.
    flat = False
    #: The time that the function takes for t = 0.
    start = 0.0
    #: The latest time that it is called with.
    latest = math.inf
    #: The relative rounding in its results, if it has been seen to be coarser than float64's.
    rounding = 0.0
    #: Why it has no graph, once it has been examined. It is then opaque, and must be called.
    obstacle: str | None = None
    #: What tracing found, and the shape of its result at one point.
    traced: Graph | None = None
    traced_shape: tuple[int, ...] = ()

    def __init__(self, name: str, source: object, allowed: str) -> None:
        self.name = name
        self.source = source
        if isinstance(source, Recorded):
            if not set(source.uses) <= set(allowed):
                raise ValueError(f"{name} names {source.uses}")
            self.uses, self.obstacle = source.uses, source.obstacle
            self.traced, self.traced_shape = source.graph, source.shape
        elif callable(source):
            self.uses, self._positional = read_signature(name, source, tuple(allowed))
        else:
            self._constant = self._parse(source, None)

    @property
    def graph(self) -> Graph | None:
        """Its outputs are the result's entries, row by row."""
        if self.traced is None and not callable(self.source):
            self.traced = Graph(constant(leaf.item()) for leaf in leaves(self._constant))
        return self.traced

    @property
    def is_examined(self) -> bool:
        return not callable(self.source) or self.traced is not None or self.obstacle is not None

    @property
    def shape(self) -> tuple[int, ...] | None:
        """Of the result at one point, if it has a graph."""
        return self.traced_shape if callable(self.source) else layout(self._constant)

    def with_graph(self, graph: Graph, shape: tuple[int, ...]) -> "Function":
        """A copy that evaluates this graph, and never calls the user's code."""
        function = copy.copy(self)
        function.traced, function.traced_shape = graph, shape
        return function

    def after(self, t: float) -> "Function":
        """The same from time t on, with its clock set back to 0."""
        function = copy.copy(self)
        function.start += t
        if self.traced is not None:
            later = {Variable("t"): variable("t") + t}
            function.traced = Graph(substituted(self.traced.outputs, later))
        return function

    def raw(self, arguments: Arguments, **flags: Any) -> object:
        """Call the user's code. Its results are checked, so NumPy is silent but for `flags`."""
        assert callable(self.source)
        values = [self._time(arguments) if name == "t" else arguments[name] for name in self.uses]
        split = self._positional
        with np.errstate(all="ignore", **flags):
            # NumPy copies rows shorter than its buffer before broadcasting them, which for long
            # rows doubles the time. Leaving errstate restores the size.
            if "p" in self.uses and arguments["p"].shape[-1] >= 256:
                np.setbufsize(256)
            named = dict(zip(self.uses[split:], values[split:], strict=True))
            try:
                return self.source(*values[:split], **named)
            except Exception as error:
                when = f" at t = {values[self.uses.index('t')]!r}" if "t" in self.uses else ""
                error.add_note(f"This happened in {self.name}{when}.")
                raise

    def _time(self, arguments: Arguments) -> Any:
        t = arguments["t"] + self.start
        return t if self.latest == math.inf else min(t, self.latest)

    def batch(self, arguments: Arguments) -> tuple[int, ...]:
        shape = (1, 1, 1, 1)
        for name in self.uses:
            if name != "t":
                shape = tuple(map(max, shape, arguments[name].shape[1:]))  # type: ignore[assignment]
        return shape

    def __call__(self, arguments: Arguments) -> Nested:
        """The result, as leaves that broadcast to the batch. They are not checked to be finite."""
        if not callable(self.source):
            return self._constant
        if self.traced is not None:
            return arranged(self.traced(arguments), self.traced_shape)
        arguments = stacked(arguments)
        return self._parse(self.raw(self.laid_out(arguments)), self.batch(arguments))

    def laid_out(self, arguments: Arguments) -> Arguments:
        """In the shapes that the user's code takes."""
        if not self.flat:
            return arguments
        return {name: _flatten(arguments[name], self.batch(arguments)) for name in self.uses}

    def _parse(self, result: object, batch: tuple[int, ...] | None) -> Nested:
        if type(result) is np.ndarray and result.shape == batch and result.dtype is _DOUBLE:
            return result
        if isinstance(result, list | tuple):
            return [self._parse(part, batch) for part in result]
        if callable(result):
            raise TypeError(
                f"{self.name} holds a function inside a list. Write one function that returns the "
                "list; or for regions, one that joins them: with | for either, or & for both."
            )
        array = checks.floats(self.name if batch is None else f"the result of {self.name}", result)
        dtype = getattr(result, "dtype", _DOUBLE)
        if batch is not None and dtype is not _DOUBLE and getattr(dtype, "kind", "f") in "fV":
            self.rounding = max(self.rounding, _ROUNDINGS.get(str(dtype).rpartition(".")[2], 0.0))
        if batch is None:
            array = array.copy()
        elif self.flat and array.ndim and array.shape[-1] == np.prod(batch):
            array = array.reshape(*array.shape[:-1], *batch)
        if array.shape == batch:
            return array
        if array.ndim < 3:
            return _nest(array.reshape(*array.shape, 1, 1, 1, 1))
        if batch is None:
            raise ValueError(
                f"{self.name} has shape {array.shape}; a constant is a number, a vector or a "
                "matrix. Pass a function, or for values on a grid, Table(grid, values)."
            )
        if array.ndim < 4 or any(
            n not in (1, m) for n, m in zip(array.shape[-4:], batch, strict=True)
        ):
            raise ValueError(
                f"{self.name} returned shape {array.shape} for a batch of shape {batch}. "
                "Arguments have the component first: for a vector a, write x - a[:, None] rather "
                "than x - a; and reduce with axis=0."
            )
        return _nest(array)

    def number(self, arguments: Arguments) -> Floats:
        """The result of a function that gives one number per point."""
        result = self(arguments)
        if not isinstance(result, list):
            return result
        self._require_number(layout(result))
        return next(leaves(result))

    def _require_number(self, shape: tuple[int, ...] | None) -> None:
        if shape not in ((), (1,)):
            per_type = {
                "running_cost": " For one cost per type, pass a list of functions.",
                "hamiltonian": " Weigh numbers per type by the belief, as in p[0] * a + p[1] * b.",
            }.get(self.name, "")
            raise ValueError(
                f"{self.name} must give one number per point, but gives {describe(shape)}. Pick "
                f"a component, as in x[0], or sum over them with axis=0.{per_type}"
            )

    def vector(self, arguments: Arguments, size: int, what: str) -> list[Floats]:
        """The result of a function that gives `size` numbers per point."""
        result = self(arguments)
        return list(leaves(result)) * self._repeats(layout(result), size, what)

    def _repeats(self, shape: tuple[int, ...] | None, size: int, what: str) -> int:
        """How often a result must be repeated to give `size` numbers."""
        if shape == () and (size == 1 or not callable(self.source)):
            return size
        if shape != (size,):
            raise ValueError(
                f"{self.name} must give {size} number{'s' * (size != 1)} per point, one per "
                f"{what}, but gives {describe(shape)}. Return a list of length {size}."
            )
        return 1

    def expressions(self, size: int | None, what: str = "") -> list[Expr]:
        """Its graph's outputs, checked as by `vector`; or with None, as by `number`."""
        assert self.graph is not None
        if size is None:
            self._require_number(self.shape)
        return list(self.graph.outputs) * (
            1 if size is None else self._repeats(self.shape, size, what)
        )

    def finite(self, leaf: Floats, arguments: Arguments, limit: float | None = math.inf) -> Floats:
        """Return `leaf`, if it is smaller in size than `limit`. With None, only NaN is refused."""
        good = (
            ~np.isnan(leaf)
            if limit is None
            else np.isfinite(leaf)
            if limit == math.inf
            else abs(leaf) < limit
        )
        if good.all():
            return leaf
        index = checks.first(~good)
        rule = (
            "a number"
            if limit is None
            else f"below {limit:g} in size"
            if np.isfinite(leaf[index])
            else "finite"
        )
        if not self.uses:
            raise NotFiniteError(
                f"{self.name} is {show(leaf[index])}; it must be {rule}. Pass an ordinary number."
            )
        raise NotFiniteError(
            f"{self.name} returned {show(leaf[index])} at {self.where(arguments, index)}; it must "
            f"be {rule} at every node. Move the bounds away from there, or guard the function. A "
            "region that the state must not enter belongs in walls, an exit or a constraint."
        )

    def where(
        self, arguments: Arguments, index: tuple[int, ...], names: tuple[str, ...] = ()
    ) -> str:
        point = pick(arguments, index)
        return ", ".join(
            f"{name} = {show(point[name] + self.start if name == 't' else point[name].ravel())}"
            for name in names or self.uses
        )


def truth_values(region: Function, arguments: Arguments) -> Any:
    """A region's flags, which broadcast to the batch."""
    if isinstance(region.source, Table) and region.source.values.dtype != bool:
        raise ValueError(
            f"{region.name} must give True or False, but is a Table of numbers. Make it from a "
            "comparison, as in Table(grid, values > 0.5)."
        )
    found = region.number(arguments)
    flags = found == 1
    if (other := found != flags).any():
        index = checks.first(other)
        raise ValueError(
            f"{region.name} must give True or False, but gives {show(found[index])} at "
            f"{region.where(arguments, index)}. Return a comparison, as in x[0] >= 1."
        )
    return flags


def named_by(functions: Iterable[Function | None]) -> set[str]:
    return {name for function in functions if function is not None for name in function.uses}


def is_steered(functions: Iterable[Function | None]) -> bool:
    """Whether any names a control."""
    return bool({"u", "v"} & named_by(functions))


def stacked(arguments: Arguments) -> dict[str, Any]:
    """With one array for each list of components."""
    return {
        name: _stack(value) if isinstance(value, list) else value
        for name, value in arguments.items()
    }


def _stack(components: list[Floats]) -> Floats:
    shape = np.broadcast_shapes(*map(np.shape, components)) if components else (1, 1, 1, 1)
    whole = np.empty((len(components), *shape))
    for row, component in zip(whole, components, strict=True):
        row[...] = component
    return frozen(whole)


def pick(arguments: Arguments, index: tuple[int, ...]) -> dict[str, Any]:
    """One point of a batch, as a batch of one."""
    point = stacked(arguments)
    for name, value in point.items():
        if name != "t":
            at = (
                slice(k, k + 1) if n > 1 else slice(1)
                for k, n in zip(index, value.shape[1:], strict=True)
            )
            point[name] = value[(slice(None), *at)]
    return point


def _flatten(value: Any, batch: tuple[int, ...]) -> Any:
    if isinstance(value, float | int):
        return value
    return frozen(
        np.broadcast_to(value, (len(value), *batch)).reshape(len(value), int(np.prod(batch)))
    )


def arranged(entries: list[Floats], shape: tuple[int, ...]) -> Nested:
    if not shape:
        return entries[0]
    size = math.prod(shape[1:])
    return [arranged(entries[k * size : (k + 1) * size], shape[1:]) for k in range(shape[0])]


def _nest(array: Floats) -> Nested:
    return array if array.ndim == 4 else [_nest(part) for part in array]
