"""The rest of the package asks a scheme, and so works with one that it has never heard of."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import vexgame as vg
from helpers import HALF, close, identical
from vexgame._model.moves.moves import Flow
from vexgame._schemes.scheme import SCHEMES, Memory, Monotonicity, Scheme
from vexgame._schemes.semi_lagrangian import SemiLagrangian
from vexgame._schemes.stepper import Stepper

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


class Idle(Stepper):
    """Solves ∂V/∂t = 0, and pauses every tenth of a unit of time."""

    def advance(self, start, end, slices, kept):
        reached = max(end, start - 0.1)
        slices.now[:] = slices.later
        if kept and reached == end:
            kept["values"][:], kept["revealing"][:] = slices.now, False
        return reached


def test_the_frame_moves_the_belief_for_a_scheme_that_knows_nothing_of_it(new):
    new.implied = classmethod(lambda cls, method: replace(method, adaptive=True, rates=True))
    new.stepper = lambda self, *parts: Idle(*parts)
    rates, payoffs = np.array([[-1.0, 1], [2, -2]]), [3, -1]
    equation = vg.Equation(horizon=1, terminal=payoffs, switching=rates, news=[0, 1])
    solution = vg.solve(equation, beliefs=8, steps=2, scheme="new")
    close(solution.values[:, 0], [solution.p @ expm(s * rates) @ payoffs for s in (1, 0.5, 0)])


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
    def right(self, t, length, x, arguments, threads):
        """In this scheme's moves, every control but the last stands still."""
        u = arguments["u"][0]
        return Flow([1.0 * (u == u.max())], [np.zeros((1, 1, 1, 1))])

    new.held_flow = right
    new.unlike_play = "it only goes right"
    game = vg.Game(horizon=1, drift=lambda u: -u[0], terminal=[lambda x: -x[0]], u=[-1, 0, 1])
    solution = vg.solve(game, GRID, **SIZE, scheme="new")
    assert solution.controls(0, 0.0).u == 1
    assert "since it only goes right" in repr(solution.simulate(0.0, paths=2, dynamics="scheme"))
