"""Opens a store as a record whose large arrays stay on disk."""

from pathlib import Path
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import frozen
from .._geometry.beliefs.nodes import BeliefMesh
from .._geometry.discretisation import SCHEMES, Discretisation
from .._geometry.space.grid import Grid
from .._geometry.space.mesh import Mesh
from .._geometry.space.space import Space
from .._model.noise import LAWS
from .._results.record import Record
from .._schemes.scheme import field_types
from .array import StoredArray
from .errors import StoreError, damaged, rewritten
from .format import identity, nodes_checksum, read_attributes


def read_finished(path: Path) -> Record:
    attributes = read_attributes(path)
    if attributes.get("complete") is not True:
        raise StoreError(
            f"the store {str(path)!r} is unfinished{progress_text(attributes)}. Repeat the call "
            "that wrote it: a solve resumes where it stopped."
        )
    return read(path, attributes)


def progress_text(attributes: dict[str, Any]) -> str:
    try:
        return (
            f": {attributes['steps'] - attributes['progress']['step']} of {attributes['steps']} "
            "steps are done"
        )
    except (KeyError, TypeError):
        return ""


def finished_step(path: Path, attributes: dict[str, Any], record: Record) -> int:
    """The step that a store's `progress` has reached."""
    progress = attributes.get("progress")
    step, slot = (
        progress.get(name) if isinstance(progress, dict) else None for name in ("step", "slot")
    )
    if (
        type(step) is not int
        or not record.kept[0] <= step <= record.mesh.steps
        or slot not in ((0, 1, None) if step in record.kept else (0, 1))
    ):
        raise damaged(path, f"its progress is {progress!r}")
    return step


def read(path: Path, attributes: dict[str, Any]) -> Record:
    try:
        return _read(path, attributes)
    except StoreError:
        raise
    except KeyError as error:
        raise damaged(path, f"the attribute {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise damaged(
            path, f"it describes no valid solution ({str(error).split('. ')[0]})"
        ) from error


def _read(path: Path, attributes: dict[str, Any]) -> Record:
    owner = identity(attributes) if attributes.get("complete") is True else None

    def whole(name: str, dtype: type, *shape: int | None) -> Any:
        return StoredArray(path, name, dtype, shape, owner)[...]

    space: Space
    if attributes["grid"] is None:
        space = Mesh._trusted(whole("x", float, None, None), whole("cells", np.int32, None, None))
    else:
        space = Grid(**attributes["grid"])
    if not _in_order(path, attributes, space, owner):
        raise rewritten(path, "its state nodes have been reordered", "copy it as it is")
    mesh = Discretisation(
        space,
        _beliefs(whole("p", float, None, None), attributes["belief_denominator"]),
        checks.positive("horizon", attributes["horizon"]),
        checks.integer("steps", attributes["steps"], 1, 2**53),
        checks.option("scheme", attributes["scheme"], SCHEMES),
        checks.option("noise", attributes["noise"], LAWS),
        checks.flag("convexify", attributes["convexify"]),
        checks.flag("maximize", attributes["maximize"]),
    )
    times = whole("t", float, None)
    record = Record(
        mesh,
        frozen(mesh.steps_at("t", times)[0]),
        _sums(attributes["fingerprint"], 4),
        digest=None if attributes["digest"] is None else _sums(attributes["digest"], 5),
        seconds=checks.real("seconds", attributes["seconds"]),
        warnings={topic: str(message) for topic, message in attributes["warnings"].items()},
    )
    if len(times) == 0 or (np.diff(times) <= 0).any() or not np.array_equal(record.times, times):
        raise ValueError("t does not match horizon and steps")
    if not (record.digest or record.fingerprint):
        raise ValueError("nothing identifies its problem")
    flags = attributes["flags"] or {}
    record.fields = {
        name: StoredArray(path, name, dtype, record.shape, owner, flags.get(name))
        for name, dtype in field_types(checks.flag("stops", attributes["stops"])).items()
    }
    return record


def _in_order(path: Path, attributes: dict[str, Any], space: Space, owner: str | None) -> bool:
    if isinstance(space, Mesh):
        return attributes.get("mesh_checksum") in (None, nodes_checksum(space))
    if space._dim == 0:
        return True
    x, count = (
        StoredArray(path, "x", float, (space._size, space._dim), owner),
        min(space._size, 2**16),
    )
    return all(
        np.array_equal(x[first : first + count], space._points(first + np.arange(count)))
        for first in {0, space._size - count}
    )


def _sums(parts: Any, count: int) -> dict[str, list[float]]:
    found = {
        name: checks.finite(name, sums).reshape(count).tolist() for name, sums in parts.items()
    }
    if any(sums[1] < 0 or (count == 5 and sums[3] < 0) for sums in found.values()):
        raise ValueError("a size in its digest is negative")
    return found


def _beliefs(points: Any, denominator: Any) -> BeliefMesh:
    """The stored nodes, bit for bit."""
    BeliefMesh(points)._require_vertices()
    if denominator is not None:
        scaled = points * checks.integer("belief_denominator", denominator, 1, 2**24)
        if abs(scaled - np.rint(scaled)).max() > 1e-6:
            raise ValueError("p does not match belief_denominator")
    return BeliefMesh._settled(points, denominator)
