"""Known values, with a bound on both the error and the rate."""

import numpy as np
import pytest

import stepped as examples
import vexgame as vg
from helpers import HALF, close, orders, stepwise

NEAR = np.linspace(-1, 1, 9)


def error(example, x, p, t=0.0, **size):
    solution = example.solve(keep=[t], **size)
    x, p = np.array(x, float).reshape(len(x), 1, -1), np.array(p)[None]
    return abs(
        solution.value(t, x, p) - example.exact(t, np.moveaxis(x, -1, 0), np.moveaxis(p, -1, 0))
    ).max()


def converges(errors, last, least=0.8, most=1.3):
    assert errors[-1] < last, errors
    assert least < orders(errors).mean() < most, errors


@pytest.mark.slow
def test_the_papers_values():
    close(examples.paper().solve().value(0, 0.5, HALF), -0.5090214841891, 1e-12)
    reference = examples.paper().solve(cells=1024, beliefs=1024, steps=384, keep=[0])
    close(reference.value(0, 0.5, HALF), -0.5093896562428, 1e-12)


@pytest.mark.parametrize("example", [examples.kamenica_gentzkow(), examples.aumann_maschler()])
def test_the_classics_to_rounding(example):
    assert error(example, [[]], vg.BeliefMesh.uniform(2, 37).points) < 1e-14


def test_aumann_and_maschlers_game_where_nothing_is_revealed():
    costs = [lambda u, v, i=i: (u[0] == i) & (v[0] == i) for i in (0, 1)]
    game = vg.Game(
        horizon=1,
        running_cost=costs,
        terminal=[0, 0],
        u=[0, 1],
        v=[0, 1],
        mixed=True,
        maximize=True,
    )
    solution = stepwise(game, beliefs=20, steps=5)
    close(solution.values[0, 0], solution.p.prod(axis=1), 1e-14)
    assert not solution.revealing.any()


def test_cardaliaguet_rainer():
    p = vg.BeliefMesh.uniform(2, 10).points
    converges(
        [error(examples.cardaliaguet_rainer(), [[]], p, steps=n) for n in (25, 50, 100)],
        8e-3,
        0.95,
        1.05,
    )


@pytest.mark.slow
@pytest.mark.parametrize("reveal", [True, False])
@pytest.mark.parametrize(
    ("interpolation", "cells", "last"),
    [("linear", lambda n: 20 * n, 6e-4), ("cubic", lambda n: round(25 * n**0.5), 5e-4)],
)
def test_cole_hopf(reveal, interpolation, cells, last):
    example = examples.cole_hopf(reveal=reveal)
    errors = []
    for n in (32, 64, 128, 256):
        solution = stepwise(
            example.problem,
            vg.Grid([(-5, 5)], cells(n), interpolation=interpolation),
            beliefs=4,
            steps=n,
        )
        errors.append(abs(solution.value(0, NEAR, HALF) - example.exact(0, [NEAR], HALF)).max())
    converges(errors, last)
    assert (
        solution.revealing[:-1, len(solution.x) // 2, 1:-1].all()
        if reveal
        else not solution.revealing[:, abs(solution.x[:, 0]) < 2].any()
    )


@pytest.mark.slow
@pytest.mark.parametrize("types", [2, 3, 4])
def test_free_boundary(types):
    p = vg.BeliefMesh.uniform(types, 4).points
    converges(
        [
            error(
                examples.free_boundary(types), NEAR, p, steps=n, cells=round(20 * n**0.5), beliefs=4
            )
            for n in (16, 64, 256)
        ],
        7e-4,
        1.6,
        2.6,
    )


@pytest.mark.parametrize(("t", "order", "last"), [(0.5, 1, 0.03), (0.0, 2, 3e-4)])
def test_manufactured(t, order, last):
    """Over the whole horizon, the first-order errors cancel."""
    x = np.linspace(0, 1, 21)
    errors = [
        error(examples.manufactured(), x, [[1.0]], t, steps=n, cells=20 * n) for n in (20, 40, 80)
    ]
    converges(errors, last, order - 0.1, order + 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["binomial", "trinomial"])
def test_correlated_noise(noise):
    """V = exp(-s |σᵀk|² / 2) cos(k · (x + s b)), for H = b · z."""
    sigma, k, b = np.array([[0.6, 0.0], [-0.5, 0.4]]), np.array([1, 2]), np.array([0.3, -0.2])
    equation = vg.Equation(
        horizon=1,
        sigma=sigma,
        hamiltonian=lambda z: b[0] * z[0] + b[1] * z[1],
        terminal=[lambda x: np.cos(x[0] + 2 * x[1])],
    )
    errors = []
    for n in (8, 16, 32):
        solution = stepwise(
            equation,
            vg.Grid([(0, 2 * np.pi)] * 2, 4 * n + 40, "periodic", "cubic"),
            beliefs=1,
            steps=n,
            noise=noise,
            keep=[0],
        )
        errors.append(
            abs(
                solution.values[0, :, 0]
                - np.exp(-((k @ sigma) ** 2).sum() / 2) * np.cos((solution.x + b) @ k)
            ).max()
        )
    converges(errors, 2e-2)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.5, 0.0])
@pytest.mark.parametrize("targets", [(-1, 1), (-1, 0.5, 1)])
def test_hexner(sigma, targets):
    x = [[a, b] for a in (-0.6, 0, 0.6) for b in (-0.6, 0, 0.6)]
    p = vg.BeliefMesh.uniform(len(targets), 2).points
    errors = [
        error(examples.hexner(targets, sigma, 3 * n + 1), x, p, steps=n, cells=5 * n, beliefs=2)
        for n in (6, 12, 24)
    ]
    converges(errors, 3e-2, 0.8, 2.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:each step goes straight on")
def test_double_integrator():
    example = examples.double_integrator()
    errors = [
        error(example, [[0] * 4], [HALF], steps=n, cells=2 * n, integrator="euler")
        for n in (3, 4, 6)
    ]
    close(example.exact(0, [0] * 4, HALF), -1 / 3)
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.01
