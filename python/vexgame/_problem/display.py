"""The arguments of a problem as labelled lines, with each traced function as a formula."""

import html
import inspect
import math
import numbers
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._expr.expression import Expr, constant, propagate, rebuilt
from .._expr.formula import MOST_PARTS, TEXT, Notation, formula
from .composed import Composition
from .function import Recorded
from .problem import Problem
from .sketch import sketch

#: A list shows so many entries at most, and a name so many characters.
MOST_ENTRIES, LONGEST_NAME = 8, 80


class Display:
    def __init__(self, problem: Problem, notation: Notation, infinite: float = math.inf) -> None:
        """Constants of the size `infinite` stand for infinity."""
        self._problem, self._notation, self._infinite = problem, notation, infinite
        self._functions, self._dim = sketch(problem)

    def title(self, kind: type) -> str:
        types, dim = self._problem.types, self._dim
        state = "" if dim is None else f", written out for a state of dimension {dim}"
        return self._plain(f"{kind.__name__} with {types} type{'s' * (types > 1)}{state}")

    def rows(self, kind: type, arguments: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
        """Those that differ from that class's defaults. A list of functions has a row for each."""
        for name, parameter in inspect.signature(kind).parameters.items():
            value = arguments.get(name, parameter.default)
            if _is_default(value, parameter.default):
                continue
            entries = [self._written(part) for part in value] if isinstance(value, list) else []
            if len(entries) == 1 and not isinstance(value[0], tuple):
                yield name, entries[0]
            elif entries and _has_function(value):
                yield from ((f"{name}[{i}]", entry) for i, entry in enumerate(entries))
            else:
                yield name, self._written(value)

    def _written(self, value: Any) -> str:
        if callable(value):
            return self._function(value)
        if isinstance(value, np.ndarray | np.generic):
            value = value.ravel() if value.shape[1:] == (1,) else value
            if value.ndim == 0:
                return self._written(value.item())
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            return self._formula(constant(float(value)))
        elif not isinstance(value, list | tuple):
            return self._plain(repr(value))
        return self._listed(value, self._written, "()" if isinstance(value, tuple) else "[]")

    def _listed(self, entries: Any, write: Any, brackets: str = "[]") -> str:
        if len(entries) <= MOST_ENTRIES:
            return brackets[0] + ", ".join(map(write, entries)) + brackets[1]
        parts = [*map(write, entries[:3]), self._notation.sign("..."), write(entries[-1])]
        return f"{brackets[0]}{', '.join(parts)}{brackets[1]} ({len(entries):,} in all)"

    def _function(self, source: Any) -> str:
        if (function := self._functions.get(id(source))) is None:
            return self._plain(_name(source))
        if function.graph is None:
            return self._plain(f"{_name(source)}({', '.join(function.uses)}), not traced")
        outputs, shape = function.graph.outputs, function.shape or ()
        # The more entries it has, the shorter each is.
        write = partial(
            self._formula, most=max(MOST_PARTS // 4, 2 * MOST_PARTS // (1 + len(outputs)))
        )
        if len(outputs) == 1:
            return write(outputs[0])
        if len(shape) < 2:
            return self._listed(outputs, write)
        rows = [outputs[k : k + shape[1]] for k in range(0, len(outputs), shape[1])]
        return self._listed(rows, partial(self._listed, write=write))

    def _formula(self, output: Expr, most: int = MOST_PARTS) -> str:
        def rule(expr: Expr, operands: list[Expr]) -> Expr:
            if expr.is_constant and abs(expr.value) >= self._infinite:
                return constant(math.copysign(math.inf, expr.value))
            return rebuilt(expr, operands)

        return formula(propagate([output], rule)[0], self._notation, most)

    def _plain(self, text: str) -> str:
        return text if self._notation is TEXT else html.escape(text)


def _is_default(value: object, default: object) -> bool:
    if isinstance(default, tuple):
        return value is None or len(value) == 0  # type: ignore[arg-type]
    return value is default or (
        isinstance(value, numbers.Real) and default is not None and value == default
    )


def _has_function(value: object) -> bool:
    return any(map(_has_function, value)) if isinstance(value, list | tuple) else callable(value)


def _name(source: object) -> str:
    """Of a function, or of the class of another callable. It runs none of the user's code."""
    while isinstance(source, partial):
        source = source.func
    if isinstance(source, Recorded | Composition):
        return "function"
    name = source.__name__ if inspect.isroutine(source) else type(source).__name__
    return "".join(c if c.isprintable() else "?" for c in name.strip("<>")[:LONGEST_NAME])
