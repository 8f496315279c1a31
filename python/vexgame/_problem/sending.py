"""Pickles the functions that another process could not import by name, such as lambdas.

A graph would not do: tracing needs the state's dimension, and nodes at which to check it. So a
function goes as its code, with the variables that it reads.
"""

import builtins
import dis
import functools
import importlib
import importlib.util
import io
import marshal
import pickle
import sys
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

#: Code runs only under a Python that has the same.
_VERSION = importlib.util.MAGIC_NUMBER
_CACHED = type(functools.cache(abs))
_ATTRIBUTES = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__")


def reduced(whole: object, usual: Callable[[Any], Any]) -> Any:
    """What `__reduce_ex__` returns. `usual` gives Python's own for a problem, and else None."""
    left: list[object] = []
    while True:
        pickler = _Pickler(file := io.BytesIO(), usual, left)
        try:
            pickler.dump(whole)
        except (pickle.PicklingError, TypeError):
            if pickler.latest is whole or id(pickler.latest) in map(id, left):
                raise
            left.append(pickler.latest)
        else:
            return (unpacked, (file.getvalue(), left)) if pickler.has_code else usual(whole)


def unpacked(data: bytes, left: list[object]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return left[number]

    return Unpickler(io.BytesIO(data)).load()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, usual: Callable[[Any], Any], left: list[object]) -> None:
        """The user's classes, and all that fails here, are `left` to the caller's pickler.

        That may know more, as joblib's does, or else it says what is wrong.
        """
        super().__init__(file)
        self._usual, self._left, self._scopes = usual, left, dict[int, dict[str, Any]]()
        self.latest: object = None
        self.has_code = False

    def persistent_id(self, thing: Any) -> int | None:
        if isinstance(thing, type) and _is_local(thing) and id(thing) not in map(id, self._left):
            self._left.append(thing)
        return next((k for k, other in enumerate(self._left) if other is thing), None)

    def reducer_override(self, thing: Any) -> Any:
        self.latest = thing
        if isinstance(thing, ModuleType):
            return importlib.import_module, (thing.__name__,)
        if type(thing) is _CACHED and _is_local(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if type(thing) is not FunctionType or not _is_local(thing):
            return self._usual(thing) or NotImplemented
        self.has_code, names = True, _names(thing.__code__, "LOAD_GLOBAL", "LOAD_NAME")
        read = {name: value for name, value in thing.__globals__.items() if name in names}
        # Its cells and its scope are filled later, since they may hold the function itself.
        scope = self._scopes.setdefault(id(thing.__globals__), {})
        cells = {
            k: c.cell_contents for k, c in enumerate(thing.__closure__ or ()) if CellType() != c
        }
        own = {name: getattr(thing, name) for name in _ATTRIBUTES} | vars(thing)
        state = (
            _VERSION,
            read,
            own,
            cells,
            _submodules(thing.__code__, [*read.values(), *cells.values()]),
        )
        code = _VERSION, marshal.dumps(thing.__code__), thing.__module__, thing.__qualname__
        return _blank, (*code, scope), state, None, None, _fill


def _is_local(thing: Any) -> bool:
    """Whether it has no name in a module, or only in a script or a notebook."""
    return (
        thing.__module__ == "__main__" or _named(thing.__module__, thing.__qualname__) is not thing
    )


def _named(module: str, name: str) -> Any:
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found


def _names(code: CodeType, *instructions: str) -> set[str]:
    """What these instructions read, in some code and in the functions within it."""
    inner = (_names(part, *instructions) for part in code.co_consts if isinstance(part, CodeType))
    return {
        each.argval for each in dis.get_instructions(code) if each.opname in instructions
    }.union(*inner)


def _submodules(code: CodeType, read: list[Any]) -> list[ModuleType]:
    """Those that it reaches as attributes, which importing their package may not import."""
    names, found = (
        _names(code, "LOAD_ATTR", "LOAD_METHOD"),
        [m for m in read if isinstance(m, ModuleType)],
    )
    for module in found:
        found += filter(None, (sys.modules.get(f"{module.__name__}.{name}") for name in names))
    return found


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _blank(version: bytes, data: bytes, module: str, name: str, scope: dict[str, Any]) -> Any:
    if version == _VERSION:
        code = marshal.loads(data)
        scope["__builtins__"] = builtins
        return FunctionType(code, scope, closure=tuple(CellType() for _ in code.co_freevars))
    if (found := _named(module, name)) is None:
        raise pickle.UnpicklingError(
            f"this problem holds the code of {name}, from another version of Python. Open it with "
            "that version, or state the problem again."
        )
    return found


def _fill(function: FunctionType, state: tuple[Any, ...]) -> None:
    version, read, own, cells, _ = state
    if version != _VERSION:
        return
    function.__globals__.update(read)
    for name, value in own.items():
        setattr(function, name, value)
    for k, cell in enumerate(function.__closure__ or ()):
        if k in cells:
            cell.cell_contents = cells[k]
