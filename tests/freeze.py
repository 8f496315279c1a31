"""Writes what is missing of data/, and what the release itself reads from it.

Run it with the release installed that the files are named for: format 2 is version 0.2.0. Never
replace a file, since later releases must open it as it is.
"""

import json
import pickle
import warnings
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pickled_objects
import stored_features
import vexgame as vg
from helpers import DATA
from readings import readings
from vexgame._base.progress import Progress
from vexgame._solve.stored_history import StoredHistory


class Pickler(pickle.Pickler):
    def reducer_override(self, thing):
        if isinstance(thing, Path):
            return pickled_objects.stored, (thing.name,)
        return NotImplemented


def stop_half_way(name):
    with (
        mock.patch.object(StoredHistory, "INTERVAL", -1e9),
        mock.patch.object(StoredHistory, "unwatched", return_value=1),
        mock.patch.object(Progress, "advance", side_effect=[None, KeyboardInterrupt]),
        suppress(KeyboardInterrupt),
    ):
        stored_features.solved(name, store=stored_features.path(name))


def freeze():
    for name in stored_features.CASES:
        stored_features.solved(name, store=stored_features.path(name))
    for name in stored_features.UNFINISHED:
        if not stored_features.path(name).exists():
            stop_half_way(name)
    with suppress(FileExistsError), open(DATA / "objects-2.pickle", "xb") as file:
        Pickler(file).dump(pickled_objects.objects() | pickled_objects.later_objects())

    things = pickle.loads((DATA / "objects-2.pickle").read_bytes())
    for name in stored_features.CASES:
        things[f"store {name}"] = vg.load(stored_features.path(name))
    for name in stored_features.UNFINISHED:
        things[f"store {name}"] = stored_features.solved(name)
    found = {}
    for name, thing in things.items():
        found |= readings(thing, name)
    lines = [f"{json.dumps(name)}: {json.dumps(array.tolist())}" for name, array in found.items()]
    with suppress(FileExistsError), open(DATA / "readings-2.json", "x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    assert vg.__version__ == "0.2.0"
    warnings.simplefilter("ignore", vg.AccuracyWarning)
    freeze()
