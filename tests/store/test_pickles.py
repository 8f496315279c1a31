"""Pickles open whole, and so do those that version 0.1 wrote."""

import pickle
import pickletools

import pytest

import vexgame as vg
from helpers import HALF, ROOT, close, identical, run, unresolved
from pickled_objects import objects

pytestmark = unresolved
DATA = ROOT / "tests" / "data"


@pytest.fixture(params=["0.1", "today"])
def pair(request):
    """What comes out of a pickle, and the same made afresh."""
    fresh = objects()
    old = (DATA / "objects-1.pickle").read_bytes()
    return pickle.loads(old if request.param == "0.1" else pickle.dumps(fresh)), fresh


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["game", "equation"])
@pytest.mark.parametrize("space", ["grid", "cubic", "mesh"])
def test_what_was_pickled_solves_as_before(pair, problem, space):
    identical(*(vg.solve(o[problem], o[space], beliefs=o["beliefs"], steps=3).values for o in pair))


def test_results_keep_their_classes_and_numbers(pair):
    opened, fresh = pair
    for name, field in [
        ("node split", "nodes"),
        ("split", "signal"),
        ("controls", "u"),
        ("paths", "cost"),
        ("study", "errors"),
        ("estimate", "value"),
        ("hull", "facets"),
        ("blurred", "values"),
    ]:
        assert type(opened[name]) is type(fresh[name])
        close(getattr(opened[name], field), getattr(fresh[name], field))
    assert "mean cost" in repr(opened["paths"])


def test_a_solution_keeps_its_warnings_and_can_be_saved(pair, tmp_path):
    opened, fresh = pair
    pickle.loads(pickle.dumps(opened["blurred"])).save(tmp_path)
    assert '\\"diffusion\\"' in (tmp_path / "zarr.json").read_text()
    loaded = vg.load(tmp_path, fresh["equation"])
    assert "adds" in repr(loaded)
    close(loaded.value(0, 0.3, HALF), fresh["blurred"].value(0, 0.3, HALF))


def test_an_old_solution_with_stops_opens():
    opened = pickle.loads((DATA / "format-1.pickle").read_bytes())
    fresh = vg.examples.cancellable_put().solve(cells=10, beliefs=4, steps=2)
    for name in ("t", "x", "p", "values", "revealing", "informed_stops", "uninformed_stops"):
        close(getattr(opened, name), getattr(fresh, name))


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
