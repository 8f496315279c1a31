"""A huge payoff in one place leaves the rest of the solution as it would be without it."""

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, stepwise, unresolved
from oracles import matrix_game, qhull

SIZES = [1e10, 1e15, 1e30]


@pytest.mark.slow
@pytest.mark.parametrize("penalty", SIZES)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("cells", [10, 400])
def test_forbidden_beliefs_leave_the_split_of_two_types(penalty, sign, cells):
    equation = vg.Equation(
        horizon=1,
        hamiltonian=lambda p: sign * (p[0] * p[1] + penalty * (p[0] > 0.8001)),
        terminal=[0, 0],
        maximize=sign < 0,
    )
    solution = stepwise(equation, beliefs=cells, steps=1000)
    split = solution.split(0, None, HALF)
    close(np.sort(split.posteriors[:, 0]), [0, 0.8001], 1e-11)
    close(solution.value(0, None, HALF), sign * 0.5 * (1 - 0.8001), 1e-11)
    allowed = solution.p[:, 0] < 0.8001
    inner = (solution.p[:, 0] > 0) & (solution.p[:, 0] < 0.80009)
    assert (solution.revealing[:-1, 0, allowed] == inner[allowed]).all()


@pytest.mark.parametrize("penalty", SIZES)
@pytest.mark.parametrize("types", [3, 4])
def test_forbidden_beliefs_leave_the_envelope_of_more_types(penalty, types):
    def cost(p):
        return np.sin(7 * p[0] + 3 * p[1] ** 2) * np.cos(5 * p[2] + p[0] * p[-1])

    equation = vg.Equation(
        horizon=1, hamiltonian=lambda p: cost(p) + penalty * (p[0] > 0.75), terminal=[0] * types
    )
    solution = stepwise(equation, beliefs=10, steps=200)
    allowed = solution.p[:, 0] < 0.75
    points = solution.p[allowed]
    expected = qhull(cost(points.T), points)
    close(solution.values[0, 0, allowed], expected, 1e-11)
    gain = cost(points.T) - expected
    clear = (gain > 1e-6) | (gain < 1e-13)
    assert (solution.revealing[0, 0, allowed] == (gain > 1e-6))[clear].all()
    prior = np.array([0.33, *np.full(types - 1, 0.67 / (types - 1))])
    split = solution.split(0, None, prior)
    right = qhull(cost(points.T), points, prior[None])[0]
    close([split.weights @ cost(split.posteriors.T), solution.value(0, None, prior)], right, 1e-10)


@unresolved
@pytest.mark.parametrize("penalty", SIZES)
@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_a_penalty_on_a_control_is_the_same_as_leaving_it_out(penalty, interpolation):
    def solve(u):
        game = vg.Game(
            horizon=1,
            drift=lambda u: [u[0]],
            sigma=0.3,
            running_cost=lambda u, p: 0.1 * u[0] ** 2 + 0.3 * p[0] * p[1] + penalty * (u[0] > 1.5),
            terminal=[lambda x: np.sin(x[0]), lambda x: np.cos(2 * x[0])],
            u=u,
        )
        grid = vg.Grid([(-2, 2)], 30, interpolation=interpolation)
        return stepwise(game, grid, beliefs=8, steps=10)

    plain, penalised = solve([-1, 0, 1]), solve([-1, 0, 1, 2])
    close(penalised.values, plain.values)
    assert plain.revealing.any()
    assert (penalised.revealing == plain.revealing).all()
    x = np.linspace(-1, 1, 23)
    close(penalised.controls(0, x, [0.3, 0.7]).u, plain.controls(0, x, [0.3, 0.7]).u)


@pytest.mark.parametrize("penalty", SIZES)
def test_a_penalty_on_one_type_leaves_the_face_without_it(penalty):
    def solve(terminal):
        equation = vg.Equation(
            horizon=1,
            hamiltonian=lambda p: 1e-3 * p[0] * p[1] + 0.5,
            terminal=terminal,
            informed_stop=[payoff + 0.25 for payoff in terminal],
        )
        return stepwise(equation, beliefs=6, steps=101)

    two, three = solve([1, 2]), solve([1, 2, penalty])
    face = [np.flatnonzero(abs(three.p - [*p, 0]).sum(axis=1) < 1e-12)[0] for p in two.p]
    close(three.values[..., face], two.values, 1e-11)
    for name in ("revealing", "informed_stops"):
        assert getattr(two, name).any()
        assert (getattr(three, name)[..., face] == getattr(two, name)).all()


@pytest.mark.parametrize("size", [1e-9, 1, 1e10, 1e20])
@pytest.mark.parametrize("types", [2, 3])
def test_large_affine_payoffs_that_cancel_are_not_taken_for_revealing(size, types):
    weights = size * np.array([1, -1, 0.3])[:types]
    equation = vg.Equation(
        horizon=1,
        sigma=0.5,
        hamiltonian=lambda p: sum(w * share for w, share in zip(weights, p, strict=True)),
        terminal=[lambda x, w=w: w * np.sin(x[0]) for w in weights],
    )
    solution = stepwise(equation, vg.Grid([(-2, 2)], 41), beliefs=12, steps=20)
    assert not solution.revealing.any()


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e15, 1e30, 1e300])
def test_penalties_in_mixed_play(penalty):
    """Forbidden rows and columns, and single entries that the optimal strategies must avoid."""
    rng = np.random.default_rng(0)
    for trial in range(60):
        a = rng.normal(size=(5, 6))
        right = matrix_game(a[:-1, :-1])
        a[-1, :-1], a[:-1, -1] = penalty, -penalty
        if trial % 2:  # against the third column the last row may have only a weight near 0
            a[-1, :-1], a[:, -1] = np.where(np.arange(5) == 2, penalty, a[:-1, :-1].max()), -penalty
        game = vg.Game(
            horizon=1,
            running_cost=lambda u, v, a=a: a[u[0].astype(int), v[0].astype(int)],
            terminal=[0],
            u=range(5),
            v=range(6),
            mixed=True,
        )
        solution = stepwise(game, beliefs=1, steps=1)
        close(solution.value(0, None, [1]), right, 1e-9)
        close((solution.controls(0, None, [1]).u_weights[:-1] @ a[:-1, :-1]).max(), right, 1e-9)


@pytest.mark.parametrize("penalty", [1e4, 1e8, 1e12, 1e15, 1e30])
def test_a_penalty_that_mixed_play_risks_a_little(penalty):
    a = np.array([[penalty, 0], [0, 1]])
    game = vg.Game(
        horizon=1,
        running_cost=lambda u, v: a[u[0].astype(int), v[0].astype(int)],
        terminal=[0],
        u=[0, 1],
        v=[0, 1],
        mixed=True,
    )
    close(stepwise(game, beliefs=1, steps=1).value(0, None, [1]), penalty / (penalty + 1), 1e-10)
