"""What a user's function is handed in place of numbers, and does its NumPy on.

An array of symbols wraps an object array of single ones, so NumPy itself does the indexing, the
broadcasting and the views.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial, reduce
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .expression import Expr, apply, constant, where
from .recording import Recording
from .ufuncs import OF_TRUTH_VALUES, is_true, rule_for, truncated

Objects = NDArray[np.object_]
#: By NumPy's letter, from the narrowest.
KINDS = {"b": np.dtype(bool), "i": np.dtype(np.int64), "f": np.dtype(np.float64)}
_LETTERS: dict[np.dtype[Any], str] = {dtype: kind for kind, dtype in KINDS.items()}
#: The functions of whole arrays that have rules of their own; see array_functions.py.
ARRAY_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {}
_NUMBERS = {"f": float | np.floating, "b": bool | np.bool_, "i": int | np.integer}
_LOGICAL = {np.logical_and, np.logical_or, np.logical_xor, np.logical_not}


class Symbol(NDArrayOperatorsMixin):
    recording: Recording
    kind: str

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        recording, (out,) = self.recording, options.pop("out", (None,))
        if ufunc is np.matmul and not options:
            result = wrapped(recording, np.matmul(*(objects(a) for a in inputs)))
        elif method == "reduce":
            options.setdefault("axis", 0)
            result = reduced(recording, ufunc, *inputs, **options)
        elif method == "__call__" and options.keys() <= {"where"}:
            result = each(recording, partial(operate, recording, ufunc), *inputs)
        else:
            recording.refuse(f"it calls {ufunc.__name__} in a way that is not traced")
        if out is None:
            return result
        if not isinstance(out, SymbolArray):
            recording.refuse("it writes into a plain array; make that with np.zeros_like")
        out[...] = np.where(options["where"], result, out) if "where" in options else result
        return out

    def __array_function__(
        self, function: Any, types: Any, arguments: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        if function in ARRAY_FUNCTIONS:
            return ARRAY_FUNCTIONS[function](self.recording, *arguments, **options)
        found = function(*_unwrapped(arguments), **{k: _unwrapped(v) for k, v in options.items()})
        return wrapped(self.recording, found)

    def __float__(self) -> NoReturn:
        self.recording.refuse("it needs a plain number, as math's functions, indices and caches do")

    __int__ = __index__ = __complex__ = __round__ = __hash__ = __float__

    def __getattr__(self, name: str) -> Any:
        """A method is NumPy's function of that name. Object arrays call ufuncs in that way too."""
        if name.startswith("_") or name in ("mask", "recording"):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size", "T"):
            return wrapped(self.recording, getattr(objects(self), name))
        if name in ("reshape", "transpose", "flatten"):
            return lambda *given: wrapped(self.recording, getattr(objects(self), name)(*given))
        return partial(getattr(np, name), self)

    @property
    def dtype(self) -> np.dtype[Any]:
        return KINDS[self.kind]

    @property
    def real(self) -> Symbol:
        return self

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        return each(
            self.recording, partial(cast, self.recording, kind_of(self.recording, dtype)), self
        )


class Scalar(Symbol):
    def __init__(self, recording: Recording, expr: Expr, kind: str = "f") -> None:
        self.recording, self.expr, self.kind = recording, recording.shared(expr), kind

    def __bool__(self) -> bool:
        return self.recording.decide(cast(self.recording, "b", self).expr)

    def __add__(self, other: Any) -> Any:
        if self.kind == "b" and isinstance(other, Scalar) and other.kind == "b":
            self.recording.refuse("it adds truth values, which Python and NumPy do differently")
        return np.add(self, other)

    # A function that asks isinstance must take the branch that it takes for numbers.
    __class__: Any = property(lambda self: float)


# A number never changes in place.
for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"):
    setattr(Scalar, f"__i{_name}__", getattr(Scalar, f"__{_name}__"))


class SymbolArray(Symbol):
    def __init__(self, recording: Recording, entries: Objects, kind: str = "f") -> None:
        """Entries are scalars of that kind."""
        self.recording, self.entries, self.kind = recording, entries, kind

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Objects:
        if dtype is not None and np.dtype(dtype) != object:
            self.recording.refuse("it turns an argument into a plain array of numbers")
        self.recording.may_mix_points |= dtype is not None  # as np.vectorize asks
        return self.entries.copy() if copy else self.entries

    __class__: Any = property(lambda self: np.ndarray)

    def __len__(self) -> int:
        return len(self.entries)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.entries.item())

    def __getitem__(self, key: Any) -> Any:
        """A mask selects every entry. Only assigning through it heeds it."""
        if type(key) is not int and self._is_mask(key):
            return SymbolArray(self.recording, self.entries.flatten(), self.kind)
        found = self.entries[key]
        return found if type(found) is Scalar else SymbolArray(self.recording, found, self.kind)

    def __setitem__(self, key: Any, value: Any) -> None:
        recording = self.recording
        if self._is_mask(key):
            given = objects(value)
            given = given.reshape(self.entries.shape if given.size > 1 else ())
            key, value = ..., each(recording, partial(select, recording), key, given, self)
        self.entries[key] = objects(each(recording, partial(cast, recording, self.kind), value))[()]

    def _is_mask(self, key: Any) -> bool:
        return (
            isinstance(key, SymbolArray)
            and key.kind == "b"
            and key.entries.shape == self.entries.shape
        )


def objects(value: Any) -> Objects:
    """Symbols or numbers, in any nesting, as an object array."""
    if isinstance(value, SymbolArray):
        return value.entries
    if isinstance(value, Scalar):
        box = np.empty((), object)
        box[()] = value
        return box
    return np.asarray(_unwrapped(value), object)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, Symbol):
        return objects(value)
    return type(value)(map(_unwrapped, value)) if type(value) in (list, tuple) else value


def wrapped(recording: Recording, value: Any) -> Any:
    """What NumPy made of object arrays, as symbols. An array of one kind stays a view."""
    if type(value) in (list, tuple):
        return type(value)(wrapped(recording, part) for part in value)
    if type(value) is not np.ndarray or value.dtype != object:
        return value
    entries = [scalar(recording, entry) for entry in value.flat]
    kind = max((entry.kind for entry in entries), key=list(KINDS).index, default="f")
    if any(a is not b or a.kind != kind for a, b in zip(entries, value.flat, strict=True)):
        value = np.fromiter((cast(recording, kind, a) for a in entries), object).reshape(
            value.shape
        )
    return SymbolArray(recording, value, kind) if value.ndim else value[()]


def each(recording: Recording, rule: Callable[..., Scalar], *inputs: Any) -> Any:
    """`rule` on the scalars of some inputs, which broadcast."""
    shape, points = _broadcast(inputs)
    found = [
        rule(*[a if type(a) is Scalar else scalar(recording, a) for a in point]) for point in points
    ]
    if not shape:
        return found[0]
    entries = np.fromiter(found, object, len(found)).reshape(shape)
    return SymbolArray(recording, entries, found[0].kind if found else "f")


def _broadcast(inputs: tuple[Any, ...]) -> tuple[tuple[int, ...], Iterable[Sequence[Any]]]:
    """Their common shape, and their entries at each place. Most have just one, which is quick."""
    point, rank = [], 0
    for given in inputs:
        if type(given) is SymbolArray and given.entries.size == 1:
            point.append(given.entries.item())
            rank = max(rank, given.entries.ndim)
        elif type(given) in (Scalar, float, int):
            point.append(given)
        else:
            together = np.broadcast(*map(objects, inputs))
            return together.shape, together
    return (1,) * rank, [point]


def kind_of(recording: Recording, dtype: Any) -> str:
    return _LETTERS.get(np.dtype(dtype)) or recording.refuse(f"it computes in {np.dtype(dtype)}")


def scalar(recording: Recording, value: Any) -> Scalar:
    if type(value) is Scalar:
        return value
    for kind, types in _NUMBERS.items():
        if isinstance(value, types):
            return Scalar(recording, constant(value), kind)
    recording.refuse(f"it computes with a {type(value).__name__}")


def cast(recording: Recording, kind: str, a: Scalar) -> Scalar:
    if kind == a.kind:
        return a
    rule = is_true if kind == "b" else truncated if (a.kind, kind) == ("f", "i") else None
    return Scalar(recording, a.expr if rule is None else rule(a.expr), kind)


def select(recording: Recording, condition: Scalar, yes: Scalar, no: Scalar) -> Scalar:
    kind = max(yes.kind, no.kind, key=list(KINDS).index)
    return Scalar(recording, chosen(cast(recording, "b", condition).expr, yes.expr, no.expr), kind)


def chosen(condition: Expr, yes: Expr, no: Expr) -> Expr:
    """A choice of the lesser or the greater is written as that, which is plainly continuous."""
    if condition.operation in ("less", "less_equal") and set(condition.operands) == {yes, no}:
        return apply("minimum" if condition.operands[0] is yes else "maximum", yes, no)
    return where(condition, yes, no)


def operate(recording: Recording, ufunc: np.ufunc, *operands: Scalar) -> Scalar:
    if ufunc in _LOGICAL:
        operands = tuple(cast(recording, "b", a) for a in operands)
    found = _resolved(ufunc, "".join([a.kind for a in operands]))
    if found is None:
        recording.refuse(f"it calls {ufunc.__name__}, which is not traced")
    rule, dtype = found
    return Scalar(recording, rule(*[a.expr for a in operands]), kind_of(recording, dtype))


@lru_cache(maxsize=1024)
def _resolved(ufunc: np.ufunc, kinds: str) -> tuple[Callable[..., Expr], np.dtype[Any]] | None:
    """Its rule for operands of these kinds, if it has one, and the type of the result."""
    rule = (OF_TRUTH_VALUES.get(ufunc) if not kinds.strip("b") else None) or rule_for(ufunc)
    return rule and (rule, ufunc.resolve_dtypes((*(KINDS[kind] for kind in kinds), None))[-1])


def reduced(
    recording: Recording, ufunc: np.ufunc, a: Any, axis: Any = None, keepdims: bool = False
) -> Any:
    entries = objects(wrapped(recording, objects(a)))
    axes = tuple(range(entries.ndim)) if axis is None else tuple(np.atleast_1d(axis).tolist())
    if ufunc not in _LOGICAL and {-1, entries.ndim - 1} & set(axes):  # np.all is mostly a check
        recording.may_mix_points = True
    rows = np.moveaxis(entries, axes, range(len(axes)))
    parts = [
        wrapped(recording, part[0, ...]) for part in rows.reshape(-1, 1, *rows.shape[len(axes) :])
    ]
    # Starting from these makes a sum count truth values, and np.all take numbers as such.
    if ufunc in (np.add, np.multiply, *_LOGICAL):
        parts.insert(0, ufunc.identity if ufunc in _LOGICAL else int(ufunc.identity))
    result = reduce(ufunc, parts)
    return np.expand_dims(result, axes) if keepdims else result
