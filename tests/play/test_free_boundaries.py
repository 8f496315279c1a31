"""Free boundaries, revealing thresholds and switches, against exact ones. Errors are in cells."""

import math
import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh
from vexgame import examples

SL = {"scheme": "semi-lagrangian"}
FOREVER = {"horizon": math.inf, "discount": 1, "terminal": 0}
INVEST = vg.Game(
    horizon=math.inf, discount=0.04, terminal=0, maximize=True,
    sigma=lambda x: 0.2 * x[0], informed_stop=lambda x: x[0] - 0.93,
)  # fmt: skip
LELAND = vg.Game(
    horizon=math.inf, discount=0.06, terminal=0, maximize=True, informed_stop=0,
    drift=lambda x: 0.03 * x[0], sigma=lambda x: 0.2 * x[0], running_cost=lambda x: 0.03 * x[0] - 3,
)  # fmt: skip
#: It pushes down at a price. V' is x or x - 1, plus an exponential, and is the price at the switch.
PUSH = vg.Game(
    **FOREVER, sigma=0.5, u=[0, 1], drift=lambda u: -u[0],
    running_cost=lambda x, u: x[0] ** 2 / 2 + 0.1 * u[0],
)  # fmt: skip
SWITCH = 0.1 + 1 / (1 + math.sqrt(8) / (math.sqrt(24) - 4))
#: A Brownian motion is stopped for its value once that is √½.
PLANE = vg.Game(**FOREVER, sigma=1, informed_stop=lambda x: 0.8 * x[0] + 0.6 * x[1], maximize=True)
DOUBT = examples.free_boundary().problem
REVEALS = 0.6388332158 * 0.9


def put(x):
    return np.maximum(100 - x[0], 0)


PUT = vg.Game(
    horizon=1, discount=0.05, drift=lambda x: 0.05 * x[0], sigma=lambda x: 0.2 * x[0],
    terminal=put, uninformed_stop=put,
)  # fmt: skip


def exercise_boundary(left, steps=400):
    """Of PUT, from the integral equation for the premium of early exercise."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    times, found = left * np.linspace(0, 1, steps + 1) ** 2, [100.0]

    def chance(price, strike, t, sign):
        return ndtr(-(np.log(price / strike) + (0.05 + sign * 0.02) * t) / (0.2 * np.sqrt(t)))

    def gap(price, n):
        t, ago = times[n], times[n] - times[:n]
        held = 100 * math.exp(-0.05 * t) * chance(price, 100, t, -1)
        flows = [*(5 * np.exp(-0.05 * ago) * chance(price, np.array(found), ago, -1)), 2.5]
        premium = np.trapezoid(flows, times[: n + 1])
        return held - price * chance(price, 100, t, 1) + premium - (100 - price)

    for n in range(1, steps + 1):
        found.append(brentq(gap, 50, 100, (n,)))
    return found[-1]


def errors(problem, ends, cells, of, exact, space=vg.Grid, options=None, **query):
    solution = vg.solve(problem, space([ends], cells), **options or {})
    found = solution.thresholds(of, **query)
    assert found.shape == np.shape(np.atleast_1d(exact))
    return abs(found - exact).max() * cells / (ends[1] - ends[0])


def segments(bounds, cells):
    """Uneven ones, in no order."""
    shares = np.linspace(0, 1, cells + 1)
    order = np.random.default_rng(0).permutation(cells + 1)
    points = np.interp(shares + 0.05 * np.sin(2 * np.pi * shares), [0, 1], bounds[0])
    place = order.argsort()
    return vg.Mesh(points[order], np.column_stack([place[:-1], place[1:]]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "ends", "of", "exact", "most"),
    [
        (INVEST, (0, 4), "informed_stops", 1.86, 0.01),
        (LELAND, (0, 200), "informed_stops", 100 / 3, 0.07),
        (PUSH, (-2, 2), "u", SWITCH, 0.07),
        (PUSH.replace(u=vg.Box([(0, 1)])), (-2, 2), "u", SWITCH, 0.07),
    ],
)
def test_finite_differences_are_of_about_the_second_order(problem, ends, of, exact, most):
    """The error also depends on where in its cell the place is, so the order is fitted."""
    levels = np.array([23, 40, 77, 160, 320])
    found = np.array([errors(problem, ends, cells, of, exact) for cells in levels])
    assert found[2:].max() < most
    assert np.polyfit(np.log(levels), np.log(found / levels), 1)[0] < -1.6


@pytest.mark.slow
@pytest.mark.parametrize("cells", [40, 107, 160])
def test_the_semi_lagrangian_scheme_and_a_mesh(cells):
    assert errors(INVEST, (0, 4), cells, "informed_stops", 1.86, options=SL) < 0.25
    assert errors(INVEST, (0, 4), cells, "informed_stops", 1.86, segments) < 0.25
    assert errors(PUSH, (-2, 2), cells, "u", SWITCH, options=SL) < 0.4


@pytest.mark.slow
@pytest.mark.parametrize(("options", "most"), [({}, 0.03), (SL, 0.25)])
@pytest.mark.parametrize("t", [0, 0.513])
def test_an_american_put_at_any_time(t, options, most):
    exact = exercise_boundary(1 - t)
    assert errors(PUT, (50, 150), 100, "uninformed_stops", exact, options=options, t=t) < most


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, SL])
def test_without_noise_at_a_kink_and_under_smooth_pasting(options):
    kink = vg.Game(
        horizon=1, drift=1, terminal=lambda x: x[0] ** 2,
        informed_stop=lambda t: np.where(t < 0.9, 2 + t, np.inf),
    )  # fmt: skip
    assert errors(kink, (-0.9, 2), 80, "informed_stops", math.sqrt(2) - 1, options=options) < 0.25
    tree = vg.Game(**FOREVER, drift=0.73, informed_stop=lambda x: x[0], maximize=True)
    assert errors(tree, (0.1, 2), 80, "informed_stops", 0.73, options=options) < 0.4


@pytest.mark.parametrize(
    ("payoff", "exact"),
    [
        (lambda x: 1.0 * (x[0] > 0.537), 0.537),
        (lambda x: np.where(x[0] < 0.537, 1, np.inf), 0.537),
        (lambda x: 1 - 3 * abs(x[0] - 0.537), [0.537, 0.537]),
    ],
)
@pytest.mark.parametrize("cells", [27, 40])
def test_a_payoff_that_jumps_or_peaks_gives_its_own_place(payoff, exact, cells):
    game = vg.Game(**FOREVER, sigma=1, informed_stop=payoff, maximize=True)
    assert errors(game, (-2, 2), cells, "informed_stops", exact) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("space", "most"), [(lambda grid: grid, 0.25), (kuhn_mesh, 0.5)])
def test_along_either_axis_of_the_plane_between_its_lines(space, most):
    solution = vg.solve(PLANE, space(vg.Grid([(-3, 3)] * 2, 40)))
    across = solution.thresholds("informed_stops", x=[9, 0.21], along="x0")
    up = solution.thresholds("informed_stops", x=[0.21, 9], along="x1")
    close(0.8 * across, [math.sqrt(0.5) - 0.6 * 0.21], most * 0.15)
    close(0.6 * up, [math.sqrt(0.5) - 0.8 * 0.21], most * 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("p", [[0.4, 0.6], [0.2, 0.3, 0.5]])
def test_revealing_along_the_state(p):
    problem, options = examples.free_boundary(len(p)).problem, {"beliefs": 6}
    exact = REVEALS * math.sqrt(1 - 0.333)
    assert errors(problem, (-3, 2), 53, "revealing", exact, options=options, t=0.333, p=p) < 0.05


def wells(types):
    """The envelope bridges p₀ from 0.23 to 0.71."""

    def payoff(p):
        return 10 * ((p[0] - 0.23) * (p[0] - 0.71)) ** 2 + (p[1] - p[-1]) ** 2

    return vg.Game(horizon=1, terminal=[payoff] * types)


@pytest.mark.parametrize("cells", [20, 53, 160])
def test_revealing_along_the_beliefs(cells):
    solution = vg.solve(wells(2), beliefs=cells, steps=1)
    close(solution.thresholds("revealing", 1), [0.23, 0.71], 0.2 / cells**2)
    close(solution.thresholds("revealing", 1, along="p1"), [0.29, 0.77], 0.2 / cells**2)
    part = solution.thresholds("revealing", 1, along=[HALF, [0.1, 0.9]])
    close(part, [0.27 / 0.4], 0.5 / cells**2)
    moving = vg.solve(examples.cardaliaguet_rainer().problem, beliefs=cells)
    close(moving.thresholds("revealing"), 0.5 + np.array([-1, 1]) / math.sqrt(28), 4 / cells**2)


def test_inside_the_beliefs_of_three_types_and_on_their_edge():
    solution = vg.solve(wells(3), beliefs=63, steps=1)
    found = solution.thresholds("revealing", 1, p=[0.2, 0.4, 0.4], along="p0")
    close(found, [0.23, 0.71], 0.1 / 63)
    flat = vg.Game(horizon=1, terminal=[lambda p: ((p[0] - 0.23) * (p[0] - 0.71)) ** 2] * 3)
    edge = vg.solve(flat, beliefs=40, steps=1).thresholds("revealing", 1, p=[0, 0, 1], along="p0")
    close(edge, [0.23, 0.71], 0.01 / 40)


@pytest.mark.parametrize("types", [2, 3, 4])
def test_a_prosecutor_splits_from_innocence_to_the_threshold(types):
    trial = vg.Game(horizon=1, terminal=[lambda p: p[0] >= 0.537] * types, maximize=True)
    solution, p = vg.solve(trial, steps=1), np.full(types, 1 / types)
    close(solution.thresholds("revealing", 1, p=p, along="p0"), [0, 0.537], 1e-8)


def test_splitting_ends_where_an_exit_begins():
    close(examples.approval(threshold=0.437).solve().thresholds("revealing"), [0, 0.437], 1e-8)


@pytest.mark.parametrize("cells", [27, 80])
def test_a_bandits_cutoff(cells):
    """To take the safe arm once is to take it for ever."""
    bandit = vg.Game(
        horizon=math.inf, discount=1, running_cost=[0, 1], informed_stop=[0.5, 0.5],
        terminal=[0, 0], news=[0, 1], maximize=True,
    )  # fmt: skip
    solution = vg.solve(bandit, beliefs=cells, convexify=False)
    close(solution.thresholds("informed_stops", along="p1"), [1 / 3], 1.5 / cells**2)


def test_a_periodic_axis_has_a_threshold_across_its_seam():
    def found(shift):
        game = vg.Game(**FOREVER, sigma=1, informed_stop=lambda x: np.cos(x[0] - shift))
        circle = vg.Grid([(0, 2 * np.pi)], 40, "periodic")
        return vg.solve(game, circle).thresholds("informed_stops")

    first, second = found(0)
    close(found(6.25 - second), [first + 6.25 - second, 6.25], 0.01)


def test_an_exit_a_hole_and_the_padding_are_no_thresholds():
    beyond = vg.solve(INVEST, vg.Grid([(0, 1.5)], 20))
    assert beyond.thresholds("informed_stops").shape == (0,)
    capped = vg.solve(INVEST.replace(exit=(lambda x: x[0] > 3, 2)), vg.Grid([(0, 4)], 40))
    close(capped.thresholds("informed_stops"), [1.86], 0.01)
    points = np.r_[np.linspace(0, 1, 5), np.linspace(2, 3, 5)]
    pieces = vg.Mesh(points, [[k, k + 1] for k in range(9) if k != 4])
    game = vg.Game(**FOREVER, informed_stop=lambda x: 1.5 - x[0])
    solution = vg.solve(game, pieces)
    identical(solution.informed_stops[0, :, 0], points > 1.5)
    assert solution.thresholds("informed_stops").shape == (0,)


def test_a_smooth_control_changes_where_it_reaches_its_limits():
    game = vg.Game(
        **FOREVER, running_cost=lambda x, u: (u[0] - x[0]) ** 2, u=vg.Box([(-0.33, 0.57)])
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 40))
    close(solution.thresholds("u"), [-0.33, 0.57], 0.002)


def test_a_store_and_a_pickle_give_the_same(tmp_path):
    solution = vg.solve(PUT, vg.Grid([(50, 150)], 30), steps=4)
    solution.save(tmp_path)
    for other in (vg.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        identical(*(each.thresholds("uninformed_stops", 0.3) for each in (other, solution)))


@pytest.mark.parametrize(
    ("of", "query", "message"),
    [
        ("stops", {}, "of must be one of"),
        ("informed_stops", {}, r"no such choice. Ask for one of \['revealing'\]"),
        ("u", {}, "needs a Game"),
        ("revealing", {}, "leave 2 coordinates open"),
        ("revealing", {"along": "x1"}, "along must be one of 'x0', 'p0', 'p1'"),
        ("revealing", {"along": [HALF, HALF], "x": 0}, "two different beliefs"),
        ("revealing", {"x": 7}, "outside the grid"),
        ("revealing", {"x": [0, 1]}, "one state"),
        ("revealing", {"p": HALF, "t": 2}, "outside the game's"),
    ],
)
def test_bad_requests(of, query, message):
    solution = vg.solve(DOUBT, vg.Grid([(-3, 2)], 8), beliefs=2, steps=2)
    with pytest.raises(ValueError, match=message):
        solution.thresholds(of, **query)
