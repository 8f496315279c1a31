"""The rest of the package asks a scheme, and so works with one that it has never heard of."""

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, identical
from vexgame._schemes.look_ahead import Choice
from vexgame._schemes.scheme import SCHEMES, Memory, Monotonicity, Scheme
from vexgame._schemes.semi_lagrangian import SemiLagrangian

GAME = vg.Game(
    horizon=1,
    drift=lambda u: u[0],
    u=[-1, 0, 1],
    terminal=[lambda x: abs(x[0] - 1), lambda x: abs(x[0] + 1)],
)
GRID, SIZE = vg.Grid([(-2, 2)], 16, "clamp"), {"beliefs": 4, "steps": 4, "integrator": "euler"}


@pytest.fixture
def new():
    class New(Scheme, name="new"):
        integrators = ("euler",)

        def stepper(self, inputs, stages, halo):
            return SemiLagrangian(self.model).stepper(inputs, stages, halo)

    yield New
    del SCHEMES["new"]


def test_it_solves_plays_and_is_stored(new, tmp_path):
    usual = vg.solve(GAME, GRID, **SIZE)
    vg.solve(GAME, GRID, **SIZE, scheme="new", store=tmp_path)
    solution = vg.load(tmp_path, GAME)
    assert "scheme   new" in repr(solution)
    assert "scheme   semi-lagrangian" in repr(usual)
    identical(solution.values, usual.values)
    identical(*(s.simulate(0.0, HALF, paths=9, seed=0).cost for s in (solution, usual)))


def test_it_says_what_it_supports(new):
    new.integrators = ()
    with pytest.raises(ValueError, match="scheme='new' does not go with integrator='rk4'"):
        vg.solve(GAME, GRID, scheme="new", integrator="rk4")


def test_the_memory_check_asks_it(new):
    new.memory = lambda self: Memory(per_node=10**15)
    with pytest.raises(MemoryError, match="17 state nodes"):
        vg.solve(GAME, GRID, **SIZE, scheme="new")


def test_the_warnings_ask_it(new):
    class Never(Monotonicity):
        def ratios(self, t, nodes, read):
            return np.full(len(nodes), 2.0)

        def explain(self, t, ratio):
            return f"a weight is {1 - ratio}"

    new.monotonicity = Never()
    with pytest.warns(vg.AccuracyWarning, match="a weight is -1"):
        vg.solve(GAME, GRID, **SIZE, scheme="new")


def test_play_asks_it(new):
    def right(self, n, later, x, p, u=None):
        return Choice(np.ones((len(x), 1)), np.empty((len(x), 0)), None, None)

    new.controls = right
    new.unlike_play = "it only goes right"
    paths = vg.solve(GAME, GRID, **SIZE, scheme="new").simulate(0.0, HALF, paths=2, seed=0)
    assert paths.x[:, -1].tolist() == [[1.0], [1.0]]
    assert "since it only goes right" in repr(paths)
