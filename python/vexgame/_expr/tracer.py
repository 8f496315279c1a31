"""Traces a function into a graph, by calling it on symbols for a single point."""

import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import array_functions  # noqa: F401 (it registers its rules)
from .expression import Expr, variable
from .graph import Graph
from .recording import Recording
from .symbols import Scalar, SymbolArray, chosen, objects, scalar

#: A function is called once for each way through its `if`s.
MOST_PATHS = 64
_LIBRARIES = sys.stdlib_module_names | {"vexgame", "numpy", "scipy", "numba", "pandas"}


class Trace(NamedTuple):
    graph: Graph | None
    #: Why there is none, as in "it calls ...".
    obstacle: str | None
    #: Whether one point's result may depend on the others in its batch.
    may_mix_points: bool
    #: Whether the obstacle is an error of the function's own, as for a component that is not there.
    raises: bool = False


def trace(call: Callable[[dict[str, Any]], object], shapes: Mapping[str, tuple[int, ...]]) -> Trace:
    """`call` takes its arguments by name. Each has the component first, or else no axes at all.

    The graph's outputs are the result's entries in order. Nothing is known to be right until it has
    been compared with the function, which may tell symbols from numbers.
    """
    recording, paths = Recording(), iter(range(MOST_PATHS))

    def outputs(branches: dict[Expr, bool]) -> list[Expr]:
        """Of all the ways that begin with these branches."""
        if next(paths, None) is None:
            recording.refuse(f"there are over {MOST_PATHS} ways through its ifs and loops")
        recording.branches = taken = dict(branches)
        arguments = {name: _symbols(recording, name, shape) for name, shape in shapes.items()}
        found = list(_entries(recording, call(arguments)))
        while len(taken) > len(branches):
            condition, _ = taken.popitem()
            others = outputs(taken | {condition: False})
            pairs = zip(found, others, strict=True)
            found = [recording.shared(chosen(condition, *pair)) for pair in pairs]
        return found

    graph, obstacle, place = None, None, ""
    try:
        graph = Graph(outputs({}))
    except Exception as error:  # whatever the user's code makes of symbols
        obstacle, place = f"on symbols it raises {type(error).__name__}", _users_line(error)
    raises = graph is None and recording.refusal is None
    if obstacle := recording.refusal or obstacle:
        obstacle += place
    return Trace(None if obstacle else graph, obstacle, recording.may_mix_points, raises)


def _users_line(error: Exception) -> str:
    """Where the user's own code last was."""
    lines = [
        line
        for frame, line in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _LIBRARIES
    ]
    return f" (line {lines[-1]})" if lines else ""


def _symbols(recording: Recording, name: str, shape: tuple[int, ...]) -> Any:
    if not shape:
        return Scalar(recording, variable(name))
    components = (Scalar(recording, variable(name, k)) for k in range(shape[0]))
    entries = np.fromiter(components, object, shape[0]).reshape(shape)
    entries.setflags(write=False)
    return SymbolArray(recording, entries)


def _entries(recording: Recording, result: Any) -> Iterator[Expr]:
    if isinstance(result, list | tuple):
        for part in result:
            yield from _entries(recording, part)
    else:
        yield from (scalar(recording, entry).expr for entry in objects(result).flat)
