"""Calls in several threads share the process, so none may change it."""

import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import vexgame as vg
from helpers import ROOT, identical

CIRCLE = vg.Grid([(-np.pi, np.pi)], 8, "periodic")


def test_nothing_swaps_the_warning_filters_or_the_streams_or_patches_a_library():
    shared = r"catch_warnings|simplefilter|filterwarnings|redirect_std|sys\.std\w+ = |unittest"
    sources = (ROOT / "python" / "vexgame").rglob("*.py")
    assert [file for file in sources if re.search(shared, file.read_text())] == []


def test_an_estimate_silences_its_solves_for_no_other_thread(monkeypatch):
    inside, heard = threading.Event(), threading.Event()
    run = vg._estimate.refinement.run

    def held(*arguments):
        inside.set()
        heard.wait()
        return run(*arguments)

    monkeypatch.setattr(vg._estimate.refinement, "run", held)
    heat = vg.Equation(horizon=1, sigma=0.3, terminal=[lambda x: np.cos(x[0])])
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(vg.estimate, heat, CIRCLE, x=0, p=[1], tol=1e-2)
        inside.wait()
        try:
            with pytest.raises(vg.AccuracyWarning, match="diffusion"):  # tests make it an error
                vg.solve(heat, CIRCLE, beliefs=1, steps=200, scheme="random-walk")
        finally:
            heard.set()
    assert found.result().converged


def test_stored_solves_in_threads_are_whole_and_leave_the_filters_alone(tmp_path):
    def solve(name):
        return vg.examples.paper().solve(store=tmp_path / str(name), threads=1).values[:]

    alone, filters = solve("alone"), list(warnings.filters)  # imports may add filters
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(solve, range(8)):
            identical(values, alone)
    assert warnings.filters == filters
