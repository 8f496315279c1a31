"""The high-order scheme: its error and its order, and every feature together with it."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm
from scipy.stats import norm

import plain_differences
import vexgame as vg
from helpers import (
    HALF,
    clamped,
    close,
    generators,
    identical,
    kuhn_mesh,
    opaque,
    orders,
    payoffs,
    stepwise,
    unresolved,
    wave,
)
from vexgame import examples
from vexgame._base.native import core
from vexgame._model.controls.quadratic import has_closed_form
from vexgame._model.payable import extrapolation_limits, value_spread
from vexgame._solution import model_of

NEAR = np.linspace(-1, 1, 21)
RULES = ("clamp", "reflect", "extrapolate", "periodic")


def solve(problem, grid=None, *, beliefs=1, steps=1, **options):
    return vg.solve(
        problem, clamped(grid), beliefs=beliefs, steps=steps, scheme="finite-difference", **options
    )


def hexner(sigma, targets=(-1, 1)):
    return vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        sigma=sigma,
        running_cost=lambda u, v: u[0] ** 2 / 4 - v[0] ** 2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 - (x[1] - a) ** 2 for a in targets],
        u=vg.Box([(-12, 12)]),
        v=vg.Box([(-3, 3)]),
    )


@pytest.mark.slow
@unresolved
@settings(max_examples=25)
@given(generators)
def test_against_plain_numpy(rng):
    dim, types = int(rng.integers(1, 4)), int(rng.integers(2, 4))
    rules = rng.choice(RULES, dim).tolist()
    grid, beliefs = (
        vg.Grid([(-1, 1)] * dim, rng.integers(3, 13 // dim + 2, dim), rules),
        vg.BeliefMesh.uniform(types, 3),
    )
    h, noise, terminal = wave(rng), wave(rng, 0.1), payoffs(rng, types)
    # A weak correlation of two axes, for which Selling's offsets are those and a diagonal.
    cell = np.array([axis[1] - axis[0] for axis in grid.axes])[:, None]
    table = (
        np.column_stack([rng.uniform(-0.3, 0.3, dim) * (np.arange(dim) < 2), np.eye(dim)])
        * cell
        * rng.choice([0, 0.3])
    )
    discount, floor = rng.choice([0, 0.5]), np.full(types, rng.choice([-1.0, -9.0]))

    def hamiltonian(t, x, z, p):
        return h([t], x, 0.2 * z, 3 * p) - 0.3 * np.sqrt(1 + z[0] ** 2)

    def sigma(x):
        return [[a + a * noise(x), *rest] for a, *rest in table]

    equation = vg.Equation(
        horizon=0.08,
        terminal=terminal,
        hamiltonian=opaque(hamiltonian),  # test_combinations.py has the flux of a traced one
        sigma=sigma,
        discount=discount,
        uninformed_stop=floor,
    )

    def last(x, p):
        return sum(g(x) * share for g, share in zip(terminal, p, strict=True))

    def stopped(x, p, y):
        return np.maximum(y, floor @ p)

    solution = solve(equation, grid, beliefs=beliefs, steps=8)
    limits = value_spread(model_of(solution)), extrapolation_limits(model_of(solution))
    plain = plain_differences.solve(
        grid, rules, beliefs.points, 0.08, 8, last, hamiltonian, sigma, discount, stopped, limits
    )
    close(solution.values[0], plain, 1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "box", "cells", "least"),
    [
        (examples.cole_hopf(1.0), (-6, 6), (48, 96, 192), 1.3e-4),
        (examples.cole_hopf(1.0, reveal=False), (-6, 6), (48, 96, 192), 1.4e-4),
        (examples.free_boundary(), (-4, 4), (64, 256, 1024), 3e-6),
        (examples.free_boundary(3), (-4, 4), (32, 64, 256), 4e-5),
    ],
)
def test_the_second_order(example, box, cells, least):
    errors = []
    for count in cells:
        solution = solve(example.problem, vg.Grid([box], count, "extrapolate"), beliefs=6)
        errors.append(
            abs(solution.value(0, NEAR, example.p) - example.exact(0, [NEAR], example.p)).max()
        )
    assert errors[-1] < least
    assert -np.polyfit(np.log(cells), np.log(errors), 1)[0] > 1.8


def test_data_that_depend_on_time_are_read_between_the_steps():
    example, x = examples.manufactured(), np.linspace(0, 1, 21)
    errors = []
    for cells in (12, 24, 48):
        solution = solve(example.problem, vg.Grid([(0, 1)], cells), steps=cells)
        errors.append(
            max(
                abs(solution.value(t, x, [1]) - example.exact(t, [x], [1])).max() for t in (0, 0.31)
            )
        )
    assert errors[-1] < 2e-5
    assert orders(errors).min() > 1.9


@pytest.mark.parametrize("targets", [(-1, 1), (-1, 0.2, 1)])
@pytest.mark.parametrize("sigma", [0, 0.5])
def test_hexners_game(sigma, targets):
    p, x = [1 / len(targets)] * len(targets), np.column_stack([NEAR, NEAR[::-1] ** 3])
    exact = examples.hexner(targets, sigma).exact(0, x.T, p)
    solutions = [
        solve(hexner(sigma, targets), vg.Grid([(-1.5, 1.5)] * 2, n, "extrapolate"), beliefs=6)
        for n in (6, 12)
    ]
    errors = [abs(solution.value(0, x, p) - exact).max() for solution in solutions]
    assert errors[-1] < 1e-4
    assert errors[0] < 1e-4 or orders(errors).min() > 1.9


@pytest.mark.parametrize("sigma", [0, 0.5])
def test_hexners_game_reveals_at_one_half_and_is_played_right(sigma):
    solution = vg.solve(
        hexner(sigma), vg.Grid([(-1.5, 1.5)] * 2, 12, "extrapolate"), beliefs=8, steps=20
    )
    revealing = solution.revealing.any(axis=(1, 2))
    assert not revealing[:10].any()
    assert solution.revealing[11:20, :, 1:-1].all()
    # u = -4 (x₀ - m) / (1 + 4s) and v = -(x₁ - m) / (1 + s), where m is the mean target.
    controls = solution.controls(0.25, [0.31, -0.2], [0.25, 0.75])
    close([controls.u, controls.v], [[0.19], [0.4]], 1e-4)
    policy = solution.policy(HALF, true_type=1, seed=0)
    close(policy.act(0, [0.3, 0]), [-0.24], 1e-4)
    policy.act(0.6, [0, 0])
    assert policy.belief.tolist() == [0, 1]
    paths = solution.simulate([0, 0], HALF, paths=2000, seed=0, dynamics="scheme")
    assert abs(paths.cost.mean() - solution.value(0, [0, 0], HALF)) < 0.001 + 0.1 * sigma
    assert "continuous time" in repr(paths)


def put(x):
    return np.maximum(40 - x[0], 0)


@pytest.mark.parametrize("maximize", [False, True])
def test_an_american_put(maximize):
    """The values are those of a binomial tree with very many steps."""
    holder = "informed_stop" if maximize else "uninformed_stop"
    game = vg.Game(
        horizon=1,
        drift=lambda x: 0.06 * x[0],
        sigma=lambda x: 0.2 * x[0],
        discount=0.06,
        terminal=[put],
        maximize=maximize,
        **{holder: [put]},
    )
    solutions = [solve(game, vg.Grid([(0, 100)], cells)) for cells in (100, 200, 400, 800)]
    errors = [
        abs(s.value(0, [36, 40, 44], [1]) - [4.48667, 2.31957, 1.11296]).max() for s in solutions
    ]
    assert errors[-1] < 1e-4
    assert orders(errors).min() > 1.8
    stops = getattr(solutions[-1], f"{holder}s")[0, :, 0]
    assert abs(solutions[-1].x[:320][stops[:320]].max() - 32.9) < 0.2


@pytest.mark.parametrize("barrier", [90.0, 90.37, 90.001, 89.999])
def test_a_barrier_between_the_nodes(barrier):
    def call(s):
        d = (np.log(s / 100) + 0.05 + 0.25**2 / 2) / 0.25
        return s * norm.cdf(d) - 100 * np.exp(-0.05) * norm.cdf(d - 0.25)

    game = vg.Game(
        horizon=1,
        drift=lambda x: 0.05 * x[0],
        sigma=lambda x: 0.25 * x[0],
        discount=0.05,
        terminal=[lambda x: np.maximum(x[0] - 100, 0)],
        exit=(lambda x: x[0] <= barrier, [0]),
    )
    x = barrier + np.array([-0.1, 0.03, 0.2, 0.7, 10])
    exact = (call(x) - (barrier / x) ** 0.6 * call(barrier**2 / x)).clip(0)
    for cells in (50, 100, 200, 400):
        solution = solve(game, vg.Grid([(80, 280)], cells, "extrapolate"))
        close(solution.value(0, x, [1]), exact, 0.012 * (200 / cells) ** 2)


@pytest.mark.slow
def test_a_curved_edge_with_correlated_noise():
    """V is an exponential, which the exit pays only at its very edge."""
    covariance = np.array([[0.5, -0.3], [-0.3, 0.4]])

    def exact(x):
        return np.exp(x[0] + 0.5 * x[1])

    rate = np.array([1, 0.5]) @ covariance @ [1, 0.5] / 2
    equation = vg.Equation(
        horizon=1,
        sigma=np.linalg.cholesky(covariance),
        discount=rate,
        terminal=[exact],
        exit=(
            lambda x: np.hypot(x[0], x[1]) >= 0.93,
            [lambda x: exact(x) + 5 * (np.hypot(x[0], x[1]) - 0.93)],
        ),
    )
    errors = []
    for cells in (16, 32, 64, 128):
        solution = solve(equation, vg.Grid([(-1, 1)] * 2, cells))
        inside = np.hypot(*solution.x.T) < 0.93
        errors.append(abs(solution.values[0, :, 0] - exact(solution.x.T))[inside].max())
    assert (np.multiply(errors, np.square([16, 32, 64, 128])) < 1.7).all()


def test_the_shortest_time_to_a_disc():
    game = vg.Game(
        horizon=2,
        drift=lambda u: u,
        running_cost=1,
        u=vg.Ball([0, 0], 1),
        terminal=[0],
        exit=(lambda x: np.hypot(x[0], x[1]) <= 0.43, [0]),
    )
    x = np.array([[0.9, 0.2], [-0.5, 0.5], [0.0, -0.7]])
    errors = []
    for cells in (20, 40, 80):
        solution = solve(game, vg.Grid([(-1, 1)] * 2, cells, "extrapolate"))
        errors.append(abs(solution.value(0, x, [1]) - (np.hypot(*x.T) - 0.43)).max())
    assert errors[-1] < 1e-4
    assert orders(errors).mean() > 1.9
    close(solution.controls(0, x, [1]).u, -x / np.hypot(*x.T)[:, None], 1e-3)


def test_an_exit_that_the_state_leaves_behind_changes_nothing():
    game = vg.Game(
        horizon=1, drift=1, terminal=[lambda x: np.sin(x[0])], exit=(lambda x: x[0] < 0.123, [50])
    )
    x = np.linspace(0.15, 1, 9)
    close(solve(game, vg.Grid([(0, 4)], 80, "extrapolate")).value(0, x, [1]), np.sin(x + 1), 2e-3)


@pytest.mark.parametrize(("pursuer", "paid"), [(1, -5), (4, 5)])
def test_a_jump_at_an_exit_that_is_never_reached_does_not_leak(pursuer, paid):
    game = vg.Game(
        horizon=0.3,
        drift=lambda u, v: u + v,
        u=vg.Ball([0, 0], pursuer),
        v=vg.Ball([0, 0], 2),
        terminal=[lambda x: paid / -5 * np.hypot(x[0], x[1])],
        exit=(lambda x: np.hypot(x[0], x[1]) <= 0.5, [paid]),
    )
    solution = solve(game, vg.Grid([(-1, 1)] * 2, 60, "extrapolate"))
    x = np.array([[16 / 30, 0], [0.6, 0]])  # the first is the nearest node
    close(solution.value(0, x), paid / -5 * (x[:, 0] + 0.3 * abs(pursuer - 2)), 0.01)


def test_a_smooth_value_on_a_coarse_grid_is_no_jump():
    game = vg.Game(
        horizon=6,
        sigma=[[1, 0], [0.8, 0.6]],
        running_cost=1,
        terminal=[0],
        exit=(lambda x: np.hypot(x[0], x[1]) > 0.83, [0]),
    )
    close(solve(game, vg.Grid([(-1, 1)] * 2, 20)).value(0, [0, 0], [1]), 0.83**2 / 2, 2e-3)


def test_a_part_of_the_exit_that_a_scheme_cannot_see_warns():
    options = {"integrator": "euler", "noise": "binomial"}
    game = vg.Game(
        horizon=1,
        sigma=1,
        terminal=[0],
        exit=(lambda x: (abs(x[0] - 0.556) < 0.02) | (x[0] > 3), [1]),
    )
    with pytest.warns(vg.AccuracyWarning, match=r"near x = \[0.5.*goes unseen"):
        vg.solve(game, vg.Grid([(-5, 5)], 100), beliefs=1, steps=100, **options)


@pytest.mark.parametrize("cells", [400, 401])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_kink_opens_into_a_fan_where_h_is_not_convex(cells, sign):
    """By Hopf's formula, V(0, 0) is the most of cos 3z + 0.2 √(1 - z²/4)."""
    equation = vg.Equation(
        horizon=1,
        hamiltonian=lambda z: sign * np.cos(3 * z[0]),
        terminal=[lambda x: 2 * sign * np.hypot(x[0], 0.1)],
        maximize=sign < 0,
    )
    close(
        solve(equation, vg.Grid([(-8, 8)], cells, "extrapolate")).value(0, 0, [1]), 1.2 * sign, 0.01
    )


@pytest.mark.filterwarnings("ignore:.*ran into the edge")
def test_play_ends_at_the_edge_and_not_at_a_node():
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=1,
        u=vg.Box([(-1, 1)]),
        terminal=[0],
        exit=(lambda x: x[0] > 0.79, [0]),
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 10), beliefs=1, steps=200)
    close(solution.simulate(0.0, [1], paths=20, seed=0).cost, 0.79, 0.0051)
    for x, stopping in ((0.71, False), (0.795, True)):
        policy = solution.policy([1], true_type=0)
        policy.act(0, x)
        assert policy.stopping == stopping


def test_a_time_between_distant_steps_is_solved_for(tmp_path):
    equation = vg.Equation(horizon=1, hamiltonian=opaque(lambda t: np.cos(7 * t)), terminal=[0])
    t = np.array([0, 0.21, 0.5, 0.93])
    for steps in (1, 3, 5):
        close(solve(equation, steps=steps).value(t), (np.sin(7) - np.sin(7 * t)) / 7, 1e-4)
    solve(equation, store=tmp_path)
    close(vg.load(tmp_path, equation).value(t), (np.sin(7) - np.sin(7 * t)) / 7, 1e-4)
    with pytest.warns(vg.AccuracyWarning, match=r"load\(path, problem"):
        vg.load(tmp_path).value(0.5)


def test_both_stops():
    """The writer of a put cancels at the strike. The other scheme has it on a node."""
    example = examples.cancellable_put(penalties=[0.05])
    solution = solve(example.problem, vg.Grid([(-1, 1)], 400))
    drift, x = 0.03 - 0.02, 0.1
    root = np.sqrt(drift**2 + 2 * 0.03 * 0.04)
    assert solution.informed_stops[0, 200, 0]
    assert solution.uninformed_stops[0, :100].all()
    # A writer who must cancel on reaching the strike pays this, and one who may choose pays less.
    forced = 0.05 * sum(
        np.exp(-x * (drift + side * root) / 0.04) * norm.cdf((side * root - x) / 0.2)
        for side in (-1, 1)
    )
    close(
        solution.value(0, x, [1]),
        stepwise(example.problem, vg.Grid([(-1, 1)], 800), beliefs=1, steps=6400, keep=[0]).value(
            0, x, [1]
        ),
        2e-5,
    )
    assert 0.9 * forced < solution.value(0, x, [1]) < forced


def test_an_edge_that_moves():
    """V = t + x, which the exit pays only at its very edge."""
    game = vg.Game(
        horizon=1,
        drift=-1,
        sigma=0.5,
        terminal=[lambda x: 1 + x[0]],
        exit=(lambda t, x: x[0] <= 0.3 * t, [lambda t, x: 1.3 * t]),
    )
    close(
        solve(game, vg.Grid([(-1, 3)], 128, "extrapolate")).value(0, [0.2, 1], [1]), [0.2, 1], 3e-3
    )


@pytest.mark.parametrize("sigma", [0, 0.3, 2])
@pytest.mark.parametrize("types", [2, 3])
def test_data_that_are_affine_in_the_belief_reveal_nothing(sigma, types):
    terminal = [lambda x, a=a: abs(np.sin(x[0] + a)) + a for a in range(types)]
    grid = vg.Grid([(0, np.pi)], 60, "periodic")
    for problem in (
        vg.Equation(
            horizon=1,
            sigma=sigma,
            hamiltonian=lambda x, z, p: z[0] + np.cos(2 * x[0]) * p[0],
            terminal=terminal,
        ),
        vg.Game(horizon=1, sigma=sigma, drift=1, terminal=terminal),
    ):
        assert not solve(problem, grid, beliefs=7, steps=4).revealing.any()


@pytest.mark.parametrize("rho", [-1, -0.6, 0.8])
def test_correlated_noise(rho):
    sigma, k = np.array([[0.5, 0], [0.4 * rho, 0.4 * np.sqrt(1 - rho**2)]]), np.array([1, 2])
    equation = vg.Equation(horizon=1, sigma=sigma, terminal=[lambda x: np.sin(x[0] + 2 * x[1])])
    errors = []
    for cells in (16, 32, 64):
        solution = solve(equation, vg.Grid([(0, 2 * np.pi)] * 2, cells, "periodic"))
        exact = np.exp(-((k @ sigma) ** 2).sum() / 2) * np.sin(solution.x @ k)
        errors.append(abs(solution.values[0, :, 0] - exact).max())
    assert errors[-1] < 4e-3
    # Noise of rank 1 needs the offset (5, -4), which the coarsest grid does not allow.
    assert orders(errors)[abs(rho) == 1 :].min() > 1.8


def test_types_that_switch():
    rates, p = np.array([[-1.0, 1, 0], [0.5, -2, 1.5], [0, 3, -3]]), [0.2, 0.5, 0.3]
    terminal = [lambda x, a=a: a * np.cos(x[0]) for a in (1, -2, 4)]
    equation = vg.Equation(horizon=1, sigma=0.5, switching=rates, terminal=terminal)
    solution = solve(equation, vg.Grid([(0, np.pi)], 64, "reflect"), beliefs=3, steps=2)
    close(solution.value(0, 0.0, p), np.exp(-0.125) * (p @ expm(rates) @ [1, -2, 4]), 1e-4)

    example = examples.markov_persuasion()
    errors = [
        abs(
            solve(example.problem, beliefs=n).value(0, None, example.p)
            - example.exact(0, None, example.p)
        )
        for n in (40, 160)
    ]
    assert errors[1] < min(errors[0] / 3, 2e-3)


def test_no_state_and_mixed_play():
    for example in (examples.cardaliaguet_rainer(), examples.aumann_maschler()):
        solution = solve(example.problem, beliefs=400)
        close(solution.value(0, None, example.p), example.exact(0, None, example.p), 2e-5)


def test_a_speed_that_starts_at_nothing():
    """V = a(s) x², where a' = 1 - 2a²."""
    equation = vg.Equation(
        horizon=3, hamiltonian=lambda x, z: x[0] ** 2 - z[0] ** 2 / 2, terminal=[0]
    )
    solution = solve(equation, vg.Grid([(-3, 3)], 30, "extrapolate"))
    close(solution.value(0, 1.0, [1]), np.tanh(3 * np.sqrt(2)) / np.sqrt(2), 1e-5)


@pytest.mark.parametrize("sign", [-1, 1])
def test_kinks_take_the_viscosity_solution(sign):
    equation = vg.Equation(
        horizon=0.5, hamiltonian=lambda z: sign * abs(z[0]), terminal=[lambda x: abs(x[0])]
    )
    solution = solve(equation, vg.Grid([(-2, 2)], 240, "extrapolate"))
    close(solution.value(0, NEAR, [1]), (abs(NEAR) + sign / 2).clip(0), 0.02)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_the_unit_of_the_payoffs_does_not_matter(unit):
    def values(unit):
        equation = vg.Equation(
            horizon=1,
            hamiltonian=lambda z: -abs(z[0]),
            terminal=[lambda x: unit * abs(np.sin(x[0]))],
        )
        return solve(equation, vg.Grid([(0, np.pi)], 30, "periodic")).values / unit

    close(values(unit), values(1), 1e-7)


@unresolved
@pytest.mark.slow
def test_threads_resuming_and_kept_times_change_no_bit(tmp_path):
    stop = False

    def sigma(t):
        if stop and 0.26 < t < 0.27:
            raise KeyboardInterrupt
        return 0.3 + t / 5

    game = vg.Game(
        horizon=1,
        drift=lambda x, u: [u[0], x[0]],
        sigma=sigma,
        u=vg.Box([(-1, 1)]),
        terminal=payoffs(np.random.default_rng(0), 2),
        exit=(lambda x: x[0] + x[1] > 1.3, [1, -1]),
        switching=[[-1, 1], [1, -1]],
    )
    grid, size = vg.Grid([(-1, 1)] * 2, 40, "extrapolate"), {"beliefs": 8, "steps": 4}
    first = solve(game, grid, **size, threads=1)
    identical(solve(game, grid, **size, threads=3, keep=[0]).values[0], first.values[0])
    stop = True
    with pytest.raises(KeyboardInterrupt):
        solve(game, grid, **size, store=tmp_path)
    stop = False
    identical(solve(game, grid, **size, store=tmp_path).values, first.values)
    loaded = vg.load(tmp_path, game)
    identical(*(s.simulate([0, 0], HALF, paths=9, seed=0).cost for s in (loaded, first)))


def test_a_store_knows_where_the_barrier_is_and_what_happens_between_steps(tmp_path):
    def stored(barrier=0.52, start=0.4):
        equation = vg.Equation(
            horizon=1,
            sigma=0.3,
            hamiltonian=opaque(lambda t: max(0, t - start)),
            terminal=[0],
            exit=(opaque(lambda x: x[0] < barrier), [0]),
        )
        return solve(equation, vg.Grid([(0, 2)], 20), store=tmp_path)

    identical(stored().values, stored().values)
    with pytest.raises(ValueError, match=r"differ in .*exit.* between the nodes"):
        stored(barrier=0.5201)
    with pytest.raises(ValueError, match="differ in hamiltonian"):
        stored(start=0.41)


def test_extrapolation_stays_within_what_the_data_can_pay():
    """It goes on for the whole horizon at the edge, and stops at once anywhere else."""
    steep = vg.Game(
        horizon=9,
        drift=1,
        terminal=[0],
        informed_stop=[lambda x: np.where(x[0] < 0.99, 0, np.inf)],
        running_cost=1,
    )
    close(solve(steep, vg.Grid([(0, 1)], 10, "extrapolate")).values.max(), 9, 1e-9)
    escape = vg.Game(horizon=5, drift=1, sigma=0.3, terminal=1, exit=(lambda x: x[0] <= 0.8, 0))
    solution = solve(escape, vg.Grid([(0, 1)], 100, "extrapolate"))
    close(solution.value(0, 0.9), -np.expm1(-0.2 / 0.09), 0.02)


def test_what_it_refuses():
    grid = vg.Grid([(0, 1)], 10)
    with pytest.raises(ValueError, match="needs a Grid"):
        solve(vg.Equation(horizon=1, terminal=[0]), kuhn_mesh(grid))
    with pytest.raises(FloatingPointError, match="over 100 million steps"):
        solve(vg.Game(horizon=1, drift=1e12, terminal=[0]), grid)
    with pytest.raises(FloatingPointError, match="hamiltonian returned NaN"):
        solve(
            vg.Equation(horizon=1, hamiltonian=lambda z: np.sqrt(z[0]), terminal=[lambda x: -x[0]]),
            grid,
        )


@pytest.mark.parametrize("maximize", [False, True])
def test_evenly_spaced_lists_have_a_closed_form(maximize):
    """On a plane V moves by H alone, which a search of all pairs gives."""
    sign, slope = (-1 if maximize else 1), np.array([0.83, -0.41])
    u = np.array([(a, b) for a in np.linspace(-1, 2, 7) for b in (0.5, 1, 1.5)])[::-1]
    v = np.linspace(-1, 1, 5)

    def drift(u, v):
        return [u[0] - 0.3 * u[1] + v[0], 2 * u[1] + 0.5 * v[0]]

    def cost(u, v):
        return sign * (0.7 * u[0] ** 2 + 0.2 * u[1] ** 2 + 0.1 * u[0] - 0.9 * v[0] ** 2)

    for listed, closed in ((u, True), (u[1:], False), (u * (1 + 1e-9 * u), False)):
        game = vg.Game(
            horizon=1, drift=drift, running_cost=cost, u=listed, v=v, maximize=maximize,
            terminal=[lambda x: slope[0] * x[0] + slope[1] * x[1]],
        )  # fmt: skip
        found = solve(game, vg.Grid([(-1, 1)] * 2, 8, "extrapolate"))
        pairs = listed.T[..., None], v[None, None]
        h = sign * (cost(*pairs) + np.tensordot(slope, drift(*pairs), 1))
        assert abs(found.value(0, [0, 0], [1]) - sign * h.max(axis=1).min()) < 1e-12
        assert has_closed_form(model_of(found)) == closed


@given(generators)
def test_sellings_offsets_add_up_to_the_covariance_with_no_negative_weight(rng):
    dim = int(rng.integers(2, 4))
    roots = rng.normal(size=(20, dim, dim))
    matrices = roots @ roots.mT + 0.01 * np.eye(dim)
    for limit in (200, 2):
        offsets, weights = core.selling(matrices=matrices, limits=np.full((20, dim), limit))
        assert weights.min() >= 0
        assert abs(offsets[weights > 0]).max() <= limit
        added = np.einsum("nk,nka,nkb->nab", weights, offsets, offsets) - matrices
        close(added, added[:, :1, :1].clip(0) * np.eye(dim) * (limit == 2), 1e-9)


def test_four_stages_go_two_euler_steps_and_are_of_the_third_order():
    game = vg.Game(
        horizon=1,
        drift=lambda t: 3 + 0.2 * np.sin(4 * t),
        terminal=[lambda x: np.sin(2 * np.pi * x[0])],
    )
    shift, errors = 3 + 0.05 * (1 - np.cos(4)), []
    for cells in (50, 100, 200):
        solution = solve(game, vg.Grid([(0, 1)], cells, "periodic"))
        exact = np.sin(2 * np.pi * (solution.x[:, 0] + shift))
        errors.append(abs(solution.values[0, :, 0] - exact).max())
    assert (orders(errors) > 2.7).all()
    assert errors[-1] < 6e-5
    assert 2 < solution._record.passes / (shift * cells / 0.8) < 2.1


@pytest.mark.slow
@unresolved
def test_threads_that_share_the_ghosts_change_no_bit():
    game = vg.Game(
        horizon=0.01,
        drift=lambda x, u: [u[0], x[0] - u[0], x[1]],
        sigma=[[0.3, 0, 0], [0.1, 0.3, 0], [0, 0.1, 0.3]],
        terminal=[lambda x, a=a: np.sin(a * x[0] + x[1] * x[2]) for a in (1, 2)],
        u=vg.Box([(-1, 1)]),
    )
    grid = vg.Grid([(-1, 1)] * 3, 30, ["periodic", "extrapolate", "reflect"])
    one, three = (solve(game, grid, beliefs=32, threads=threads).values for threads in (1, 3))
    identical(one, three)
