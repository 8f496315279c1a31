"""A stored array that is read on demand, and never passes off a missing chunk as data."""

import json
import math
from collections import OrderedDict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .._base.arrays import Ints, frozen
from .._base.machine import require_memory
from .format import damaged


class StoredArray(NDArrayOperatorsMixin):
    """Indexes like a NumPy array, and reads only the chunks that the index touches.

    `np.asarray` and NumPy's methods read all of it.
    """

    _CACHED_CHUNKS = 4

    def __init__(self, store: Path, name: str, dtype: Any, shape: tuple[int | None, ...]) -> None:
        """`shape` is what is expected, with None for any length."""
        self._store, self._name = store, name
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        try:
            metadata = json.loads((store / name / "zarr.json").read_bytes())
            self.shape: tuple[int, ...] = tuple(metadata["shape"])
            self.chunks: tuple[int, ...] = tuple(
                metadata["chunk_grid"]["configuration"]["chunk_shape"]
            )
            sound = (
                # No other codec is ever run, whatever a store asks for.
                [codec["name"] for codec in metadata["codecs"]] == ["bytes", "crc32c"]
                and metadata["codecs"][0].get("configuration", {}).get("endian", "little")
                == "little"
                and metadata["chunk_key_encoding"]
                == {"name": "default", "configuration": {"separator": "/"}}
                and metadata["data_type"] == self.dtype.name
                and all(
                    type(n) is int and n >= 0 and wanted in (None, n)
                    for n, wanted in zip(self.shape, shape, strict=True)
                )
                and all(type(n) is int and n > 0 for n, _ in zip(self.chunks, shape, strict=True))
            )
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            sound = False
        if not sound:
            raise damaged(
                store,
                f"{name}/zarr.json is missing or does not describe the array that belongs there",
            )
        self._recent: OrderedDict[tuple[int, ...], NDArray[Any]] = OrderedDict()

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
            f"{str(self._store)!r}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredArray, (self._store, self._name, self.dtype, self.shape)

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

    def require_chunk(self, index: tuple[int, ...]) -> None:
        """Zarr would read a missing chunk as its fill value."""
        name = "/".join([self._name, "c", *map(str, index)])
        file = self._store / name
        if not file.is_file():
            raise damaged(self._store, f"the chunk {name} is missing")
        if file.stat().st_size != math.prod(self.chunks) * self.dtype.itemsize + 4:
            raise damaged(self._store, f"the chunk {name} has the wrong length")

    @cached_property
    def _zarr(self) -> Any:
        import zarr

        return zarr.open_array(str(self._store / self._name), mode="r", zarr_format=3)

    def _chunk(self, index: tuple[int, ...]) -> NDArray[Any]:
        chunk = self._recent.pop(index, None)
        if chunk is None:
            self.require_chunk(index)
            try:
                chunk = frozen(self._zarr.get_block_selection(index))
            except Exception as error:
                raise damaged(
                    self._store,
                    f"the chunk {self._name}/c/{'/'.join(map(str, index))} fails its checksum or "
                    "cannot be decoded",
                ) from error
            if chunk.dtype.kind == "f" and not np.isfinite(chunk).all():
                raise damaged(self._store, f"{self._name} holds a number that is not finite")
        self._recent[index] = chunk
        if len(self._recent) > self._CACHED_CHUNKS:
            self._recent.popitem(last=False)
        return chunk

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
