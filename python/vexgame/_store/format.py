"""The layout of a store, which docs/store-format.md describes."""

import hashlib
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import show
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.mesh_space import MeshSpace
from .._geometry.space.space import Space
from .._geometry.time_grid import Position
from .._results.record import Record
from .errors import StoreError, damaged, rewritten

VERSION = 3
DIMENSIONS = ("t", "node", "belief")
CHECKPOINT = "checkpoint"
#: What the names of the padding's arrays begin with.
PADDING = "padding_"
CHUNK_BYTES = 2**22

# NetCDF holds only numbers and text, so from format 2 on these attributes are JSON text,
_AS_TEXT = (
    "progress",
    "grid",
    "belief_denominator",
    "fingerprint",
    "digest",
    "nonzeros",
    "warnings",
    "problem",
)
# and these are 0 or 1.
_AS_NUMBER = ("complete", "convexify", "maximize", "stops")


def settings(record: Record) -> dict[str, Any]:
    """The attributes that say how a problem was solved."""
    return {
        **record.time.arguments(),
        **({} if record.method.tol is None else {"tol": record.method.tol}),
        **({"belief_payoffs": 1} if record.belief_payoffs else {}),
        "scheme": record.method.scheme,
        "noise": record.method.noise,
        **({} if record.method.controls is None else {"controls": record.method.controls}),
        **({} if record.method.integrator == "euler" else {"integrator": record.method.integrator}),
        "rates": int(record.method.rates),
        **({} if record.method.own_step is None else {"own_step": record.method.own_step}),
        **({} if record.method.rim is None else {"rim": record.method.rim}),
        **({"one_experiment": 1} if record.method.one_experiment else {}),
        **({} if record.walls is None else {"wall_parts": record.walls.parts}),
        **({"wall_ghosts": 1} if record.walls and record.walls.has_ghosts else {}),
        **({} if record.method.precision == "double" else {"precision": record.method.precision}),
        "convexify": record.method.convexify,
        "maximize": record.maximize,
        "grid": record.space.arguments() if isinstance(record.space, GridSpace) else None,
        "belief_denominator": record.beliefs.denominator,
        **({} if record.padding is None else {"padding": json.dumps(record.padding.arguments())}),
    }


def node_axis(array: str) -> str:
    """What a large array calls its second dimension."""
    return "padding_node" if array.startswith(PADDING) else DIMENSIONS[1]


def is_older(attributes: dict[str, Any]) -> bool:
    """Whether a store was begun in format 1 or 2, although it may have been resumed since."""
    return "rates" not in attributes


def large_arrays(record: Record) -> dict[str, Any]:
    """By their names in a store."""
    return {**record.fields, **{PADDING + name: a for name, a in record.padding_fields.items()}}


def outcome(record: Record) -> dict[str, Any]:
    """The attributes that say how the iteration of an endless game ended."""
    found = record.residual
    return {} if found is None else {"residual": found.size, "residual_kind": found.kind}


def progress_attribute(position: Position, slot: int | None) -> dict[str, Any]:
    midway = {} if position.midway is None else {"time": position.midway}
    return {"step": position.step, "slot": slot, **midway}


def holds_work(attributes: dict[str, Any]) -> bool:
    """Whether a store is complete, or has got any further than the slice at the horizon."""
    horizon = Position(attributes.get("steps", -1))
    idle = [None, *(progress_attribute(horizon, slot) for slot in (None, 0, 1))]
    return bool(attributes.get("complete")) or attributes.get("progress") not in idle


def nodes_checksum(space: Space) -> int:
    """Of a mesh's points and cells, which mean nothing once the nodes have been reordered."""
    if not isinstance(space, MeshSpace):
        return 0
    data = space.nodes.astype("<f8").tobytes() + space.cells.astype("<i4").tobytes()
    return zlib.crc32(data) % 2**31  # what every NetCDF can hold


def mismatch(first: Record, second: Record) -> str | None:
    """What differs between the discretisations of two records, if anything."""
    ours, theirs = (settings(r) | {"precision": r.method.precision} for r in (first, second))
    if not np.array_equal(first.beliefs.points, second.beliefs.points):
        return "beliefs"
    for name in ours | theirs:
        if ours.get(name) != theirs.get(name):
            return f"{name} ({ours.get(name)} there, {theirs.get(name)} here)"
    if isinstance(first.space, MeshSpace) and isinstance(second.space, MeshSpace):
        if not np.array_equal(first.space.nodes, second.space.nodes):
            return "the mesh's points"
        if not np.array_equal(first.space.cells, second.space.cells):
            return "the mesh's cells"
    if not np.array_equal(first.kept, second.kept):
        return "keep"
    if first.walls and second.walls and not np.array_equal(first.walls.runs, second.walls.runs):
        return "walls"
    return None


def encoded(attributes: dict[str, Any]) -> dict[str, Any]:
    """Attributes as they go to disk. Format 1 stays as it is, since it has no digest."""
    if attributes["vexgame_format"] == 1:
        return {
            name: value
            for name, value in attributes.items()
            if name not in ("digest", "nonzeros", "problem")
        }
    return {
        name: json.dumps(value) if name in _AS_TEXT else int(value) if name in _AS_NUMBER else value
        for name, value in attributes.items()
    } | {"vexgame_format": VERSION}


def _decoded(path: Path, attributes: dict[str, Any]) -> dict[str, Any]:
    if attributes["vexgame_format"] == 1:
        return attributes | {"digest": None, "nonzeros": None, "problem": None}
    if attributes["vexgame_format"] == 2:
        attributes["problem"] = "null"
        if "flags" in attributes:
            attributes["nonzeros"] = attributes.pop("flags")
    for name in (*_AS_TEXT, *_AS_NUMBER):
        try:
            value = attributes[name]
            attributes[name] = json.loads(value) if name in _AS_TEXT else {0: False, 1: True}[value]
        except (KeyError, TypeError, ValueError, RecursionError):
            raise damaged(path, f"the attribute {name!r} is missing or unreadable") from None
    return attributes


def read_attributes(path: Path) -> dict[str, Any]:
    """The attributes of a store in a format that this release reads."""
    try:
        attributes: dict[str, Any] = json.loads((path / "zarr.json").read_bytes())["attributes"]
        version = attributes["vexgame_format"]
    except (
        FileNotFoundError,
        NotADirectoryError,
        IsADirectoryError,
        ValueError,
        KeyError,
        TypeError,
    ):
        raise _not_a_store(path) from None
    if type(version) is not int or version < 1:
        raise damaged(path, f"its format version is {show(version)}")
    if version > VERSION:
        raise StoreError(
            f"{str(path)!r} has the newer format {version}, but this vexgame reads up to "
            f"{VERSION}. Upgrade vexgame."
        )
    return _decoded(path, attributes)


def needs_digest(path: Path) -> bool:
    """Whether a store holds work that its graphs alone do not identify."""
    try:
        attributes = read_attributes(path)
    except OSError:  # which is said when it is opened for writing
        return False
    return holds_work(attributes) and bool(attributes["digest"] or attributes["fingerprint"])


def _not_a_store(path: Path) -> StoreError:
    if not path.exists():
        return StoreError(f"there is no store at {str(path)!r}. Check the path.")
    if (path / ".zattrs").is_file() and b"vexgame_format" in (path / ".zattrs").read_bytes():
        return rewritten(path, "it is in Zarr's format 2", "copy it with zarr_format=3")
    lost = (
        " It may be a store that another tool, such as xarray, has written without its attributes."
        if (path / "values").is_dir() and (path / "revealing").is_dir()
        else ""
    )
    return StoreError(
        f"{str(path)!r} is not a vexgame store, or its zarr.json is damaged.{lost} Name a folder "
        "that vexgame wrote; to write, name a new or empty one."
    )


def identity(attributes: dict[str, Any]) -> str:
    """Tells a finished store from any that takes its place. No two solves take the same time."""
    parts = [attributes.get(name) for name in ("complete", "seconds", "fingerprint", "digest")]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
