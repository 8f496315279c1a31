"""Noise is reflected by a wall and by a mesh's edge."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import vexgame as vg
from helpers import close, kuhn_mesh

pytestmark = pytest.mark.filterwarnings("ignore:.*ran into the edge")

#: E|W| at time 1.
MEAN_DISTANCE = math.sqrt(2 / math.pi)
HALF_LINE = kuhn_mesh(vg.Grid([(0, 3)], 150))


def wander(**parts):
    return vg.Game(**{"horizon": 1, "sigma": 0.5, "terminal": [lambda x: x[0]]} | parts)


def close_in_play(solution, start, exact):
    cost = solution.simulate(start, paths=4000, seed=0).cost
    close(cost.mean(), exact, 3 * cost.std() / len(cost) ** 0.5)


@pytest.mark.parametrize("face", [0, 0.013])
@pytest.mark.parametrize("cells", [100, 400, 1600])
def test_the_error_at_a_wall_is_of_the_first_order(cells, face):
    solution = vg.solve(wander(walls=lambda x: x[0] < face), vg.Grid([(-1, 3)], cells))
    close(solution.value(0, face), face + MEAN_DISTANCE / 2, 0.5 / cells)


@pytest.mark.parametrize(
    ("walls", "space"),
    [
        (lambda x: x[0] < 0, vg.Grid([(-1, 3)], 200)),
        (lambda x: x[0] > 2.9, vg.Grid([(0, 3)], 150)),
        (None, HALF_LINE),
    ],
    ids=["wall", "side of the room", "mesh"],
)
def test_reflected_brownian_motion(walls, space):
    solution = vg.solve(wander(walls=walls), space)
    close(solution.value(0, 0), MEAN_DISTANCE / 2, 0.003)
    close_in_play(solution, 0, MEAN_DISTANCE / 2)


def test_correlated_noise_at_a_slanted_wall():
    normal, sigma = np.array([0.8, 0.6]), np.array([[0.5, 0], [0.2, 0.3]])

    def height(x):
        return 0.8 * x[0] + 0.6 * x[1] - 0.013

    game = wander(sigma=sigma, terminal=[height], walls=lambda x: height(x) < 0)
    solution = vg.solve(game, vg.Grid([(-2, 2)] * 2, 60))
    exact = np.linalg.norm(normal @ sigma) * MEAN_DISTANCE
    close(solution.value(0, 0.0131 * normal), exact, 0.005)
    close_in_play(solution, 0.0131 * normal, exact)


def test_a_drift_into_the_wall_leads_to_the_exponential_law():
    game = wander(horizon=2, sigma=1, drift=-2, walls=lambda x: x[0] < 0)
    solution = vg.solve(game, vg.Grid([(-0.5, 3)], 175))
    close(solution.value(0, 0.25), 0.25, 0.01)
    close_in_play(solution, 0.25, 0.25)


def test_no_jump_meets_an_exit_behind_a_wall():
    game = wander(
        terminal=[0], walls=lambda x: abs(x[0] - 0.012) < 0.01, exit=(lambda x: x[0] > 0.03, [1])
    )
    close(vg.solve(game, vg.Grid([(-2, 1)], 200)).value(0, -0.1), 0, 1e-12)


def test_an_exit_or_a_stop_on_the_edge_itself_is_not_skipped():
    hits = 2 * norm.cdf(-0.6)
    leaving = wander(terminal=[0], exit=(lambda x: x[0] <= 0, [1]))
    close(vg.solve(leaving, HALF_LINE).value(0, 0.3), hits, 0.001)
    stopping = wander(
        terminal=[lambda x: -1.0 * (x[0] <= 0)],
        informed_stop=[lambda x: np.where(x[0] <= 0, -1, np.inf)],
    )
    close(vg.solve(stopping, HALF_LINE).value(0, 0.3), -hits, 0.1)
