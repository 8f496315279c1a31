"""Walls: what they block, what slides along them, and that nothing leaks through them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import stepped as examples
import vexgame as vg
from helpers import HALF, close, generators, identical, stepwise, unresolved

RULES = ("clamp", "reflect", "extrapolate", "periodic")
COMPASS = [[a, b] for a in (-1, 0, 1) for b in (-1, 0, 1)]


def steer(u):
    return [u[0], u[1]]


def disc(x):
    return np.hypot(x[0], x[1]) < 0.4


def gap(x):
    return (abs(x[0]) <= 0.02) & (abs(x[1] - 0.5) >= 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("walls", "start", "length"),
    [
        (disc, (-0.8, 0), 2 * 0.48**0.5 + 0.4 * np.pi / 3),
        (gap, (-0.6, -0.3), 2 * np.hypot(0.58, 0.7) + 0.04),
    ],
)
def test_the_shortest_time(walls, start, length):
    game = vg.Game(
        horizon=2.4,
        drift=steer,
        running_cost=1,
        terminal=[0],
        exit=(lambda x: np.hypot(x[0] + start[0], x[1] - start[1]) <= 0.05, [0]),
        walls=walls,
        u=vg.Ball([0, 0], 1),
    )
    errors = []
    for cells in (50, 100, 200):
        grid = vg.Grid([(-1, 1)] * 2, cells)
        solution = stepwise(game, grid, beliefs=1, steps=2 * cells // 5, integrator="rk4")
        errors.append(solution.value(0, start, [1]) / (length - 0.05) - 1)
    assert 0 < errors[2] < min(0.02, 0.7 * errors[1], 0.4 * errors[0])
    path = solution.simulate(start, [1], paths=1, dynamics="true", dt=0.005)
    assert 0 < path.end[0] / (length - 0.05) - 1 < 0.02
    assert not walls(path.x[0].T).any()


@pytest.mark.slow
@unresolved
@settings(max_examples=20)
@given(generators)
def test_nothing_passes_a_thin_ring_or_leaks_out_of_it(rng):
    """Whatever is paid in the ring or beyond it, the value and the play within it are the same."""
    centre, radius, speed = (
        rng.uniform(-0.1, 0.1, 2),
        rng.uniform(0.3, 0.7),
        10 ** rng.uniform(-1, 0.4),
    )
    cells, types = int(rng.integers(12, 20)), int(rng.integers(1, 4))
    grid = vg.Grid(
        [(-1, 1)] * 2, cells, rng.choice(RULES, 2).tolist(), str(rng.choice(["linear", "cubic"]))
    )
    sigma, options = rng.choice([0, 0.3]), {"integrator": str(rng.choice(["euler", "rk4"]))}

    def depth(x):
        return np.hypot(x[0] - centre[0], x[1] - centre[1]) - radius

    def solve(prize):
        game = vg.Game(
            horizon=1,
            drift=lambda u, v: [speed * u[0] + v[0], speed * u[1]],
            sigma=sigma,
            running_cost=lambda x: np.where(depth(x) < 0, 0.1 * x[1], prize),
            terminal=[
                lambda x, k=k: np.where(depth(x) < 0, np.sin(x[0] + k), prize) for k in range(types)
            ],
            exit=(lambda x: depth(x) > 0.15, [prize] * types),
            walls=lambda x: (depth(x) >= 0) & (depth(x) <= 0.5 / cells),
            u=COMPASS,
            v=[-0.3, 0.3],
        )
        return stepwise(game, grid, beliefs=2, steps=3, **options)

    low, high = solve(-1e3), solve(1e3)
    within, p = depth(low.x.T) < 0, np.full(types, 1 / types)
    close(low.values[:, within], high.values[:, within], 1e-9)
    x = rng.uniform(-1, 1, (400, 2))
    x = x[depth(x.T) < 0]
    close(low.value(0, x, p), high.value(0, x, p), 1e-9)
    for dynamics in ("scheme", "true"):
        paths = low.simulate(x[0], p, paths=20, seed=0, dynamics=dynamics)
        assert (depth(paths.x.T) < 0).all()


@pytest.mark.parametrize("integrator", ["euler", "rk4"])
@pytest.mark.parametrize("steps", [1, 10])
def test_a_blocked_move_keeps_its_other_axes(steps, integrator):
    """Player 1 runs into its wall, and player 2 goes all the way."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        terminal=[lambda x: x[1] - x[0]],
        walls=lambda x: abs(x[0] - 0.235) <= 0.0125,
        u=[1],
        v=[-1, 1],
    )
    grid = vg.Grid([(-1, 1), (-2, 2)], [20, 40])
    solution = stepwise(game, grid, beliefs=1, steps=steps, integrator=integrator)
    close(solution.value(0, [0, 0], [1]), 1 - 0.2)
    close(solution.simulate([0, 0], [1], paths=1, dynamics="scheme").x[0, -1], [0.2, 1])
    close(solution.simulate([0, 0], [1], paths=1, dynamics="true").x[0, -1], [0.2225, 1], 1e-8)


@pytest.mark.slow
@unresolved
def test_the_chain_attains_the_value_among_moving_walls():
    game = vg.Game(
        horizon=1,
        drift=lambda x, u, v: [u[0] + v[0], u[1] - x[0]],
        sigma=0.2,
        running_cost=lambda x: x[1] ** 2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 for a in (-0.7, 0.7)],
        exit=(lambda x: x[1] > 0.43, [0.3, 0.1]),
        walls=lambda t, x: (abs(x[0] - 0.33) < 0.04) & (x[1] < 0.3 - t),
        switching=[[-1, 1], [1, -1]],
        u=COMPASS,
        v=[-0.3, 0.3],
    )
    solution = stepwise(game, vg.Grid([(-2, 2)] * 2, 40), beliefs=16, steps=8, integrator="rk4")
    cost = solution.simulate([0, 0], HALF, paths=20_000, seed=0, dynamics="scheme").cost
    close(cost.mean(), solution.value(0, [0, 0], HALF), 4 * cost.std() / len(cost) ** 0.5)


def door(opens=0.5):
    return vg.Game(
        horizon=2,
        drift=lambda u: u[0],
        running_cost=1,
        terminal=[0],
        exit=(lambda x: x[0] >= 0.75, [0]),
        walls=lambda t, x: (abs(x[0] - 0.15) < 0.03) & (t < opens),
        u=[0, 1],
    )


@unresolved
def test_a_door_that_opens_and_its_store(tmp_path):
    grid, options = vg.Grid([(-1, 1)], 20), {"beliefs": 1, "steps": 20, "integrator": "rk4"}
    solution = stepwise(door(), grid, **options)
    t, x = np.array([[0], [0.2], [0.7]]), np.array([0, 0.11, 0.19])[:, None]
    close(
        solution.value(t, x, [1]),
        [[1.13, 1.13, 0.55], [0.93, 0.93, 0.55], [0.75, 0.64, 0.56]],
        1e-6,
    )
    solution.save(tmp_path / "saved")
    stepwise(door(), grid, store=tmp_path / "solved", **options)
    copies = [vg.load(tmp_path / "saved"), vg.load(tmp_path / "solved", door())]
    for copy in (*copies, pickle.loads(pickle.dumps(solution))):
        identical(copy.value(t, x, [1]), solution.value(t, x, [1]))
    with pytest.raises(ValueError, match="differ in walls"):
        vg.load(tmp_path / "saved", door(0.7))


@unresolved
def test_results_do_not_depend_on_the_threads():
    example = examples.minimum_time(wall=True)
    identical(*(example.solve(cells=40, steps=15, threads=k).values for k in (1, 3)))


def test_bad_input():
    grid = vg.Grid([(-1, 1)] * 2, 10)

    def solve(walls, space=grid, **options):
        game = vg.Game(horizon=1, terminal=[0], drift=steer, u=COMPASS, walls=walls)
        return game, stepwise(game, space, beliefs=1, steps=5, **options)

    for walls, options, message in (
        (lambda x: x[0] < 5, {}, "covers every node"),
        (lambda t, x: t > 0.5, {}, "covers every node of the grid at t = "),
        (lambda x: x[0] == 0.0123, {}, "walls has no thickness"),
        (lambda x: x[0], {}, "walls must give True or False"),
        (disc, {"scheme": "finite-difference"}, "does not go with walls"),
    ):
        with pytest.raises(ValueError, match=message):
            solve(walls, **options)
    with pytest.warns(vg.AccuracyWarning, match="no wall is seen"):
        solve(lambda x: x[0] > 1.5)
    with pytest.raises(ValueError, match=r"thick at x = \[0.7(0[7-9]|1).*pass cells="):
        solve(lambda x: disc(x) | (abs(x[0] - 0.712) < 0.005))
    with pytest.raises(TypeError, match="walls must be a function of x"):
        solve(np.eye(11, dtype=bool))
    game, solution = solve(disc)
    for call in (
        lambda: solution.simulate([0.1, 0], [1], paths=1),
        lambda: solution.policy([1], true_type=0).act(0, [0.1, 0]),
        lambda: vg.estimate(game, grid, x=[0.1, 0], p=[1], tol=0.1),
    ):
        with pytest.raises(ValueError, match="inside a wall"):
            call()


@pytest.mark.slow
def test_an_angle_finds_its_way_round_a_wall():
    """Two tangents and an arc lead round the pillar."""
    game = vg.Game(
        horizon=2.5,
        drift=lambda u: [np.cos(u[0]), np.sin(u[0])],
        running_cost=1,
        terminal=0,
        u=vg.Box([(-np.pi, np.pi)]),
        walls=lambda x: np.hypot(*x) < 0.4,
        exit=(lambda x: np.hypot(x[0] - 0.8, x[1]) <= 0.1, 0),
    )
    exact = 2 * np.sqrt(0.8**2 - 0.4**2) + 0.4 * np.pi / 3 - 0.1
    close(vg.solve(game, vg.Grid([(-1, 1)] * 2, 40)).value(0, [-0.8, 0]), exact, 0.06)
