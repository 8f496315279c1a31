"""Nothing gets past an exit that lies between the nodes."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.stats import norm

import vexgame as vg
from helpers import close

LINE, SQUARE = vg.Grid([(-1, 1)], 40), vg.Grid([(-1, 1)] * 2, 24)
STEERED = {"drift": lambda u: [u[0], u[1]], "u": vg.Ball([0, 0], 1)}


def triangles():
    side = np.linspace(-1, 1, 25)
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    inner = (abs(points) < 1).all(axis=1)
    points[inner] += np.random.default_rng(0).uniform(-0.02, 0.02, (inner.sum(), 2))
    return vg.Mesh(points, Delaunay(points).simplices)


@pytest.mark.parametrize("middle", [0.005, 0.023, 0.038])
@pytest.mark.parametrize("half", [0.004, 0.01])
def test_a_dear_fence_keeps_the_state_from_its_goal(middle, half):
    game = vg.Game(
        horizon=2,
        drift=lambda u: [u[0]],
        u=vg.Box([(-1, 1)]),
        terminal=[lambda x: abs(x[0] - 0.6)],
        exit=(lambda x: abs(x[0] - middle) < half, [5]),
    )
    solution, nearest = vg.solve(game, LINE), 0.6 - middle + half
    assert nearest <= solution.value(0, -0.6) <= nearest + 2 * 0.05
    close(solution.simulate(-0.6, paths=1, dt=0.01).cost[0], solution.value(0, -0.6), 0.01)
    close(solution.value(0, 0.3), 0, 1e-3)


@pytest.mark.parametrize("space", [SQUARE, triangles()], ids=["grid", "mesh"])
@pytest.mark.parametrize("slope", [0, 0.3, 1])
@pytest.mark.parametrize(
    ("motion", "leak"),  # which goes round by the padding, whose long cells miss the fence
    [(STEERED, 1e-9), ({"drift": [1, 0]}, 1e-9), (STEERED | {"sigma": 0.3}, 1e-3)],
    ids=["steered", "carried", "noisy"],
)
def test_only_the_far_side_of_a_fence_is_free(space, slope, motion, leak):
    def beyond(x):
        return x[0] + slope * x[1] - 0.023

    game = vg.Game(
        horizon=1.5,
        terminal=[lambda x: np.where(beyond(x) > 0, 0, 1)],
        exit=(lambda x: abs(beyond(x)) < 0.012, [1]),
        **motion,
    )
    close(vg.solve(game, space).value(0, [[-0.6, 0], [-0.3, 0.1]]), 1, leak)


@pytest.mark.parametrize(
    "space",
    [vg.Grid([(-1, 1)] * 2, 24, "clamp", kind) for kind in ("linear", "cubic")] + [triangles()],
    ids=["grid", "cubic", "mesh"],
)
@pytest.mark.parametrize(("slope", "speed"), [(0, 0), (1, 0), (-1, 0), (-2.3, 0), (1, 0.2)])
def test_strong_noise_reads_nothing_across_a_fence(space, slope, speed):
    def beyond(t, x):
        return (x[0] + slope * x[1] - 0.023 - speed * t) / np.hypot(1, slope)

    fence = (
        (lambda t, x: abs(beyond(t, x)) < 0.012) if speed else lambda x: abs(beyond(0, x)) < 0.012
    )
    game = vg.Game(
        horizon=0.5,
        sigma=[[0.5, 0], [0.3, 0.2]],
        drift=[0.5, 0],
        terminal=[lambda x: np.where(beyond(0.5, x) > 0, 0, 1)],
        exit=(fence, [1]),
    )
    close(vg.solve(game, space, scheme="semi-lagrangian").value(0, [-0.3, 0]), 1, 1e-9)


def test_noise_meets_a_fence_whose_payoff_names_the_belief():
    exit = (lambda x: abs(x[0] - 0.0023) < 0.0012, [lambda p: 1 + p[0], lambda p: 1 - p[1]])
    game = vg.Game(horizon=1, sigma=0.5, terminal=[0, 0], exit=exit)
    value = vg.solve(game, vg.Grid([(-1, 1)], 400), beliefs=2).value(0, -0.3, [1, 0])
    close(value, 2 * 2 * norm.cdf(-0.6022), 0.005)


def test_a_fence_that_moves_and_ends_at_walls():
    def beyond(t, x):
        return x[0] - 0.2 * t

    game = vg.Game(
        horizon=1,
        terminal=[lambda x: np.where(beyond(1, x) > 0, 0, 1)],
        exit=(lambda t, x: (abs(beyond(t, x)) < 0.012) & (abs(x[1]) <= 0.3), [1]),
        walls=lambda x: abs(x[1]) > 0.3,
        drift=lambda u: [u[0], u[1]],
        u=[[1, 0], [0, 0], [-1, 0], [0.7, 0.7]],
    )
    close(vg.solve(game, SQUARE).value(0, [-0.4, 0]), 1, 1e-9)


def test_a_fence_can_be_gone_round():
    game = vg.Game(
        horizon=3,
        terminal=[lambda x: np.hypot(x[0] - 0.5, x[1])],
        exit=(lambda x: (abs(x[0] - 0.023) < 0.012) & (x[1] < 0.4), [5]),
        **STEERED,
    )
    close(vg.solve(game, SQUARE).value(0, [-0.5, 0]), 0, 1e-3)


def test_no_node_outside_a_thick_exit_is_taken_for_it():
    def inside(x):
        return (np.hypot(x[0] - 0.41, x[1]) < 0.29) | (abs(x[0] + 0.5) + abs(x[1]) < 0.31)

    solution = vg.solve(vg.Game(horizon=0.2, terminal=[0], exit=(inside, [1]), **STEERED), SQUARE)
    nodes = np.stack(np.meshgrid(*[np.linspace(-1, 1, 25)] * 2), axis=-1).reshape(-1, 2)
    close(solution.value(0.2, nodes), 1.0 * inside(nodes.T), 1e-9)


@pytest.mark.parametrize("region", [lambda x: x[0] == 0.5, lambda x: abs(x[0] - 0.5) < 1e-4])
def test_an_exit_that_is_one_node_is_not_passed(region):
    game = vg.Game(horizon=1, drift=1, terminal=[0], exit=(region, [1]))
    close(vg.solve(game, vg.Grid([(-3, 3)], 600)).value(0, 0), 1, 1e-6)


@pytest.mark.parametrize(
    ("sigma", "exact"), [(0, 1), (1, norm.cdf(0.451) + np.exp(2 * 0.549) * norm.cdf(-1.549))]
)
def test_too_thin_an_exit_is_refused_with_the_cells_that_it_needs(sigma, exact):
    def game(region):
        return vg.Game(horizon=1, sigma=sigma, drift=1, terminal=[0], exit=(region, [1]))

    with pytest.raises(ValueError, match=r"exit region has no thickness at x = \[0.55\]"):
        vg.solve(game(lambda x: x[0] == 0.55), vg.Grid([(-3, 3)], 30))
    thin = game(lambda x: abs(x[0] - 0.55) < 0.001)
    with pytest.raises(ValueError, match=r"exit region is only .* cells=\[\d+\]") as refusal:
        vg.solve(thin, vg.Grid([(-3, 3)], 30))
    cells = int(str(refusal.value).rpartition("[")[2].rstrip("]."))
    close(vg.solve(thin, vg.Grid([(-3, 3)], cells)).value(0, 0), exact, 1e-3)


@pytest.mark.parametrize("speed", [1.3, 7])
def test_one_that_sweeps_past_catches_a_state_at_rest(speed):
    exit = (lambda t, x: abs(x[0] + 0.9 - speed * t) < 0.0125, 1)
    game = vg.Game(horizon=1, terminal=0, exit=exit)
    solution = vg.solve(game, vg.Grid([(-1, 1)], 40), scheme="finite-difference")
    close(solution.value(0, np.linspace(-0.7, 0.3, 21)), 1)
