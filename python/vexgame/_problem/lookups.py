"""Whether an opaque function could go wrong without a sign outside the box it was written for."""

import functools
import sys
from collections.abc import Iterable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .composed import Composition
from .table import Table

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy"}
_SEARCHES = {"searchsorted", "digitize"}
_ROUNDINGS = {"int", "int32", "int64", "intp", "astype", "round", "floor", "ceil", "trunc"}
#: The most objects to look at, and the longest list to look into.
MOST_OBJECTS, LONGEST = 2000, 256


def may_index_blindly(source: object) -> bool:
    """Whether it searches a table for an index, which may wrap, or compiled code may index one."""
    found, names = {id(source): source}, set[str]()
    waiting, compiles = [source], False
    while waiting and len(found) < MOST_OBJECTS:
        value = waiting.pop()
        if type(value).__module__.startswith("numba") and hasattr(value, "__wrapped__"):
            compiles, parts = True, [value.__wrapped__]
        elif _is_compiled(value):
            return True
        else:
            parts = list(_held_by(value, names))
        waiting += [found.setdefault(id(part), part) for part in parts if id(part) not in found]
    has_tables = any(isinstance(value, np.ndarray) for value in found.values())
    return bool(names & _SEARCHES or (compiles and (has_tables or names & _ROUNDINGS)))


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return str(name or type(value).__module__).partition(".")[0]


def _is_compiled(value: object) -> bool:
    if type(value).__module__.startswith(("numba", "ctypes")):
        return True
    written = isinstance(value, FunctionType | MethodType | type) or isinstance(
        type(value).__call__, FunctionType
    )
    return callable(value) and not written and _package(value) not in _LIBRARIES


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _held_by(value: Any, names: set[str]) -> Iterable[object]:
    """It adds to `names` those that the user's code mentions."""
    if isinstance(value, list | tuple | set | dict):
        return () if len(value) > LONGEST else value.values() if isinstance(value, dict) else value
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, Composition):
        return [part.source for part in value.opaque if "x" in part.uses]
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, Table) or _package(value) in _LIBRARIES - {"types"}:
        return ()
    if isinstance(value, ModuleType):
        return [part for name, part in vars(value).items() if name in names]
    if not isinstance(value, FunctionType):
        return type(value), *getattr(value, "__dict__", {}).values()
    names |= (own := _names(value.__code__))
    cells = [cell.cell_contents for cell in value.__closure__ or () if CellType() != cell]
    return *cells, value.__defaults__, value.__kwdefaults__, *map(value.__globals__.get, own)
