"""Long work shows a bar, where someone may be looking."""

import math
import sys
import types

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, opaque, unresolved
from vexgame._base.progress import Progress

pytestmark = unresolved


@pytest.mark.parametrize("place", ["terminal", "notebook", "file"])
@pytest.mark.parametrize("long", [False, True])
def test_by_default_it_shows_on_long_runs_that_are_watched(capsys, monkeypatch, place, long):
    monkeypatch.setattr(Progress, "DELAY", 0 if long else math.inf)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    vg.examples.paper().solve()
    assert ("solving" in capsys.readouterr().err) == (long and place != "file")


def test_finite_differences_show_it_within_a_step(capsys):
    said = []

    def hamiltonian(z):
        said.append(capsys.readouterr().err)
        return z[0] ** 2 / 2

    equation = vg.Equation(
        horizon=1, hamiltonian=opaque(hamiltonian), sigma=0.5, terminal=[lambda x: np.cos(3 * x[0])]
    )
    options = {"beliefs": 1, "steps": 1, "scheme": "finite-difference", "progress": True}
    vg.solve(equation, vg.Grid([(-1, 1)], 60), **options)
    assert "solving" in "".join(said[: len(said) // 2])


@pytest.mark.parametrize("wanted", [False, True])
def test_simulate_has_one(capsys, wanted):
    vg.examples.aumann_maschler().solve().simulate(None, HALF, paths=2, progress=wanted)
    assert ("simulating" in capsys.readouterr().err) == wanted
