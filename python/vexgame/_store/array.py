"""A stored array that is read on demand."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .._base.arrays import Ints
from .._base.machine import require_memory
from .chunks import Chunks


class StoredArray(NDArrayOperatorsMixin):
    """Indexes like a NumPy array, and reads only the chunks that the index touches.

    `np.asarray` and NumPy's methods read all of it.
    """

    _CACHED_CHUNKS = 4

    def __init__(
        self,
        store: Path,
        name: str,
        dtype: Any,
        shape: tuple[int | None, ...],
        owner: str | None = None,
        nonzeros: int | None = None,
    ) -> None:
        """The arguments are those of `Chunks`."""
        self._name = name
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self._record = Chunks(store, name, self.dtype, shape, owner, nonzeros)
        self.shape, self.chunks = self._record.shape, self._record.lengths
        self._chunk = lru_cache(self._CACHED_CHUNKS)(self._record.read)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return (
            f"<stored array {self._name}: {self.dtype}, shape {self.shape}, in "
            f"{str(self._record.store)!r}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        on_disk = self._record
        place = on_disk.store, self._name, self.dtype, self.shape
        return StoredArray, (*place, on_disk.owner, on_disk.nonzeros)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, StoredArray) for out in options.get("out", ())):
            raise ValueError("a stored array is read-only. Copy it first, with np.array.")
        arrays = (np.asarray(part) if isinstance(part, StoredArray) else part for part in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self[...], name)

    def __getitem__(self, key: Any) -> Any:
        items = list(key) if isinstance(key, tuple) else [key]
        if any(
            item is None or (np.asarray(item).dtype == bool and np.ndim(item) != 1)
            for item in items
        ):
            return self[...][key]
        gap = next((k for k, item in enumerate(items) if item is Ellipsis), len(items))
        items[gap : gap + 1] = [slice(None)] * (self.ndim - len(items) + (gap < len(items)))
        if len(items) != self.ndim:
            raise IndexError(f"too many indices for an array of shape {self.shape}")
        paired = all(isinstance(item, np.ndarray) and item.dtype.kind == "i" for item in items[:2])
        if paired and self.ndim == 3 and isinstance(items[2], slice):
            return self._rows(*np.broadcast_arrays(*items[:2]))[..., items[2]]
        require_memory(8 * max(self.shape), f"Indexing {self._name}", "The store may be damaged.")
        # Read the product of the distinct indices along each axis, then index that as NumPy would.
        wanted, within = [], []
        for item, length in zip(items, self.shape, strict=True):
            chosen = np.arange(length)[item]
            distinct, places = np.unique(chosen, return_inverse=True)
            wanted.append(distinct)
            within.append(
                slice(None, None, -1 if (item.step or 1) < 0 else 1)
                if isinstance(item, slice)
                else places.reshape(np.shape(chosen))
            )
        return self._product(wanted)[tuple(within)]

    def _product(self, wanted: list[Ints]) -> NDArray[Any]:
        shape = [len(indices) for indices in wanted]
        require_memory(
            math.prod(shape) * self.dtype.itemsize,
            f"Reading this much of {self._name}",
            "Index a part of it.",
        )
        result = np.empty(shape, self.dtype)
        runs = [_runs(indices, length) for indices, length in zip(wanted, self.chunks, strict=True)]
        for choice in np.ndindex(*map(len, runs)):
            parts = [axis[k] for axis, k in zip(runs, choice, strict=True)]
            chunk = self._chunk(tuple(number for number, _, _ in parts))
            for axis, (_, _, offsets) in enumerate(parts):
                if len(offsets) < chunk.shape[axis]:
                    chunk = chunk.take(offsets, axis)
            result[tuple(place for _, place, _ in parts)] = chunk
        return result

    def _rows(self, index: Ints, nodes: Ints) -> NDArray[Any]:
        """The rows at pairs of indices, which may touch far fewer chunks than their product."""
        result = np.empty((*index.shape, self.shape[2]), self.dtype)
        for k in np.unique(index).tolist():
            result[index == k] = self[k, nodes[index == k]]
        return result


def _runs(indices: Ints, length: int) -> list[tuple[int, slice, Ints]]:
    """Ascending indices by chunk: its number, their place among all, and their offsets in it."""
    numbers, starts = np.unique(indices // length, return_index=True)
    places = [slice(*ends) for ends in zip(starts, [*starts[1:], len(indices)], strict=False)]
    return [
        (int(number), place, indices[place] % length)
        for number, place in zip(numbers, places, strict=True)
    ]
