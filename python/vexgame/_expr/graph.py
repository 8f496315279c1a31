"""A function as data: expressions of its arguments, which the core evaluates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

from .._base.arrays import Floats
from .._base.native import core
from .expression import (
    ARRAY,
    CONSTANT,
    VARIABLE,
    Expr,
    Variable,
    apply,
    constant,
    propagate,
    rebuilt,
    variable,
    walk,
)
from .node_array import NodeArray, expanded

#: Constants that differ by less than this share are the same: machines round np.exp differently.
RESOLUTION = 2.0**-40
#: The argument whose components are the tables that `hoisted` makes.
TABLE = "table"


class Listing(NamedTuple):
    #: One for each distinct node, as in `Graph.data`.
    rows: list[Any]
    #: The numbers of the outputs' rows.
    outputs: list[int]
    arrays: dict[str, NodeArray]


class Graph:
    def __init__(self, outputs: Iterable[Expr]) -> None:
        self.outputs = tuple(outputs)
        #: Those that any output depends on, in order.
        self.variables = sorted(frozenset().union(*(expr.variables for expr in self.outputs)))

    def __call__(self, arguments: Mapping[str, Any], threads: int = 1) -> list[Floats]:
        """Each output, along only those axes of the batch that its variables vary on.

        `t` is a number, and any other argument is a sequence of components with four axes.
        """
        given = [
            arguments[name] if name == "t" else arguments[name][k] for name, k in self.variables
        ]
        return self._own_tape(given, threads)

    @cached_property
    def _own_tape(self) -> core.Tape:
        return self.tape(self.variables)

    def tape(self, inputs: Sequence[Variable]) -> core.Tape:
        """With these inputs, which must include its variables."""
        rows, outputs, arrays = self._expanded_listing
        constants: list[float] = []
        code: list[tuple[int, ...]] = []
        place: list[int] = []
        first_step = len(inputs) + sum([row[0] in (CONSTANT, ARRAY) for row in rows])
        for kind, *given in rows:
            if kind == VARIABLE:
                place.append(inputs.index(tuple(given)))
            elif kind in (CONSTANT, ARRAY):  # a tape knows a matrix by its number
                place.append(len(inputs) + len(constants))
                constants.append(float(given[0]) if kind == CONSTANT else [*arrays].index(*given))
            else:
                place.append(first_step + len(code))
                a, b, c = (given * 3)[:3]
                code.append((core.operations[kind][0], place[a], place[b], place[c]))
        return core.Tape(
            inputs=len(inputs),
            constants=constants,
            code=code,
            outputs=[place[k] for k in outputs],
            matrices=[array.matrix for array in arrays.values()],
        )

    @cached_property
    def _expanded_listing(self) -> Listing:
        return _listed(expanded(self.outputs)) if self.arrays else self._listing

    @property
    def arrays(self) -> dict[str, NodeArray]:
        """Those that it reads, by name."""
        return self._listing.arrays

    @cached_property
    def _listing(self) -> Listing:
        return _listed(self.outputs)

    def data(self) -> dict[str, Any]:
        """As docs/store-format.md describes it. It has only the names of its `arrays`."""
        rows, outputs, _ = self._listing
        return {"nodes": [list(row) for row in rows], "outputs": outputs}

    @classmethod
    def from_data(
        cls,
        data: Mapping[str, Any],
        sizes: Mapping[str, int],
        arrays: Mapping[str, NodeArray] = MappingProxyType({}),
    ) -> Graph:
        """`sizes` are the components of each argument. Bad data raise ValueError or TypeError."""
        nodes: list[Expr] = []

        def earlier(number: object) -> Expr:
            if type(number) is not int or not 0 <= number < len(nodes):
                raise ValueError(f"a graph refers to node {number!r}, of {len(nodes)} before it")
            return nodes[number]

        for row in data["nodes"]:
            match row:
                case ["constant", str(number)]:
                    nodes.append(constant(float(number)))
                case ["variable", str(name), int(k)] if 0 <= k < sizes.get(name, 0):
                    nodes.append(variable(name, k))
                case ["array", str(name)] if name in arrays:
                    nodes.append(Expr(ARRAY, (), arrays[name]))
                case [str(name), *operands] if _takes(name, list(map(earlier, operands))):
                    expr = Expr(name, tuple(map(earlier, operands)))  # to match, it stays as it is
                    nodes.append(expr if expr.variables else apply(name, *expr.operands))
                case _:
                    raise ValueError(f"a graph has the node {row!r:.80}")
        outputs = list(map(earlier, data["outputs"]))
        if any(output.operation == ARRAY for output in outputs):
            raise ValueError("a graph has an array as an output")
        return cls(outputs)

    def __reduce__(self) -> tuple[Any, ...]:
        sizes = {name: k + 1 for name, k in self.variables}
        return Graph.from_data, (self.data(), sizes, self.arrays)

    def matches(self, other: Graph) -> bool:
        """Whether it does the same operations, on constants that are equal up to rounding."""
        if len(self.outputs) != len(other.outputs):
            return False
        waiting, seen = list(zip(self.outputs, other.outputs, strict=True)), set()
        while waiting:
            a, b = pair = waiting.pop()
            if pair in seen:
                continue
            seen.add(pair)
            if a.operation != b.operation or len(a.operands) != len(b.operands):
                return False
            if not _hold_the_same(a, b):
                return False
            waiting += zip(a.operands, b.operands, strict=True)
        return True


def _listed(outputs: Sequence[Expr]) -> Listing:
    rows: dict[tuple[Any, ...], int] = {}
    number: dict[Expr, int] = {}
    arrays: dict[str, NodeArray] = {}
    for expr in walk(outputs):
        if expr.operands:
            row = (expr.operation, *[number[operand] for operand in expr.operands])
        elif expr.operation == ARRAY:
            row, arrays[expr.value.name] = (ARRAY, expr.value.name), expr.value
        else:
            row = (CONSTANT, repr(expr.value)) if expr.is_constant else (VARIABLE, *expr.value)
        number[expr] = rows.setdefault(row, len(rows))
    return Listing(list(rows), [number[expr] for expr in outputs], arrays)


def _takes(operation: str, operands: list[Expr]) -> bool:
    """Whether it is an operation, and these are as many as it takes, and of the right kinds."""
    kinds = [operand.operation == ARRAY for operand in operands]
    if operation in ("interpolate", "nearest"):
        return kinds[:1] == [True] and kinds[1:] == [False] * operands[0].value.values.ndim
    count = core.operations[operation][1] if operation in core.operations else None
    return count is not None and kinds == [operation == "entry"] + [False] * (count - 1)


def _hold_the_same(first: Expr, second: Expr) -> bool:
    a, b = first.value, second.value
    if first.is_constant:
        return math.isclose(a, b, rel_tol=RESOLUTION) or (math.isnan(a) and math.isnan(b))
    return bool(a.matches(b, RESOLUTION) if first.operation == ARRAY else a == b)


def hoisted(groups: Sequence[Sequence[Expr]], *fixed: str) -> tuple[Graph, list[Graph]]:
    """The largest parts that name only `fixed` arguments; and each group, with TABLE for those."""
    tables: dict[Expr, Expr] = {}

    def is_fixed(expr: Expr) -> bool:
        return bool(expr.variables) and all(name in fixed for name, _ in expr.variables)

    def table(expr: Expr) -> Expr:
        return tables.setdefault(expr, variable(TABLE, len(tables))) if is_fixed(expr) else expr

    def rule(expr: Expr, operands: list[Expr]) -> Expr:
        return expr if is_fixed(expr) else rebuilt(expr, [table(a) for a in operands])

    rest = [Graph([table(expr) for expr in propagate(group, rule)]) for group in groups]
    return Graph(tables), rest
