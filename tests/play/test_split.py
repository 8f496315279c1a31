"""When the informed player reveals what."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stepped as examples
import vexgame as vg
from helpers import HALF, belief_mesh, close, generators, random_equation, stepwise


@pytest.mark.slow
@given(generators, st.integers(2, 4), st.booleans(), st.booleans())
def test_a_split_is_bayesian_and_attains_the_value(rng, types, scattered, maximize):
    mesh, grid = belief_mesh(rng, types, scattered), vg.Grid([(0, 1)], 4)
    equation = random_equation(rng, types, maximize=maximize)
    solution, plain = (
        stepwise(equation, grid, beliefs=mesh, steps=1, convexify=flag) for flag in (True, False)
    )
    p = np.vstack([rng.dirichlet(np.ones(types), 10), mesh.points])
    split = solution.split(0.2, 0.3, p)
    assert split.posteriors.shape == split.signal.shape == (len(p), types, types)
    assert (split.x == 0.25).all()
    assert (split.weights >= 0).all()
    close(split.weights.sum(axis=1), 1)
    close(split.signal.sum(axis=1), 1)
    close((split.weights[..., None] * split.posteriors).sum(axis=1), p)
    close(split.signal * p[:, None], split.weights[..., None] * split.posteriors)
    # One step without the envelope is Y.
    close(
        (split.weights * plain.value(0, 0.25, split.posteriors)).sum(axis=1),
        solution.value(0, 0.25, p),
        1e-11,
    )


def test_kamenica_gentzkow():
    split = examples.kamenica_gentzkow().solve().split(0, None, [0.3, 0.7])
    close(split.posteriors, [[0, 1], HALF])
    close(split.weights, [0.4, 0.6])
    close(split.signal, [[0, 4 / 7], [1, 3 / 7]])


@pytest.mark.parametrize("types", [2, 3, 4])
def test_where_nothing_is_gained_the_belief_stays(types):
    equation = vg.Equation(
        horizon=1, sigma=0.3, terminal=[lambda x, i=i: np.sin(x[0] + i) for i in range(types)]
    )
    solution = stepwise(equation, vg.Grid([(0, 1)], 10), beliefs=7, steps=5)
    p = np.vstack([solution.p, np.random.default_rng(0).dirichlet(np.ones(types), 20)])
    split = solution.split(0, 0.5, p)
    assert (split.weights[:, 0] == 1).all()
    close(split.posteriors[:, 0], p, 1e-15)


@pytest.mark.parametrize("others", [1, 2])
def test_of_equally_good_splits_the_least_revealing(others):
    """H is flat but for a bump between 0.4 and 0.6."""
    equation = vg.Equation(
        horizon=1,
        hamiltonian=lambda p: 0.3 * p[1] + (abs(p[0] - 0.5) < 0.05),
        terminal=[0] * (1 + others),
    )
    solution = stepwise(equation, beliefs=vg.BeliefMesh.uniform(1 + others, 10), steps=3)
    split = solution.split(0, None, [0.5, *[0.5 / others] * others])
    assert set(split.posteriors[split.weights > 0, 0].round(9)) == {0.4, 0.6}


def test_a_type_of_prior_zero_leaves_the_belief_alone_and_the_horizon_reveals():
    solution = examples.free_boundary(3).solve(steps=10)
    p = [0.5, 0, 0.5]
    split = solution.split(0, 2.0, p)
    assert (split.weights > 0).sum() == 2
    close(split.signal[:, 1] @ split.posteriors, p)
    last = solution.split(1, 0.0, p)
    close([last.posteriors, last.signal], [np.eye(3)] * 2)
    close(last.weights, p)


def test_the_belief_follows_cardaliaguet_and_rainers_curves():
    paths = examples.cardaliaguet_rainer().solve().simulate(None, HALF, paths=200, seed=0)
    alpha = 4 - 1.5 * paths.t[:-1]
    close(abs(paths.p[:, 1:, 0] - 0.5) - 1 / np.sqrt(2 * alpha**2 - 4), 0, 1 / 400)
    assert (np.diff(paths.p[:, 1:, 0] > 0.5) != 0).any()  # some jump from one curve to the other


def test_the_free_boundary_is_where_it_should_be():
    solution = examples.free_boundary().solve(steps=1000, cells=800, beliefs=2, keep=[0, 0.5, 0.8])
    for t, revealing in zip(solution.t, solution.revealing[..., 1], strict=True):
        close(
            solution.x[revealing.argmax(), 0],
            0.6388332158 * 0.9 * np.sqrt(1 - t),
            0.9 / np.sqrt(1000),
        )
        assert (solution.split(t, 1.0, HALF).posteriors.max(axis=1) == 1).all()


@pytest.mark.slow
def test_hexners_player_hides_until_half_time():
    def variances(n):
        solution = examples.hexner(controls=2 * n + 1).solve(steps=n, cells=4 * n, beliefs=16)
        paths = solution.simulate([0, 0], HALF, paths=2000, seed=0, dynamics="scheme")
        return [((paths.p[:, round(t * n) + 1, 0] - 0.5) ** 2).mean() for t in (0.3, 0.7)]

    coarse, fine = variances(10), variances(30)
    assert fine[0] < min(coarse[0] / 2, 0.01)
    assert fine[1] > 0.249
