"""The arrays that a problem's graphs read. Its plain data describe them, without their numbers."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats, frozen
from .._expr.node_array import NodeArray
from .._problem.problem import Problem

_NAME = re.compile("table_[0-9a-f]{16}")


def tables_of(problem: Problem | None) -> dict[str, NodeArray]:
    if problem is None:
        return {}
    graphs = [*(function.graph for function in problem.functions), problem.doom, problem.braked]
    graphs += [limit.level for limit in problem.limits]
    return {name: array for graph in filter(None, graphs) for name, array in graph.arrays.items()}


def tables_in(path: Path) -> list[str]:
    """The names of those in a store's folder."""
    return sorted(entry.name for entry in path.iterdir() if _NAME.fullmatch(entry.name))


def table_data(array: NodeArray) -> dict[str, Any]:
    shape, bounds, wraps = list(array.values.shape), array.bounds.tolist(), list(array.wraps)
    return {"shape": shape, "bounds": bounds, "periodic": wraps}


def read_table(name: str, data: Any, entries: Callable[[str], Floats]) -> NodeArray:
    """`entries` gives a table's numbers by its name. Bad data raise ValueError or TypeError."""
    if not _NAME.fullmatch(name):
        raise ValueError(f"a table is called {name!r:.80}")
    shape = [checks.integer("shape", size, 2, 2**40) for size in data["shape"]]
    bounds = checks.finite("bounds", data["bounds"]).reshape(len(shape), 2)
    wraps = tuple(checks.flag("periodic", flag) for flag in data["periodic"])
    if not shape or len(wraps) != len(shape) or (np.diff(bounds) <= 0).any():
        raise ValueError(f"{name} has no valid grid")
    array = NodeArray(frozen(np.ascontiguousarray(entries(name)).reshape(shape)), bounds, wraps)
    if array.name != name:
        raise ValueError(f"the numbers of {name} have been changed")
    return array
