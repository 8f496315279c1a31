"""With no method named, the value is right; and refining it does no harm."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm
from scipy.stats import norm

import vexgame as vg
from helpers import HALF, close, generators, kuhn_mesh, opaque
from textbook import KINDS

UNIT, DISC = vg.Box([(-1, 1)]), vg.Ball([0, 0], 1)
#: Where the order is low, or few cells span the feature.
ROUGH = {"burgers": 0.04, "heat_on_triangles": 0.03, "turning_bump": 0.03}


def line(lower, upper, cells, on_mesh):
    grid = vg.Grid([(lower, upper)], cells)
    return kuhn_mesh(grid) if on_mesh else grid


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_textbook_problem(kind):
    assert KINDS[kind](np.random.default_rng(0)).error() < ROUGH.get(kind, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["call", "american_put", "barrier_call", "news", "hidden_trend"])
def test_a_hundred_times_the_steps_never_doubles_an_error(kind):
    """Below five digits, the errors of the steps and of the cells may cancel by chance."""
    case = KINDS[kind](np.random.default_rng(1))
    assert case.error(steps=1000, keep=[0]) <= max(2 * case.error(steps=10), 1e-5)


@pytest.mark.parametrize("on_mesh", [False, True])
def test_more_steps_add_no_noise(on_mesh):
    call = vg.Game(horizon=1, sigma=0.2, terminal=lambda x: np.maximum(x[0], 0))
    few, many = (
        abs(vg.solve(call, line(-2, 2, 100, on_mesh), steps=n).value(0, 0) / norm.pdf(0) / 0.2 - 1)
        for n in (10, 1000)
    )
    assert many <= 2 * few
    assert few < 0.02


@pytest.mark.slow
@settings(max_examples=20)
@given(generators)
def test_refining_keeps_to_the_range_of_the_data(rng):
    """The band's last term may add θ³ of the range for each cell crossed."""
    dim, speed = int(rng.integers(1, 3)), rng.uniform(0.3, 1)
    spots, noise = rng.random((8,) * dim) < 0.5, rng.choice([0, 0.02])

    def payoff(x):
        return spots[tuple((8 * part).astype(int) % 8 for part in x)]

    parts = {"horizon": 0.2, "sigma": noise, "terminal": payoff}
    problem = (
        vg.Equation(hamiltonian=lambda z: speed * (abs(z[0]) - abs(z[-1]) / 2), **parts)
        if rng.random() < 0.5
        else vg.Game(drift=lambda u: speed * u, u=vg.Ball([0] * dim, 1), **parts)
    )
    for cells in (16, 64) if dim == 2 else (16, 64, 256, 1024):
        grid = vg.Grid([(0, 1)] * dim, cells, "periodic")
        values = vg.solve(problem, grid, steps=4, scheme="finite-difference").values
        allowed = (2 / math.sqrt(cells)) ** 3 * 0.2 * speed * cells * dim
        assert abs(values - 0.5).max() <= 0.5 + min(allowed, 0.06)


@pytest.mark.parametrize(("on_mesh", "sign"), [(False, 1), (False, -1), (True, -1)])
def test_a_front(on_mesh, sign):
    """V is the greatest or the least payoff within a distance of 1."""
    front = vg.Equation(
        horizon=1, hamiltonian=lambda z: sign * abs(z[0]), terminal=lambda x: sign * abs(x[0])
    )
    close(vg.solve(front, line(-3, 3, 200, on_mesh)).value(0, [0, 1]), [sign, 2 * sign], 0.03)


def test_an_h_that_is_not_convex_has_hopfs_value():
    wavy = vg.Equation(
        horizon=1, hamiltonian=lambda z: np.cos(3 * z[0]), terminal=lambda x: -2.5 * abs(x[0])
    )
    x, z = np.linspace(-1.5, 1.5, 31)[:, None], np.linspace(-2.5, 2.5, 5001)
    found = vg.solve(wavy, vg.Grid([(-5, 5)], 500), steps=1).value(0, x)
    close(found, (x * z + np.cos(3 * z)).min(axis=1), 0.05)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_a_half_turn_keeps_its_radius(scheme):
    turn = vg.Game(horizon=math.pi, drift=lambda x: [-x[1], x[0]], terminal=lambda x: x[0])
    close(vg.solve(turn, vg.Grid([(-2, 2)] * 2, 20), scheme=scheme).value(0, [1, 0]), -1, 1e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_noise_along_one_diagonal_leaves_the_other_alone(side):
    equation = vg.Equation(
        horizon=1, sigma=[[0.5], [0.5 * side]], terminal=lambda x: np.cos(3 * (x[0] - side * x[1]))
    )
    close(vg.solve(equation, vg.Grid([(-3, 3)] * 2, 40), steps=1).value(0, [0, 0]), 1, 1e-6)


@pytest.mark.slow
def test_heston_with_a_variance_near_zero():
    """QuantLib's formula gives 0.0553."""

    def sigma(x):
        root = np.sqrt(x[1])
        return [[root, 0], [0.1 * root, math.sqrt(0.99) * root]]

    put = vg.Game(
        horizon=1,
        drift=lambda x: [-x[1] / 2, 0.5 * (0.04 - x[1])],
        sigma=sigma,
        terminal=lambda x: np.maximum(1 - np.exp(x[0]), 0),
    )
    solution = vg.solve(put, vg.Grid([(-2, 2), (0, 1)], 100), steps=1)
    close(solution.value(0, [0, 0.04]), 0.0553, 0.006)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
@pytest.mark.parametrize("steps", [2, 40])
def test_a_discount_and_switching_act_within_a_step(scheme, steps):
    rates, flow = np.array([[-5.0, 5], [1, -1]]), np.array([1.0, 0])
    game = vg.Game(horizon=3, running_cost=list(flow), terminal=[0, 0], switching=rates, discount=2)
    right = expm(3 * np.block([[rates - 2 * np.eye(2), flow[:, None]], [np.zeros(3)]]))[:2, 2]
    found = vg.solve(game, beliefs=4, steps=steps, scheme=scheme).value(0, None, np.eye(2))
    close(found / right, 1, 0.01)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_noise_cannot_jump_over_an_exit(scheme):
    touch = vg.Game(horizon=1, sigma=1, terminal=0, exit=(lambda x: abs(x[0] - 0.52) < 0.01, 1))
    close(
        vg.solve(touch, vg.Grid([(-2, 2)], 80), scheme=scheme).value(0, 0),
        2 * norm.cdf(-0.51),
        2e-3,
    )


def test_a_barrier_between_the_nodes_under_a_drift_that_only_one_side_knows():
    """The payoffs are affine in p, so each type has its own chance of not reaching the barrier."""
    trends, a = np.array([0.6, -0.4]), 0.31
    game = vg.Game(
        horizon=1,
        sigma=1,
        type_drift=list(trends),
        terminal=[1, 2],
        exit=(lambda x: x[0] > a, [0, 1]),
    )
    chances = norm.cdf(a - trends) - np.exp(2 * a * trends) * norm.cdf(-a - trends)
    close(vg.solve(game, vg.Grid([(-1, 1)], 50)).value(0, 0, HALF), chances.mean() + 0.5, 3e-3)


@pytest.mark.parametrize("scheme", [None, "finite-difference"])
@pytest.mark.parametrize(
    ("speeds", "x", "right"), [((0.5, 1), 0.04, 1), ((-1, 1), 0.5, 0)], ids=["away", "within reach"]
)
def test_an_exit_pays_if_it_can_be_reached_and_only_then(scheme, speeds, x, right):
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        terminal=1,
        exit=(lambda x: x[0] <= 0.03, 0),
        u=vg.Box([speeds]),
    )
    close(vg.solve(game, vg.Grid([(-1, 3)], 100), scheme=scheme).value(0, x), right, 1e-3)


@pytest.mark.parametrize("scheme", [None, "finite-difference"])
def test_a_large_crash_penalty_leaves_far_values_alone(scheme):
    def ends(x):
        return (np.hypot(x[0] - 0.8, x[1]) <= 0.1) | (np.hypot(x[0], x[1]) <= 0.4)

    game = vg.Game(
        horizon=2.5,
        drift=lambda u: u,
        running_cost=1,
        terminal=0,
        exit=(ends, lambda x: np.where(x[0] < 0.55, 1e4, 0)),
        u=DISC,
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)] * 2, 40, "clamp"), scheme=scheme)
    close(solution.value(0, [0.8, 0.8]), 0.7, 0.02)


@pytest.mark.parametrize("boundary", [None, "extrapolate"])
@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_a_chance_stays_a_chance(boundary, scheme):
    escape = vg.Game(horizon=5, drift=1, sigma=0.3, terminal=1, exit=(lambda x: x[0] <= 0.8, 0))
    solution = vg.solve(escape, vg.Grid([(0, 1)], 100, boundary), scheme=scheme)
    assert abs(solution.values - 0.5).max() < 0.501
    if boundary is None:
        close(solution.value(0, 0.9), -math.expm1(-0.2 / 0.09), 0.02 if scheme else 1e-3)


def test_the_value_between_distant_kept_times(tmp_path):
    heat = vg.Game(horizon=1, sigma=1, terminal=lambda x: np.cos(3 * x[0]))
    solution = vg.solve(heat, vg.Grid([(-2, 2)], 160), steps=1, store=tmp_path)
    for each in (solution, vg.load(tmp_path, heat), vg.load(tmp_path)):
        close(each.value([0.5, 0.9], 0), np.exp(-4.5 * np.array([0.5, 0.1])), 1e-3)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_jump_in_a_payoff_is_placed_within_its_cell(maximize, tmp_path):
    def solve(strike, **options):
        terminal = [opaque(lambda x: x[0] > strike), opaque(lambda x: 2.0 * (x[0] > strike))]
        digital = vg.Game(horizon=1, sigma=0.25, terminal=terminal, maximize=maximize)
        return vg.solve(digital, vg.Grid([(-1, 1)], 50), beliefs=4, **options)

    for strike in (0, 0.011, 0.03):
        solution = solve(strike)
        close(solution.value(0, 0, HALF), 1.5 * norm.sf(4 * strike), 2e-3)
        assert not solution.revealing.any()
    solve(0.011, store=tmp_path)
    with pytest.raises(ValueError, match=r"differ in terminal.* between the nodes"):
        solve(0.03, store=tmp_path)


def test_the_value_just_before_a_kinked_payoff():
    call = vg.Game(horizon=1, sigma=1, terminal=lambda x: np.maximum(x[0], 0))
    t = np.array([0.31, 0.97, 0.99, 0.995])
    found = vg.solve(call, vg.Grid([(-1, 1)], 200)).value(t, 0)
    close(found / norm.pdf(0) / np.sqrt(1 - t), 1, 0.01)


@pytest.mark.parametrize(
    ("changes", "on_mesh", "method"),
    [
        ({}, False, "finite-difference"),
        ({"news": [0, 1]}, False, "finite-difference"),
        ({"sigma": 0}, False, "finite-difference"),
        ({"exit": (lambda x: x[0] > 0.7, [0, 0])}, False, "finite-difference"),
        ({}, True, "semi-lagrangian"),
        ({"type_drift": [0, 1]}, False, "semi-lagrangian"),
        ({"walls": lambda x: x[0] > 0.7}, False, "semi-lagrangian"),
        ({"sigma": 0, "exit": (lambda x: x[0] > 0.7, [0, 0])}, False, "semi-lagrangian"),
        ({"sigma": 0, "terminal": [lambda x: x[0] > 0.33, 0]}, False, "semi-lagrangian"),
        ({"sigma": 0, "horizon": 20}, False, "semi-lagrangian"),
    ],
)
def test_which_scheme(changes, on_mesh, method):
    parts = {"horizon": 1, "drift": lambda u: u[0], "sigma": 0.5, "u": UNIT}
    game = vg.Game(**parts | {"terminal": [lambda x: np.cos(x[0]), 0]} | changes)
    assert vg.solve(game, line(-1, 1, 16, on_mesh), beliefs=2).method.startswith(method)


@pytest.mark.slow
def test_bounds_solve_a_game_on_a_chain_of_their_own():
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: u[0] + v[0],
        sigma=0.5,
        running_cost=lambda u, v: u[0] ** 2 - 3 * v[0] ** 2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 for a in (-1, 1)],
        exit=(lambda x: x[0] > 0.52, [lambda x: 1 + x[0], 0.2]),
        u=vg.Box([(-2, 2)]),
        v=UNIT,
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 60, "clamp"), beliefs=8)
    found = solution.bounds(0, HALF)
    assert 0 <= found.gap < 0.01
    close(found.lower, solution.value(0, 0, HALF), 0.015)


@pytest.mark.parametrize("u", [[-1, 1], [-1, 0, 1], vg.Box([(-1, 1)])])
@pytest.mark.parametrize(
    ("horizon", "discount", "exact"),
    [(10, 0, 0.125), (math.inf, 0.05, 10 + 400 * math.expm1(-0.025))],
)
@pytest.mark.parametrize("exit", [None, (lambda x: abs(x[0]) >= 1, 10)])
def test_extreme_controls_hold_the_state_where_it_costs_nothing(u, horizon, discount, exact, exit):
    game = vg.Game(
        horizon=horizon,
        discount=discount,
        drift=lambda u: u[0],
        running_cost=lambda x: abs(x[0]),
        terminal=0,
        u=u,
        exit=exit,
    )
    close(vg.solve(game, vg.Grid([(-1, 1)], 50)).value(0, 0.5), exact, 1e-3)
