"""The solver against plain NumPy, on small random problems that use every argument."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plain_scheme
import vexgame as vg
from helpers import (
    close,
    generators,
    identical,
    payoffs,
    random_equation,
    stepwise,
    unresolved,
    wave,
)

pytestmark = unresolved


SPACES = st.sampled_from(["linear", "cubic", "mesh"])


def setting(rng, dim, types, kind="linear"):
    """A space in both forms, the belief mesh, and what both kinds of problem share."""
    dim = 2 if kind == "mesh" else dim
    bounds = [(lower, lower + rng.uniform(1, 2)) for lower in rng.uniform(-1, 0, dim)]
    cells = rng.integers(1, {1: 9, 2: 4}.get(dim, 2) + 1, dim).tolist()
    boundary = rng.choice(["clamp", "reflect", "extrapolate", "periodic"], dim).tolist()
    base, scale = (
        np.eye(dim, dim + (dim < 3 and rng.random() < 0.3)) + 0.3 * rng.random(),
        wave(rng, 0.3),
    )
    shared = {
        "horizon": 0.4,
        "terminal": payoffs(rng, types),
        "sigma": lambda t, x: [[entry * (0.8 + scale([t], x)) for entry in row] for row in base],
    }
    beliefs = vg.BeliefMesh.uniform(types, int(rng.integers(1, 20 if types == 2 else 5)))
    if kind == "mesh":
        plain = plain_scheme.Triangles(rng.uniform(-1, 1, (12, 2)))
        return vg.Mesh(plain.nodes, plain.delaunay.simplices), plain, beliefs, shared
    plain = plain_scheme.Box(bounds, cells, boundary, kind == "cubic")
    return vg.Grid(bounds, cells, boundary, kind), plain, beliefs, shared


@pytest.mark.slow
@given(generators, st.integers(1, 4), st.integers(1, 3), st.booleans(), st.booleans(), SPACES)
def test_random_walk(rng, dim, types, trinomial, convexify, kind):
    grid, box, beliefs, shared = setting(rng, dim, types, kind)
    h = wave(rng)
    shared["hamiltonian"] = lambda t, x, z, p: h([t], x, z / 4, 2 * p)
    options = {
        "steps": 2,
        "noise": "trinomial" if trinomial and dim < 3 else "binomial",
        "convexify": convexify,
    }
    solution = stepwise(vg.Equation(**shared), grid, beliefs=beliefs, **options)
    close(solution.x, box.nodes)
    close(
        solution.values, plain_scheme.random_walk(box, beliefs.points, **shared, **options), 1e-11
    )


@pytest.mark.slow
@given(generators, st.integers(1, 2), st.integers(1, 3), st.booleans(), SPACES)
def test_semi_lagrangian(rng, dim, types, by_belief, kind):
    grid, box, beliefs, shared = setting(rng, dim, types, kind)
    us, vs = rng.normal(size=(rng.integers(1, 5), 2)), rng.normal(size=(rng.integers(1, 4), 1))
    speeds, prices = [wave(rng, 2) for _ in box.nodes[0]], [wave(rng) for _ in range(types)]
    costs = [lambda t, x, u, v, p, c=c: c([t], x, u, v, p if by_belief else []) for c in prices]

    def drift(t, x, u, v):
        return [b([t], x, u, v) for b in speeds]

    solution = stepwise(
        vg.Game(**shared, drift=drift, running_cost=costs, u=us, v=vs),
        grid,
        beliefs=beliefs,
        steps=2,
    )
    close(
        solution.values,
        plain_scheme.semi_lagrangian(
            box,
            beliefs.points,
            **shared,
            steps=2,
            drift=drift,
            costs=costs,
            us=us,
            vs=vs,
            noise="binomial",
        ),
        1e-11,
    )


@pytest.mark.slow
@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("boundary", ["clamp", "reflect", "extrapolate", "periodic"])
def test_stencils_shared_among_nodes(mixed, boundary):
    """Dynamics that ignore the state, on a grid with a real interior."""
    rng, bounds, cells = np.random.default_rng(0), [(0, 1), (0, 2)], [2, 3] if mixed else [13, 12]
    terminal, us, vs, cost = payoffs(rng, 2), [[-0.5], [0.1], [0.9]], [[-1.0], [0.6]], wave(rng)
    game = vg.Game(
        horizon=0.2,
        sigma=0.3,
        drift=lambda u, v: [u[0] * v[0], v[0]],
        running_cost=lambda u, v: cost(u, v),
        terminal=terminal,
        u=us,
        v=vs,
        mixed=mixed,
    )
    solution = stepwise(game, vg.Grid(bounds, cells, boundary), beliefs=3, steps=2)
    expected = plain_scheme.semi_lagrangian(
        plain_scheme.Box(bounds, cells, [boundary] * 2),
        solution.p,
        0.2,
        2,
        terminal,
        lambda t, x, u, v: [u[0] * v[0], v[0]],
        [lambda t, x, u, v, p: cost(u, v)] * 2,
        us,
        vs,
        mixed,
        sigma=lambda t, x: 0.3 * np.eye(2),
        noise="binomial",
    )
    close(solution.values, expected, 1e-9 if mixed else 1e-12)


@pytest.mark.slow
@given(generators, st.integers(2, 4), SPACES, st.booleans())
def test_all_extensions_together(rng, types, kind, as_game):
    grid, box, beliefs, shared = setting(rng, 1, types, kind)
    h, rates = wave(rng, 4), rng.random((types, types)) * (rng.random((types, types)) < 0.7)
    floor, ceiling = (
        [lambda t, x, g=g, gap=gap: g(x) + gap * (0.5 - t) for g in shared["terminal"]]
        for gap in (-1, 1)
    )
    region, prizes = wave(rng), [wave(rng, 2) for _ in range(types)]
    shared |= {
        "discount": 0.7,
        "switching": rates - np.diag(rates.sum(axis=1)),
        "exit": (
            lambda t, x: region([3 * t], x) > 0.6,
            [lambda t, x, e=e: e([t], x) for e in prizes],
        ),
    }
    stops = {"uninformed_stop": floor, "informed_stop": ceiling}
    options = {"steps": 3, "noise": "binomial", "floor": floor, "ceiling": ceiling}
    if as_game:
        us, vs = [[-1.0], [0.7]], [[0.0], [0.4]]
        costs = [lambda t, x, u, v, p: h(x, u, v, 2 * p)] * types

        def drift(t, x, u, v):
            return [u[0] + v[0] * part for part in x]

        problem = vg.Game(**shared, **stops, drift=drift, running_cost=costs, u=us, v=vs)
        options |= {"drift": drift, "costs": costs, "us": us, "vs": vs}
    else:
        shared["hamiltonian"] = lambda t, x, z, p: h(x, z / 9, 2 * p)
        problem = vg.Equation(**shared, **stops)
    plain = plain_scheme.semi_lagrangian if as_game else plain_scheme.random_walk
    solution = stepwise(problem, grid, beliefs=beliefs, steps=3)
    close(solution.values, plain(box, beliefs.points, **shared, **options), 1e-10)


@pytest.mark.slow
@given(generators, st.integers(1, 3))
def test_maximising_is_minimising_the_negated_game(rng, types):
    grid, _, beliefs, shared = setting(rng, 2, types)
    h = wave(rng)
    high = vg.Equation(**shared, hamiltonian=lambda z, p: h(z / 4, 2 * p), maximize=True)
    shared["terminal"] = [lambda x, g=g: -g(x) for g in shared["terminal"]]
    low = vg.Equation(**shared, hamiltonian=lambda z, p: -h(-z / 4, 2 * p))
    first, second = (stepwise(problem, grid, beliefs=beliefs, steps=3) for problem in (high, low))
    close(first.values, -second.values)
    identical(first.revealing, second.revealing)


@pytest.mark.parametrize(
    "sigma",
    [
        0.0,
        [0.4, 0.0],
        [[0.4], [0.3]],
        [[0.2, 0.4], [0.1, 0.2]],
        lambda x: 1e-17 + 0.3 * x * (x > 0.5),
    ],
)
def test_z_is_the_gradient_even_where_sigma_is_singular(sigma):
    equation = vg.Equation(
        horizon=0.1,
        sigma=sigma,
        hamiltonian=lambda z: z[0] + 10 * z[1],
        terminal=[lambda x: 2 * x[0] - 3 * x[1]],
    )
    solution = stepwise(equation, vg.Grid([(0, 1)] * 2, 6, "extrapolate"), beliefs=1, steps=1)
    close(solution.values[0] - solution.values[1], 0.1 * (2 - 30))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "beliefs", "boundary"),
    [
        ([900], 300, "clamp"),
        ([900], 300, "periodic"),
        ([500, 9], 40, "reflect"),
        ([40], 8, "clamp"),
    ],
)
def test_keeping_few_times_changes_no_bit(cells, beliefs, boundary):
    """Between kept times the solver takes several steps per pass."""
    equation = random_equation(
        np.random.default_rng(1),
        2,
        sigma=0.03,
        switching=[[-1, 1], [2, -2]],
        informed_stop=[1.0, 1.01],
    )
    grid = vg.Grid([(0, 1)] * len(cells), cells, boundary)
    whole = stepwise(equation, grid, beliefs=beliefs, steps=50, threads=1)
    for threads in (1, 2, 5):
        some = stepwise(equation, grid, beliefs=beliefs, steps=50, keep=[0, 0.375], threads=threads)
        close(some.t, [0, 0.37, 0.38])
        identical(some.values, whole.values[[0, 37, 38]])
        identical(some.revealing, whole.revealing[[0, 37, 38]])
