"""The `vexgame` command."""

import shlex

import numpy as np
import pytest
from matplotlib.image import imread

import vexgame as vg
from helpers import close, identical
from vexgame._cli import main
from vexgame._cli.targets import catalogue

MODEL = """
import numpy as np
import vexgame as vg

game = vg.Game(
    horizon=1, drift=lambda u: u[0], terminal=[lambda x: x[0], lambda x: -x[0]], u=[-1, 1]
)
long = vg.Game(horizon=1, drift=[1, 2], terminal=[0])
typo = vg.Game(horizon=1, terminal=[lambda x: np.sine(x[0])])
doubt = vg.Game(horizon=1, running_cost=lambda p: p[0] * p[1], terminal=[0, 0])
blind = vg.examples.Example(problem=doubt, p=[0.5, 0.5], exact=lambda *_: 0.25, convexify=False)
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "broken.py").write_text("x = 1\ny = z\n")

    def call(line, status=0):
        found = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else out

    return call


@pytest.mark.slow
def test_paper(command):
    assert "-0.5090214841891 in" in command("paper --out figures")
    for name in ("surfaces", "sections"):
        assert imread(f"figures/{name}.png").std() > 0.05


def test_info(command):
    text = command("info")
    for part in (f"vexgame {vg.__version__}", "vector level: ", "OpenMP: ", "threads: "):
        assert part in text


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue())
def test_every_example_is_listed_and_solves_well_without_a_warning(command, name):
    assert name in command("examples")
    text = command(f"solve {name}")
    assert "V(t = 0" in text
    if catalogue()[name]().exact:
        assert float(text.split()[-1].rstrip(".")) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--tol 1e-3"])
def test_an_example_may_leave_out_the_envelope(command, flags):
    """With it, the value would be 0."""
    assert float(command(f"solve model.py:blind {flags}").split()[-1].rstrip(".")) < 1e-3


def test_a_problem_in_a_file(command):
    assert "V(t = 0.5, x = [0.25], p = [1.0, 0.0]) = -0.25" in command(
        "solve model.py:game --bounds -2 2 --cells 16 --steps 4 --beliefs 2 --t 0.5 --x 0.25 --p "
        "1 0"
    )


@pytest.mark.slow
def test_a_tolerance(command):
    text = command("solve cole-hopf --tol 1e-4")
    assert "(converged" in text
    assert float(text.split()[-1].rstrip(".")) < 1e-4


@pytest.mark.slow
def test_a_store_from_solve_to_export(command):
    command("solve paper --steps 5 --beliefs 10 --out run.zarr")
    expected = vg.examples.paper().solve(steps=5, beliefs=10)
    assert "5 steps to 0.5" in command("info run.zarr")
    for flags in (
        "",
        "--kind surface",
        "--kind revealing --axes t x",
        "--kind sections --axes p --x 0.3",
    ):
        command(f"plot run.zarr {flags}")
        assert imread("run.png").std() > 0.05
    command("export run.zarr --t 0.1 --out slice.npz")
    identical(np.load("slice.npz")["values"], expected.values[1])
    command("export run.zarr --t 0.1 --out slice.csv")
    table = np.genfromtxt("slice.csv", delimiter=",", names=True)
    identical(table["values"], expected.values[1].ravel())
    close(
        expected.value(table["t"], table["x0"], np.column_stack([table["p0"], table["p1"]])),
        table["values"],
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve papr", "no example 'papr'"),
        ("solve nothing.py:game", "no file"),
        ("solve model.py:other", "defines no 'other'"),
        ("solve model.py:np", "must be an Equation"),
        ("solve broken.py:game", "broken.py, line 2: NameError"),
        ("solve model.py:typo --bounds 0 1", "model.py, line 9: AttributeError"),
        ("solve model.py:long --bounds 0 1", "drift must give 1 number"),
        ("solve model.py:game", "no space was given"),
        ("solve model.py:game --mesh model.py", "meshio cannot read"),
        ("solve paper --x 3", "outside the grid"),
        ("solve paper --steps 0", "steps must be at least 1"),
        ("solve beeps --cells 3", "needs a grid"),
        ("info .", "not a vexgame store"),
        ("plot run.zarr", "no store"),
    ],
)
def test_an_error_is_one_line(command, line, words):
    text = command(line, status=1)
    assert words in text
    assert text.count("\n") == 1


def test_it_prints_the_bounds_on_request(command):
    text = command("solve model.py:game --bounds -2 2 --cells 16 --steps 4 --beliefs 2 --certify")
    assert "≤ value ≤" in text
    assert "the grid's game" in text
