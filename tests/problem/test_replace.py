"""A problem shows its arguments, and gives copies with others."""

import inspect
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical

GRID = vg.Grid([(-1, 1)], 10, "clamp")
COMMON = {
    "horizon": 0.5,
    "terminal": [lambda x: x[0] ** 2, 0.5],
    "sigma": lambda x: 0.3 + 0.1 * x[0],
    "maximize": True,
    "discount": 0.2,
    "switching": [[-1, 1], [2, -2]],
    "informed_stop": [-1, lambda x: x[0] - 1],
    "uninformed_stop": [2, 3],
    "exit": (lambda x: x[0] > 0.7, [1, 0]),
    "news": [0, 1],
    "dates": [0.25],
}
CONTROLLED = {"drift": lambda u, v: u[0] + v[0] / 2, "running_cost": lambda u: -(u[0] ** 2)}
PROBLEMS = [
    vg.Equation(**COMMON, hamiltonian=lambda z: abs(z[0]), type_drift=[0, 0.1]),
    vg.Game(**COMMON, **CONTROLLED, u=vg.Box([(-1, 2)]), v=vg.Ball([0.5], 1)),
    vg.Game(**COMMON, **CONTROLLED, u=[-1, 1], v=[0, 1], mixed=True, walls=lambda x: x[0] < -0.7),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_copy_without_changes_is_the_same_problem(problem):
    identical(*(vg.solve(each, GRID, beliefs=4).values for each in (problem, problem.replace())))
    for name in inspect.signature(type(problem)).parameters:
        getattr(problem, name)
    assert problem.sigma is COMMON["sigma"]


def test_a_change_is_checked_and_leaves_the_original():
    heat = vg.Equation(horizon=1, sigma=0.5, terminal=[lambda x: x[0] ** 2] * 2)
    found = [vg.solve(each, vg.Grid([(-2, 2)], 40)) for each in (heat.replace(sigma=1), heat)]
    close([each.value(0, 0, HALF) for each in found], [1, 0.25], 1e-3)
    with pytest.raises(ValueError, match="horizon"):
        heat.replace(horizon=-1)
    with pytest.raises(TypeError, match="drift"):
        heat.replace(drift=1)


def test_an_argument_cannot_be_set():
    game = pickle.loads(pickle.dumps(vg.Game(horizon=1, terminal=0)))
    with pytest.raises(AttributeError, match=r"problem.replace\(sigma=...\)"):
        game.sigma = 1
    game.label = "mine"
    assert (game.sigma, game.u, game.label) == (0, None, "mine")


def test_a_subclass_keeps_its_own_attributes():
    class Heat(vg.Equation):
        def __init__(self, sigma):
            self.sigma = sigma
            super().__init__(horizon=1, sigma=np.sqrt(sigma), terminal=0)

    assert (Heat(4).sigma, Heat(4).replace(discount=1).sigma) == (4, 2)
