"""The variables that a user's function can read, to notice cheaply that none has changed."""

import functools
import sys
import types
from typing import Any

import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, range, type(None), np.generic, np.dtype)
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy"}
#: Past this many objects, or bytes in one array, it is quicker to call the function.
_MOST_OBJECTS, _MOST_BYTES = 1000, 2**19


class _OpaqueError(Exception):
    """Something holds state that cannot be seen from Python."""


def state_of(source: object) -> list[Any] | None:
    """The values in a function's closure, defaults and globals, and in whatever those hold.

    Two results are equal if the function has nothing new to read. None means that there is no
    telling.
    """
    walk = _Walk()
    try:
        walk.visit(source)
        walk.visit_modules()
    except (_OpaqueError, RecursionError):
        return None
    return walk.found


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> tuple[str, ...]:
    """The globals and attributes that code may read."""
    inner = (_names(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return tuple(dict.fromkeys([*code.co_names, *(name for names in inner for name in names)]))


def _in_library(value: Any) -> bool:
    return (value.__module__ or "").partition(".")[0] in _LIBRARIES


class _Walk:
    def __init__(self) -> None:
        self.found: list[Any] = []
        self._seen: dict[int, object] = {}
        self._modules: list[types.ModuleType] = []
        self._names: list[str] = []

    def visit(self, *values: Any) -> None:
        for value in values:
            if isinstance(value, _PLAIN):
                self.found.append(value)
            elif id(value) not in self._seen:
                self._seen[id(value)] = value
                self._open(value)
            if len(self.found) > _MOST_OBJECTS:
                raise _OpaqueError

    def visit_modules(self) -> None:
        """Of a module, only the attributes that some code names can matter."""
        done = None
        while done != (done := (len(self._modules), len(self._names))):
            for module in self._modules[:]:
                attributes = vars(module)
                self.visit(*(attributes[name] for name in self._names[:] if name in attributes))

    def _open(self, value: Any) -> None:
        self.found.append(type(value))
        if isinstance(value, types.FunctionType):
            self._open_function(value)
        elif isinstance(value, types.ModuleType):
            self._modules.append(value)
        elif type(value) is np.ndarray and value.dtype != object and value.nbytes <= _MOST_BYTES:
            self.found.append((value.shape, value.dtype, value.tobytes()))
        elif isinstance(value, list | tuple | set | frozenset):
            self.visit(len(value), *value)
        elif isinstance(value, dict):
            self.visit(len(value), *value, *value.values())
        elif isinstance(value, functools.partial):
            self.visit(value.func, value.args, value.keywords)
        elif isinstance(value, types.MethodType):
            self.visit(value.__func__, value.__self__)
        elif isinstance(value, types.BuiltinFunctionType):
            self.visit(value.__name__, value.__self__)
        elif isinstance(value, staticmethod | classmethod):
            self.visit(value.__func__)
        elif isinstance(value, property):
            self.visit(value.fget)
        elif isinstance(value, type):
            self.found.append(value)
            if not _in_library(value):
                own = vars(value).items()
                self.visit(
                    *value.__bases__, *(v for k, v in own if k[:2] != "__" or k == "__call__")
                )
        elif isinstance(value, np.ufunc | type(np.sum)) and "vectorized" not in value.__name__:
            self.found.append(value)
        elif isinstance(value, types.SimpleNamespace) or _is_plain(value):
            self.visit(vars(value), type(value))
        else:
            raise _OpaqueError

    def _open_function(self, function: types.FunctionType) -> None:
        self.found.append(function.__code__)
        for cell in function.__closure__ or ():
            try:
                self.visit(cell.cell_contents)
            except ValueError:  # the variable has been deleted
                self.visit(None)
        scope = function.__globals__
        if scope.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            names = _names(function.__code__)
            self._names += names
            self.visit(function.__defaults__, function.__kwdefaults__, vars(function) or None)
            self.visit(*(scope.get(name) for name in names))


def _is_plain(value: object) -> bool:
    """Whether all that an object holds is in its __dict__."""
    return hasattr(value, "__dict__") and not any(
        _in_library(kind) or "__slots__" in vars(kind) or "__new__" in vars(kind)
        for kind in type(value).__mro__[:-1]
    )
