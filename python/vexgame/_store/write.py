"""Writes a store so that a crash at any moment leaves it resumable.

Every file appears whole, by renaming. The root's attributes name only what has been written in
full, and say `complete` last of all.
"""

import fcntl
import json
import math
import os
import shutil
import warnings
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import show_bytes
from .._record.record import Record
from .._scheme.fingerprint import difference
from .._scheme.scheme import field_types
from .._space.mesh import Mesh
from .array import StoredArray
from .format import (
    CHECKPOINT,
    CHUNK_BYTES,
    DIMENSIONS,
    VERSION,
    StoreError,
    mismatch,
    read_attributes,
    settings,
    writing,
)
from .read import read


class Keeper:
    """The one process that holds a store's lock and writes its description."""

    def __init__(self, path: Path) -> None:
        self.path = path
        #: The root's attributes, as they are on disk.
        self.attributes: dict[str, Any] = {}
        with writing(path):
            if path.is_file():
                read_attributes(path)
            path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise StoreError(
                f"another process is writing the store {str(path)!r}. Wait for it to end, or use "
                "another folder."
            ) from None
        except OSError:
            pass  # this file system has no locks

    def __enter__(self) -> "Keeper":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        os.close(self._lock)

    def open(self, record: Record, stops: bool, writers: int) -> None:
        """Create the store for a record, or check that the one that is there was made for it."""
        with writing(self.path):
            if not all(entry.match("zarr.*.partial") for entry in self.path.iterdir()):
                self.attributes = read_attributes(self.path)
            if self.attributes.get("progress") is None and not self.attributes.get("complete"):
                self._require_same_settings(record)
                self._create(record, stops, writers)
            else:
                self._refuse(mismatch(read(self.path, self.attributes), record))
            for pattern in (
                "zarr.*.partial",
                *(f"{name}/**/*.partial" for name in [*field_types(stops), CHECKPOINT]),
            ):
                for leftover in self.path.glob(pattern):
                    leftover.unlink()

    def _require_same_settings(self, record: Record) -> None:
        """For a store that has a description, but perhaps no arrays yet."""
        if self.attributes:
            self._refuse(
                next(
                    (
                        name
                        for name, value in settings(record).items()
                        if self.attributes.get(name) != value
                    ),
                    None,
                )
            )
            self._refuse(difference(self.attributes.get("fingerprint", {}), record.fingerprint))

    def _refuse(self, what: str | None) -> None:
        if what is not None:
            raise StoreError(
                f"the store {str(self.path)!r} holds a different problem or discretisation: they "
                f"differ in {what}. Use another folder, or delete that one yourself."
            )

    def _create(self, record: Record, stops: bool, writers: int) -> None:
        times, size, count = record.shape
        needed = (
            times
            * size
            * count
            * sum(np.dtype(dtype).itemsize for dtype in field_types(stops).values())
        )
        if needed > (free := shutil.disk_usage(self.path).free):
            raise StoreError(
                f"the store {str(self.path)!r} needs {show_bytes(needed)}, but the disk is too "
                f"full: {show_bytes(free)} is free. Free some space, or keep fewer times."
            )
        self.update(
            vexgame_format=VERSION,
            complete=False,
            progress=None,
            **settings(record),
            stops=stops,
            fingerprint=record.fingerprint,
            seconds=0.0,
            warnings={},
        )
        rows = math.ceil(size / (writers * math.ceil(8 * size * count / (writers * CHUNK_BYTES))))
        for name, dtype in field_types(stops).items():
            self._array(
                name, record.shape, (1, rows, count), dtype, DIMENSIONS, {"coordinates": "x p"}
            )
        self._array(
            CHECKPOINT, (2, size, count), (1, rows, count), float, ("slot", *DIMENSIONS[1:])
        )
        space = record.mesh.space
        small = {"t": (record.times, ("t",)), "p": (record.mesh.beliefs.points, ("belief", "type"))}
        if isinstance(space, Mesh):
            small["cells"] = (space.cells, ("cell", "corner"))  # type: ignore[assignment]
        for name, (data, dimensions) in small.items():
            self._array(name, data.shape, data.shape, data.dtype, dimensions)[...] = data
        length = min(size, 2**17)
        x = self._array(
            "x", (size, space._dim), (length, max(1, space._dim)), float, ("node", "axis")
        )
        for first in range(0, size if space._dim else 0, length):
            x[first : first + length] = space._points(np.arange(first, min(size, first + length)))

    def _array(
        self,
        name: str,
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        dtype: Any,
        dimensions: tuple[str, ...],
        attributes: Any = None,
    ) -> Any:
        import zarr
        from zarr.codecs import Crc32cCodec

        return zarr.create_array(
            str(self.path / name),
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            compressors=[Crc32cCodec()],
            fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
            dimension_names=dimensions,
            attributes=attributes,
            zarr_format=3,
            overwrite=True,
            config={"write_empty_chunks": True},
        )

    def update(self, **changes: Any) -> None:
        """Change the root's attributes in one atomic write."""
        self._write_root({"zarr_format": 3, "node_type": "group"}, changes)

    def _write_root(self, metadata: dict[str, Any], changes: dict[str, Any]) -> None:
        attributes = self.attributes | changes
        draft = self.path / "zarr.root.partial"
        with writing(self.path):
            draft.write_text(json.dumps(metadata | {"attributes": attributes}, indent=1))
            draft.replace(self.path / "zarr.json")
        self.attributes = attributes

    def finish(self) -> None:
        """Call when `progress` no longer points to a checkpoint."""
        import zarr

        with writing(self.path), warnings.catch_warnings():
            # xarray looks for consolidated metadata, which Zarr warns is not yet in its standard.
            warnings.simplefilter("ignore")
            if (self.path / CHECKPOINT).exists():
                shutil.rmtree(self.path / CHECKPOINT)
            zarr.consolidate_metadata(str(self.path), zarr_format=3)
            self._write_root(json.loads((self.path / "zarr.json").read_bytes()), {"complete": True})


class ChunkWriter:
    """Writes whole chunks of a store's large arrays. Each process has its own.

    A chunk is its bytes and their checksum. Zarr would copy it twice on the way, which for a large
    history doubles the time.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        #: The state nodes in one chunk.
        self.rows = StoredArray(path, "values", float, (None, None, None)).chunks[1]

    def write(self, name: str, index: int, first: int, rows: NDArray[Any]) -> None:
        import google_crc32c

        data = np.ascontiguousarray(rows, rows.dtype.newbyteorder("<")).view(np.uint8).ravel()
        padding = bytes(
            (self.rows - len(rows)) * rows[0].nbytes
        )  # the last chunk has the full size too
        checksum = google_crc32c.extend(google_crc32c.value(data), padding)
        chunk = self._path / name / "c" / str(index) / str(first // self.rows) / "0"
        draft = chunk.with_suffix(".partial")
        with writing(self._path):
            chunk.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.writelines([data.data, padding, checksum.to_bytes(4, "little")])
            draft.replace(chunk)


def save(record: Record, path: Path) -> None:
    values = record.fields["values"]
    if isinstance(values, StoredArray) and values._store.resolve() == path.resolve():
        return
    with Keeper(path) as keeper:
        keeper.open(record, "informed_stops" in record.fields, 1)
        writer = ChunkWriter(path)
        for name, array in record.fields.items():
            for index in range(len(array)):
                for first in range(0, array.shape[1], writer.rows):
                    writer.write(name, index, first, array[index, first : first + writer.rows])
        keeper.update(
            complete=False,
            progress={"step": int(record.kept[0]), "slot": None},
            seconds=record.seconds,
            warnings=record.warnings,
        )
        keeper.finish()
