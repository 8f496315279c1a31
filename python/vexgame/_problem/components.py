"""A state whose components keep shapes of their own.

Along a flow each component may depend on one player's control only. A function that takes them one
by one then costs U + V evaluations per node, and not U × V.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._base.arrays import Floats, frozen
from .function import Arguments

#: In a smaller batch, it is quicker to fill in every component.
LEAST_BATCH = 2**13


class Components(NDArrayOperatorsMixin):
    """For any use but taking one component, it is the whole array (d, *batch)."""

    def __init__(self, parts: list[Floats]) -> None:
        self._parts = parts
        self.shape = (len(parts), *np.broadcast_shapes((1, 1, 1, 1), *(p.shape for p in parts)))

    @cached_property
    def whole(self) -> Floats:
        array = np.empty(self.shape)
        for row, part in zip(array, self._parts, strict=True):
            row[...] = part
        return frozen(array)

    def __len__(self) -> int:
        return len(self._parts)

    def __iter__(self) -> Iterator[Floats]:
        return (frozen(part.view()) for part in self._parts)

    def __getitem__(self, key: Any) -> Any:
        return frozen(self._parts[key].view()) if type(key) is int else self.whole[key]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.whole, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        arrays = (part.whole if isinstance(part, Components) else part for part in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.whole, name)


def at_components(
    evaluate: Callable[[Any], list[Floats]], arguments: Arguments, parts: list[Floats]
) -> list[Floats]:
    """`evaluate` with those parts for x, left apart if that changes nothing on a few points."""
    x = Components(parts)
    if math.prod(x.shape[1:]) >= LEAST_BATCH:
        few = {name: value if name == "t" else _few(value) for name, value in arguments.items()}
        some = Components([_few(part) for part in parts])
        with suppress(Exception):  # any true error comes again below
            apart, together = (evaluate(few | {"x": each}) for each in (some, some.whole))
            if all((a == b).all() for a, b in zip(apart, together, strict=True)):
                return evaluate({**arguments, "x": x})
    return evaluate({**arguments, "x": x.whole})


def _few(array: Floats) -> Floats:
    """Three nodes, four u, five v and six beliefs, or so."""
    steps = (max(1, size // (3 + k)) for k, size in enumerate(array.shape[-4:]))
    index: Any = (..., *(slice(None, None, step) for step in steps))
    return np.asarray(array[index])
