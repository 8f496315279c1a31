"""Jumps of the state, regimes, Poisson news and a discount that varies, against exact values."""

import copy
import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, opaque, orders

SCHEMES = pytest.mark.parametrize("scheme", ["finite-difference", "semi-lagrangian"])
LINE = vg.Grid([(-2, 2)], 80)


def wavy(**changes):
    """E cos X(1), for a noise of 0.3 and jumps of 0.37 and -0.9 at the rates 2 and ½."""
    jumps = [(2, lambda x: x[0] + 0.37), (0.5, lambda x: x[0] - 0.9)]
    parts = {"horizon": 1, "sigma": 0.3, "terminal": lambda x: np.cos(x[0]), "jumps": jumps}
    return vg.Game(**parts | changes)


def wavy_value(x):
    return np.exp(1j * x - 0.045 + 2 * (np.exp(0.37j) - 1) + (np.exp(-0.9j) - 1) / 2).real


def regimes(**changes):
    """A flow of 1 + x₁ in three regimes, each of which turns into the next."""
    jumps = [(lambda x: 1 + x[0] ** 2, lambda x: (x[0] + 1) % 3)]
    parts = {"horizon": 2, "running_cost": lambda x: 1 + x[0], "terminal": 0, "jumps": jumps}
    return vg.Game(**parts | changes)


THREE = vg.Grid([(0, 2)], 2)
TURNS = np.array([[-1, 1, 0], [0, -2, 2], [5, 0, -5]])


@SCHEMES
def test_jumps_pass_the_open_edge_and_converge_at_the_second_order(scheme):
    solutions = [vg.solve(wavy(), vg.Grid([(-2, 2)], n), scheme=scheme) for n in (20, 40, 80)]
    errors = [abs(each.values[0, :, 0] - wavy_value(each.x[:, 0])).max() for each in solutions]
    assert errors[-1] < 1e-3
    assert np.log2(errors[0] / errors[-1]) / 2 > 1.5


def test_an_equation_has_them_too():
    equation = vg.Equation(
        horizon=1,
        sigma=0.3,
        hamiltonian=lambda z: z[0],
        terminal=wavy().terminal,
        jumps=wavy().jumps,
    )
    close(vg.solve(equation, LINE).value(0, 0.2), wavy_value(1.2), 1e-3)


def test_a_rare_jump_lands_far_outside_the_box():
    game = vg.Game(horizon=1, terminal=lambda x: x[0], jumps=[(0.01, lambda x: 50.0 - x[0])])
    odd = (1 - math.exp(-0.02)) / 2
    close(vg.solve(game, LINE).value(0, 1), 1 + 48 * odd, 1e-6)


def test_a_price_that_jumps_by_factors_keeps_its_mean():
    game = vg.Game(
        horizon=2,
        sigma=lambda x: 0.2 * x[0],
        terminal=lambda x: x[0] ** 2,
        jumps=[(1, lambda x: 1.3 * x[0]), (0.6, lambda x: 0.5 * x[0])],
    )
    found = vg.solve(game, vg.Grid([(0.5, 2)], 150)).value(0, 1)
    assert found == pytest.approx(math.exp(2 * (0.04 + 0.69 - 0.45)), rel=2e-3)


@SCHEMES
def test_regimes_are_an_axis_with_a_node_for_each(scheme):
    solution = vg.solve(regimes(), THREE, scheme=scheme)
    exact = expm(2 * np.block([[TURNS, np.array([[1], [2], [3]])], [np.zeros((1, 4))]]))[:3, 3]
    close(solution.values[0, :, 0], exact, 2e-4)
    assert "padding" not in repr(solution)
    assert not solution.simulate(0, paths=9, seed=0).at_edge.any()


@SCHEMES
@pytest.mark.parametrize("rates", [(0.1, 0.5, 0.3), (0.0, 0.5, 0.0), (-0.02, 0.5, 0.3)])
def test_a_discount_that_depends_on_the_regime_for_ever(scheme, rates):
    game = regimes(horizon=math.inf, discount=lambda x: np.interp(x[0], [0, 1, 2], rates))
    exact = np.linalg.solve(np.diag(rates) - TURNS, [1, 2, 3])
    solution = vg.solve(game, THREE, scheme=scheme)
    close(solution.values[0, :, 0], exact, 1e-7)
    paths = solution.simulate(0, paths=4000, until=2, dt=0.02, seed=0)
    assert paths.cost.mean() == pytest.approx(exact[0], rel=0.015)


def test_a_bond_under_vasiceks_rates_which_may_turn_negative():
    game = vg.Game(
        horizon=5, drift=lambda x: 0.02 - x[0] / 2, sigma=0.02, discount=lambda x: x[0], terminal=1
    )
    b = 2 * (1 - math.exp(-2.5))
    exact = math.exp(0.0392 * (b - 5) - 0.0002 * b**2 - 0.03 * b)
    solution = vg.solve(game, vg.Grid([(-0.05, 0.15)], 50))
    close(solution.value(0, 0.03), exact, 1e-6)
    close(solution.simulate(0.03, paths=4000, seed=0).cost.mean(), exact, 3e-3)


def test_a_discount_and_a_rate_that_change_at_a_date():
    game = vg.Game(
        horizon=1,
        discount=lambda t: 0.5 * (t > 0.333),
        terminal=lambda x: x[0],
        jumps=[(lambda t: 30.0 * (0.5 < t < 0.51), lambda x: x[0] + 1)],
    )
    close(vg.solve(game, LINE).value(0, 1), 1.3 * math.exp(-0.5 * 0.667), 1e-5)


@SCHEMES
def test_a_jump_into_the_exit_is_paid_where_it_lands(scheme):
    """From 0, the fourth jump ends the game at 1.2."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.25,
        terminal=0,
        exit=(lambda x: x[0] >= 1, lambda x: x[0]),
        jumps=[(1, lambda x: x[0] + 0.3)],
    )
    solution = vg.solve(game, vg.Grid([(0, 1)], 20), scheme=scheme)
    close(solution.value(0, 0), 1.2 * 0.8**4, 1e-3)
    close(solution.simulate(0, paths=4000, until=15, seed=0).cost.mean(), 1.2 * 0.8**4, 0.015)


@pytest.mark.parametrize("space", [kuhn_mesh(vg.Grid([(-3, 3)] * 2, 24)), "walls"])
def test_on_a_mesh_and_among_walls(space):
    """Mirror images swap at the rate 1, while the other axis spreads and drifts."""
    game = vg.Game(
        horizon=1,
        drift=[0, 0.3],
        sigma=[0, 0.5],
        terminal=lambda x: x[0] + np.sin(x[1]),
        jumps=[(1, lambda x: [-x[0], x[1]])],
        walls=(lambda x: abs(x[0]) < 0.3) if space == "walls" else None,
    )
    solution = vg.solve(game, vg.Grid([(-3, 3)] * 2, 24) if space == "walls" else space)
    exact = 1.5 * math.exp(-2) + math.sin(0.3) * math.exp(-0.125)
    close(solution.value(0, [1.5, 0]), exact, 0.015)
    close(solution.simulate([1.5, 0], paths=4000, seed=0).cost.mean(), exact, 0.07)
    close(solution.distribution(1, [1.5, 0]).sum(axis=1) @ solution.x, [1.5 / math.e**2, 0.3], 1e-3)


def squared_posterior(rates, prior):
    """E |p|² after a unit of time, over the number of arrivals."""
    joint = poisson.pmf(np.arange(40)[:, None], rates) * prior
    return ((joint**2).sum(axis=1) / np.maximum(joint.sum(axis=1), 1e-300)).sum()


@pytest.mark.parametrize(
    ("rates", "prior", "cells"),
    [((0.5, 2), (0.25, 0.75), (40, 80, 160)), ((0, 1, 3), (0.25, 0.25, 0.5), (12, 24, 48))],
)
def test_poisson_news_converges_at_the_first_order(rates, prior, cells):
    game = vg.Game(
        horizon=1, terminal=[lambda p: (p**2).sum(axis=0)] * len(rates), jumps=[(rates, None)]
    )
    exact = squared_posterior(np.array(rates), np.array(prior))
    solutions = [vg.solve(game, beliefs=n, convexify=False) for n in cells]
    errors = [abs(each.value(0, None, prior) - exact) for each in solutions]
    assert errors[-1] < 0.6 / cells[-1]
    assert orders(errors).min() > 0.8
    paths = solutions[-1].simulate(None, prior, paths=20000, seed=0)
    close(paths.cost.mean(), exact, 0.005)
    close(paths.p[:, -1].mean(axis=0), prior, 0.01)
    close(paths.jumps[:, -1].mean(), np.dot(rates, prior), 0.04)


def test_a_jump_that_moves_the_state_and_tells_of_the_type():
    """Player 2 guesses the type at the end, having seen how far the state has jumped."""
    game = vg.Game(
        horizon=1,
        terminal=[lambda x, p: x[0] + p[0] ** 2 + p[1] ** 2] * 2,
        jumps=[([0.5, 2], lambda x: x[0] + 0.25)],
    )
    exact = 0.25 * 1.25 + squared_posterior(np.array([0.5, 2]), np.array(HALF))
    close(vg.solve(game, vg.Grid([(0, 1)], 4), beliefs=400).value(0, 0, HALF), exact, 0.6 / 400)


def test_jumps_beside_switching_and_brownian_news():
    """Jumps that tell nothing and cost nothing leave the belief's game as it is."""
    parts = {
        "horizon": math.inf,
        "discount": 0.5,
        "terminal": [0, 0],
        "running_cost": lambda p: np.sin(7 * p[0]),
        "switching": [[-0.3, 0.3], [0.1, -0.1]],
        "news": [0, 1],
    }
    plain = vg.solve(vg.Game(**parts), beliefs=100)
    both = vg.solve(vg.Game(**parts, jumps=regimes().jumps), THREE, beliefs=100)
    close(both.values[0], np.tile(plain.values[0], (3, 1)), 1e-8)


def test_play_takes_steps_that_are_short_beside_the_time_between_jumps():
    """Lundberg's insurer, with a premium of 1.5 and claims of 1, is ruined from 0 in 2 of 3."""
    game = vg.Game(
        horizon=math.inf,
        drift=1.5,
        terminal=0,
        jumps=[(1, lambda x: x[0] - 1)],
        exit=(lambda x: (x[0] < 0) | (x[0] >= 15), lambda x: 1.0 * (x[0] < 5)),
    )
    solution = vg.solve(game, vg.Grid([(-1, 15)], 160), time_step=0.5)
    close(solution.value(0, 0), 2 / 3, 0.01)
    close(solution.simulate(0, paths=4000, until=2, seed=0).cost.mean(), 2 / 3, 0.025)


def test_a_policy_is_told_which_jumps_have_come():
    game = vg.Game(horizon=1, terminal=[0, 0], jumps=[([0.5, 2], None)])
    policy = vg.solve(game, beliefs=10).policy(HALF, true_type=0)
    policy.act(0.0)
    with pytest.raises(TypeError, match=r"jumps is None.*jumps=\[0\]"):
        policy.act(0.5)
    with pytest.raises(ValueError, match="jumps must be 1 count"):
        policy.act(0.5, jumps=[-1])
    policy.act(0.5, jumps=[2])
    odds = 16 * math.exp(-0.75)
    close(policy.belief, np.array([1, odds]) / (1 + odds))


@pytest.mark.slow
def test_no_lie_gains_against_the_uninformed_policy():
    """Hexner's game, in which player 1 is pushed about, and pays more while it is far."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        running_cost=lambda u, v: u[0] ** 2 / 4 - v[0] ** 2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 - (x[1] - a) ** 2 for a in (-1, 1)],
        u=vg.Box([(-8, 8)]),
        v=vg.Box([(-2, 2)]),
        jumps=[(1.5, lambda x: [x[0], x[1] + 0.25])],
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)] * 2, 16), beliefs=10)
    value, start = solution.value(0, [0, 0], HALF), ([0, 0], HALF)
    fair = solution.simulate(*start, paths=400, seed=0, opponent="optimal")
    assert fair.cost.mean() == pytest.approx(value, abs=0.08)

    def feint(t, x, true_type):
        return ((2 * true_type - 1) * (1 if t > 0.5 else -0.2) - x[0]) / (1.25 - t)

    assert solution.simulate(*start, paths=400, seed=0, informed=feint).cost.mean() > value - 0.08


def test_opaque_functions_give_the_same_and_threads_change_no_bit():
    jumps = [(opaque(lambda x: 2 + 0 * x[0]), opaque(wavy().jumps[0][1]))]
    traced = vg.solve(wavy(jumps=wavy().jumps[:1]), LINE, threads=1)
    close(vg.solve(wavy(jumps=jumps), LINE).values, traced.values, 1e-12)
    identical(vg.solve(wavy(jumps=wavy().jumps[:1]), LINE, threads=2).values[:], traced.values[:])


@pytest.mark.parametrize("wrap", [lambda function: function, opaque], ids=["traced", "opaque"])
def test_a_store_holds_them_and_tells_a_change(wrap, tmp_path):
    def game(rate=1.0, step=0.25, slope=0.1):
        return vg.Game(
            horizon=math.inf,
            discount=wrap(lambda x: 1 + slope * np.sin(x[0])),
            running_cost=[lambda x: np.cos(x[0]), 0],
            terminal=[0, 0],
            jumps=[([wrap(lambda x: rate + 0 * x[0]), 2], wrap(lambda x: x[0] + step)), (1, None)],
        )

    def solved(problem):
        return vg.solve(problem, vg.Grid([(-2, 2)], 16), beliefs=6, time_step=0.1, store=tmp_path)

    first = solved(game())
    identical(solved(game()).values[:], first.values[:])
    for change in ({"rate": 1.1}, {"step": 0.26}, {"slope": 0.11}):
        with pytest.raises(ValueError, match=r"jumps\[0\]|discount"):
            solved(game(**change))
    again = [vg.load(tmp_path, problem=game())]
    again += [] if wrap is opaque else [vg.load(tmp_path), copy.deepcopy(first)]
    costs = [each.simulate(0, HALF, paths=5, seed=0, until=1).cost for each in (first, *again)]
    close(costs[1:], [costs[0]] * len(again))


def test_estimate_covers_the_exact_value():
    found = vg.estimate(wavy(), LINE, x=0.3, tol=1e-4)
    assert abs(found.value - wavy_value(0.3)) <= found.error <= 1e-4


def test_estimate_keeps_the_regimes_as_they_are():
    game = vg.Game(
        horizon=1,
        sigma=[0.3, 0],
        running_cost=lambda x: np.cos(x[0]) * x[1],
        terminal=0,
        jumps=[(lambda x: 1 + x[1] ** 2, lambda x: [x[0], (x[1] + 1) % 3])],
    )
    rates = TURNS - 0.045 * np.eye(3)
    exact = np.linalg.solve(rates, (expm(rates) - np.eye(3)) @ [0, 1, 2])[1]
    found = vg.estimate(game, vg.Grid([(-1, 1), (0, 2)], [10, 2]), x=[0, 1], tol=1e-4)
    assert abs(found.value - exact) <= found.error <= 1e-4
    assert found.cells[1] == 2


def test_arguments_come_back_as_they_were_given():
    game = regimes()
    assert game.replace(horizon=3).jumps == game.jumps
    assert game.replace(discount=lambda x: x[0]).replace(discount=0.5).discount == 0.5


@pytest.mark.parametrize(
    ("jumps", "error", "words"),
    [
        ((1, lambda x: x[0]), TypeError, "jumps must be a list of pairs"),
        ([(-1, None)], ValueError, r"jumps\[0\] rate is -1.*cannot be negative"),
        ([(lambda x: x[0], None)], ValueError, r"jumps\[0\] rate is -.* at x = "),
        ([([1, 2], None)], ValueError, r"jumps\[0\] rate must have one entry per type"),
        ([(1, lambda x: [x[0], x[0]])], ValueError, r"jumps\[0\] target must give 1 number"),
        ([(1, lambda x: np.log(x[0]))], ValueError, r"jumps\[0\] target returned (NaN|-inf)"),
        ([(lambda u: u[0], None)], ValueError, "names u, but the game has no such controls"),
        ([(1, lambda x: x[0] + k) for k in (1, 2)], ValueError, "made in a loop"),  # noqa: B023
    ],
)
def test_bad_jumps_get_an_error_that_names_them(jumps, error, words):
    with pytest.raises(error, match=words):
        vg.solve(wavy(jumps=jumps), LINE)
