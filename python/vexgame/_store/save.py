"""Writes a finished solution into a store."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.wrapping import unwrap
from .._geometry.time_grid import Position
from .._results.record import Record
from .array import StoredArray
from .errors import StoreError, refuse_other_problem
from .format import large_arrays, outcome, progress_attribute
from .identity import digest
from .identity.compare import graph_difference
from .identity.fingerprint import difference
from .problem import problem_data
from .read import read_position
from .topics import stored_warnings
from .write import ChunkWriter, MetadataWriter


def save(record: Record, path: Path) -> None:
    """What the store already holds is compared, and never replaced by other numbers."""
    values = record.fields["values"]
    if isinstance(values, StoredArray) and unwrap(values).store.resolve() == path.resolve():
        unwrap(values).require_same_store()
        return
    with MetadataWriter(path) as metadata:
        stored = metadata.open(record, "informed_stops" in record.fields, 1)
        complete = metadata.attributes["complete"]
        held = np.zeros(len(record.kept), bool)
        if stored is not None:
            step = read_position(path, metadata.attributes, stored).step
            held = record.kept >= step
            if stored.problem and record.problem:
                since = record.time.at(step)
                refuse_other_problem(path, graph_difference(stored.problem, record.problem, since))
            if stored.digest and record.digest and complete:
                refuse_other_problem(path, digest.difference(stored.digest, record.digest))
            elif stored.fingerprint and record.fingerprint:
                refuse_other_problem(path, difference(stored.fingerprint, record.fingerprint))
            for index in np.flatnonzero(held).tolist():
                held[index] = _holds(path, stored, record, index)
            if complete and held.all():
                return
            metadata.prepare()
        writer, nonzeros = ChunkWriter(path), dict.fromkeys(large_arrays(record), 0)
        for name, array in large_arrays(record).items():
            for index in range(len(array)):
                for first in range(0, array.shape[1], writer.rows):
                    rows = array[index, first : first + writer.rows]
                    nonzeros[name] += writer.write(name, index, first, rows)
        if not complete:
            metadata.write_tables(record.problem)
            metadata.update(
                progress=progress_attribute(Position(int(record.kept[0])), None),
                fingerprint=record.fingerprint or metadata.attributes["fingerprint"],
                problem=problem_data(record.problem),
                digest=record.digest,
                nonzeros=nonzeros,
                seconds=record.seconds,
                warnings=stored_warnings(record.warnings),
                **outcome(record),
            )
            metadata.finish()


def _holds(path: Path, stored: Record, record: Record, index: int) -> bool:
    """Whether the store has a slice, up to rounding. A damaged one counts as absent."""
    try:
        theirs: dict[str, NDArray[Any]] = {
            name: array[index] for name, array in large_arrays(stored).items()
        }
    except StoreError:
        return False
    ours = record.fields["values"][index]
    size = max(abs(ours).max(), abs(record.fields["values"][-1]).max())
    if (abs(ours - theirs["values"]) > 1e-9 * size).any():
        refuse_other_problem(path, f"the values at t = {record.times[index]:g}")
    return True
