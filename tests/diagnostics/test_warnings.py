"""A warning comes when the true error is large, and does not when it is small."""

import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import vexgame as vg
from helpers import HALF, close, kuhn_mesh, stepwise


def heard(problem, space=None, **options):
    """The solution, and all that it warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = stepwise(problem, space, **options)
    return solution, " ".join(str(warning.message) for warning in caught)


def judge(cases, quiet_below=0.025, loud_above=0.09):
    """Each case is a true error, as a share, and whether it was warned of."""
    errors, warned = np.array(cases).T
    assert min((errors < quiet_below).sum(), (errors > loud_above).sum()) >= 3
    assert not warned[errors < quiet_below].any(), cases
    assert warned[errors > loud_above].all(), cases


SHAPES = [
    lambda x: abs(x - 1),
    lambda x: np.sin(3 * x),
    lambda x: (x - 1) ** 2,
    lambda x: np.exp(-16 * (x - 1) ** 2),
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["linear", "cubic", "mesh", "two types", "beside noise"])
def test_blur_without_noise(kind):
    cases = []
    for shape in SHAPES:
        for cells, steps in [(25, 200), (50, 200), (50, 10), (200, 100), (1000, 300)]:
            dim, types = 1 + (kind == "beside noise"), 1 + (kind == "two types")
            game = vg.Game(
                horizon=1,
                drift=[1.0, 0.0][:dim],
                sigma=[0.0, steps**0.5][:dim],
                terminal=[lambda x, g=shape: g(x[0]), 0.0][:types],
                maximize=types == 2,
            )
            space = vg.Grid(
                [(-2, 3), (0, 2)][:dim],
                [cells, 2][:dim],
                interpolation="cubic" if kind == "cubic" else "linear",
            )
            space = kuhn_mesh(space) if kind == "mesh" else space
            solution, words = heard(game, space, beliefs=3, steps=steps)
            x = solution.x[:, 0]
            errors = solution.value(0, solution.x, np.eye(types)[0]) - shape(np.minimum(x + 1, 3))
            cases.append((np.quantile(abs(errors), 0.98) / np.ptp(shape(x)), "blurs" in words))
    judge(cases)


@pytest.mark.parametrize("mixed", [False, True])
def test_moves_that_land_on_nodes_do_not_blur(mixed):
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0] + v[0], u[0] - 2],
        running_cost=lambda u, v: mixed * u[0] * v[0],
        terminal=[lambda x: np.sin(4 * x[0]) * np.cos(5 * x[1])],
        u=[-2, 0, 2],
        v=[-1, 1],
        mixed=mixed,
    )
    assert heard(game, vg.Grid([(-2, 2)] * 2, 40), beliefs=1, steps=10)[1] == ""


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
@pytest.mark.parametrize("side", [1, -1])
def test_blur_across_correlated_noise(interpolation, side):
    """Noise along one diagonal leaves the other alone. The simplices follow only the first."""
    equation = vg.Equation(
        horizon=1,
        sigma=[[0.5], [0.5 * side]],
        terminal=[lambda x: np.cos(3 * (x[0] - side * x[1]))],
    )
    grid = vg.Grid([(-3, 3)] * 2, 60, interpolation=interpolation)
    solution, words = heard(equation, grid, beliefs=1, steps=100)
    assert ("blurs" in words) == (solution.value(0, [0, 0], [1]) < 0.9) == (side < 0)


@pytest.mark.slow
def test_faint_noise_on_a_cubic_grid_and_on_a_fine_one():
    def error(sigma, grid):
        equation = vg.Equation(horizon=1, sigma=sigma, terminal=[lambda x: np.cos(10 * x[0])])
        solution, words = heard(equation, grid, beliefs=1, steps=1000)
        return abs(solution.value(0, 0, [1]) - np.exp(-50 * sigma**2)), bool(words)

    cubic = [
        error(0.1, vg.Grid([(-2, 2)], n, interpolation="cubic")) for n in (40, 50, 70, 200, 400)
    ]
    judge([*cubic, error(1e-3, vg.Grid([(-2, 2)], 4000))])


def test_a_large_payoff_for_another_type_excuses_nothing():
    terminal = [lambda x: np.cos(10 * x[0]), lambda x: 10 + np.cos(10 * x[0])]
    game = vg.Game(horizon=1, drift=1, terminal=terminal)
    assert "blurs" in heard(game, vg.Grid([(-2, 2)], 80), beliefs=2, steps=200)[1]
    flow = vg.Equation(horizon=10, terminal=[0, 1e6], hamiltonian=1, discount=1)
    assert "against the discount" in heard(flow, beliefs=2, steps=10)[1]


def test_a_kink_that_stays_sharp_is_no_blur():
    game = vg.Game(horizon=2, drift=lambda u: u[0], u=[-1, 1], terminal=[lambda x: -abs(x[0])])
    solution, words = heard(game, vg.Grid([(-1, 1)], 20, "extrapolate"), beliefs=1, steps=70)
    close(solution.values[0, :, 0], -abs(solution.x[:, 0]) - 2)
    assert words == ""


@pytest.mark.parametrize("kind", ["equation", "game", "maximising"])
def test_a_step_that_is_long_against_the_discount(kind):
    sign, cases = -1 if kind == "maximising" else 1, []
    parts = {"horizon": 20, "terminal": [0, 0], "discount": 2.0, "maximize": sign < 0}
    problem = (
        vg.Game(running_cost=[2.0, 2.0], **parts)
        if kind == "game"
        else vg.Equation(hamiltonian=2.0 * sign, **parts)
    )
    for steps in (3, 20, 100, 200, 1000, 2000, 5000):
        solution, words = heard(problem, beliefs=2, steps=steps, keep=[0])
        cases.append((abs(solution.value(0, None, HALF)) - 1, "against the discount" in words))
    judge(cases)


def test_a_long_step_with_a_cost_on_the_control_alone():
    def solve(steps):
        game = vg.Game(
            horizon=2,
            drift=lambda u: [u[0]],
            running_cost=lambda u: 0.01 * u[0] ** 2,
            terminal=[lambda x: 10 * x[0] ** 2],
            discount=2.0,
            u=np.linspace(-8, 8, 641),
        )
        grid = vg.Grid([(-1, 1)], 200, interpolation="cubic")
        solution, words = heard(game, grid, beliefs=1, steps=steps)
        right = 1 / (np.exp(4) / 10 + (np.exp(4) - 1) / 2 / 0.01)
        return solution.value(0, 1, [1]) / right - 1, "against the discount" in words

    error, warned = solve(4)
    assert error > 0.3
    assert warned


@pytest.mark.parametrize("types", [2, 3])
def test_a_step_that_is_long_against_the_switching(types):
    cases, flow = [], np.eye(types)[0]
    for rate, horizon in [(5, 0.5), (1, 3), (0.1, 1), (20, 0.2)]:
        rates = rate * (1 - types * np.eye(types))
        equation = vg.Equation(
            horizon=horizon, hamiltonian=lambda p: p[0], terminal=[0] * types, switching=rates
        )
        right = expm(horizon * np.block([[rates, flow[:, None]], [np.zeros(types + 1)]]))[:-1, -1]
        for steps in (2, 5, 40, 300):
            solution, words = heard(equation, beliefs=4, steps=steps)
            error = abs(solution.value(0, None, np.eye(types)) - right).max() / right.max()
            cases.append((error, "against the switching" in words))
    judge(cases)


@pytest.mark.parametrize("transport", [False, True])
def test_a_long_step_without_a_flow_is_exact_and_quiet(transport):
    equation = vg.Equation(
        horizon=4,
        sigma=1,
        hamiltonian=lambda z: 0.3 * transport * z[0],
        terminal=[lambda x: x[0], lambda x: 1 - x[0]],
        discount=0.5,
        switching=[[-2, 2], [1, -1]],
    )
    assert heard(equation, vg.Grid([(-8, 8)], 16), beliefs=4, steps=4)[1] == ""


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("boundary", ["extrapolate", ["clamp", "extrapolate"], "clamp"])
@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_an_extrapolating_edge_beside_an_exit(sign, boundary, interpolation):
    game = vg.Game(
        horizon=3,
        drift=lambda u, v: [u[0], v[0]],
        sigma=0.3,
        u=[-1, 0, 1],
        v=[-0.7, 0, 0.7],
        running_cost=sign,
        terminal=[0],
        exit=(lambda x: np.hypot(x[0] - 0.7, x[1] - 0.7) < 0.27, [0]),
        maximize=sign < 0,
    )
    grid = vg.Grid([(-1, 1)] * 2, 40, boundary, interpolation)
    solution, words = heard(game, grid, beliefs=1, steps=30)
    assert ("runs away" in words) == (abs(solution.values).max() > 3.1) == (boundary != "clamp")


def test_an_equation_runs_away_too():
    equation = vg.Equation(
        horizon=1, sigma=0.9, hamiltonian=1.0, terminal=[0], exit=(lambda x: x[0] < 0.97, [0])
    )
    solution, words = heard(equation, vg.Grid([(0, 1)], 20, "extrapolate"), beliefs=1, steps=20)
    assert solution.values.max() > 2
    assert "runs away" in words


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"drift": 1.0},
        {"drift": lambda x: 0.8 * x[0], "sigma": lambda x: 0.3 * x[0]},
        {"drift": 1.0, "terminal": [0], "running_cost": lambda x: x[0]},
        {"drift": lambda u: u[0], "u": [-1, 1], "maximize": True},
        {"drift": 0.5, "terminal": [lambda x: np.exp(x[0])]},
    ],
)
@pytest.mark.parametrize("scheme", ["semi-lagrangian", "random-walk"])
def test_honest_extrapolation_is_quiet(changes, scheme):
    parts = {"horizon": 1, "sigma": 0.5, "terminal": [lambda x: x[0]]}
    game = vg.Game(exit=(lambda x: x[0] < 0.5, [0]), **parts | changes)
    grid = vg.Grid([(0, 4)], 200, "extrapolate")
    solution, words = heard(game, grid, beliefs=1, steps=100, scheme=scheme)
    assert solution.values.max() > 4.2
    assert words == ""


@pytest.mark.parametrize(
    ("cost", "narrow"),
    [
        (0, False),
        (lambda x: x[0] ** 2, False),
        (lambda u: 0.1 * abs(u[0]), False),
        (lambda u, v: 0.3 + 0.1 * u[0] - 0.05 * v[0], False),
        (lambda u: (0.1 * u[0]).astype(np.float32), False),
        (lambda u: 0.1 * (u[0] + 0.5) ** 2, False),
        (lambda u: 0.1 * u[0] ** 2, "u"),
        (lambda v: -0.1 * v[0] ** 2, "v"),
    ],
)
@pytest.mark.parametrize(("components", "mixed"), [(1, False), (2, False), (1, True)])
def test_only_a_range_that_cuts_a_curved_cost_short_is_too_narrow(cost, narrow, components, mixed):
    line = np.linspace(-0.5, 0.5, 7)
    game = vg.Game(
        horizon=0.5,
        sigma=0.5,
        drift=lambda u, v: np.sin(u.sum(axis=0)) + 0.3 * v[0],
        running_cost=cost,
        terminal=[lambda x: 3 * x[0]],
        u=np.stack(np.meshgrid(*[line] * components), axis=-1).reshape(-1, components),
        v=line,
        mixed=mixed,
    )
    words = heard(game, vg.Grid([(-3, 3)], 60), beliefs=1, steps=5)[1]
    assert f"best {narrow} is at the edge" in words if narrow else words == ""
