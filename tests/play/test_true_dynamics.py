"""The simulator of the continuous state, and players of the user's own."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import kstest

import stepped as examples
import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, unresolved


@pytest.fixture(scope="module")
def hexner():
    return examples.hexner(sigma=0).solve(steps=10, cells=120)


@unresolved
@pytest.mark.parametrize("meshed", [False, True])
def test_the_state_is_gaussian_and_types_switch(meshed):
    sigma, rates = np.array([[0.3, 0.1], [-0.2, 0.2]]), np.array([[-1.0, 1], [3, -3]])
    game = vg.Game(
        horizon=1, drift=[0.5, -0.2], sigma=sigma, switching=rates, discount=1, terminal=[1, 0]
    )
    grid = vg.Grid([(-3, 3)] * 2, 4)
    solution = vg.solve(game, kuhn_mesh(grid) if meshed else grid, beliefs=2, steps=2)
    paths = solution.simulate([0.1, 0], [1, 0], paths=20_000, seed=0, dynamics="true", dt=0.3)
    close(paths.t, [0, 0.3, 0.6, 0.9, 1])
    for shocks in np.linalg.solve(sigma, (paths.x[:, -1] - [0.6, -0.2]).T):
        assert kstest(shocks, "norm").pvalue > 0.01
    close(paths.cost.mean(), np.exp(-1) * expm(rates)[0, 0], 0.004)


@unresolved
def test_the_cost_is_what_the_controls_cost(hexner):
    paths = hexner.simulate([0.03, -0.01], HALF, paths=50, seed=0, dynamics="true", dt=0.02)
    end = [0.03, -0.01] + 0.02 * np.concatenate([paths.u, paths.v], axis=2).sum(axis=1)
    misses = (end - (2 * paths.types[:, :1] - 1)) ** 2
    close(paths.x[:, -1], end)
    close(paths.cost, 0.02 * (paths.u**2 / 4 - paths.v**2).sum(axis=(1, 2)) + misses @ [1, -1])
    close(paths.cost.mean(), -1 / 3, 0.02)
    assert len(np.unique(paths.p[:, 1:6], axis=1)[0]) == 1


@unresolved
@pytest.mark.parametrize("dynamics", ["scheme", "true"])
def test_a_player_1_of_ones_own(hexner, dynamics):
    targets = [-1, 1]
    paths = hexner.simulate(
        [0, 0],
        HALF,
        paths=40,
        seed=0,
        dynamics=dynamics,
        opponent="posterior",
        informed=lambda true_type, t: t + targets[true_type],
    )
    close(paths.u[..., 0], paths.t[:-1] + 2 * paths.types[:, :-1] - 1)
    assert paths.cost.mean() > -1 / 3


@unresolved
@pytest.mark.parametrize("v", [np.linspace(-2, 2, 41), vg.Box([(-2, 2)])])
def test_player_2_replies_to_the_control_that_was_played(v):
    game = vg.Game(
        horizon=1,
        running_cost=lambda u, v: 2 * u[0] ** 2 - (v[0] - u[0]) ** 2,
        terminal=[0],
        u=[-1, 0, 1],
        v=v,
    )
    paths = vg.solve(game, beliefs=1, steps=2).simulate(None, [1], paths=3, informed=0.7)
    close(paths.v, 0.7, 0.003)
    close(paths.cost, 0.98, 1e-5)


@unresolved
def test_a_stored_solution_plays_as_one_in_memory(hexner, tmp_path):
    hexner.save(tmp_path)
    stored = vg.load(tmp_path, examples.hexner(sigma=0).problem)
    identical(
        *(s.simulate([0, 0], HALF, paths=9, seed=0, dynamics="true").x for s in (stored, hexner))
    )


@unresolved
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"dynamics": "real"}, ValueError, "dynamics must be one of"),
        ({"dynamics": "scheme", "dt": 0.01}, ValueError, "Pass dynamics='true'"),
        ({"dynamics": "true", "dt": 0}, ValueError, "dt must be positive"),
        ({"dynamics": "true", "dt": 2}, ValueError, "and the horizon"),
        ({"informed": lambda v: v[0]}, TypeError, "It may name t, x, p, true_type"),
        ({"informed": lambda x: [x[0], x[1]]}, ValueError, "informed must give 1 number"),
        ({"informed": lambda x: np.log(x[0])}, ValueError, "informed returned -inf"),
    ],
)
def test_bad_input(hexner, options, error, message):
    with pytest.raises(error, match=message):
        hexner.simulate([0, 0], HALF, paths=2, **options)


@pytest.mark.filterwarnings("error::vexgame.AccuracyWarning")
def test_no_larger_box_is_advised_where_the_noise_dies_out_at_the_edge():
    game = vg.Game(
        horizon=10,
        drift=lambda x: 0.008 - x[0] / 5,
        sigma=lambda x: 0.15 * np.sqrt(x[0]),
        terminal=0,
    )
    paths = vg.solve(game, vg.Grid([(0, 0.3)], 60)).simulate(0.03, paths=200, seed=0)
    assert paths.at_edge.mean() > 0.3
