"""Noise, news and jumps that follow the controls, against exact values."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, opaque, orders

SCHEMES = pytest.mark.parametrize("scheme", ["finite-difference", "semi-lagrangian"])
LINE = vg.Grid([(-2, 2)], 80)


def investor(**changes):
    """Merton's, in log wealth. A crash takes 10% of what is at risk, once in 4 years."""
    parts = {
        "horizon": 1,
        "drift": lambda u: 0.02 + 0.06 * u[0] - 0.02 * u[0] ** 2,
        "sigma": lambda u: 0.2 * u[0],
        "terminal": lambda x: -np.exp(-x[0]),
        "jumps": [(0.25, lambda x, u: x[0] + np.log(1 - 0.1 * u[0]))],
        "u": vg.Box([(0, 2)]),
        "maximize": True,
    }
    return vg.Game(**parts | changes)


BEST = minimize_scalar(
    lambda u: -0.02 - 0.06 * u + 0.04 * u**2 + 0.25 * (1 / (1 - 0.1 * u) - 1), bounds=(0, 2)
)


@SCHEMES
def test_the_control_sets_the_noise_and_where_a_jump_lands(scheme):
    solution = vg.solve(investor(), vg.Grid([(-1, 1)], 100), scheme=scheme)
    close(solution.value(0, 0), -math.exp(BEST.fun), 5e-5)
    close(solution.controls(0.3, [[0.013], [0.5]]).u, [[BEST.x]] * 2, 0.03)
    close(solution.simulate(0, paths=2000, seed=0).cost.mean(), -math.exp(BEST.fun), 0.006)


def test_opaque_functions_give_the_same_and_threads_change_no_bit():
    traced, (rate, target) = vg.solve(investor(), LINE, threads=1), investor().jumps[0]
    called = investor(sigma=opaque(investor().sigma), jumps=[(rate, opaque(target))])
    close(vg.solve(called, LINE).values, traced.values, 1e-7)
    identical(vg.solve(investor(), LINE, threads=2).values[:], traced.values[:])


def uncertain_correlation(**changes):
    return vg.Game(
        horizon=1,
        sigma=lambda v: [[0.4, 0], [0.3 * v[0], 0.3 * np.sqrt(1 - v[0] ** 2)]],
        terminal=lambda x: np.exp(x[0] - x[1]),
        v=[-0.8, 0, 0.5],
        **changes,
    )


WORST = math.exp((0.16 + 0.09 + 2 * 0.12 * 0.8) / 2)


def test_a_correlation_that_player_2_sets_is_of_the_second_order():
    grids = [vg.Grid([(-2, 2)] * 2, n) for n in (10, 20, 40)]
    solutions = [vg.solve(uncertain_correlation(), grid) for grid in grids]
    errors = [abs(each.value(0, [0, 0]) - WORST) for each in solutions]
    assert errors[-1] < 1e-3
    assert orders(errors).min() > 1.7
    assert solutions[1].controls(0, [0.1, 0.3]).v == [-0.8]
    assert solutions[1].uninformed_policy().act(0, [0.1, 0.3]) == [-0.8]


@pytest.mark.slow
def test_the_same_on_a_mesh():
    meshes = [kuhn_mesh(vg.Grid([(-2.5, 2.5)] * 2, n)) for n in (20, 80)]
    coarse, fine = (
        abs(vg.solve(uncertain_correlation(), mesh).value(0, [0, 0]) - WORST) for mesh in meshes
    )
    assert fine < min(0.01, coarse / 2.5)


def test_the_quickest_way_out_meets_the_exit_between_the_nodes():
    game = vg.Game(
        horizon=math.inf,
        sigma=lambda u: u[0],
        running_cost=1,
        terminal=0,
        exit=(lambda x: abs(x[0]) >= 0.913, 0),
        u=vg.Box([(0, 0.8)]),
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 20))
    close(solution.value(0, 0), 0.913**2 / 0.64, 1e-8)
    close(solution.controls(0, [[0.0], [0.88], [0.91]]).u, [[0.8]] * 3)
    close(solution.simulate(0, paths=4000, seed=0, until=3, dt=0.02).cost.mean(), 1.302, 0.05)


def test_the_same_with_a_horizon_and_a_node_that_is_almost_on_the_edge():
    """V = e^(σ²(T - t)/2) cosh x for the lesser σ."""
    game = vg.Game(
        horizon=1,
        sigma=lambda u: u[0],
        terminal=lambda x: np.cosh(x[0]),
        exit=(lambda x: abs(x[0]) >= 0.9001, lambda t, x: np.exp((1 - t) / 8) * np.cosh(x[0])),
        u=[0.5, 1],
    )
    grid = vg.Grid([(-1, 1)], 40)
    steered, fixed = (vg.solve(each, grid).value(0, 0) for each in (game, game.replace(sigma=0.5)))
    close(steered, fixed, 2e-5)
    close(steered, math.exp(1 / 8), 0.05**2 / 8)


def test_both_players_may_set_one_noise():
    parts = {"horizon": 1, "sigma": lambda u, v: u[0] + v[0], "terminal": lambda x: x[0] ** 2}
    ordered = vg.Game(**parts, u=vg.Box([(0.2, 1)]), v=vg.Box([(0, 0.3)]))
    close(vg.solve(ordered, vg.Grid([(-2, 2)], 20)).value(0, 0), 0.25, 1e-6)
    pennies = vg.Game(**parts, u=[-0.25, 0.25], v=[-0.25, 0.25])
    with pytest.raises(ValueError, match="Isaacs"):
        vg.solve(pennies, LINE)
    close(vg.solve(pennies.replace(mixed=False), LINE).value(0, 0), 0.25, 1e-6)


@pytest.mark.slow
def test_hidden_types_beside_a_noise_that_follows_the_control():
    """Type ±1 pays (X - a)², with dX = u (dt + dB). Nobody listens, so each plays its own game."""
    game = vg.Game(
        horizon=0.5,
        drift=lambda u: u[0],
        sigma=lambda u: u[0],
        terminal=[lambda x, a=a: (x[0] - a) ** 2 for a in (-0.5, 0, 0.5)],
        u=vg.Box([(-8, 8)]),
    )
    found = vg.solve(game, vg.Grid([(-2, 2)], 20), beliefs=3).value(0, 0, [0.2, 0.3, 0.5])
    close(found, 0.175 * math.exp(-0.5), 2e-3)


def bandit(types=2, **parts):
    """The safe arm pays ½. The risky one pays 1 to the last type, and 0 to the others."""
    flows = [lambda u: (1 - u[0]) / 2] * (types - 1) + [lambda u: (1 + u[0]) / 2]
    return vg.Game(
        horizon=math.inf,
        discount=1,
        running_cost=flows,
        terminal=[0] * types,
        u=vg.Box([(0, 1)]),
        maximize=True,
        **parts,
    )


def arms(types):
    silent = [0] * (types - 1)
    return {
        "brownian": {"news": [*silent, lambda u: np.sqrt(u[0])]},
        "poisson": {"jumps": [([*silent, lambda u: u[0]], None)]},
    }


@SCHEMES
@pytest.mark.parametrize(("kind", "error"), [("brownian", 1e-6), ("poisson", 3e-4)])
def test_a_bandit_whose_player_does_not_know_the_type(scheme, kind, error):
    solution = vg.solve(bandit(**arms(2)[kind]), convexify=False, scheme=scheme)
    close(solution.value(0, None, HALF), 9 / 16, error)
    close(solution.controls(0, None, [[0.68, 0.32], [0.65, 0.35]]).u, [[0], [1]])
    close(solution.thresholds("u", along="p1"), [1 / 3], 2e-3)
    paths = solution.simulate(None, HALF, paths=4000, until=1, seed=0)
    close(paths.cost.mean(), 9 / 16, 0.015)
    # A quarter of the arms are good, and kept for ever.
    close(solution.distribution(math.inf, None, HALF)[0, solution.p[:, 1] > 0.5].sum(), 0.25, 2e-3)


@pytest.mark.parametrize("kind", ["brownian", "poisson"])
def test_one_who_knows_the_type_needs_no_experiment(kind):
    close(vg.solve(bandit(**arms(2)[kind])).value(0, None, HALF), 0.75, 1e-9)


@pytest.mark.parametrize("kind", ["brownian", "poisson"])
def test_three_types_of_which_two_are_alike(kind):
    solution = vg.solve(bandit(3, **arms(3)[kind]), beliefs=50, convexify=False)
    close(solution.value(0, None, [0.2, 0.3, 0.5]), 9 / 16, 4e-3)


def test_news_of_three_types_that_is_always_worth_buying():
    """The value, by quadrature over the signal, is that of the news at full strength."""
    drifts, prior = np.array([0, 1, 2.5]), np.array([0.3, 0.4, 0.3])
    game = vg.Game(
        horizon=1,
        terminal=[lambda p: (p**2).sum(axis=0)] * 3,
        news=[lambda v, m=m: m * v[0] for m in drifts],
        v=[0, 1],
    )
    y = np.linspace(-9, 12, 2001)
    joint = prior * np.exp(-((y[:, None] - drifts) ** 2) / 2) / math.sqrt(2 * math.pi)
    exact = np.trapezoid((joint**2).sum(axis=1) / joint.sum(axis=1), y)
    coarse, fine = (abs(vg.solve(game, beliefs=n).value(0, None, prior) - exact) for n in (20, 80))
    assert fine < min(0.003, coarse / 2.5)


def test_a_policy_reads_the_news_by_the_control_that_it_played():
    policy = vg.solve(bandit(**arms(2)["brownian"]), convexify=False).policy(HALF, true_type=1)
    assert policy.act(0) == [1]
    policy.act(0.1, news=0.3)
    close(policy.belief[1], 1 / (1 + math.exp(-0.25)))


def test_search_effort_sets_the_rate_of_finding_a_job():
    """V₁ = 1/r, and r V₀ = (V₁ - V₀)²/2."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.1,
        running_cost=lambda x, u: x[0] - u[0] ** 2 / 2,
        terminal=0,
        jumps=[(lambda u: u[0], 1)],
        u=vg.Box([(0, 5)]),
        maximize=True,
    )
    solution, gap = vg.solve(game, vg.Grid([(0, 1)], 1)), math.sqrt(2.01) - 0.1
    close(solution.values[0, :, 0], [10 - gap, 10], 1e-7)
    close(solution.controls(0, [[0], [1]]).u, [[gap], [0]], 1e-3)


def test_play_chooses_anew_after_each_jump_and_so_keeps_a_constraint():
    """A queue admits jobs at the rate 1 while it has room for them, and serves them at 1.2."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.1,
        running_cost=lambda x, u: 5 * u[0] - 0.1 * x[0],
        terminal=0,
        jumps=[(lambda u: u[0], lambda x: x[0] + 1), (1.2, lambda x: np.maximum(x[0] - 1, 0))],
        constraint=lambda x: x[0] <= 3,
        u=[0, 1],
        maximize=True,
    )
    rates = np.diag([1, 1, 1], 1) + np.diag([1.2] * 3, -1)
    exact = np.linalg.solve(np.diag(0.1 + rates.sum(axis=1)) - rates, [5, 4.9, 4.8, -0.3])
    solution = vg.solve(game, vg.Grid([(0, 3)], 3))
    close(solution.values[0, :, 0], exact, 1e-8)
    paths = solution.simulate(0, paths=2000, until=4, dt=0.2, seed=0)
    assert paths.x.max() == 3
    assert paths.cost.mean() == pytest.approx(exact[0], rel=0.01)
    with pytest.raises(ValueError, match=r"dt is 1, .* rate 2\.2.* at most 0\.455"):
        solution.simulate(0, paths=1, until=4, dt=1)


def test_policies_settle_where_the_search_is_coarse_beside_a_pole():
    """Merton's, with the utility -1/c, whose best c is 0.065 times the wealth."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.1,
        drift=lambda x, u: x[0] * (0.02 + 0.06 * u[0]) - u[1],
        sigma=lambda x, u: 0.3 * u[0] * x[0],
        running_cost=lambda u: -1 / u[1],
        terminal=0,
        u=vg.Box([(0, 2), (0, 1)]),
        constraint=lambda x: x[0] >= 0,
        maximize=True,
    )
    solution = vg.solve(game, vg.Grid([(0, 10)], 100))
    assert solution.value(0, 5) == pytest.approx(-1 / (5 * 0.065**2), rel=3e-3)
    assert solution._record.passes < 2000


def test_policies_settle_where_the_best_control_switches_the_jumps_off():
    """Keller and Rady's breakdowns: the risky arm is kept until one comes, or never tried."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.2,
        running_cost=[lambda u: (1 - u[0]) / 2, lambda u: (1 + u[0]) / 2],
        terminal=[0, 0],
        jumps=[([0, lambda u: u[0]], None)],
        u=[0, 1],
    )
    solution = vg.solve(game, convexify=False)
    close(solution.value(0, None, [[0.16, 0.84], [0.1, 0.9]]), [0.84 * 3.5 / 1.2, 2.5], 1e-6)
    assert solution._record.passes < 2000


def test_consumption_and_investment_at_a_constraint_where_the_noise_must_vanish():
    """Merton's, in wealth, with the utility 2√c."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.2,
        drift=lambda x, u: x[0] * (0.02 + 0.04 * u[0] - u[1]),
        sigma=lambda x, u: 0.3 * u[0] * x[0],
        running_cost=lambda x, u: 2 * np.sqrt(u[1] * x[0]),
        terminal=0,
        u=vg.Box([(0, 2), (0, 1)]),
        constraint=lambda x: x[0] >= 0,
        maximize=True,
    )
    share = 2 * (0.2 - (0.02 + 0.04**2 / 0.09) / 2)
    coarse, solution = (vg.solve(game, vg.Grid([(0, 4)], n)) for n in (100, 400))
    errors = [abs(each.value(0, 1) * math.sqrt(share) / 2 - 1) for each in (coarse, solution)]
    assert errors[0] < 2e-3
    assert errors[1] < min(7e-4, errors[0] / 2)  # V has an infinite slope at 0
    close(solution.controls(0, 1).u, [0.04 / 0.045, share], 5e-3)


def test_a_store_holds_them(tmp_path):
    first = vg.solve(investor(), LINE, store=tmp_path)
    close(vg.load(tmp_path).controls(0, 0).u, first.controls(0, 0).u)
    with pytest.raises(ValueError, match="sigma"):
        vg.solve(investor(sigma=lambda u: 0.21 * u[0]), LINE, store=tmp_path)


@pytest.mark.slow
def test_estimate_covers_the_exact_value():
    found = vg.estimate(investor(), vg.Grid([(-1, 1)], 20), x=0, tol=1e-4, controls=5)
    assert abs(found.value + math.exp(BEST.fun)) <= found.error <= 1e-4
    found = vg.estimate(bandit(**arms(2)["poisson"]), p=HALF, tol=1e-3, convexify=False)
    assert abs(found.value - 9 / 16) <= found.error <= 1e-3


@SCHEMES
def test_a_noise_that_fails_at_some_control_says_where(scheme):
    with pytest.raises(ValueError, match=r"sigma returned NaN at u = "):
        vg.solve(investor(sigma=lambda u: np.sqrt(1 - u[0])), LINE, scheme=scheme)
