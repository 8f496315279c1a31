"""The gradient of V, against exact ones."""

import math
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, kuhn_mesh, orders

WAVES = vg.Game(
    horizon=1,
    sigma=0.5,
    terminal=[lambda x: np.sin(x[0] + 2 * x[1]), lambda x: x[0] * x[1]],
)
POINTS = np.random.default_rng(0).uniform(-1, 1, (50, 2))


def exact(t, x):
    wave = np.cos(x @ [1, 2])[..., None] * [1, 2] * math.exp(-0.625 * (1 - t))
    return (wave + x[..., ::-1]) / 2


@pytest.mark.parametrize("t", [0, 0.333, 1])
def test_it_converges_at_the_order_of_finite_differences_and_at_an_edge(t):
    points = np.vstack([POINTS, [[1, 1], [-1, 0.3]]])
    box = [(-1, 1) if t == 1 else (-3, 3)] * 2  # away from the padding, which has its own error
    solutions = [vg.solve(WAVES, vg.Grid(box, n), beliefs=1) for n in (15, 60)]
    errors = [abs(each.gradient(t, points, HALF) - exact(t, points)).max() for each in solutions]
    assert errors[1] < min(3e-3, errors[0] / 6)


def test_on_a_mesh():
    meshes = [kuhn_mesh(vg.Grid([(-3, 3)] * 2, n)) for n in (30, 60)]
    found = [vg.solve(WAVES, mesh, beliefs=1).gradient(0, POINTS, HALF) for mesh in meshes]
    errors = [abs(each - exact(0, POINTS)).max() for each in found]
    assert errors[1] < 0.02
    assert orders(errors).min() > 0.9


def test_queries_broadcast_and_a_pickle_answers_them():
    solution = pickle.loads(pickle.dumps(vg.solve(WAVES, vg.Grid([(-1, 1)] * 2, 20), beliefs=1)))
    found = solution.gradient([[0], [1]], POINTS[:3], HALF)
    close(found, [exact(t, POINTS[:3]) for t in (0, 1)], 0.01)
    assert solution.gradient(0, np.empty((0, 2)), HALF).shape == (0, 2)
    assert vg.solve(vg.Game(horizon=1, terminal=0)).gradient(0).shape == (0,)


def test_it_passes_a_periodic_seam():
    game = vg.Game(horizon=1, terminal=lambda x: np.sin(x[0]))
    solution = vg.solve(game, vg.Grid([(0, 2 * np.pi)], 40, "periodic"))
    close(solution.gradient(0, [[0], [2 * np.pi], [7]]), np.cos([[0], [0], [7]]), 1e-3)


def test_it_is_one_sided_at_a_wall():
    """V jumps across it, and has the slope 1 on both sides."""
    game = vg.Game(
        horizon=1,
        drift=lambda u: [0, u[0]],
        terminal=lambda x: x[0] + 5 * (x[0] > 0),
        walls=lambda x: abs(x[0]) < 0.02,
        u=[0],
    )
    solution = vg.solve(game, vg.Grid([(-1.01, 1), (0, 1)], [20, 4]))
    points = [[side * x, 0.5] for side in (-1, 1) for x in (0.03, 0.06, 0.25, 0.5)]
    close(solution.gradient(0, points), [[1, 0]] * 8, 0.1)


def test_it_is_one_sided_at_a_constraint_and_has_no_value_beyond():
    """With interest equal to the discount, V = -20/(1 + x/20)."""
    saver = vg.Game(
        horizon=math.inf,
        discount=0.05,
        drift=lambda x, u: 1 + 0.05 * x[0] - u[0],
        running_cost=lambda u: -1 / u[0],
        terminal=0,
        u=vg.Box([(0.01, 3)]),
        maximize=True,
        constraint=lambda x: x[0] >= 0,
    )
    found = vg.solve(saver, vg.Grid([(-1, 9)], 100)).gradient(0, [[-0.5], [0], [5]])
    assert np.isnan(found[0, 0])
    close(found[1:, 0], [1, 0.64], 0.01)


@pytest.mark.parametrize("cells", [40, 160])
def test_it_keeps_to_one_side_of_an_exit_at_which_v_jumps(cells):
    game = vg.Game(
        horizon=2,
        drift=lambda u: u[0],
        running_cost=1,
        terminal=0,
        exit=[(lambda x: x[0] <= 0.005, 10), (lambda x: x[0] >= 0.9, 0)],
        u=vg.Box([(-1, 1)]),
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], cells))
    beside = np.array([0.5, 1, 1.2, 1.6, 2])[:, None] * 2 / cells
    close(solution.gradient(0, np.vstack([beside, 0.9 - beside])), -1, 0.02)
    close(solution.gradient(0, -beside - 0.05), 0, 1e-12)
