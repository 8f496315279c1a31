"""Opens a store as a record whose large arrays stay on disk."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import as_printed, frozen
from .._geometry.beliefs.nodes import BeliefNodes, checked_nodes
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid_space import GridSpace, checked_grid
from .._geometry.space.mesh_space import MeshSpace, exact_mesh
from .._geometry.space.padded import checked_padding
from .._geometry.space.space import Space
from .._geometry.space.walls import WallMap
from .._geometry.time_grid import Position, TimeGrid
from .._model.fields import field_types
from .._model.noise import LAWS
from .._model.setting import INTEGRATORS, PRECISIONS, Method
from .._results.record import Record
from .._results.residual import MEANINGS, Residual
from .._schemes.scheme import SCHEMES
from .array import StoredArray
from .chunks import VALIDATED
from .errors import StoreError, damaged, rewritten
from .format import PADDING, identity, nodes_checksum, read_attributes
from .problem import read_problem
from .topics import read_warnings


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


def read_position(path: Path, attributes: dict[str, Any], record: Record) -> Position:
    """How far a store's `progress` has got."""
    progress = attributes.get("progress")
    step, slot, midway = (
        progress.get(name) if isinstance(progress, dict) else None
        for name in ("step", "slot", "time")
    )
    if type(step) is not int or not record.kept[0] <= step <= record.time.steps:
        valid = False
    elif attributes.get("complete") is True:
        valid = (step, slot, midway) == (record.kept[0], None, None)
    elif midway is None:
        valid = slot in (0, 1) or (slot is None and step in record.kept)
    else:
        valid = (
            slot in (0, 1)
            and step > record.kept[0]
            and record.method.has_own_steps
            and isinstance(midway, int | float)
            and record.time.at(step - 1) < midway < record.time.at(step)
        )
    if not valid:
        raise damaged(path, f"its progress is {progress!r}, which does not fit its times")
    assert isinstance(step, int)
    return Position(step, midway)


def read(path: Path, attributes: dict[str, Any]) -> Record:
    try:
        return _read(path, attributes)
    except StoreError:
        raise
    except KeyError as error:
        raise damaged(path, f"the attribute {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError, IndexError) as error:
        raise damaged(
            path, f"it describes no valid solution ({str(error).split('. ')[0]})"
        ) from error


def _read(path: Path, attributes: dict[str, Any]) -> Record:
    owner = identity(attributes) if attributes.get("complete") is True else None

    def whole(name: str, dtype: type, *shape: int | None) -> Any:
        return StoredArray(path, name, dtype, shape, owner, VALIDATED)[...]

    space: Space
    if attributes["grid"] is None:
        space = exact_mesh(whole("x", float, None, None), whole("cells", np.int32, None, None))
    else:
        space = checked_grid(**attributes["grid"])
        if None in space.boundary:
            raise ValueError("its grid has no boundary")
    if not _in_order(path, attributes, space, owner):
        raise rewritten(path, "its state nodes have been reordered", "copy it as it is")
    beliefs = _beliefs(whole("p", float, None, None), attributes["belief_denominator"])
    if "time_step" in attributes:
        time = TimeGrid(checks.positive("time_step", attributes["time_step"]), 1, endless=True)
    else:
        time = TimeGrid(
            checks.positive("horizon", attributes["horizon"]),
            checks.integer("steps", attributes["steps"], 1, 2**53),
        )
    scheme = checks.option("scheme", attributes["scheme"], SCHEMES)
    method = Method(
        scheme,
        checks.option("noise", attributes["noise"], LAWS),
        checks.flag("convexify", attributes["convexify"]),
        checks.integer("controls", attributes["controls"], 2, 10**7)
        if "controls" in attributes
        else None,
        checks.option("integrator", attributes.get("integrator", "euler"), INTEGRATORS),
        checks.positive("tol", attributes["tol"]) if "tol" in attributes else None,
        bool(checks.integer("rates", attributes.get("rates", 0), 0, 1)),
        checks.positive("own_step", attributes["own_step"]) if "own_step" in attributes else None,
        checks.integer("rim", attributes["rim"], 2, 10**4) if "rim" in attributes else None,
        bool(checks.integer("one_experiment", attributes.get("one_experiment", 0), 0, 1)),
        wall_ghosts="wall_parts" not in attributes or "wall_ghosts" in attributes,
        precision=checks.option("precision", attributes.get("precision", "double"), PRECISIONS),
    )
    method = SCHEMES[scheme].implied(method)
    maximize, times = checks.flag("maximize", attributes["maximize"]), whole("t", float, None)
    kept = frozen(time.locate("t", times)[0])
    record = Record(Discretisation(time, space, beliefs), method, maximize, kept)
    record.belief_payoffs = bool(
        checks.integer("belief_payoffs", attributes.get("belief_payoffs", 0), 0, 1)
    )
    if time.endless and (owner or "residual" in attributes):
        record.residual = Residual(
            checks.real("residual", attributes["residual"]),
            checks.option("residual_kind", attributes["residual_kind"], MEANINGS),
        )
    if "wall_parts" in attributes:
        if space.dim == 0:
            raise ValueError("it has walls, but no state")
        parts = checks.integer("wall_parts", attributes["wall_parts"], 1, 8)
        record.walls = WallMap.from_runs(
            space, parts, whole("walls", np.int64, None), len(kept), method.wall_ghosts
        )
    record.problem = read_problem(
        attributes["problem"], record, lambda name: whole(name, float, None)
    )
    record.fingerprint = _sums(attributes["fingerprint"], 4)
    record.digest = None if attributes["digest"] is None else _sums(attributes["digest"], 5)
    record.seconds = checks.real("seconds", attributes["seconds"])
    record.warnings = read_warnings(attributes["warnings"])
    if (
        (time.endless and kept.tolist() != [0])
        or len(times) == 0
        or (np.diff(times) <= 0).any()
        or not np.array_equal(record.times, as_printed(times, time.horizon))
    ):
        raise ValueError("t does not match horizon and steps")
    if not (record.digest or record.fingerprint or (record.problem and not record.problem.opaque)):
        raise ValueError("nothing identifies its problem")
    nonzeros = attributes["nonzeros"] or {}
    record.fields = {
        name: StoredArray(path, name, dtype, record.shape, owner, nonzeros.get(name))
        for name, dtype in field_types(checks.flag("stops", attributes["stops"])).items()
    }
    if "padding" in attributes:
        if not isinstance(space, GridSpace):
            raise ValueError("it has padding, but no grid")
        record.padding = checked_padding(space, **json.loads(attributes["padding"]))
        shape = (len(kept), record.padding.around(space).size - space.size, beliefs.count)
        record.padding_fields = {
            name: StoredArray(
                path, PADDING + name, array.dtype, shape, owner, nonzeros.get(PADDING + name)
            )
            for name, array in record.fields.items()
        }
    if owner is not None:
        read_position(path, attributes, record)
    return record


def _in_order(path: Path, attributes: dict[str, Any], space: Space, owner: str | None) -> bool:
    if isinstance(space, MeshSpace):
        return attributes.get("mesh_checksum") in (None, nodes_checksum(space))
    if not isinstance(space, GridSpace) or space.dim == 0:
        return True
    x, count = (
        StoredArray(path, "x", float, (space.size, space.dim), owner, VALIDATED),
        min(space.size, 2**16),
    )
    return all(
        np.array_equal(
            as_printed(x[first : first + count], space.sizes),
            space.labels(first + np.arange(count)),
        )
        for first in {0, space.size - count}
    )


def _sums(parts: Any, count: int) -> dict[str, list[float]]:
    found = {
        name: checks.finite(name, sums).reshape(count).tolist() for name, sums in parts.items()
    }
    if any(sums[1] < 0 or (count == 5 and sums[3] < 0) for sums in found.values()):
        raise ValueError("a size in its digest is negative")
    return found


def _beliefs(points: Any, denominator: Any) -> BeliefNodes:
    """The stored nodes, bit for bit."""
    checked_nodes(points).require_vertices()
    if denominator is not None:
        scaled = points * checks.integer("belief_denominator", denominator, 1, 2**24)
        if abs(scaled - np.rint(scaled)).max() > 1e-6:
            raise ValueError("p does not match belief_denominator")
    return BeliefNodes(frozen(points), denominator)
