"""Pickles open whole, and go on to solves and stores."""

import itertools
import pickle
import pickletools

import numpy as np
import pytest

import vexgame as vg
from helpers import DATA, HALF, close, identical, run, stepwise, unresolved
from pickled_objects import later_objects, objects
from readings import readings

pytestmark = unresolved


@pytest.fixture(params=["objects-1", "objects-2", None])
def pair(request):
    """What comes out of a pickle, and the same made afresh."""
    fresh = objects()
    data = (DATA / f"{request.param}.pickle").read_bytes() if request.param else pickle.dumps(fresh)
    return pickle.loads(data), fresh


def test_what_was_pickled_solves_as_before(pair):
    for problem, space in itertools.product(["game", "equation"], ["grid", "cubic", "mesh"]):
        solutions = (stepwise(o[problem], o[space], beliefs=o["beliefs"], steps=3) for o in pair)
        identical(*(solution.values for solution in solutions))


def test_what_is_pickled_today_keeps_its_class_and_every_member():
    for name, thing in (objects() | later_objects()).items():
        opened = pickle.loads(pickle.dumps(thing))
        assert type(opened) is type(thing)
        np.testing.assert_equal(readings(opened, name), readings(thing, name))


def test_a_solution_keeps_its_warnings_and_can_be_saved(pair, tmp_path):
    opened, fresh = pair
    pickle.loads(pickle.dumps(opened["blurred"])).save(tmp_path)
    assert '\\"diffusion\\"' in (tmp_path / "zarr.json").read_text()
    loaded = vg.load(tmp_path, fresh["equation"])
    assert "adds" in repr(loaded)
    close(loaded.value(0, 0.3, HALF), fresh["blurred"].value(0, 0.3, HALF))


@pytest.mark.slow
def test_an_old_pickle_opens_before_vexgame_is_imported():
    code = """
import subprocess
first = "import pickle; print(pickle.loads(b'cvexgame._accuracy.study\\\\nStudy\\\\n.'))"
subprocess.run([sys.executable, "-c", first], check=True)
"""
    assert run(code) == "<class 'vexgame.Study'>\n"


def test_a_solutions_pickle_names_no_private_module():
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(objects()["blurred"]))]
    assert {word for word in words if str(word).startswith("vexgame")} == {"vexgame"}
