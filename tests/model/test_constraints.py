"""Regions that the state must stay in, and controls that an infinite cost forbids."""

import math
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, opaque
from ramsey import RAMSEY, STEADY, STEADY_VALUE

pytestmark = pytest.mark.filterwarnings("ignore::vexgame.ControlRangeWarning")
SCHEMES = pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
#: With a stock x and the time s left, it takes x / s at all times: V = x - x² / 2s up to x = s.
MINE = vg.Game(
    horizon=4,
    drift=lambda u: -u[0],
    running_cost=lambda u: u[0] - u[0] ** 2 / 2,
    terminal=0,
    u=vg.Box([(0, 2)]),
    maximize=True,
    constraint=lambda x: x[0] >= 0,
)
STOCK = vg.Grid([(0, 2)], 100)


def saver(interest):
    return RAMSEY.replace(
        drift=lambda x, u: 1 + interest * x[0] - u[0], constraint=lambda x: x[0] >= 0
    )


@pytest.mark.parametrize("lower", [0, 1])
def test_capital_cannot_be_spent_past_where_the_drift_ends(lower):
    solution = vg.solve(RAMSEY, vg.Grid([(lower, 10)], 40))
    close(solution.value(0, STEADY), STEADY_VALUE, 1e-4)
    assert "forbids  x[0] ≥ 0, where the drift ends" in repr(solution)
    close(solution.simulate(2, paths=1, until=40).cost, solution.value(0, 2), 0.01)


@pytest.mark.parametrize(("lower", "rule"), [(0, "clamp"), (0.01, "reflect"), (0, "mesh")])
def test_no_edge_gives_capital_for_free_where_the_drift_ends(lower, rule):
    grid = vg.Grid([(lower, 10)], 40, rule.replace("mesh", "clamp"))
    solution = vg.solve(RAMSEY, kuhn_mesh(grid) if rule == "mesh" else grid)
    close(solution.value(0, STEADY), STEADY_VALUE, 0.01 if rule == "mesh" else 1e-4)


def test_estimate_certifies_that_value():
    found = vg.estimate(RAMSEY, vg.Grid([(0, 10)], 20), x=STEADY, tol=1e-3)
    assert abs(found.value - STEADY_VALUE) <= found.error <= 1e-3


def test_a_node_from_which_it_cannot_be_kept_is_infinite(tmp_path):
    solution = vg.solve(RAMSEY, vg.Grid([(0, 10)], 20), store=tmp_path)
    for each in (solution, vg.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        assert each.values[0, 0, 0] == each.value(0, 0) == -math.inf
        assert np.isfinite(np.asarray(each.values)[0, 1:]).all()
        assert np.isfinite(each.value(0, np.linspace(0.5, 2, 13)[:, None])).all()
    assert solution.to_xarray()["values"].min() == -math.inf


def test_a_drift_that_ends_out_of_reach_is_no_constraint():
    game = RAMSEY.replace(horizon=1, drift=lambda x, u: x[0] ** 0.3 * (1 - u[0]))
    assert "forbids" not in repr(vg.solve(game, vg.Grid([(0, 10)], 10)))


def test_a_saver_spends_its_income_at_the_borrowing_limit():
    patient, impatient = (vg.solve(saver(r), vg.Grid([(0, 20)], 40)) for r in (0.05, 0.03))
    close(patient.value(0, [[0], [10]]), [-20, -40 / 3], 1e-3)
    close(impatient.value(0, 0), -20, 0.01)


@SCHEMES
@pytest.mark.parametrize("kind", [lambda f: f, opaque], ids=["traced", "opaque"])
def test_a_mine_runs_out(scheme, kind):
    solution = vg.solve(MINE.replace(constraint=kind(MINE.constraint)), STOCK, scheme=scheme)
    close(solution.value(0, 1), 7 / 8, 0.02 if scheme else 0.003)
    paths = solution.simulate(1, paths=1, dt=0.02)
    assert paths.x.min() >= 0
    close(paths.cost, 7 / 8, 0.02)


def test_types_with_other_prices_share_the_stock():
    """Nothing is hidden from a rival, so V is the mean of x - x²/8 and twice that."""
    game = MINE.replace(
        running_cost=[MINE.running_cost, lambda u: 2 * u[0] - u[0] ** 2], terminal=[0, 0]
    )
    close(vg.solve(game, STOCK, beliefs=4).value(0, 1, HALF), 1.5 * 7 / 8, 0.005)


def test_an_exit_comes_before_the_constraint():
    game = MINE.replace(exit=(lambda x: x[0] < 0.5, 3), running_cost=0)
    close(vg.solve(game, STOCK).value(0, 1), 3, 1e-3)


def test_each_player_keeps_the_part_that_it_moves():
    """Each would run down for ever, and must halt at 0."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        terminal=lambda x: x[0] - 2 * x[1],
        u=[-1, 0, 1],
        v=[-1, 0, 1],
        constraint=lambda x: (x[0] >= 0) & (x[1] >= 0),
    )
    solution = vg.solve(game, vg.Grid([(0, 2)] * 2, 40))
    close(solution.value(0, [[0.3, 0.3], [1.5, 0.3], [0.3, 1.5]]), [0, 0.5, -1], 0.05)


@SCHEMES
@pytest.mark.parametrize("u", [vg.Box([(0, 2)]), np.linspace(0, 2, 9)], ids=["box", "list"])
def test_an_infinite_cost_forbids_a_control(scheme, u):
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=lambda u: np.where(u[0] > 1.25, np.inf, 0),
        terminal=lambda x: -x[0],
        u=u,
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 20), scheme=scheme)
    close(solution.value(0, 0), -1.25, 1e-3)
    assert solution.controls(0, 0).u <= 1.25


def test_the_logarithm_of_no_consumption_needs_no_guard():
    game = MINE.replace(
        running_cost=lambda u: np.log(u[0]), terminal=lambda x: x[0], constraint=None
    )
    close(vg.solve(game, STOCK).value(0, 1), 1 - 4, 1e-6)


def test_a_type_may_use_a_control_that_the_other_lacks_once_it_is_revealed():
    def slow(u):
        return np.where(u[0] > 1, np.inf, 0)

    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=[slow, 0],
        terminal=[lambda x: -x[0]] * 2,
        u=[0, 1, 2],
    )
    line = vg.Grid([(-1, 1)], 20)
    revealed, pooled = (vg.solve(game, line, beliefs=4, convexify=c) for c in (True, False))
    close([revealed.value(0, 0, HALF), pooled.value(0, 0, HALF)], [-1.5, -1], 1e-3)


def test_a_store_knows_the_constraint(tmp_path):
    first = vg.solve(MINE, STOCK, store=tmp_path)
    identical(vg.load(tmp_path, MINE).values[0], first.values[0])
    for other in (None, lambda x: x[0] >= -0.1):
        with pytest.raises(ValueError, match="differ in exit"):
            vg.load(tmp_path, MINE.replace(constraint=other))


#: No one control brakes the hardest.
CAR = {"drift": lambda x, u: [np.sin(3 * x[1]), u[0]], "u": [-1, 1]}
CLAMPED = vg.Grid([(0, 2)], 50, "clamp")


@pytest.mark.parametrize(
    ("changes", "space", "message"),
    [
        ({"sigma": 0.1}, STOCK, "surely avoids the constraint from x = .* noise may cross"),
        (CAR, vg.Grid([(0, 1), (-1, 1)], 10), "exit with a finite penalty"),
        ({"horizon": math.inf, "discount": 1, "u": vg.Box([(1, 2)])}, STOCK, "halts the state"),
        ({"drift": lambda u, v: v[0] - u[0], "v": [0, 1]}, STOCK, "either could keep it"),
        ({"constraint": lambda x: x[0] < -1}, STOCK, "constraint holds at no node"),
        ({"constraint": lambda x: x[0]}, STOCK, "constraint"),
        ({"drift": opaque(MINE.drift)}, CLAMPED, r"ends at x = \[0.0\], on the edge"),
    ],
)
def test_what_cannot_be_solved_is_refused(changes, space, message):
    with pytest.raises(ValueError, match=message):
        vg.solve(MINE.replace(**changes), space)


def test_a_space_that_reaches_past_it_may_have_any_boundary():
    grid = vg.Grid([(-0.02, 2)], 101, "clamp")
    close(vg.solve(MINE, grid).value(0, 1), 7 / 8, 0.02)
    close(vg.solve(MINE, kuhn_mesh(grid)).value(0, 1), 7 / 8, 0.04)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["clamp", "reflect", "extrapolate", "mesh"])
def test_it_may_end_on_the_edge_of_any_space(rule):
    grid = vg.Grid([(0, 2)], 50, rule.replace("mesh", "clamp"))
    solution = vg.solve(MINE, kuhn_mesh(grid) if rule == "mesh" else grid)
    close(solution.value(0, [[0], [1]]), [0, 7 / 8], 0.02)
    assert solution.controls(0, 0).u == 0
    close(solution.simulate(1, paths=1).cost, 7 / 8, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "lower"), [(0, 0), (-0.3, -1)], ids=["on a node", "between"])
def test_play_on_the_limit_spends_the_income(limit, lower):
    game = saver(0.03).replace(constraint=lambda x: x[0] >= limit, u=vg.Box([(0, 3)]))
    solution, income = vg.solve(game, vg.Grid([(lower, lower + 20)], 40)), 1 + 0.03 * limit
    close(solution.controls(0, limit).u, income, 1e-4)
    paths = solution.simulate(limit, paths=1, until=200, dt=2)
    close(paths.cost, -20 / income, 1e-3)
    assert paths.x.min() >= limit


def test_a_node_may_miss_the_limit_by_rounding():
    game = saver(0.03).replace(constraint=lambda x: x[0] >= -0.3)
    grid = vg.Grid([(-1, 2)], 30)
    assert -0.3 - 1e-15 < grid._record.axes[0][7] < -0.3
    close(vg.solve(game, grid).values[0, 7, 0], -20 / 0.991, 1e-3)


@pytest.mark.parametrize("cells", [10, 20, 25])
def test_the_rounding_of_a_penalty_does_not_stay_in_the_value(cells):
    """The first policy eats all capital, and is worth about the penalty."""
    solution = vg.solve(RAMSEY.replace(u=vg.Box([(0.01, 3)])), vg.Grid([(0, 10)], cells))
    close(solution.value(0, 3 ** (1 / 0.7)), -14.6937, 0.01)


def test_any_capital_at_all_has_a_finite_value():
    coarse, fine = (vg.solve(RAMSEY, vg.Grid([(0, 10)], n)) for n in (40, 1000))
    close(coarse.value(0, [[0.05], [0.2]]), fine.value(0, [[0.05], [0.2]]), 0.7)


def test_the_value_is_finite_up_to_a_curved_rim():
    """Standing still is best, and costs x[0]."""
    game = vg.Game(
        horizon=0.1,
        drift=lambda u: u,
        running_cost=lambda u: 2 * abs(u[0]) + 2 * abs(u[1]),
        terminal=lambda x: x[0],
        u=[[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]],
        constraint=lambda x: x[0] ** 2 + x[1] ** 2 <= 1,
    )
    solution, turns = vg.solve(game, vg.Grid([(-1.1, 1.1)] * 2, 20)), np.linspace(0, 6, 50)
    rim = np.column_stack([np.cos(turns), np.sin(turns)])
    close(solution.value(0, 0.999 * rim), 0.999 * rim[:, 0], 1e-6)
    assert (solution.value(0, 1.001 * rim) == math.inf).all()


def test_play_cannot_start_outside():
    solution = vg.solve(MINE, vg.Grid([(-1, 2)], 30))
    with pytest.raises(ValueError, match=r"from x = \[-0.5\] at t = 0, no control keeps to the"):
        solution.simulate(-0.5, paths=1)


def test_a_saver_who_must_spend_needs_the_wealth_whose_interest_pays_for_it():
    """With interest equal to the discount, that is spent."""
    game = saver(0).replace(drift=lambda x, u: 0.05 * x[0] - u[0], u=vg.Box([(0.1, 3)]))
    solution = vg.solve(game, vg.Grid([(0, 20)], 50))
    assert solution.value(0, 1.5) == -math.inf
    close(solution.value(0, 10), -40, 0.01)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "sets",
    [{"u": [-2, -1, 0, 1, 2], "v": [-1, 0, 1]}, {"u": vg.Box([(-2, 2)]), "v": vg.Box([(-1, 1)])}],
    ids=["lists", "boxes"],
)
def test_the_sign_of_an_infinite_cost_says_who_yields(sign, sets):
    """Player 1 plays 1, which is safe; or else -1, which leaves player 2 just one reply."""

    def cost(x, u, v):
        return u[0] - v[0] / 2 + np.where((x[0] <= 0) & (u[0] + v[0] < 0), sign * np.inf, 0)

    game = vg.Game(
        horizon=math.inf,
        discount=1,
        drift=lambda u, v: u[0] + v[0],
        running_cost=cost,
        terminal=0,
        **sets,
    )
    close(vg.solve(game, vg.Grid([(0, 2)], 20)).value(0, 0), 1.5 * sign, 1e-6)


def test_a_player_who_only_sets_the_pace_does_not_keep_it():
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: u[0] * v[0],
        terminal=lambda x: x[0],
        u=[-1, 0, 1],
        v=[1, 2],
        constraint=lambda x: x[0] >= 0,
    )
    solution = vg.solve(game, STOCK, scheme="finite-difference")
    close(solution.value(0, [[0.3], [1.8]]), [0, 0.8], 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("cells", [60, 100])
def test_the_padding_ends_before_an_income_that_cannot_serve_a_debt(cells):
    saver = vg.Game(
        horizon=math.inf,
        discount=0.05,
        drift=lambda x, u: [np.exp(x[1]) + 0.03 * x[0] - u[0], -0.3 * x[1]],
        sigma=[0, 0.2],
        running_cost=lambda u: -1 / u[0],
        terminal=0,
        u=vg.Box([(0.001, 5)]),
        maximize=True,
        constraint=lambda x: x[0] >= -1,
    )
    box, counts = [(-1, 30), (-0.8, 0.8)], [cells, 8]
    solution = vg.solve(saver, vg.Grid(box, counts))
    wide = vg.Grid([box[0], (-2, 2)], [cells, 20], ["open", "reflect"])
    close(solution.value(0, [1, 0]), vg.solve(saver, wide).value(0, [1, 0]), 0.02)
    close(solution.controls(0, [-1, -0.8]).u, [math.exp(-0.8) - 0.03], 0.01)
