"""Savers whose V is infinite in a region, whose bounds do not bind, or whose income ends."""

import math

import numpy as np
import pytest

import vexgame as vg
from helpers import close, opaque

pytestmark = pytest.mark.filterwarnings("ignore::vexgame.ControlRangeWarning")
#: No income serves a debt above 1 / 0.03. It spends 4% of what it could still borrow.
DEBTOR = vg.Game(
    horizon=math.inf,
    discount=0.05,
    drift=lambda x, u: 1 + 0.03 * x[0] - u[0],
    running_cost=lambda u: -1 / u[0],
    terminal=0,
    u=vg.Box([(0, 5)]),
    maximize=True,
    constraint=lambda x: x[0] >= -40,
)
#: It spends 5% of its wealth.
RENTIER = DEBTOR.replace(
    drift=lambda x, u: 0.03 * x[0] - u[0],
    running_cost=lambda u: np.log(u[0]),
    constraint=lambda x: x[0] >= 0,
)
DEBTS, WEALTH = vg.Grid([(-40, 20)], 120), vg.Grid([(0, 10)], 100)


@pytest.mark.parametrize(
    ("changes", "options", "rel"),
    [
        ({}, {}, 1e-4),
        ({"constraint": lambda x: x[0] >= -200}, {}, 1e-4),
        ({"u": np.linspace(0, 3, 301)}, {}, 0.015),
        ({}, {"scheme": "semi-lagrangian"}, 0.015),
    ],
)
def test_a_limit_may_be_looser_than_the_natural_one(changes, options, rel):
    solution, x = vg.solve(DEBTOR.replace(**changes), DEBTS, **options), np.array([-20, 0, 15])
    assert solution.value(0, x[:, None]) == pytest.approx(-625 / (x + 1 / 0.03), rel=rel)
    assert (solution.value(0, [[-39], [-34]]) == -math.inf).all()
    assert solution.residual < 1e-3


def test_the_lowest_income_sets_the_natural_limit():
    game = DEBTOR.replace(
        drift=lambda x, u: [1 + x[1] + 0.03 * x[0] - u[0], 0],
        jumps=[(0.1, lambda x: [x[0], 1 - x[1]])],
    )
    loose = vg.solve(game, vg.Grid([(-40, 20), (0, 1)], [120, 1]))
    tight = vg.solve(
        game.replace(constraint=lambda x: x[0] >= -33), vg.Grid([(-33, 20), (0, 1)], [106, 1])
    )
    x = [[-20, 0], [0, 1]]
    assert loose.value(0, x) == pytest.approx(tight.value(0, x), rel=1e-3)
    assert loose.value(0, [-35, 1]) == -math.inf


@pytest.mark.parametrize("most", [3, 1e6])
def test_the_interest_must_pay_for_subsistence(most):
    game = RENTIER.replace(
        running_cost=lambda u: np.where(u[0] > 0.3, -1 / (u[0] - 0.3), -np.inf),
        u=vg.Box([(0, most)]),
    )
    found = vg.solve(game, vg.Grid([(0, 50)], 100)).value(0, [[9], [20], [40]])
    assert found == pytest.approx([-math.inf, -62.5, -625 / 30], rel=1e-4)


@pytest.mark.parametrize("most", [3, 1e3, 1e6, 1e12])
def test_a_bound_that_does_not_bind_does_not_count(most):
    found = vg.solve(RENTIER.replace(u=vg.Box([(0, most)])), WEALTH).value(0, [[1], [5]])
    assert found == pytest.approx(20 * np.log([0.05, 0.25]) - 8, rel=5e-5)


@pytest.mark.parametrize(
    "u",
    [vg.Box([(-1e6, 1e6), (-1, 3)]), vg.Box([(-1e9, 1e7)] * 2), vg.Ball([0, 0], 1e6)],
    ids=["unlike", "box", "ball"],
)
def test_nor_does_it_for_controls_that_are_searched_together(u):
    game = vg.Game(
        horizon=1,
        running_cost=lambda u: np.sqrt(1 + (u[0] - 0.3) ** 2 + (u[0] + u[1] - 1) ** 2),
        terminal=0,
        u=u,
    )
    close(vg.solve(game, steps=1).value(0, None), 1, 1e-4)


def test_a_wide_box_does_not_hide_what_is_worth_a_fixed_cost():
    game = vg.Game(
        horizon=1,
        running_cost=lambda u: 0.2 * (u[0] != 0) + abs(u[0] - 1),
        terminal=0,
        u=vg.Box([(-1e6, 1e6)]),
    )
    close(vg.solve(game, steps=1).value(0, None), 0.2, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [lambda f: f, opaque], ids=["traced", "opaque"])
def test_no_wealth_is_needed_while_the_income_lasts(kind):
    """It spreads what is left of that evenly."""
    drift = kind(lambda t, u: np.where(t < 6, 1.0, 0) - u[0])
    game = RENTIER.replace(horizon=10, discount=0, drift=drift)
    solution = vg.solve(game, vg.Grid([(0, 6)], 50))
    found = [solution.value(t, 0) for t in (0, 4, 7)]
    assert found == pytest.approx([10 * math.log(0.6), 6 * math.log(1 / 3), -math.inf], rel=0.01)
    assert solution.simulate(0, paths=1).cost == pytest.approx(10 * math.log(0.6), rel=0.015)


def test_only_the_unemployed_need_wealth():
    game = RENTIER.replace(
        drift=lambda x, u: [x[1] - u[0], 0], jumps=[(0.1, lambda x: [x[0], 1 - x[1]])]
    )
    solution = vg.solve(game, vg.Grid([(0, 10), (0, 1)], [50, 1]))
    assert solution.value(0, [0, 0]) == -math.inf
    close(solution.value(0, [0, 1]), solution.value(0, [1e-6, 1]), 1e-4)


#: It consumes a share of its capital.
AK = RENTIER.replace(
    drift=lambda x, u: (0.1 - u[0]) * x[0],
    sigma=lambda x: 0.1 * x[0],
    running_cost=lambda x, u: np.log(u[0] * x[0]),
    u=vg.Box([(0, 1)]),
    constraint=None,
)


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({}, 20 * math.log(0.25) + 18),
        ({"constraint": RENTIER.constraint}, 20 * math.log(0.25) + 18),
        ({"running_cost": lambda x, u: -1 / (u[0] * x[0])}, -1 / 0.07**2 / 5),
        ({"running_cost": lambda x: np.log(x[0]), "u": vg.Box([(0.05, 1)])}, 20 * math.log(5) + 18),
    ],
)
def test_the_running_cost_may_have_a_pole_on_the_edge(changes, exact):
    solution = vg.solve(AK.replace(**changes), WEALTH)
    close(solution.value(0, 5), exact, 4e-3)
    assert solution.value(0, 0) == -math.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maximize": False}, "u minimises, .* seeks the running cost of −∞ .* maximize=True"),
        ({"running_cost": lambda u: 1 / u[0]}, r"u maximises, .* of \+∞ .* maximize=False"),
        ({"u": (0, 3)}, r"just the two controls 0 and 3; .* Box\(\[\(0, 3\)\]\)"),
    ],
)
def test_a_slip_is_named(changes, message):
    saver = DEBTOR.replace(constraint=RENTIER.constraint)
    with pytest.raises(ValueError, match=message):
        vg.solve(saver.replace(**changes), vg.Grid([(0, 20)], 40))
