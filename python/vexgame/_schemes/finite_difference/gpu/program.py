"""Writes expressions as CUDA C++, and keeps the numbers that they read.

A part that names only one axis, or only p, u, v or the time, is evaluated by the host, in double
precision. So the text holds few numbers, and serves other grids and other values of a parameter.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ...._base.arrays import Floats
from ...._expr.expression import (
    ARRAY,
    CONSTANT,
    VARIABLE,
    Expr,
    apply,
    propagate,
    rebuilt,
    variable,
)
from ...._expr.graph import TABLE, Graph
from ...._expr.node_array import expanded
from ...._problem.function import NODES, along

#: The time at which a stage ends; t is that of its F.
END = "end"
#: A kernel's argument has room for so many numbers. Further constants go into the text.
MOST_SCALARS = 256
#: The constants that belong to a formula's shape, and the exponents that are multiplied out.
PLAIN_CONSTANTS, PLAIN_POWERS = (0, 0.25, 0.5, 1, 2), range(2, 9)
#: What the text names, besides the arguments: a number, and an entry of a table along a line.
SCALAR, LINE = "scalar", "line"

#: An argument, with the axis if it is x.
Line: TypeAlias = tuple[str, int]


class Program:
    def __init__(self, dim: int) -> None:
        self._lines: list[Line] = [*(("x", a) for a in range(dim)), ("p", 0), ("u", 0), ("v", 0)]
        #: The parts that the host evaluates: along each of those, and as single numbers.
        self._along: list[list[Expr]] = [[] for _ in self._lines]
        self.scalars = [variable("t"), variable(END)]
        self._places: dict[str, Expr] = {}
        self._functions: dict[str, Graph] = {}
        #: Arrays (rows or 1, U or 1, V or 1, M or 1), which may be views that their owners rewrite.
        self.tables: list[Floats] = []
        #: By name, which of those a `NodeArray` is. It lies there as its matrix's transpose.
        self._arrays: dict[str, int] = {}

    def table(self, array: Floats) -> Expr:
        self.tables.append(array)
        return variable(TABLE, len(self.tables) - 1)

    def define(self, name: str, outputs: Sequence[Expr]) -> None:
        """A function of cpp/gpu/kernels/model.hpp, by its declaration."""

        def rule(expr: Expr, operands: list[Expr]) -> Expr:
            if self._is_hosts(expr):
                return expr
            if expr.operation == "power" and any(map(expr.operands[1].equals, PLAIN_POWERS)):
                return _power(self._placed(operands[0]), int(expr.operands[1].value))
            return rebuilt(expr, [self._placed(operand) for operand in operands])

        self._functions[name] = graph = Graph(map(self._placed, propagate(expanded(outputs), rule)))
        for key, array in graph.arrays.items():
            if key not in self._arrays:
                self._arrays[key] = self.table(array.matrix.T).value.component

    def _line(self, expr: Expr) -> int | None:
        named = {(name, k if name == "x" else 0) for name, k in expr.variables}
        return (
            self._lines.index(own)
            if len(named) == 1 and (own := named.pop()) in self._lines
            else None
        )

    def _is_hosts(self, expr: Expr) -> bool:
        is_number = all(name in ("t", END) for name, _ in expr.variables)
        has_room = len(self.scalars) < MOST_SCALARS or not expr.operands
        return (is_number and has_room) or self._line(expr) is not None

    def _placed(self, expr: Expr) -> Expr:
        """What reads it from the host's numbers, if it is one of those."""
        if expr.operation == ARRAY:
            return expr
        if expr.operation == VARIABLE and expr.names("t", END):
            return variable(SCALAR, expr.names(END))
        is_full = len(self.scalars) >= MOST_SCALARS
        if expr.is_constant and (is_full or abs(expr.value) in PLAIN_CONSTANTS):
            return expr
        line = self._line(expr)
        if line is None and not all(name in ("t", END) for name, _ in expr.variables):
            return expr
        if line is None and is_full:
            return rebuilt(expr, [self._placed(operand) for operand in expr.operands])
        if (key := repr(Graph([expr]).data())) not in self._places:
            parts = self.scalars if line is None else self._along[line]
            self._places[key] = variable(SCALAR if line is None else f"{LINE}{line}", len(parts))
            parts.append(expr)
        return self._places[key]

    def lines(self, axes: Sequence[Floats], sets: Mapping[str, Floats]) -> list[Floats]:
        """Each line's table, (points, parts). `sets` has the rows of p, u and v."""
        found = []
        for (name, axis), parts in zip(self._lines, self._along, strict=True):
            points = np.tile(axes[axis][:, None], len(axes)) if name == "x" else sets[name]
            values = Graph(parts)({name: along(NODES, points)}) if parts else []
            found.append(np.reshape(values, (len(parts), len(points))).T)
        return found

    def text(self) -> str:
        """The definitions of its functions."""
        return "\n".join(self._definition(*each) for each in self._functions.items())

    def _definition(self, name: str, graph: Graph) -> str:
        data = graph.data()
        return "\n".join(
            [
                f"VEXGAME_INLINE {name}([[maybe_unused]] Point at) {{",
                *(
                    f"  const Real r{k} = {self._value(data['nodes'], *row)};"
                    for k, row in enumerate(data["nodes"])
                    if row[0] != ARRAY
                ),
                f"  return {{{', '.join(f'r{k}' for k in data['outputs'])}}};",
                "}",
            ]
        )

    def _value(self, nodes: list[Any], kind: str, *given: Any) -> str:
        if kind == CONSTANT:
            return f"Real({given[0].replace('inf', 'INFINITY').replace('nan', 'NAN')})"
        if kind == "entry":
            table, (row, column) = self._arrays[nodes[given[0]][1]], given[1:]
            columns, rows = self.tables[table].shape
            place = f"entry_place(r{row}, r{column}, {rows}, {columns})"
            return f"fetch(at.l.tables[{table}] + {place})"
        if kind != VARIABLE:
            return f"op::{kind}({', '.join(f'r{k}' for k in given)})"
        name, k = given
        if name == SCALAR:
            return f"at.l.scalars[{k:d}]"
        if name == TABLE:
            return f"fetch(at.l.tables[{k}] + {_place_in(self.tables[k])})"
        if not name.startswith(LINE):
            return f"at.z[{k}].{name}"
        line = int(name.removeprefix(LINE))
        own, axis = self._lines[line]
        point = {"x": f"at.e.k[{axis}]", "p": "at.e.m", "u": "at.u", "v": "at.v"}[own]
        return f"fetch(at.l.lines[{line}] + {point} * {len(self._along[line])} + {k})"


def _place_in(table: Floats) -> str:
    """Of the point, in the table's transpose."""
    place = "0LL"
    axes = ("count", "e.m"), ("v_count", "v"), ("u_count", "u"), ("rows", "e.row")
    for size, (count, index) in zip(table.T.shape, axes, strict=True):
        place = f"({place} * at.l.{count} + at.{index})" if size > 1 else place
    return place


def _power(base: Expr, exponent: int) -> Expr:
    if exponent == 1:
        return base
    even = apply("square", _power(base, exponent // 2))
    return even * base if exponent % 2 else even
