"""The variables that a user's function can read, to notice cheaply that none has changed.

To give up costs only time, and to overlook something gives a wrong result. So whatever is not
known to be harmless counts as opaque.
"""

import dis
import functools
import sys
import types
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy"}
#: The libraries whose functions read nothing but their arguments, and the exceptions in them.
_PURE = {
    *("abc", "bisect", "builtins", "cmath", "collections", "copy", "dataclasses", "functools"),
    *("itertools", "math", "numbers", "numpy", "operator", "scipy", "typing", "warnings"),
}
_IMPURE_PARTS = {"datasets", "io", "random"}
_IMPURE_NAMES = {
    *("__import__", "attrgetter", "eval", "exec", "getattr", "globals", "hasattr", "vars"),
    *("fromfile", "fromregex", "genfromtxt", "load", "load_npz", "loadtxt", "memmap"),
    *("input", "open", "open_memmap"),
}
_EXACT = {bool, int, str, bytes, range, types.NoneType, types.NotImplementedType}
#: Past this many objects, or bytes in one array, it is quicker to call the function.
_MOST_OBJECTS, _MOST_BYTES = 2000, 2**19


class _OpaqueError(Exception):
    """Something holds state that cannot be seen from Python."""


class _Code(NamedTuple):
    #: The globals and attributes that it may read.
    names: tuple[str, ...]
    imports: bool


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
def _read(code: types.CodeType) -> _Code:
    inner = [_read(part) for part in code.co_consts if isinstance(part, types.CodeType)]
    return _Code(
        tuple(dict.fromkeys([*code.co_names, *(name for part in inner for name in part.names)])),
        dis.opmap["IMPORT_NAME"] in code.co_code[::2] or any(part.imports for part in inner),
    )


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _is_pure(module: str | None, name: str) -> bool:
    package, *parts = (module or "").split(".")
    return (
        package.lstrip("_") in _PURE
        and name not in _IMPURE_NAMES
        and _IMPURE_PARTS.isdisjoint(parts)
    )


class _Walk:
    def __init__(self) -> None:
        self.found: list[Any] = []
        #: By id: where an object was first found, and the object, so that its id is not used again.
        self._seen: dict[int, tuple[int, object]] = {}
        self._modules: list[types.ModuleType] = []
        self._names = {"__getattr__": None}

    def give_up(self, value: object) -> None:
        """At something that cannot be seen into."""
        raise _OpaqueError

    def visit(self, *values: Any) -> None:
        for value in values:
            kind = type(value)
            if kind in _EXACT or isinstance(value, np.dtype):
                self.found.append((kind, value))
            elif kind is float or kind is complex:
                self.found.append((kind, repr(value)))  # which tells -0.0 from 0.0
            elif id(value) in self._seen:
                self.found.append(self._seen[id(value)][0])
            else:
                self._seen[id(value)] = len(self.found), value
                self._open(value)
            if len(self.found) > _MOST_OBJECTS:
                raise _OpaqueError

    def visit_modules(self) -> None:
        """Of a module, only the attributes that some code names can matter."""
        done = None
        while done != (done := (len(self._modules), len(self._names))):
            for module in self._modules[:]:
                attributes = vars(module)
                for name in [name for name in self._names if name in attributes]:
                    self.visit(name, attributes[name])
        if "__dict__" in self._names and self._modules:
            self.give_up(None)

    def _open(self, value: Any) -> None:
        kind = type(value)
        self.found.append(kind)
        if kind is types.FunctionType:
            self._open_function(value)
        elif kind is types.ModuleType:
            self.found.append(value)
            self._modules.append(value)
        elif kind is np.ndarray or (isinstance(value, np.generic) and kind.__module__ == "numpy"):
            if value.dtype.hasobject or value.nbytes > _MOST_BYTES:
                return self.give_up(value)
            self.found.append((value.shape, value.dtype, value.tobytes()))
        elif isinstance(value, list | tuple | set | frozenset | dict):
            self.visit(len(value), *value, *(value.values() if isinstance(value, dict) else ()))
            if kind.__module__ != "builtins":
                self.visit(kind, getattr(value, "__dict__", None))
        elif kind is functools.partial:
            self.visit(value.func, value.args, value.keywords, vars(value))
        elif kind is types.MethodType:
            self.visit(value.__func__, value.__self__)
        elif kind is types.BuiltinFunctionType:
            self._open_compiled(value)
        elif kind is staticmethod or kind is classmethod:
            self.visit(value.__func__)
        elif kind is property:
            self.visit(value.fget)
        elif isinstance(value, type):
            self._open_class(value)
        elif isinstance(value, np.ufunc | type(np.sum)) and "vectorized" not in value.__name__:
            self.found.append(value)
        elif kind is types.SimpleNamespace:
            self.visit(vars(value))
        elif _is_plain(value):
            self.visit(vars(value), kind)
        elif kind.__name__ != "_tuplegetter":  # a field of a named tuple
            self.give_up(value)

    def _open_function(self, function: types.FunctionType) -> None:
        self.found.append(function.__code__)
        for cell in function.__closure__ or ():
            try:
                self.visit(cell.cell_contents)
            except ValueError:  # the variable has been deleted
                self.visit(None)
        scope, builtins = function.__globals__, function.__builtins__
        if _in_library(module := scope.get("__name__")):
            if not _is_pure(module, function.__name__):
                self.give_up(function)
            return
        names, imports = _read(function.__code__)
        if imports:
            self.give_up(function)
        self._names |= dict.fromkeys(names)
        self.visit(function.__defaults__, function.__kwdefaults__, vars(function) or None)
        self.visit(*(scope[name] if name in scope else builtins.get(name) for name in names))

    def _open_compiled(self, function: types.BuiltinFunctionType) -> None:
        owner = function.__self__
        if owner is None or isinstance(owner, types.ModuleType):
            if not _is_pure(function.__module__, function.__name__):
                self.give_up(function)
            self.found.append(function)
        else:
            self.visit(function.__name__, owner)

    def _open_class(self, kind: type) -> None:
        self.found.append(kind)
        if _in_library(kind.__module__):
            if not _is_pure(kind.__module__, kind.__name__):
                self.give_up(kind)
            return
        self.visit(*kind.__bases__)
        for name, value in vars(kind).items():
            method = isinstance(value, types.FunctionType | staticmethod)
            if name[:2] != "__" or (method and not name.startswith(("__repr", "__annotate"))):
                self.visit(name, value)


class _Search(_Walk):
    """Goes on past what it cannot see into, and notes any compiled code of the user's."""

    compiled = False

    def give_up(self, value: object) -> None:
        written = isinstance(type(value).__call__, types.FunctionType)
        if callable(value) and not (written or isinstance(value, types.FunctionType | type)):
            module = str(getattr(value, "__module__", None) or type(value).__module__)
            self.compiled |= not _in_library(module) or module == "ctypes"

    def _open(self, value: Any) -> None:
        if str(type(value).__module__).startswith("numba"):
            self.compiled = True
        elif not isinstance(value, list | tuple | set | dict) or len(value) < 256:
            super()._open(value)

    def names(self, *wanted: str) -> bool:
        return not self._names.keys().isdisjoint(wanted)


def may_index_blindly(source: object) -> bool:
    """Whether a function runs compiled code, or searches a table for an index, which may wrap."""
    search = _Search()
    with suppress(_OpaqueError, RecursionError):
        search.visit(source)
        search.visit_modules()
    return search.compiled or search.names("searchsorted", "digitize")


def _is_plain(value: object) -> bool:
    """Whether all that an object holds is in its __dict__."""
    return hasattr(value, "__dict__") and not any(
        _in_library(kind.__module__) or "__slots__" in vars(kind) or "__new__" in vars(kind)
        for kind in type(value).__mro__[:-1]
    )
