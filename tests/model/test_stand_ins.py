"""Limits on which the noise, the jumps or the decay vanish, so that the state never crosses."""

import math

import numpy as np
import pytest

import vexgame as vg
from helpers import close, kuhn_mesh, opaque

pytestmark = pytest.mark.filterwarnings("ignore::vexgame.ControlRangeWarning")
RISKS = pytest.mark.parametrize(("noise", "rate"), [(0.1, 0), (0, 0.1), (0.1, 0.1)])
WINDOW = vg.Grid([(0.5, 30)], 60)


def growth(noise, rate):
    return vg.Game(
        horizon=math.inf,
        discount=0.05,
        drift=lambda x, u: x[0] ** 0.5 - 0.1 * x[0] - u[0],
        sigma=lambda x: noise * x[0],
        jumps=[(rate, lambda x: 0.7 * x[0])] if rate else (),
        running_cost=lambda u: 2 * np.sqrt(u[0]),
        terminal=0,
        u=vg.Box([(0, 20)]),
        maximize=True,
    )


def exact(noise, rate):
    """V(8), and the long run's mean of √k. It consumes a fixed share, so √k has a linear drift."""
    loss = noise**2 / 8 + rate * (1 - math.sqrt(0.7))
    share = 2 * (0.1 + loss)
    return (20 + 2 * math.sqrt(8)) / math.sqrt(share), 0.5 / ((0.1 + share) / 2 + loss)


def long_run(solution):
    return solution.distribution(math.inf, 8)[:, 0] @ np.sqrt(solution.x[:, 0])


@RISKS
@pytest.mark.parametrize("lower", [0, 0.2, 0.5, 1])
def test_risky_capital_is_neither_overspent_nor_lost(noise, rate, lower):
    solution = vg.solve(growth(noise, rate), vg.Grid([(lower, 30)], 60))
    close([solution.value(0, 8), long_run(solution)], exact(noise, rate), 0.01)


@RISKS
def test_the_limit_may_be_stated(noise, rate):
    game = growth(noise, rate).replace(constraint=lambda x: x[0] >= 0)
    close(vg.solve(game, WINDOW).value(0, 8), exact(noise, rate)[0], 0.01)


def test_the_functions_may_be_opaque():
    game = growth(0.1, 0.1)
    jumps = [(0.1, opaque(lambda x: 0.7 * x[0]))]
    game = game.replace(drift=opaque(game.drift), sigma=opaque(game.sigma), jumps=jumps)
    close(vg.solve(game, WINDOW).value(0, 8), exact(0.1, 0.1)[0], 0.01)


def test_it_may_be_an_upper_limit_at_any_place():
    game = growth(0, 0).replace(
        drift=lambda x, u: u[0] + 0.1 * (1 / 3 - x[0]) - (1 / 3 - x[0]) ** 0.5,
        sigma=lambda x: 0.1 * (1 / 3 - x[0]),
        jumps=[(0.1, lambda x: 0.1 + 0.7 * x[0])],
    )
    close(vg.solve(game, vg.Grid([(-30, -0.2)], 60)).value(0, 1 / 3 - 8), exact(0.1, 0.1)[0], 0.01)


def test_a_store_knows_the_limit(tmp_path):
    vg.solve(growth(0.1, 0.1), vg.Grid([(0, 30)], 60), store=tmp_path)
    close(long_run(vg.load(tmp_path)), exact(0.1, 0.1)[1], 0.01)


@pytest.mark.parametrize("horizon", [1, math.inf])
@pytest.mark.parametrize("jumps", [(), [(0.2, lambda x: x[0] - 0.5)]])
def test_an_end_of_the_drift_that_play_keeps_far_from_does_not_count(horizon, jumps):
    game = vg.Game(
        horizon=horizon,
        discount=0.1,
        drift=lambda x, u: np.sqrt(x[0]) - u[0],
        sigma=0.1,
        jumps=jumps,
        running_cost=lambda x, u: (x[0] - 7) ** 2 + 0.1 * u[0] ** 2,
        terminal=0,
        u=vg.Box([(0, 5)]),
    )
    defined = game.replace(drift=lambda x, u: np.sqrt(np.maximum(x[0], 0)) - u[0])
    found, expected = (vg.solve(g, vg.Grid([(5, 10)], 50)).value(0, 6) for g in (game, defined))
    close(found, expected, 1e-4)


def test_noise_across_the_end_of_the_drift_stops_there():
    game, grid = growth(0, 0).replace(sigma=0.01), vg.Grid([(0, 30)], 60)
    ended = game.replace(exit=(lambda x: x[0] <= 0, 0))
    for each, space in ((game, WINDOW), (game, grid), (ended, grid)):
        close(vg.solve(each, space).value(0, 8), exact(0, 0)[0], 0.01)


def test_risky_capital_on_a_mesh():
    solution = vg.solve(growth(0.1, 0.1), kuhn_mesh(vg.Grid([(0, 30)], 120, "clamp")))
    close(solution.value(0, 8), exact(0.1, 0.1)[0], 0.06)


@pytest.mark.parametrize(
    ("utility", "value"), [(np.log, 0.04), (lambda wealth: -1 / wealth, -math.exp(-0.03))]
)
def test_the_terminal_payoff_may_have_a_pole_on_the_edge(utility, value):
    investor = vg.Game(
        horizon=1,
        drift=lambda x, u: x[0] * (0.02 + 0.06 * u[0]),
        sigma=lambda x, u: 0.3 * u[0] * x[0],
        terminal=lambda x: utility(x[0]),
        u=vg.Box([(0, 2)]),
        maximize=True,
    )
    solution = vg.solve(investor, vg.Grid([(0, 4)], 40))
    close(solution.value(0, 1), value, 5e-4)
    assert solution.value(0, 0) == -math.inf


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"running_cost": lambda u: -1 / u[0]},
        {"running_cost": lambda u: np.log(u[0]), "u": vg.Box([(1e-6, 20)])},
        {
            "running_cost": lambda u: np.log(u[0]),
            "sigma": lambda x: [[0.1 * x[0], 0], [0.05, 0.05]],
        },
        {"drift": opaque(lambda x, u: [np.exp(x[1]) * x[0] ** 0.5 - 0.1 * x[0] - u[0], -x[1] / 2])},
    ],
)
def test_capital_survives_a_spell_of_low_productivity(changes):
    """It stays far above 1, so a barrier there with a finite penalty has the same value."""
    game = growth(0, 0).replace(
        drift=lambda x, u: [np.exp(x[1]) * x[0] ** 0.5 - 0.1 * x[0] - u[0], -x[1] / 2],
        sigma=[0, 0.1],
    )
    game = game.replace(**changes)
    ended = game.replace(exit=(lambda x: x[0] <= 1, -100))
    found = [
        vg.solve(each, vg.Grid([(lower, 30), (-0.3, 0.3)], [40, 6])).value(0, [8, 0])
        for each, lower in ((ended, 1), (game, 1), (game, 0))
    ]
    close(found[1:], [found[0]] * 2, 5e-3)


def test_the_search_finds_what_little_can_be_spent_at_the_last_node():
    game = growth(0, 0).replace(
        drift=lambda x, u: [np.exp(x[1]) * x[0] ** 0.5 - 0.1 * x[0] - u[0], -x[1] / 2],
        sigma=[0, 0.1],
        running_cost=lambda u: np.log(u[0]),
    )
    grid = vg.Grid([(1, 30), (-0.3, 0.3)], [80, 40])
    wide, narrow = (vg.solve(game.replace(u=vg.Box([(0, most)])), grid) for most in (60, 6))
    close(wide.value(0, [8, 0]), narrow.value(0, [8, 0]), 1e-5)


def cake(power, decay, noise=0.0):
    """With its V(1). The utility is a power, or for 0 the logarithm; it eats a fixed share."""
    game = vg.Game(
        horizon=math.inf,
        discount=0.1,
        drift=lambda x, u: -decay * x[0] - u[0],
        sigma=lambda x: noise * x[0],
        running_cost=lambda u: u[0] ** power / power if power else np.log(u[0]),
        terminal=0,
        u=vg.Box([(0, 3)]),
        maximize=True,
        constraint=lambda x: x[0] >= 0,
    )
    loss = decay + (1 - power) * noise**2 / 2
    if power == 0:
        return game, 10 * (math.log(0.1) - 1 - 10 * loss)
    return game, ((0.1 + power * loss) / (1 - power)) ** (power - 1) / power


PLATE = vg.Grid([(0, 2)], 100)
STALE, STALE_VALUE = cake(0, 0.2)


@pytest.mark.parametrize(
    ("power", "decay", "noise"),
    [
        (0, 0.2, 0),
        (0, 0.5, 0),
        (0, 0.1, 0.4),
        (0.5, 0.2, 0),
        (0.5, 0, 0.4),
        (-1, 0.05, 0),
        (-3, 0, 0),
    ],
)
def test_a_cake_decays(power, decay, noise):
    game, value = cake(power, decay, noise)
    solution = vg.solve(game, PLATE)
    assert solution.value(0, 1) == pytest.approx(value, rel=3e-4)
    close(np.exp(solution.value(0, 0)), power > 0, 1e-9)


@pytest.mark.parametrize(
    "grid",
    [vg.Grid([(0, 2)], 25, "clamp"), *(vg.Grid([(low, 2)], 77) for low in (-0.3, 0.01, 0.5))],
)
def test_its_limit_may_lie_anywhere(grid):
    assert vg.solve(STALE, grid).value(0, 1) == pytest.approx(STALE_VALUE, rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {name: opaque(getattr(STALE, name)) for name in ("drift", "running_cost", "constraint")},
        {"drift": lambda u: -u[0], "jumps": [(0.2 / math.log(1.25), lambda x: 0.8 * x[0])]},
        {"u": vg.Box([(1e-6, 3)])},
        {
            "drift": lambda x, u: -(0.2 + u[0]) * x[0],
            "running_cost": lambda x, u: np.log(u[0] * x[0]),
        },
    ],
    ids=["opaque", "jumps", "guarded", "as a share"],
)
def test_it_may_be_stated_otherwise(changes):
    found = vg.solve(STALE.replace(**changes), PLATE).value(0, 1)
    assert found == pytest.approx(STALE_VALUE, rel=1e-3)


@pytest.mark.slow
def test_it_may_decay_to_the_last_cell_before_a_horizon():
    game = cake(0, 0.5)[0].replace(horizon=10, discount=0)
    assert vg.solve(game, PLATE).value(0, 1) == pytest.approx(10 * math.log(0.1) - 25, rel=0.01)


def test_its_last_crumbs_truly_shrink():
    """At the rate 0.3, also from a node and through the cells in which the solve has no motion."""
    solution = vg.solve(STALE, PLATE)
    close(solution.distribution(12, 1)[:, 0] @ solution.x[:, 0], math.exp(-3.6), 2e-4)
    close(solution.simulate(0.08, paths=1, until=2, dt=0.2).x[0, -1], 0.08 * math.exp(-0.6), 1e-3)


def test_a_store_knows_where_the_cake_ends(tmp_path):
    first = vg.solve(STALE, vg.Grid([(0, 2)], 20), store=tmp_path)
    for each in (vg.load(tmp_path), vg.load(tmp_path, STALE)):
        assert each.controls(0, 0.01).u == first.controls(0, 0.01).u
    with pytest.raises(ValueError, match="differ in constraint"):
        vg.load(tmp_path, STALE.replace(constraint=lambda x: x[0] >= 1e-3))


@pytest.mark.slow
@pytest.mark.parametrize("power", [0, 0.5])
def test_merton_consumes_and_invests_amounts(power):
    game, value = cake(power, -0.02 - 0.06**2 / 0.3**2 / (2 - 2 * power))
    game = game.replace(
        drift=lambda x, u: 0.02 * x[0] + 0.06 * u[1] - u[0],
        sigma=lambda u: 0.3 * u[1],
        u=vg.Box([(0, 3), (0, 20)]),
    )
    assert vg.solve(game, vg.Grid([(0, 2)], 40)).value(0, 1) == pytest.approx(value, rel=5e-4)


def insurer(premium, risk):
    """It keeps any share of both, and gains 1 at the reserve 2. V is a power of the reserve."""
    return vg.Game(
        horizon=math.inf,
        discount=0.1,
        drift=lambda u: premium * u[0],
        sigma=lambda u: risk * u[0],
        terminal=0,
        u=vg.Box([(0, 8)]),
        maximize=True,
        exit=(lambda x: (x[0] <= 0) | (x[0] >= 2), lambda x: x[0] > 1),
    )


@pytest.mark.parametrize(("premium", "risk"), [(0.3, 1), (1, 2), (0.5, 0.4)])
def test_an_insurer_shuns_ruin(premium, risk):
    value = 0.25 ** (0.1 / (0.1 + premium**2 / risk**2 / 2))
    for cells, most in ((25, 4e-3), (100, 6e-4)):
        solution = vg.solve(insurer(premium, risk), vg.Grid([(0, 2)], cells))
        assert solution.value(0, 0.5) == pytest.approx(value, rel=most)
        assert solution.value(0, 0) == 0
    assert 0 < solution.controls(0, 1e-4).u < solution.controls(0, 0.02).u / 20


def test_an_exit_that_pays_is_not_shunned():
    """With the most noise it is 8² V'' / 2 + 0.8 V' = V / 10, and both ends pay 1."""
    game = insurer(0.1, 1).replace(exit=(lambda x: (x[0] <= 0) | (x[0] >= 2), 1))
    roots = np.roots([32, 0.8, -0.1])
    weights = np.linalg.solve(np.exp(np.outer([0, 2], roots)), [1, 1])
    close(vg.solve(game, PLATE).value(0, 0.5), weights @ np.exp(0.5 * roots), 1e-5)


def test_noise_may_vanish_on_an_oblique_limit():
    """What two shares leave is a geometric Brownian motion."""
    game = vg.Game(
        horizon=1,
        drift=lambda x, u: [u[0] * (1 - x[0] - x[1]), 0],
        sigma=lambda x: [0.4 * (1 - x[0] - x[1]), 0],
        terminal=lambda x: (1 - x[0] - x[1]) ** 2,
        u=[0, 1],
        constraint=lambda x: x[0] + x[1] <= 1,
    )
    solution = vg.solve(game, vg.Grid([(0, 1)] * 2, [30, 7]))
    close(solution.value(0, [[0.5, 0], [0.2, 0.3]]), [0.25 * math.exp(-1.84)] * 2, 1e-4)
    assert solution.value(0, [0.6, 0.5]) == math.inf


def test_a_drift_may_run_along_a_curved_limit():
    game = vg.Game(
        horizon=1,
        drift=lambda x, u: [-x[1] * u[0], x[0] * u[0]],
        terminal=lambda x: x[0],
        u=[1, 2],
        constraint=lambda x: x[0] ** 2 + x[1] ** 2 <= 1,
    )
    solution = vg.solve(game, vg.Grid([(-1.1, 1.1)] * 2, 40))
    close(solution.value(0, [[0.5, 0], [0.9, 0]]), np.array([0.5, 0.9]) * math.cos(2), 0.01)


@pytest.mark.slow
def test_two_cakes_are_worth_their_sum():
    game = STALE.replace(
        drift=lambda x, u: [-0.2 * x[0] - u[0], -u[1]],
        running_cost=lambda u: np.log(u[0]) + np.log(u[1]),
        u=vg.Box([(0, 1)] * 2),
        constraint=lambda x: (x[0] >= 0) & (x[1] >= 0),
    )
    found = vg.solve(game, vg.Grid([(0, 2)] * 2, 20)).value(0, [1, 1])
    assert found == pytest.approx(STALE_VALUE + cake(0, 0)[1], rel=1e-3)
