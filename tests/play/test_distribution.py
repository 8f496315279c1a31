"""Where play takes the state and the belief, against exact laws and against paths."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import vexgame as vg
from helpers import HALF, close, kuhn_mesh

LINE = vg.Grid([(-4, 4)], 160)


def moments(solution, mass, axis=0):
    x, marginal = solution.x[:, axis], mass.sum(axis=1)
    assert mass.min() >= 0
    close(mass.sum(), 1)
    return marginal @ x, marginal @ x**2 - (marginal @ x) ** 2


def regulator():
    """The best u is -kx, for k = (√5 - 1)/2."""
    return vg.Game(
        horizon=math.inf,
        discount=1,
        drift=lambda u: u[0],
        sigma=1,
        running_cost=lambda x, u: x[0] ** 2 + u[0] ** 2,
        terminal=0,
        u=vg.Box([(-20, 20)]),
    )


@pytest.mark.parametrize("t", [0, 0.37, 3, 50, math.inf])
def test_a_regulated_state_is_an_ornstein_uhlenbeck_process(t):
    solution, k = vg.solve(regulator(), LINE), (math.sqrt(5) - 1) / 2
    exact = math.exp(-k * t), (1 - math.exp(-2 * k * t)) / (2 * k)
    close(moments(solution, solution.distribution(t, 1)), exact, 1e-3)


def test_correlated_noise_gives_back_what_upwinding_adds():
    game = vg.Game(
        horizon=math.inf,
        discount=1,
        drift=lambda x: [-x[0], -2 * x[1]],
        sigma=[[0.5, 0], [-0.3, 0.4]],
        terminal=0,
    )
    solution = vg.solve(game, vg.Grid([(-1.5, 1.5)] * 2, 30))
    mass = solution.distribution(math.inf, [0, 0])
    close(solution.x.T @ (mass * solution.x), [[0.125, -0.05], [-0.05, 0.0625]], 5e-4)


def test_a_regulated_state_on_a_mesh():
    solution = vg.solve(regulator(), kuhn_mesh(vg.Grid([(-4, 4)], 160)))
    close(moments(solution, solution.distribution(math.inf, 1)), [0, 0.809], 0.03)


def test_what_leaves_the_box_counts_on_its_edge():
    solution = vg.solve(vg.Game(horizon=1, sigma=1, terminal=0), vg.Grid([(-1, 1)], 40))
    with pytest.warns(
        vg.AccuracyWarning, match=r"30\.\d% of the probability at t = 1 lies outside"
    ):
        mass = solution.distribution(1, 0)[:, 0]
    close(mass, np.diff(ndtr(np.r_[-np.inf, solution.x[:-1, 0] + 0.025, np.inf])), 2e-4)


@pytest.mark.parametrize("edge", [1.0, 1.013, 1.0000001])
def test_plays_that_have_exited_stay_there(edge):
    game = vg.Game(horizon=1, sigma=1, terminal=0, exit=(lambda x: x[0] >= edge, 0))
    solution = vg.solve(game, LINE)
    for t in (0.333, 1):
        ended = solution.distribution(t, 0)[solution.x[:, 0] >= edge].sum()
        close(ended, 2 * ndtr(-edge / math.sqrt(t)), 5e-4)


def test_an_exit_that_holds_no_node_lets_nothing_pass():
    thin = (lambda x: abs(x[0] - 1.025) < 0.015, 0)
    solution = vg.solve(vg.Game(horizon=1, sigma=1, terminal=0, exit=thin), LINE)
    mass, x = solution.distribution(1, 0)[:, 0], solution.x[:, 0]
    assert not mass[x > 1.06].any()
    close(mass[x > 1.01].sum(), 2 * ndtr(-1.01), 5e-4)


def test_a_stop_at_one_date_acts_then_alone():
    game = vg.Game(
        horizon=1,
        sigma=1,
        terminal=0,
        informed_stop=lambda t, x: np.where((t == 0.5) & (x[0] > 0.01), -1, np.inf),
    )
    solution = vg.solve(game, LINE)
    # Half of the plays go on for the second half of the time.
    close(
        moments(solution, solution.distribution(1, 0)),
        [0, 0.5 + 0.5 * ndtr(0.025 / 0.5**0.5)],
        2e-3,
    )


def test_hexners_player_reveals_at_the_right_time():
    example = vg.examples.hexner()
    solution = vg.solve(example.problem, vg.Grid([(-2, 2)] * 2, 20), beliefs=10)
    is_revealed = solution.p.max(axis=1) == 1
    early, late = (solution.distribution(t, [0, 0], HALF) for t in (0.4, 0.9))
    close([early[:, is_revealed].sum(), late[:, is_revealed].sum()], [0, 1], 1e-3)
    paths = solution.simulate([0, 0], HALF, paths=500, true_type=0, seed=0)
    own = late[:, solution.p[:, 0] == 1][:, 0]
    close(2 * own @ solution.x, paths.x[:, 45].mean(axis=0), 0.05)


def test_the_share_that_elys_beeps_have_revealed():
    game = vg.Game(
        horizon=math.inf,
        discount=1,
        terminal=[0, 0],
        running_cost=lambda p: 1.0 * (p[1] <= 0.5),
        switching=[[-1, 1], [0, 0]],
        maximize=True,
    )
    solution = vg.solve(game)
    revealed = [
        solution.distribution(t, None, [1, 0])[0, solution.p[:, 1] == 1] for t in (1, np.inf)
    ]
    close(np.ravel(revealed), [1 - 2 / math.e, 1], 2e-3)


@pytest.mark.parametrize("source", ["news", "type_drift"])
@pytest.mark.parametrize("drifts", [[-0.5, 0.5], [-1, 0, 1], [-3, 3]])
def test_the_belief_is_a_martingale_that_spreads_as_that_of_paths_does(source, drifts):
    prior = np.full(len(drifts), 1 / len(drifts))
    payoffs = [lambda p: (p**2).sum(axis=0)] * len(drifts)
    game = vg.Game(horizon=1, sigma=1, terminal=payoffs, **{source: drifts})
    solution = vg.solve(game, vg.Grid([(-8, 8)], 64), beliefs=24, steps=10)
    mass = solution.distribution(1, 0, prior)
    paths = solution.simulate(0, prior, paths=20000, seed=0)
    close(mass.sum(axis=0) @ solution.p, prior, 1e-9)
    close(mass.sum(axis=0) @ (solution.p**2).sum(axis=1), paths.cost.mean(), 0.01)
    close(moments(solution, mass), [paths.x[:, -1].mean(), paths.x[:, -1].var()], 0.12)


def test_mixed_controls_move_the_state_by_their_mean():
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=lambda u, v: (u[0] == v[0]) * (1 + 2 * u[0]),
        terminal=0,
        u=[0, 1],
        v=[0, 1],
        mixed=True,
    )
    solution = vg.solve(game, LINE)
    close(moments(solution, solution.distribution(1, 0))[0], 0.25, 1e-9)


def test_bad_arguments():
    solution = vg.solve(vg.Game(horizon=1, sigma=1, terminal=0), LINE, keep=[0, 0.01])
    for t, x, words in ((2, 0, "t "), (0.5, 0, "was not kept"), (0, [[0], [1]], "one state")):
        with pytest.raises(ValueError, match=words):
            solution.distribution(t, x)


@pytest.mark.parametrize(("noise", "rate"), [(0, 0.2), (1, 0), (0.3, 0.2), (0.3, 2), (1.6, 0)])
@pytest.mark.parametrize("side", [1, -1])
def test_a_population_dies_out_only_if_its_logarithm_falls(noise, rate, side):
    """In the long run the logarithm has no drift, which gives the mean."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.05,
        drift=lambda x: x[0] * (1 - side * x[0]),
        sigma=lambda x: noise * x[0],
        jumps=[(rate, lambda x: x[0] / 2)] if rate else (),
        terminal=0,
    )
    solution = vg.solve(game, vg.Grid([sorted((0, 6 * side))], 300))
    mean = solution.distribution(math.inf, side)[:, 0] @ solution.x[:, 0] * side
    close(mean, max(0, 1 - noise**2 / 2 - rate * math.log(2)), 0.015)


def test_a_population_lives_on_under_the_type_whose_disasters_are_rare():
    game = vg.Game(
        horizon=math.inf,
        discount=0.05,
        drift=lambda x: x[0] * (1 - x[0]),
        jumps=[([0.2, 2], lambda x: x[0] / 2)],
        terminal=[0, 0],
        running_cost=lambda p: p[0] * p[1],
    )
    solution = vg.solve(game, vg.Grid([(0, 2)], 50), beliefs=4)
    means = solution.x[:, 0] @ solution.distribution(math.inf, 1, HALF)
    close(means, (solution.p[:, 0] == 1) * (1 - 0.2 * math.log(2)) / 2, 0.005)
