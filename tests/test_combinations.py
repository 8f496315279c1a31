"""Random mixtures of the features work from the solve to the store, or are refused at once."""

import math
import pickle
import re
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings

import vexgame as vg
from helpers import close, generators, identical, kuhn_mesh, unresolved, wave

REFUSALS = (
    "does not go with|both x and p|needs a Grid|needs controls|follows a drift|mixed=True needs"
)


def mixture(rng):
    types, dim, f = int(rng.integers(1, 4)), int(rng.integers(1, 3)), wave(rng, 0.4)
    each = range(types)

    def maybe(chance=0.35, **parts):
        return parts if rng.random() < chance else {}

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    sign = one_of(1, -1)
    payoff = one_of(lambda x: f(x), lambda p: f(3 * p), lambda x, p: f(x, 3 * p), 0.1)
    region = one_of(lambda x: x[0] > 0.7, lambda p: p[0] > 0.8, lambda x, p: x[0] + p[0] > 1.4)
    parts = {
        "horizon": one_of(1, math.inf),
        "discount": 1,
        "sigma": 0.5,
        "maximize": sign < 0,
        "terminal": [payoff] * types,
        **maybe(news=[one_of(i / 2, lambda x, i=i: i * x[0] / 2) for i in each]),
        **maybe(type_drift=[[i / 5] * dim for i in each]),
        **maybe(switching=np.ones((types, types)) - types * np.eye(types)),
        **maybe(informed_stop=[one_of(sign / 2, lambda p: sign * (0.4 + p[0]))] * types),
        **maybe(
            uninformed_stop=[one_of(-sign / 2, lambda x, p: -sign * (0.4 + p[0] * x[0] ** 2))]
            * types
        ),
        **maybe(exit=(region, [one_of(0.2, lambda p: p[0] / 3)] * types)),
    }
    grid = vg.Grid(
        [(-1, 1)] * dim, 6, one_of("clamp", "reflect", "periodic"), one_of("linear", "cubic")
    )
    space = kuhn_mesh(vg.Grid([(-1, 1)] * dim, 6)) if rng.random() < 0.2 else grid
    options = {
        **({"steps": 5} if parts["horizon"] == 1 else {"time_step": 0.2, "tol": 1e-3}),
        **maybe(scheme=one_of("random-walk", "semi-lagrangian", "finite-difference")),
        **maybe(0.2, integrator="rk4"),
        **maybe(0.2, noise="trinomial"),
    }
    if rng.random() < 0.3:
        problem = vg.Equation(hamiltonian=lambda x, z, p: 3 * f(x, z / 9, 3 * p), **parts)
    else:
        problem = vg.Game(
            drift=lambda x, u, v: [u[0] - v[0] - x[0]] * dim,
            running_cost=lambda x, u, v: 3 * f(x) + sign * (u[0] ** 2 - v[0] ** 2),
            u=one_of([-1, 0, 1], vg.Box([(-1, 1)])),
            v=one_of([0, 0.5], vg.Box([(0, 0.5)])),
            **maybe(0.15, mixed=True),
            **maybe(0.15, walls=lambda x: abs(x[0] + 0.5) < 0.1),
            **parts,
        )
    return problem, vg.solve(problem, space, beliefs=4, **options), parts


@unresolved
@pytest.mark.slow
@settings(max_examples=40)
@given(generators)
def test_a_mixture_of_features(rng):
    try:
        problem, solution, parts = mixture(rng)
    except ValueError as error:
        assert re.search(REFUSALS, str(error)), error  # noqa: PT017
        return
    x, p = solution.x[len(solution.x) // 2], rng.dirichlet(np.ones(problem.types))
    split = solution.split(1, x, p)
    close(split.weights @ split.posteriors, p, 1e-9)
    close(split.weights @ solution.value(1, x, split.posteriors), solution.value(1, x, p), 1e-9)
    play = {"paths": 8, "seed": 0, "until": None if problem.horizon == 1 else 1}
    with tempfile.TemporaryDirectory() as folder:
        solution.save(folder)
        stored = vg.load(folder, problem)
        for dynamics in ("scheme", "true"):
            paths, again = (s.simulate(x, p, dynamics=dynamics, **play) for s in (solution, stored))
            identical(paths.cost, again.cost)
            assert abs(paths.cost).max() < 10
            close(paths.posterior.sum(axis=1), 1)
    identical(pickle.loads(pickle.dumps(solution)).split(1, x, p).weights, split.weights)
    if paths.u is not None:
        policy = solution.policy(p, true_type=0, seed=0)
        for k in range(4):
            assert (
                abs(policy.act(0.13 * k, x + k / 50, 0.1 if k and "news" in parts else None)) <= 1
            )
        close(policy.belief.sum(), 1)
