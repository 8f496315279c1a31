"""Nodes that share stencils are solved side by side. Naming x makes each one go alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vexgame as vg
from helpers import generators, identical, payoffs, stepwise, unresolved, wave

pytestmark = [unresolved, pytest.mark.slow]


def random_grid(rng, dim, interpolation="linear"):
    """Its cells are an eighth wide, so that some moves end on nodes, and on the edge."""
    cells = rng.integers(*{1: (5, 90), 2: (5, 30), 3: (4, 11)}[dim], dim)
    boundary = rng.choice(["clamp", "reflect", "extrapolate", "periodic"], dim).tolist()
    return vg.Grid([(0, n / 8) for n in cells], cells.tolist(), boundary, interpolation)


def numbers(rng, *shape):
    return rng.integers(-4, 5, shape) / 4 if rng.random() < 0.5 else rng.uniform(-1, 1, shape)


def random_costs(rng, types):
    f = wave(rng)
    kinds = [
        lambda u, v: f(u, v),
        lambda x, u, v: f(x, u, v),
        lambda u, v, p: f(u, v, p),
        lambda x, u, p: f(x, u, p),
    ]
    return [None, rng.choice(kinds), rng.choice(kinds, types).tolist()][rng.integers(3)]


@given(generators, st.integers(1, 3), st.integers(1, 3), st.sampled_from(["", "exit", "walls"]))
def test_the_control_scheme(rng, dim, types, extra):
    parts = {
        "horizon": 0.5,
        "drift": lambda u, v: u + v[0] / 2,
        "sigma": numbers(rng, dim) / 2,
        "terminal": payoffs(rng, types),
        "u": numbers(rng, rng.integers(1, 14), dim),
        "v": numbers(rng, rng.integers(1, 14), 1),
        "maximize": bool(rng.integers(2)),
    }
    if (costs := random_costs(rng, types)) is not None:
        parts["running_cost"] = costs
    options = {"beliefs": int(rng.integers(1, 22 if types == 2 else 6)), "steps": 2}
    if extra == "exit":
        parts["exit"], options["integrator"] = (lambda x: x[0] < 0.2, [0.3] * types), "rk4"
    elif extra == "walls":
        parts["walls"] = lambda x: abs(x[0] - 0.3) < 0.05
    grid = random_grid(rng, dim)
    together = stepwise(vg.Game(**parts), grid, **options)
    if (sigma := parts["sigma"]).any() or extra == "exit":  # a flow that names x rounds otherwise
        parts["sigma"] = lambda x: [entry and entry + 0 * x[0] for entry in sigma]
    else:
        parts["drift"] = lambda x, u, v: u + v[0] / 2 + 0 * x
    alone = stepwise(vg.Game(**parts), grid, **options)
    identical(together.values, alone.values)


@given(generators, st.integers(1, 3), st.integers(0, 70), st.booleans(), st.booleans())
def test_the_random_walk(rng, dim, cells, cubic, short):
    f, sigma, cells = wave(rng), numbers(rng, dim), cells % 10 if short else cells
    sigma[sigma == 0] = 0.5
    parts = {
        "horizon": 0.75,
        "terminal": payoffs(rng, 2 if cells else 1),
        "hamiltonian": rng.choice(
            [lambda x, p: f(x, 3 * p), lambda x: f(x), lambda p: f(3 * p), 1]
        ),
    }
    grid = random_grid(rng, dim, "cubic" if cubic else "linear")
    together, alone = (
        stepwise(vg.Equation(**parts, sigma=s), grid, beliefs=max(1, cells), steps=3, keep=[0])
        for s in (sigma, lambda x: [entry + 0 * x[0] for entry in sigma])
    )
    identical(together.values, alone.values)


def test_a_tile_that_would_hold_too_much_is_given_up():
    """The 1,601 controls read some 3,000 rows of 41 beliefs at each of a tile's nodes."""
    parts = {
        "horizon": 1,
        "terminal": payoffs(np.random.default_rng(0), 2),
        "u": np.linspace(-1, 1, 1601),
    }
    together, alone = (
        stepwise(vg.Game(**parts, drift=drift), vg.Grid([(-1.1, 1.1)], 4000), beliefs=40, steps=1)
        for drift in (lambda u: u[0], lambda x, u: u[0] + 0 * x[0])
    )
    identical(together.values, alone.values)
