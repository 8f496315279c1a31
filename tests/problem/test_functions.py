"""How users' functions are read and called, and what is said when they are wrong."""

import functools
import math

import numpy as np
import pytest

import vexgame as vg
from helpers import close, identical, stepwise, unresolved

pytestmark = unresolved


def solve(dim=1, cells=8, steps=4, **parts):
    equation = vg.Equation(
        **{"horizon": 1, "sigma": 0.5, "terminal": [lambda x: np.cos(x[0] + 2 * x[-1]), 0], **parts}
    )
    return stepwise(equation, vg.Grid([(0, 1)] * dim, cells), beliefs=6, steps=steps)


def test_every_way_to_write_one_sigma():
    expected = solve(2, sigma=lambda x: [[0.3 * x[0], 0], [0, 0.3 * x[1]]]).values
    for sigma in (
        lambda x: 0.3 * x,
        lambda x: (0.3 * x[0], 0.3 * x[1]),
        lambda x: 0.3 * np.eye(2) @ x,
        functools.partial(lambda x, /, a: a * x, a=0.3),
    ):
        identical(solve(2, sigma=sigma).values, expected)
    expected = solve(2, sigma=0.3).values
    for sigma in (
        [0.3, 0.3],
        0.3 * np.eye(2),
        lambda: 0.3,
        lambda t: np.array([0.3, 0.3]),
        lambda x: 0.3 * np.eye(2),
        lambda x: 0.3 + 0 * x[0],
    ):
        identical(solve(2, sigma=sigma).values, expected)


def test_meaning_does_not_follow_sizes_that_happen_to_be_equal():
    """Two nodes in two dimensions: one number per node is not a diagonal."""
    grid = vg.Grid([(1, 2), (0, 1)], 1, ["extrapolate", "periodic"])
    values = [
        stepwise(
            vg.Equation(
                horizon=1, sigma=sigma, hamiltonian=lambda z: z[0], terminal=[lambda x: x[0]]
            ),
            grid,
            beliefs=1,
            steps=1,
        ).values
        for sigma in (lambda x: x[0] - 1, lambda x: [x[0] - 1, x[0] - 1])
    ]
    identical(*values)


def test_matrix_products_and_stacking_work_in_a_drift():
    a, b = np.array([[0, 1], [-1, 0]]), np.array([[0], [1]])

    def values(drift):
        game = vg.Game(horizon=1, drift=drift, terminal=[lambda x: x[0] ** 2], u=[-1, 1])
        return stepwise(game, vg.Grid([(-1, 1)] * 2, 6), beliefs=1, steps=3).values

    expected = values(lambda x, u: [x[1], u[0] - x[0]])
    close(values(lambda x, u: a @ x + b @ u), expected)
    close(values(lambda x, u: (x[::-1] - b * u) * np.array([1, -1])[:, None]), expected)
    close(values(lambda x, u: np.array([x[1], u[0] - x[0]])), expected)


def test_what_a_function_ignores_costs_nothing():
    def calls(steps):
        seen = []
        solve(
            steps=steps,
            sigma=lambda x: seen.append("sigma") or 0.5 + x[0],
            hamiltonian=lambda x, p: seen.append("H") or x[0] * p[0],
        )
        return seen

    assert calls(3) == calls(60)


def test_a_hamiltonian_with_z_is_called_on_large_blocks():
    def calls(cells):
        seen = []
        solve(cells=cells, steps=20, hamiltonian=lambda z: seen.append(z) or 0 * z[0])
        return len(seen)

    assert calls(10) == calls(3000)


@pytest.mark.parametrize(
    ("parts", "kind", "words"),
    [
        (
            {"hamiltonian": lambda y: y},
            TypeError,
            "hamiltonian has the unknown parameter 'y'. It may name t, x, z, p",
        ),
        ({"sigma": lambda p: p[0]}, TypeError, "sigma cannot name the parameter 'p'"),
        ({"hamiltonian": lambda x, t=0: x[0]}, TypeError, "has a default for 't'"),
        ({"hamiltonian": lambda *args: 0}, TypeError, "does not name its parameters"),
        (
            {"hamiltonian": lambda x, p: [x[0], p[0]]},
            ValueError,
            "one number per point, but gives 2 numbers",
        ),
        ({"hamiltonian": lambda p: p**2}, ValueError, "one number per point, but gives 2 numbers"),
        (
            {"hamiltonian": lambda x: math.sin(x[0])},
            TypeError,
            "hamiltonian is not vectorised.*np.sin",
        ),
        ({"hamiltonian": lambda p: 1 if p[0] > 0.5 else 0}, TypeError, "not vectorised.*np.where"),
        ({"hamiltonian": lambda p: np.sum(p**2)}, ValueError, "not vectorised.*axis=0"),
        (
            {"hamiltonian": lambda x, z: x[0] + np.linalg.norm(z)},
            ValueError,
            "not vectorised.*axis=0",
        ),
        ({"hamiltonian": lambda x: 1e7 + x[0] - x.mean()}, ValueError, "not vectorised"),
        ({"hamiltonian": lambda t, x: t * np.max(x)}, ValueError, "not vectorised"),
        (
            {"hamiltonian": lambda x: np.random.default_rng().random(x[0].shape)},
            ValueError,
            "different results",
        ),
        ({"hamiltonian": lambda x: x[1]}, ValueError, "IndexError.*x has 1"),
        (
            {"terminal": [0, lambda x: np.negative(x[0], out=x[0])]},
            ValueError,
            r"l\[1\] writes into",
        ),
        ({"hamiltonian": lambda x: None}, TypeError, "must hold real numbers"),
        ({"hamiltonian": lambda x: 1j * x[0]}, TypeError, "must hold real numbers"),
        (
            {"hamiltonian": lambda x, p: p[0] / (x[0] - 0.5)},
            ValueError,
            r"hamiltonian returned NaN at x = \[0.5\], p = \[0.0, 1.0\]",
        ),
        ({"hamiltonian": lambda t, p: p[0] / t}, ValueError, "hamiltonian returned NaN at t = 0.0"),
        (
            {"hamiltonian": lambda z: np.sqrt(z[0])},
            FloatingPointError,
            r"hamiltonian returned NaN at t = 0.75, x = .*z = \[-",
        ),
        (
            {"terminal": [0, lambda x: np.log(x[0])]},
            ValueError,
            r"terminal\[1\] returned -inf at x = \[0.0\]",
        ),
        ({"terminal": [0, np.nan]}, ValueError, r"terminal\[1\] is NaN"),
        ({"terminal": "x"}, TypeError, "terminal"),
        ({"terminal": []}, ValueError, "from 1 to 6"),
        ({"sigma": [1, 2]}, ValueError, "sigma must give one number, 1 .* but gives 2 numbers"),
        ({"sigma": [lambda x: x[0]]}, TypeError, "function inside a list"),
        ({"sigma": lambda x: x[0] > 1 & x[0] < 2}, TypeError, "in parentheses"),
        (
            {"sigma": lambda x: np.sqrt(x[0] - 0.3)},
            ValueError,
            r"sigma returned NaN at x = \[0.(0|25)\]",
        ),
        ({"sigma": np.ones((1, 20))}, ValueError, "20 columns"),
    ],
)
def test_a_wrong_function_is_named(parts, kind, words):
    with pytest.raises(kind, match=words):
        solve(**parts)
