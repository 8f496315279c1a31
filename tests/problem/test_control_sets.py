"""Boxes and balls: closed forms, polishing and samples, against what they should all come to."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize

import vexgame as vg
from helpers import HALF, close, generators, kuhn_mesh, unresolved

LINE = vg.Grid([(-1, 1)], 4, "extrapolate")
PLANE = vg.Grid([(-1, 1)] * 2, 4, "extrapolate")


def hamiltonian_of(game, grid=PLANE, **options):
    """For linear payoffs and data that ignore x, V(0, 0) is H; and the controls attain it."""
    solution, origin = vg.solve(game, grid, beliefs=1, steps=1, **options), [0] * len(grid.shape)
    return solution.value(0, origin, [1]), solution.controls(0, origin, [1])


@pytest.mark.slow
@unresolved
@settings(max_examples=40)
@given(generators)
def test_one_players_best_control_is_the_optimisers(rng):
    size, sign, kind = int(rng.integers(1, 4)), rng.choice([-1, 1]), rng.integers(4)
    gains, z, centre, prices = (
        rng.normal(size=(2, size)),
        rng.normal(size=2),
        *rng.normal(size=(2, size)),
    )
    widths, is_ball = rng.uniform(0.3, 2, size), rng.random() < 0.5
    # None, round, unequal, and not quadratic.
    bends = [np.zeros(size), np.full(size, 0.8), rng.uniform(0.5, 2, size), np.full(size, 0.8)][
        kind
    ]

    def cost(u):
        return sum(
            prices[j] * u[j] + bends[j] * (np.cosh(u[j]) if kind == 3 else u[j] ** 2)
            for j in range(size)
        )

    def drift(u):
        return [sum(gains[a, j] * u[j] for j in range(size)) for a in range(2)]

    controls = (
        vg.Ball(centre, widths[0])
        if is_ball
        else vg.Box(np.column_stack([centre - widths, centre + widths]))
    )
    maximize, terminal = bool(rng.integers(2)), [lambda x: sign * (z[0] * x[0] + z[1] * x[1])]
    if maximize == (sign < 0):
        parts = {"u": controls, "drift": drift, "running_cost": lambda u: sign * cost(u)}
    else:
        parts = {
            "v": controls,
            "drift": lambda v: drift(v),
            "running_cost": lambda v: sign * cost(v),
        }
    value, found = hamiltonian_of(vg.Game(horizon=1, terminal=terminal, maximize=maximize, **parts))

    def paid(u):
        return cost(u) + z @ drift(u)

    def room(u):
        return (
            widths[0] ** 2 - ((u - centre) ** 2).sum() if is_ball else widths**2 - (u - centre) ** 2
        )

    best = minimize(paid, centre, constraints={"type": "ineq", "fun": room}, tol=1e-13)
    exact = kind < 2 or (kind == 2 and (size == 1 or not is_ball))
    control = found.u if "u" in parts else found.v
    assert np.min(room(control)) > -1e-12
    close([sign * value, paid(control)], best.fun, 1e-7 if exact else 1e-3)


def test_a_closed_form_calls_no_function_within_the_steps():
    calls = []

    def drift(x, u):
        calls.append(1)
        return x[0] * u[0]

    counts = []
    for horizon in (0.1, 30):
        calls.clear()
        game = vg.Game(
            horizon=horizon, drift=drift, u=vg.Box([(-1, 1)]), terminal=[lambda x: x[0] ** 2]
        )
        vg.solve(game, vg.Grid([(-1, 1)], 40, "clamp"), steps=1, scheme="finite-difference")
        counts.append(len(calls))
    assert counts[0] == counts[1]


@pytest.mark.parametrize(
    ("cost", "value"),
    [
        (lambda u: abs(u[0] - 0.1), 0.05),
        (lambda u: -(u[0] ** 2), -1.5),
        (lambda u: np.maximum(-2 * u[0] - 1.6, 0), -0.4),
        (lambda u: u[0] ** 4, -0.1875),
    ],
)
@unresolved
def test_costs_that_only_look_quadratic_or_not_even_that(cost, value):
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=cost,
        u=vg.Box([(-1, 1)]),
        terminal=[lambda x: x[0] / 2],
    )
    close(hamiltonian_of(game, LINE)[0], value, 1e-3)


@unresolved
def test_one_node_that_is_not_quadratic_is_found():
    def game(u):
        return vg.Game(
            horizon=1,
            running_cost=lambda x, u: np.where(
                abs(x[0] - 0.35) < 1e-9, u[0] ** 4 - u[0] ** 2 / 2, u[0] ** 2
            ),
            u=u,
            terminal=[0],
        )

    solution = vg.solve(game(vg.Box([(-1, 1)])), vg.Grid([(0, 1)], 100), beliefs=1, steps=1)
    close(solution.values[0, :, 0], -0.0625 * (np.arange(101) == 35), 1e-6)


def test_a_saddle_with_a_cross_term():
    def cost(u, v):
        return (u[0] - 0.3) ** 2 + u[0] * v[0] - (v[0] + 0.2) ** 2

    game = vg.Game(
        horizon=1, running_cost=cost, u=vg.Box([(-1, 1)]), v=vg.Box([(-1, 1)]), terminal=[0]
    )
    saddle = np.linalg.solve([[2, 1], [1, -2]], [0.6, 0.4])[:, None]
    close(hamiltonian_of(game, LINE)[0], cost(*saddle), 1e-5)


def stateless(cost, u, v=None, **options):
    game = vg.Game(horizon=1, running_cost=cost, u=u, v=v, terminal=[0])
    return vg.solve(game, beliefs=1, steps=1, **options).value(0, None, [1])


@unresolved
def test_player_1_cannot_hide_between_player_2s_samples():
    unit = vg.Box([(-1, 1)])
    value = stateless(lambda u, v: 4 * u[0] ** 2 + u[0] - 10 * (v[0] - u[0] / 2) ** 2, unit, unit)
    close(value, -1 / 16, 2e-5)


@pytest.mark.slow
@unresolved
def test_a_coupled_linear_quadratic_game_in_wide_boxes():
    """V = P x², where P' = -k P² and k = b' R⁻¹ b."""
    wide, b, r = vg.Box([(-10, 10)]), np.array([1, 0.5]), [[1, 1.5], [1.5, -1]]
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: u[0] + v[0] / 2,
        running_cost=lambda u, v: u[0] ** 2 + 3 * u[0] * v[0] - v[0] ** 2,
        u=wide,
        v=wide,
        terminal=[lambda x: x[0] ** 2],
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)], 12, "extrapolate"), beliefs=1, steps=1)
    close(solution.value(0, 1, [1]), 1 / (1 + b @ np.linalg.solve(r, b)), 1e-3)


@unresolved
def test_valleys_are_followed():
    square = vg.Box([(-1, 1)] * 2)
    close(
        stateless(lambda u: 1000 * (u[0] - 0.7 * u[1] - 0.1) ** 2 + (u[1] - 0.77) ** 2, square),
        0,
        1e-9,
    )
    close(stateless(lambda u: 3 * abs(u[0] - 0.6 * u[1] - 0.1) + abs(u[1] - 0.77), square), 0, 0.01)


def test_the_best_of_several_wells_and_doing_nothing_are_found():
    def wells(u):
        return u[0] ** 2 / 10 + np.cos(7 * u[0] + 1)

    close(stateless(wells, vg.Box([(-5, 5)])), wells([np.linspace(-5, 5, 100_001)]).min(), 1e-5)
    close(stateless(lambda u: (u[0] != 0) + u[0] ** 2 - u[0], vg.Box([(-1, 2)])), 0)


@unresolved
def test_a_cost_that_is_quadratic_but_for_a_few_controls():
    close(
        stateless(lambda u: (u[0] - 0.1) ** 2 + 0.5 * (abs(u[0]) > 1e-9), vg.Box([(-1, 3)])), 0.01
    )
    window = stateless(
        lambda u: u[0] ** 2 - 2 * (abs(u[0] - 0.6) < 2e-4), vg.Box([(-1, 1)]), controls=11
    )
    close(window, -1.64, 1e-3)


@unresolved
def test_no_control_lies_outside_its_set():
    close(
        stateless(lambda u: u[0] - np.sqrt(1 - u[0] ** 2 - u[1] ** 2), vg.Ball([0, 0], 1)),
        -np.sqrt(2),
        1e-5,
    )
    close(stateless(lambda u: np.sqrt(u[0] - 0.1), vg.Box([(0.1, 0.7)])), 0, 1e-8)


def test_costs_by_type_and_a_finite_set_beside_a_box():
    """Each type has its own target, so revealing at once is best."""
    costs = [lambda u, v, a=a: (u[0] - a) ** 2 + v[0] for a in (-0.37, 0.6)]
    for v, gain in ((vg.Box([(-1, 0.5)]), 0.5), ([0, 0.25], 0.25)):
        game = vg.Game(horizon=2, running_cost=costs, u=vg.Box([(-1, 1)]), v=v, terminal=[0, 0])
        solution = vg.solve(game, beliefs=4, steps=2)
        close(solution.value(0, None, HALF), 2 * gain, 1e-6)
        close(solution.controls(0, None, [[1, 0], HALF]).u, [[-0.37], [0.115]], 1e-3)


@unresolved
@pytest.mark.parametrize("scheme", ["semi-lagrangian", None])
def test_the_semi_lagrangian_scheme_takes_the_whole_set(scheme, tmp_path):
    """V = x² / (2 - t), by u = -x / 2, which no sample of the box comes near."""
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=lambda u: u[0] ** 2,
        u=vg.Box([(-31, 50)]),
        terminal=lambda x: x[0] ** 2,
    )
    grid = vg.Grid([(-2, 2)], 160)
    space = grid if scheme else kuhn_mesh(grid)
    vg.solve(game, space, scheme=scheme, store=tmp_path)
    solution = vg.load(tmp_path, game)
    close(solution.value(0, 1), 0.5, 0.01)
    close(solution.controls(0, 1).u, -0.5, 0.02)
    with pytest.raises(ValueError, match="differ in controls"):
        vg.solve(game, space, scheme=scheme, controls=8, store=tmp_path)


@unresolved
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("cost", "hamiltonian", "tolerance"),
    [
        (lambda u: u**2, lambda z: -(z**2) / 4, 1e-14),
        (np.cosh, lambda z: np.hypot(1, z) - z * np.arcsinh(z), 1e-6),
    ],
)
def test_the_random_walk_has_the_whole_sets_hamiltonian(cost, hamiltonian, tolerance, sign):
    common = {
        "horizon": 0.5,
        "sigma": 1,
        "terminal": [lambda x: sign * np.sin(x[0]), lambda x: sign * np.cos(x[0])],
        "maximize": sign < 0,
    }
    game = vg.Game(
        drift=lambda u: u[0],
        running_cost=lambda u: sign * cost(u[0]),
        u=vg.Box([(-2, 3)]),
        **common,
    )
    equation = vg.Equation(hamiltonian=lambda z: sign * hamiltonian(z[0]), **common)
    grid = vg.Grid([(-3, 3)], 24, "clamp")
    found, right = (
        vg.solve(problem, grid, beliefs=4, steps=8, scheme="random-walk").values
        for problem in (game, equation)
    )
    close(found, right, tolerance)


def test_estimate_has_no_sample_to_count_in_a_closed_form():
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=lambda u: u[0] ** 2,
        u=vg.Box([(-1, 1)]),
        terminal=[lambda x: 0.7 * x[0]],
    )
    for scheme in (None, "semi-lagrangian"):
        found = vg.estimate(game, LINE, x=0, p=[1], tol=5e-3, scheme=scheme)
        assert abs(found.value + 0.1225) <= found.error <= 5e-3
        assert "controls" not in found.errors
        assert found.scheme == (scheme or "finite-difference")
        assert "taken as given" not in str(found)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
@pytest.mark.parametrize("v", [[-1, -0.5, 0, 0.5, 1], [-0.5, 0.5]])
@pytest.mark.parametrize("curved", [False, True])
def test_a_box_against_a_list(scheme, v, curved):
    """V has the slope 0.8, so the best v is the listed one nearest to 0.4."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: u[0] + v[0],
        running_cost=lambda u, v: curved * u[0] ** 2 - v[0] ** 2,
        terminal=lambda x: 0.8 * x[0],
        u=vg.Box([(-1, 1)]),
        v=v,
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 8), scheme=scheme)
    close(solution.value(0, 0), 0.15 - (0.16 if curved else 0.8), 1e-5)
    played = solution.controls(0, 0)
    close([played.u, played.v], [[-0.4 if curved else -1], [0.5]], 1e-3)


def generous():
    """Its best control, -0.3, is nearer to 0 than to any other of a usual sample."""
    return vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        sigma=0.5,
        running_cost=lambda u: u[0] ** 2,
        u=vg.Box([(-20, 20)]),
        terminal=[lambda x: 0.6 * x[0]],
    )


def test_a_best_control_between_the_samples_is_found():
    grid, options = vg.Grid([(-1, 1)], 8, "extrapolate"), {"scheme": "semi-lagrangian"}
    close(vg.solve(generous(), grid, steps=4, **options).value(0, 0), -0.09, 1e-9)
    found = vg.estimate(generous(), grid, x=0, p=[1], tol=0.02, **options)
    assert abs(found.value + 0.09) <= found.error <= 0.02


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_the_random_walk_plays_from_the_whole_set(interpolation):
    grid = vg.Grid([(-1, 1)], 8, "extrapolate", interpolation)
    solution = vg.solve(generous(), grid, beliefs=1, steps=4, scheme="random-walk")
    close(solution.controls(0, [-1, 0, 0.1, 1], [1]).u, -0.3, 1e-9)


def test_they_print_and_pickle():
    for text in ("Box([(-1.0, 2.0), (0.0, 0.0)])", "Ball([0.0, 1.0], 2.0)"):
        assert repr(pickle.loads(pickle.dumps(eval(text, vars(vg))))) == text


def solve(u, **options):
    game = vg.Game(horizon=1, drift=lambda u: u[1], u=u, terminal=[0])
    return vg.solve(game, LINE, beliefs=1, steps=1, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vg.Box([(1, -1)]), "the box is empty"),
        (lambda: vg.Box([]), "from 1 to 6 components"),
        (lambda: vg.Box((-1, 1)), r"write \[\(-1, 1\)\]"),
        (lambda: vg.Box([(0, np.inf)]), "bounds must be finite"),
        (lambda: vg.Box([(0, 1e300)]), "reaches past"),
        (lambda: vg.Ball([0], -1), "radius cannot be negative"),
        (lambda: vg.Ball([[0, 0]], 1), "center must be one control"),
        (lambda: solve(vg.Box([(0, 1)])), "u has 1"),
        (lambda: solve(vg.Ball([0, 0], 1), controls=1), "controls must be at least 2"),
        (lambda: solve(vg.Ball([0, 0], 1), controls=10**6), "pairs of controls"),
        (lambda: solve([[0, 0]], controls=5), "no Box or Ball"),
        (
            lambda: vg.Game(horizon=1, terminal=[0], v=vg.Ball(0, 1), mixed=True),
            "finite control sets",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_box_of_one_point_has_the_same_limit_on_controls():
    game = vg.Game(horizon=1, running_cost=lambda u: u[0], u=vg.Box([(2, 2)]), terminal=[0])
    close(vg.solve(game, beliefs=1, steps=1, controls=1000).value(0, None, [1]), 2)
    with pytest.raises(ValueError, match="controls"):
        vg.solve(game, beliefs=1, steps=1, controls=10**30)
