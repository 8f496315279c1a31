"""Noise is reflected by walls and edges, and what those alone offer is found."""

import math

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.special import j1, jn_zeros
from scipy.stats import norm

import vexgame as vg
from helpers import close, kuhn_mesh

pytestmark = pytest.mark.filterwarnings("ignore:.*ran into the edge")

#: E|W| at time 1.
MEAN_DISTANCE = math.sqrt(2 / math.pi)
HALF_LINE = kuhn_mesh(vg.Grid([(0, 3)], 150))


def wander(**parts):
    return vg.Game(**{"horizon": 1, "sigma": 0.5, "terminal": [lambda x: x[0]]} | parts)


def close_in_play(solution, start, exact, paths=4000, **options):
    cost = solution.simulate(start, paths=paths, seed=0, **options).cost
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
        (None, vg.Grid([(0, 3)], 150, "clamp")),
    ],
    ids=["wall", "side of the room", "mesh", "clamp"],
)
def test_reflected_brownian_motion(walls, space):
    solution = vg.solve(wander(walls=walls), space, scheme="semi-lagrangian")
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


@pytest.mark.parametrize("boundary", ["clamp", "reflect"])
def test_a_long_step_of_play_rebounds_on_its_way_to_the_exit(boundary):
    game = wander(horizon=8, sigma=1, running_cost=1, terminal=0, exit=(lambda x: x[0] >= 1, 0))
    close_in_play(vg.solve(game, vg.Grid([(0, 1)], 20, boundary)), 0, 1, dt=0.25)


def offers(region):
    """Games that pay -1 if the state ever gets to the region."""
    stop = {
        "terminal": lambda x: -1.0 * region(x),
        "informed_stop": lambda x: np.where(region(x), -1, np.inf),
    }
    free_stop = stop | {"informed_stop": stop["terminal"]}
    return {"exit": {"terminal": 0, "exit": (region, -1)}, "stop": stop, "free stop": free_stop}


@pytest.mark.parametrize("offer", ["exit", "stop", "free stop"])
@pytest.mark.parametrize(
    "space",
    [kuhn_mesh(vg.Grid([(0, 3)], 50)), *(vg.Grid([(0, 3)], 50, b) for b in ("clamp", "reflect"))],
    ids=["mesh", "clamp", "reflect"],
)
def test_what_only_the_edge_offers_is_not_skipped(space, offer):
    hits, game = 2 * norm.cdf(-0.6), wander(**offers(lambda x: x[0] <= 0)[offer])
    solution = vg.solve(game, space, scheme="semi-lagrangian")
    close(solution.value(0, 0.3), -hits, 0.005)
    close_in_play(solution, 0.3, -hits, 1000)


def test_an_exit_on_the_edge_is_of_the_second_order():
    game = wander(**offers(lambda x: x[0] <= 0)["exit"])
    close(vg.solve(game, HALF_LINE).value(0, 0.3), -2 * norm.cdf(-0.6), 0.001)


@pytest.mark.parametrize("face", [0, 0.003, 0.008, 0.02, 0.03125, 0.05])
def test_a_stop_on_a_wall_between_the_nodes(face):
    grid, wall = vg.Grid([(-1, 3)], 64), {"walls": lambda x: x[0] < face}
    solution = vg.solve(wander(**offers(lambda x: x[0] <= face)["stop"], **wall), grid)
    close(solution.value(0, 0.5), -2 * norm.cdf(2 * face - 1), 0.015)
    x = np.arange(1, 12) / 16  # at every node, the stop counts at most a quarter of a cell early
    early = x - face + norm.ppf(-solution.value(0, x[:, None]).ravel() / 2) / 2
    assert (abs(early) < 0.25 / 16).all()
    idle = vg.solve(wander(informed_stop=lambda x: x[0] + 5, **wall), grid)
    close(idle.value(0, face), face + MEAN_DISTANCE / 2, 0.5 / 64)


def disc(rings):
    radii = np.repeat(np.arange(rings + 1) / rings, [1, *(6 * np.arange(1, rings + 1))])
    turns = np.concatenate([[0], *(np.arange(6 * k) / (6 * k) for k in range(1, rings + 1))])
    points = (radii * [np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]).T.round(6)
    return vg.Mesh(points, Delaunay(points).simplices)


RIMS = {
    "closed": lambda x: np.hypot(x[0], x[1]) >= 1,
    "open": lambda x: x[0] ** 2 + x[1] ** 2 > 1,
    "band": lambda x: abs(np.hypot(x[0], x[1]) - 1) < 1e-5,
}


@pytest.mark.parametrize("rim", RIMS)
def test_the_mean_time_to_the_rim_of_a_disc(rim):
    timed = {"horizon": 4, "running_cost": 1, "terminal": 0, "exit": (RIMS[rim], 0)}
    close(vg.solve(vg.Game(sigma=np.eye(2), **timed), disc(8)).value(0, [0, 0]), 0.5, 0.002)
    carried = vg.solve(vg.Game(drift=[0.8, 0.6], **timed), disc(8))
    close(carried.simulate([0, 0], paths=1).cost[0], 1, 0.003)


@pytest.mark.parametrize("offer", ["exit", "stop"])
def test_the_chance_to_reach_the_rim_of_a_disc(offer):
    zeros = jn_zeros(0, 20)
    hits = 1 - (2 / (zeros * j1(zeros)) * np.exp(-0.2 * zeros**2)).sum()
    game = vg.Game(horizon=0.4, sigma=np.eye(2), **offers(RIMS["open"])[offer])
    solution = vg.solve(game, disc(12))
    close(solution.value(0, [0, 0]), -hits, 0.01)
    close_in_play(solution, [0, 0], -hits, 200)


@pytest.mark.filterwarnings("error::vexgame.AccuracyWarning")
@pytest.mark.parametrize("dynamics", ["true", "scheme"])
@pytest.mark.parametrize("offer", ["exit", "stop", "stop that pays to wait"])
def test_no_larger_mesh_is_advised_where_the_rim_is_the_games_own(offer, dynamics):
    paid = 5 if offer == "stop that pays to wait" else 0
    stop = {"informed_stop": lambda x: np.where(RIMS["open"](x), paid, np.inf)}
    ending = {"exit": (RIMS["open"], 0)} if offer == "exit" else stop
    game = vg.Game(horizon=0.5, sigma=1, running_cost=1, terminal=0, **ending)
    solution = vg.solve(game, disc(4))
    paths = solution.simulate([0.5, 0], paths=100, seed=0, dynamics=dynamics)
    assert (paths.end < 0.5).any() == (paid == 0)
    # This point of the disc lies beyond a face of the mesh.
    solution.policy(true_type=0).act(0, 0.999 * np.array([np.cos(np.pi / 24), np.sin(np.pi / 24)]))


def test_a_larger_mesh_is_advised_where_a_stop_does_not_begin_at_the_rim():
    stop = lambda x: np.where(x[0] > -0.5, 5, np.inf)  # noqa: E731
    game = vg.Game(horizon=0.1, drift=[2, 0], terminal=0, informed_stop=stop)
    with pytest.warns(vg.AccuracyWarning, match="100% of the paths ran into the edge"):
        vg.solve(game, disc(4)).simulate([0.9, 0], paths=2)


def test_play_finds_an_exit_on_the_rim_that_names_the_belief():
    exit = (lambda x, p: RIMS["open"](x) & (p[0] > 0.1), 0)
    game = vg.Game(horizon=2, sigma=1, running_cost=1, terminal=0, exit=exit)
    close_in_play(vg.solve(game, disc(6)), [0, 0], 0.5, 200)


def test_the_chain_attains_its_value_with_a_stop_on_the_rim():
    game = wander(horizon=0.3, drift=lambda u: [u[0], 0], u=[-1, 1], **offers(RIMS["open"])["stop"])
    bounds = vg.solve(game, disc(6)).bounds([0.7, 0])
    close_in_play(bounds.chain, [0.7, 0], bounds.lower, 10_000, dynamics="scheme")


def test_the_rest_of_a_rim_still_reflects():
    """By symmetry, a half of the disc has the time of the whole."""
    whole = disc(8)
    cells = whole.cells[whole.points[whole.cells][..., 1].mean(axis=1) > 0]
    used, cells = np.unique(cells, return_inverse=True)
    game = vg.Game(horizon=4, sigma=np.eye(2), running_cost=1, terminal=0, exit=(RIMS["open"], 0))
    close(vg.solve(game, vg.Mesh(whole.points[used], cells)).value(0, [0, 0]), 0.5, 0.005)


def test_a_flow_meets_an_exit_on_a_curved_wall():
    game = vg.Game(
        horizon=2,
        drift=[0.8, 0.6],
        running_cost=1,
        terminal=0,
        exit=(RIMS["closed"], 0),
        walls=RIMS["open"],
    )
    close(vg.solve(game, vg.Grid([(-1.1, 1.1)] * 2, 20)).value(0, [0, 0]), 1, 0.005)


def test_the_noise_does_not_leap_over_the_edge_of_a_stop():
    """Minus the chance that Brownian motion gets from 0.6 to 0 within the time 1."""
    stop = lambda x: np.where(x[0] <= 1e-9, -1, np.inf)  # noqa: E731
    game = vg.Game(horizon=1, sigma=1, terminal=lambda x: -1.0 * (x[0] <= 1e-9), informed_stop=stop)
    mesh = kuhn_mesh(vg.Grid([(-1, 5)], 60, "clamp"))
    close(vg.solve(game, mesh).value(0, 0.6), -0.5485, 0.005)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stop_on_the_rim_may_be_barred_elsewhere_by_a_finite_penalty(sign):
    stop = {
        ("informed_stop" if sign > 0 else "uninformed_stop"): lambda x: (
            sign * np.where(RIMS["open"](x), 0, 1e6)
        )
    }
    game = vg.Game(horizon=4, sigma=1, running_cost=sign, terminal=0, **stop)
    solution = vg.solve(game, disc(6))
    close(solution.value(0, [0, 0]), sign / 2, 0.015)
    close_in_play(solution, [0, 0], sign / 2, 200)
