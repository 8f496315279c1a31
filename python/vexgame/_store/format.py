"""The layout of a store, which docs/store-format.md describes."""

import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import show
from .._record.record import Record
from .._scheme.fingerprint import difference
from .._space.grid import Grid

VERSION = 1
DIMENSIONS = ("t", "node", "belief")
CHECKPOINT = "checkpoint"
CHUNK_BYTES = 2**22


class StoreError(ValueError, OSError):
    """A store cannot be read or written."""


def as_path(name: str, path: Any) -> Path:
    try:
        return Path(path).expanduser().absolute()
    except TypeError:
        raise TypeError(f"{name} must be the path of a folder, but is {show(path)}.") from None


def settings(record: Record) -> dict[str, Any]:
    """The attributes that say what was solved."""
    mesh = record.mesh
    return {
        "horizon": mesh.horizon,
        "steps": mesh.steps,
        "scheme": mesh.scheme,
        "noise": mesh.noise,
        "convexify": mesh.convexify,
        "maximize": mesh.maximize,
        "grid": mesh.space._arguments() if isinstance(mesh.space, Grid) else None,
        "belief_denominator": mesh.beliefs._denominator,
    }


def mismatch(first: Record, second: Record) -> str | None:
    """What differs between the problems or discretisations of two records, if anything."""
    ours, theirs = settings(first), settings(second)
    if not np.array_equal(first.mesh.beliefs.points, second.mesh.beliefs.points):
        return "beliefs"
    for name in ours:
        if ours[name] != theirs[name]:
            return f"{name} ({ours[name]} there, {theirs[name]} here)"
    for name in ("points", "cells"):
        if ours["grid"] is None and not np.array_equal(
            getattr(first.mesh.space, name), getattr(second.mesh.space, name)
        ):
            return f"the mesh's {name}"
    if not np.array_equal(first.kept, second.kept):
        return "keep"
    return difference(first.fingerprint, second.fingerprint)


def read_attributes(path: Path) -> dict[str, Any]:
    """The attributes of a store in a format that this release reads."""
    if not path.exists():
        raise StoreError(f"there is no store at {str(path)!r}. Check the path.")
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
        raise StoreError(
            f"{str(path)!r} is not a vexgame store, or its zarr.json is damaged. Name a folder "
            "that vexgame wrote; to write, name a new or empty one."
        ) from None
    if type(version) is not int or version < 1:
        raise damaged(path, f"its format version is {show(version)}")
    if version > VERSION:
        raise StoreError(
            f"{str(path)!r} has the newer format {version}, but this vexgame reads up to "
            f"{VERSION}. Upgrade vexgame."
        )
    return attributes


def damaged(path: Path, what: str) -> StoreError:
    return StoreError(
        f"the store {str(path)!r} is damaged: {what}. Restore it from a copy, or solve again into "
        "a new folder."
    )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain the operating system's refusals."""
    try:
        yield
    except StoreError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "The disk is full: free some space" if full else "Check the path and its permissions"
        )
        raise StoreError(
            f"cannot write the store {str(path)!r}: {error.strerror or error}. {remedy}, and "
            "repeat the call. Finished steps are intact."
        ) from error
