"""Writes a store so that a crash at any moment leaves it resumable.

Every file appears whole, by renaming. The root's attributes name only what has been written in
full, and say `complete` last of all.
"""

import json
import math
import shutil
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import show_bytes
from .._geometry.space.mesh_space import MeshSpace
from .._model.fields import field_types
from .._problem.problem import Problem
from .._results.record import Record
from .chunks import Chunks
from .errors import StoreError, refuse_other_problem, rewritten, writing
from .folder import Lock, clear_for_writing, for_zarr, is_empty
from .format import (
    CHECKPOINT,
    CHUNK_BYTES,
    DIMENSIONS,
    PADDING,
    VERSION,
    encoded,
    holds_work,
    mismatch,
    node_axis,
    nodes_checksum,
    read_attributes,
    settings,
)
from .problem import problem_data
from .read import read
from .tables import tables_in, tables_of

#: Those with a row of beliefs per node, and what they hold.
LARGE_ARRAYS = {
    prefix + name: dtype for prefix in ("", PADDING) for name, dtype in field_types(True).items()
} | {CHECKPOINT: float}
ARRAYS = [*LARGE_ARRAYS, "t", "x", "p", "cells", "walls"]


class MetadataWriter:
    """The one process that holds a store's lock and writes its description."""

    def __init__(self, path: Path) -> None:
        self.path = path
        #: The root's attributes, as they stand on disk.
        self.attributes: dict[str, Any] = {}
        with writing(path):
            if path.is_file():
                read_attributes(path)
            path.mkdir(parents=True, exist_ok=True)
        self._lock = Lock(path)
        #: The tables that are on disk in full.
        self._tables: set[str] = set()

    def __enter__(self) -> "MetadataWriter":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._lock.release()

    def open(self, record: Record, stops: bool, writers: int) -> Record | None:
        """Create the store for a record. If it holds any work, return that instead.

        That has the record's discretisation. Whether it has its problem is for the caller to ask.
        """
        with writing(self.path):
            found = {} if is_empty(self.path) else read_attributes(self.path)
            if holds_work(found):
                self.attributes, stored = found, read(self.path, found)
                self._tables = set(tables_of(stored.problem))
                other_stops = "stops" if found["stops"] != stops else None
                refuse_other_problem(self.path, mismatch(stored, record) or other_stops)
                return stored
            self.prepare()
            self._create(record, stops, writers)
        return None

    def prepare(self) -> None:
        """Call before writing to a store that holds steps."""
        with writing(self.path):
            clear_for_writing(self.path, self._arrays())

    def _arrays(self) -> list[str]:
        return ARRAYS + tables_in(self.path)

    def write_tables(self, problem: Problem | None) -> None:
        """Call before the attributes name a problem that may differ from the stored one."""
        for name, table in tables_of(problem).items():
            if name not in self._tables:
                size = table.values.size
                with writing(self.path):
                    if (self.path / name).is_dir():
                        shutil.rmtree(self.path / name)
                    array = self._array(
                        name, (size,), (min(size, CHUNK_BYTES // 8),), float, (f"{name}_entry",)
                    )
                    array[...] = table.values.ravel()
                self._tables.add(name)

    def _create(self, record: Record, stops: bool, writers: int) -> None:
        """Nothing remains of an earlier solve that failed before its first step was kept."""
        times, size, count = record.shape
        whole = (record.padded_space or record.space).size
        needed = (
            times
            * whole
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
            mesh_checksum=nodes_checksum(record.space),
            problem=problem_data(record.problem),
            fingerprint={},
            digest=None,
            nonzeros=None,
            seconds=0.0,
            warnings={},
        )
        for name in self._arrays():
            if (self.path / name).is_dir():
                shutil.rmtree(self.path / name)
        self.write_tables(record.problem)
        rows = math.ceil(size / (writers * math.ceil(8 * size * count / (writers * CHUNK_BYTES))))
        space = record.space
        labels = {"coordinates": "x p" if space.dim else "p"}
        for name, dtype in field_types(stops).items():
            self._array(name, record.shape, (1, rows, count), dtype, DIMENSIONS, labels)
            if whole > size:
                shape, names = (times, whole - size, count), ("t", node_axis(PADDING), "belief")
                self._array(PADDING + name, shape, (1, rows, count), dtype, names)
        self._array(
            CHECKPOINT,
            (2, whole, count),
            (1, rows, count),
            float,
            ("slot", *DIMENSIONS[1:]),
        )
        small: dict[str, tuple[NDArray[Any], tuple[str, ...]]] = {
            "t": (record.times, ("t",)),
            "p": (record.beliefs.points, ("belief", "type")),
        }
        if isinstance(space, MeshSpace):
            small["cells"] = (space.cells, ("cell", "corner"))
        if record.walls is not None:
            small["walls"] = (record.walls.runs, ("run",))
        for name, (data, dimensions) in small.items():
            self._array(name, data.shape, data.shape, data.dtype, dimensions)[...] = data
        if space.dim == 0:
            return  # NetCDF cannot hold an array without entries
        length = min(size, 2**17)
        x = self._array("x", (size, space.dim), (length, space.dim), float, ("node", "axis"))
        for first in range(0, size, length):
            x[first : first + length] = space.labels(np.arange(first, min(size, first + length)))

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
            for_zarr(self.path / name),
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            compressors=[Crc32cCodec()],
            fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
            dimension_names=dimensions,
            attributes=attributes,
            zarr_format=3,
            config={"write_empty_chunks": True},
        )

    def update(self, **changes: Any) -> None:
        """Change the root's attributes in one atomic write."""
        self._write_root({}, changes)

    def _write_root(self, metadata: dict[str, Any], changes: dict[str, Any]) -> None:
        attributes = self.attributes | changes
        root = {"zarr_format": 3, "node_type": "group", "attributes": encoded(attributes)}
        draft = self.path / "zarr.root.partial"
        with writing(self.path):
            draft.write_text(json.dumps(root | metadata, indent=1))
            draft.replace(self.path / "zarr.json")
        self.attributes = attributes

    def finish(self) -> None:
        """Call when `progress` no longer points to a checkpoint."""
        with writing(self.path):
            if (self.path / CHECKPOINT).exists():
                shutil.rmtree(self.path / CHECKPOINT)
            # xarray looks for this summary of the arrays. Zarr would write it only with a warning.
            files = (self.path / name / "zarr.json" for name in self._arrays())
            arrays = {f.parent.name: json.loads(f.read_bytes()) for f in files if f.exists()}
        summary = {"kind": "inline", "must_understand": False, "metadata": arrays}
        self._write_root({"consolidated_metadata": summary}, {"complete": True})


class ChunkWriter:
    """Writes whole chunks of a store's large arrays. Each process has its own.

    A chunk is its bytes and their checksum. Zarr would copy it twice on the way, which for a large
    history doubles the time.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        arrays = [
            Chunks(path, name, np.dtype(dtype), (None, None, None))
            for name, dtype in LARGE_ARRAYS.items()
            if name == "values" or (path / name).exists()
        ]
        #: The state nodes in one chunk.
        self.rows = arrays[0].lengths[1]
        if not all(a.plain and a.lengths == (1, self.rows, a.shape[2]) for a in arrays):
            raise rewritten(
                path, "vexgame writes only to chunks of its own layout", "use another folder"
            )

    def write(self, name: str, index: int, first: int, rows: NDArray[Any]) -> int:
        """Return how many of the entries are not 0."""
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
        return int(np.count_nonzero(rows.astype(bool, copy=False)))
