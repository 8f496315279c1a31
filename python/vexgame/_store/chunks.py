"""The chunks of one stored array, in whatever layout another tool may have left them."""

import json
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import frozen
from .._base.machine import require_memory
from .errors import StoreError, damaged, rewritten
from .folder import for_zarr
from .format import identity, node_axis, read_attributes

#: No other codec is ever run, whatever a store asks for.
CODECS = ("bytes", "crc32c", "zstd", "gzip", "blosc", "transpose", "sharding_indexed")
#: In place of the count of a small array's entries that are not 0: its reader checks every entry.
VALIDATED = -1


class Chunks:
    """Never passes off a missing chunk, or one of another store, as data."""

    def __init__(
        self,
        store: Path,
        name: str,
        dtype: np.dtype[Any],
        shape: tuple[int | None, ...],
        owner: str | None = None,
        nonzeros: int | None = None,
    ) -> None:
        """`shape` is what is expected, with None for any length.

        `owner` is the identity of the store, if it is finished. `nonzeros` is how many entries are
        not 0, if that is known.
        """
        self.store, self.name, self.dtype = store, name, dtype
        self.owner, self.nonzeros = owner, nonzeros
        self._metadata = self._read_metadata()
        self.require_same_store()
        try:
            self._describe(json.loads(self._metadata), shape)
        except StoreError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise damaged(
                store,
                f"{name}/zarr.json is missing or does not describe the array that belongs there",
            ) from None

    def _describe(self, metadata: Any, expected: tuple[int | None, ...]) -> None:
        self.shape: tuple[int, ...] = tuple(metadata["shape"])
        self.lengths: tuple[int, ...] = tuple(
            metadata["chunk_grid"]["configuration"]["chunk_shape"]
        )
        if not all(type(n) is int and n >= 0 for n in self.shape) or not all(
            type(n) is int and n > 0 for n, _ in zip(self.lengths, self.shape, strict=True)
        ):
            raise ValueError
        codecs, axes = _codec_names(metadata["codecs"]), metadata.get("dimension_names")
        for fault, what, remedy in (
            (
                set(codecs) - set(CODECS),
                f"asks for the codecs {codecs}",
                "copy it with Zarr's own zstd, gzip or blosc",
            ),
            (
                metadata["data_type"] != self.dtype.name,
                f"has the type {metadata['data_type']}, not {self.dtype.name}",
                "copy it without changing types",
            ),
            (
                len(self.shape) != len(expected)
                or any(m not in (None, n) for n, m in zip(self.shape, expected, strict=True))
                or (
                    len(self.shape) == 3
                    and axes
                    and tuple(axes[1:]) != (node_axis(self.name), "belief")
                ),
                f"has the shape {self.shape} over {axes}, which does not fit the solve",
                "copy it without selecting or transposing",
            ),
        ):
            if fault:
                raise rewritten(self.store, f"{self.name}/zarr.json {what}", remedy)
        endian = metadata["codecs"][0].get("configuration", {}).get("endian", "little")
        keys = metadata["chunk_key_encoding"]
        self._prefix, usual = {"default": (["c"], "/"), "v2": ([], ".")}[keys["name"]]
        self._separator = keys.get("configuration", {}).get("separator", usual)
        if self._separator not in ("/", "."):
            raise ValueError
        self._fills_with_zeros = metadata["fill_value"] == 0
        #: Whether a chunk is as vexgame writes it: its bytes and their checksum, in c/i/j/k.
        self.plain = (
            codecs == ["bytes", "crc32c"]
            and endian == "little"
            and (self._prefix, self._separator) == (["c"], "/")
        )

    def _read_metadata(self) -> bytes:
        try:
            return (self.store / self.name / "zarr.json").read_bytes()
        except OSError:
            return b""

    def require_same_store(self) -> None:
        if self.owner is None:
            return
        try:
            same = identity(read_attributes(self.store)) == self.owner
        except OSError:
            same = False
        if not same or self._read_metadata() != self._metadata:
            raise StoreError(
                f"the store {str(self.store)!r} has been removed or replaced since this solution "
                "was opened, and a stored solution reads its arrays only when they are needed. "
                "Give each solve a folder of its own, or load the new one."
            )

    def indices(self) -> "np.ndindex":
        return np.ndindex(*(-(-n // m) for n, m in zip(self.shape, self.lengths, strict=True)))

    def require(self, index: tuple[int, ...]) -> None:
        """Zarr would read a missing chunk as its fill value."""
        name = self._file(index)
        file = self.store / name
        if not file.is_file():
            if not self._fills_with_zeros:
                raise damaged(self.store, f"the chunk {name} is missing")
            if not self._lacks_only_empty_chunks:
                raise rewritten(
                    self.store,
                    f"the chunk {name} is missing",
                    "copy it with write_empty_chunks=True",
                )
        elif (
            self.plain and file.stat().st_size != math.prod(self.lengths) * self.dtype.itemsize + 4
        ):
            raise damaged(self.store, f"the chunk {name} has the wrong length")

    def read(self, index: tuple[int, ...]) -> NDArray[Any]:
        try:
            self.require(index)
            chunk = self._decode(index)
        finally:  # afterward, so that the store cannot be replaced between the check and the read
            self.require_same_store()
        if chunk.dtype.kind == "f" and not np.isfinite(chunk).all():
            raise damaged(self.store, f"{self.name} holds a number that is not finite")
        return frozen(chunk)

    def _file(self, index: tuple[int, ...]) -> str:
        return f"{self.name}/{self._separator.join([*self._prefix, *map(str, index)])}"

    @cached_property
    def _lacks_only_empty_chunks(self) -> bool:
        """Other tools leave out chunks that are all 0. Then every other entry is still there."""
        if self.nonzeros in (None, VALIDATED):
            return self.nonzeros == VALIDATED
        return self.nonzeros == sum(np.count_nonzero(self._decode(i)) for i in self.indices())

    @cached_property
    def _zarr(self) -> Any:
        import zarr

        return zarr.open_array(for_zarr(self.store / self.name, True), mode="r", zarr_format=3)

    def _decode(self, index: tuple[int, ...]) -> NDArray[Any]:
        require_memory(
            2 * math.prod(self.lengths) * self.dtype.itemsize,
            f"One chunk of {self.name}",
            "Copy the store with smaller chunks.",
        )
        part = tuple(slice(k * n, (k + 1) * n) for k, n in zip(index, self.lengths, strict=True))
        try:
            if self.plain and (file := self.store / self._file(index)).is_file():
                within = tuple(slice(n - s.start) for n, s in zip(self.shape, part, strict=True))
                return (
                    _checked(file).view(self.dtype.newbyteorder("<")).reshape(self.lengths)[within]
                )
            return np.asarray(self._zarr[part])
        except Exception as error:
            raise damaged(
                self.store, f"the chunk {self._file(index)} fails its checksum or cannot be decoded"
            ) from error


def _checked(file: Path) -> NDArray[np.uint8]:
    """A chunk's bytes, without their checksum. Zarr would take ten times as long."""
    import google_crc32c

    data = np.fromfile(file, np.uint8)
    if google_crc32c.value(data[:-4]) != int.from_bytes(data[-4:].tobytes(), "little"):
        raise ValueError("the checksum fails")
    return data[:-4]


def _codec_names(codecs: Any) -> list[str]:
    """With those inside a shard."""
    names = []
    for codec in codecs:
        inner = codec.get("configuration", {})
        names += [codec["name"], *_codec_names(inner.get("codecs", []))]
        names += _codec_names(inner.get("index_codecs", []))
    return names
