"""Controls, policies and simulated paths."""

import tracemalloc

import numpy as np
import pytest

import stepped as examples
import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, run, stepwise, unresolved


@pytest.fixture(scope="module")
def hexner():
    return examples.hexner().solve()


def standard_error(samples):
    return samples.std(axis=0) / np.sqrt(len(samples))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "size", "bias"),
    [
        ("paper", {}, 0),
        ("hexner", {}, 0),
        ("pursuit", {"cells": 50, "steps": 10}, 0),
        ("aumann_maschler", {}, 0),
        ("kamenica_gentzkow", {}, 0),
        ("cancellable_put", {"steps": 100, "cells": 100}, 0),
        ("capture", {}, 0),
        ("markov_persuasion", {"steps": 120, "beliefs": 50}, 0),
        ("beeps", {"steps": 120, "beliefs": 50}, 0),
        # With cubic interpolation the paths are not on the nodes.
        ("free_boundary", {"steps": 100}, 3e-4),
        ("cole_hopf", {"steps": 100}, 3e-4),
    ],
)
@pytest.mark.filterwarnings("ignore:a step of 0.1 is long")
def test_the_mean_cost_is_the_value(example, size, bias):
    example = getattr(examples, example)()
    solution = example.solve(**size)
    paths = solution.simulate(example.x, example.p, paths=20_000, seed=1, dynamics="scheme")
    close(
        paths.cost.mean(),
        solution.value(0, example.x, example.p),
        4 * standard_error(paths.cost) + bias + 1e-12,
    )


@pytest.mark.slow
@unresolved
@pytest.mark.parametrize("types", [2, 3])
def test_the_mean_cost_is_the_value_with_everything_on(types):
    rates = np.random.default_rng(0).random((types, types))
    game = vg.Game(
        horizon=1,
        sigma=lambda x: [[0.4, 0.1 * x[0]], [0, 0.3]],
        drift=lambda u, v: [u[0], v[0] * u[1]],
        running_cost=[
            lambda x, u, p, i=i: np.sin(i + 3 * x[0] + 4 * p[0]) * u[0] for i in range(types)
        ],
        terminal=[lambda x, i=i: 0.2 * np.cos(x[1] + 2 * i) for i in range(types)],
        u=[[-1, 1], [1, 0.5], [0, -1]],
        v=[-1, 1],
        mixed=True,
        maximize=True,
        discount=0.8,
        switching=rates - np.diag(rates.sum(axis=1)),
        informed_stop=[
            lambda t, x, i=i: np.where(x[0] > 0.3, 0.6 - 0.9 * t - i / 20, -np.inf)
            for i in range(types)
        ],
        uninformed_stop=[lambda x: np.where(x[1] < -0.4, 0.6, np.inf)] * types,
        exit=(lambda x: x[0] < -0.6, [-0.5, 1, 0][:types]),
    )
    solution = stepwise(game, kuhn_mesh(vg.Grid([(-1, 1)] * 2, 12)), beliefs=10, steps=10)
    x, p = [0.05, -0.1], np.arange(1, types + 1) / sum(range(types + 1))
    paths = solution.simulate(x, p, paths=50_000, seed=2, dynamics="scheme")
    assert 0.1 < (paths.end < 1).mean() < 1
    close(paths.cost.mean(), solution.value(0, x, p), 4 * standard_error(paths.cost))


def test_the_belief_is_a_calibrated_martingale():
    paths = (
        examples.paper()
        .solve()
        .simulate(0.43, [0.333, 0.667], paths=50_000, seed=3, dynamics="scheme")
    )
    assert paths.u is None
    assert (paths.p[:, 0] == [0.333, 0.667]).all()
    assert (paths.x[:, 0] == 0.43).all()
    q, is_first = paths.p[..., 0], paths.types[:, 0] == 0
    moves = np.diff(q) * np.sign(q[:, :-1] - 0.4)  # no drift, even given the past
    assert (abs(moves.mean(axis=0)) <= 4.5 * standard_error(moves) + 1e-12).all()
    for belief in np.unique(q[:, -1]):
        group = is_first[q[:, -1] == belief]
        if len(group) > 200:
            close(group.mean(), belief, 4.5 * np.sqrt(belief * (1 - belief) / len(group)))


@pytest.mark.slow
def test_controls_are_hexners_feedback(hexner):
    x, t = np.array([[0.3, -0.4], [-0.5, 0.2]]), 0.7
    played = hexner.controls(t, x, [0, 1])
    close(played.u[:, 0], (1 - x[:, 0]) / (0.25 + 1 - t), 0.5)
    close(played.v[:, 0], (1 - x[:, 1]) / (1 + 1 - t), 0.125)
    assert played.u_weights is None


def test_paths_play_those_controls_at_the_posterior(hexner):
    paths = hexner.simulate([0, 0], HALF, paths=50, seed=4, true_type=1)
    assert (paths.types == 1).all()
    played = hexner.controls(paths.t[:-1], paths.x[:, :-1], paths.p[:, 1:])
    identical(paths.u, played.u)
    identical(paths.v, played.v)
    final = paths.x[:, -1]
    close(
        paths.cost,
        (paths.u**2 / 4 - paths.v**2).mean(axis=(1, 2))
        + (final[:, 0] - 1) ** 2
        - (final[:, 1] - 1) ** 2,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "opponent",
    [
        0.0,
        lambda u: np.clip(u[0] / 3, -2, 2),
        lambda t, x, p: np.clip((p[1] - p[0] - x[1]) / (2 - t), -2, 2),
        lambda x: np.random.default_rng().uniform(-2, 2, x[0].shape),
    ],
)
def test_no_opponent_beats_the_value(hexner, opponent):
    cost = hexner.simulate(
        [0, 0], HALF, paths=20_000, seed=5, opponent=opponent, dynamics="scheme"
    ).cost
    assert cost.mean() < hexner.value(0, [0, 0], HALF) + 4 * standard_error(cost)


def test_the_best_reply_to_the_strategy_gets_exactly_the_value():
    """In this game, revealing all or nothing would let the reply win clearly."""
    matrices = np.array([[[4, 0, 2], [4, 0, -2]], [[0, 4, -2], [0, 4, 2]]])
    solution = examples.aumann_maschler().solve(steps=3)
    weights = solution.controls(0, None, solution.p).u_weights
    earned = np.einsum("mi,mu,iuv->mv", solution.p, weights, matrices)

    def reply(p):
        return earned.argmin(axis=1)[np.rint(100 * p[0]).astype(int)]

    paths = solution.simulate(None, HALF, paths=40_000, seed=1, opponent=reply, dynamics="scheme")
    close(paths.cost.mean(), 1, 4 * standard_error(paths.cost))
    assert 4 * standard_error(paths.cost) < 0.05
    identical(paths.v[..., 0], reply(np.moveaxis(paths.p[:, 1:], 2, 0)).astype(float))


@pytest.mark.slow
def test_an_opponent_who_stands_still_meets_the_exact_cost():
    """Player 1 cannot do better than this, and any other strategy would do worse."""
    solution = examples.hexner(sigma=0, controls=129).solve(beliefs=2, steps=10, cells=120)
    paths = solution.simulate([0, 0], HALF, paths=4000, seed=2, opponent=0.0, dynamics="scheme")
    # It hides until half time, and then pays 1 / (1 + 4 s) to track. Player 2 stays 1 away.
    close(paths.cost.mean(), 1 / 3 - 1, 0.01)
    assert not paths.v.any()


@pytest.mark.slow
def test_a_policy_splits_once_per_step_and_earns_the_value():
    solution = examples.aumann_maschler().solve(steps=2)
    matrices, earned = np.array([[[4, 0, 2], [4, 0, -2]], [[0, 4, -2], [0, 4, 2]]]), []
    for seed in range(600):
        policy = solution.policy(HALF, true_type=seed % 2, seed=seed)
        u = policy.act(0.0)
        belief = policy.belief
        policy.act(0.3)
        identical(policy.belief, belief)
        assert belief[0] in (0.25, 0.75)
        earned.append(matrices[seed % 2, int(u[0]), 2])
    close(np.mean(earned), 1, 4 * standard_error(np.array(earned)))


def test_a_policy_steers_to_its_target(hexner):
    policy, x = hexner.policy(HALF, true_type=0, seed=0), np.zeros(2)
    for t in np.arange(100) / 100:
        x[0] += policy.act(t, x)[0] / 100
    assert policy.belief.tolist() == [1, 0]
    close(x[0], -2 / 3, 0.15)
    with pytest.raises(ValueError, match="new policy"):
        policy.act(0, x)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_paths_at_any_thread_count():
    code = (
        "print(vg.examples.pursuit().solve(cells=20, steps=6).simulate([0, 0], [0.2, 0.3, 0.5], "
        "paths=3000, seed=1).cost.tolist())"
    )
    assert run(code, OMP_NUM_THREADS="1") == run(code, OMP_NUM_THREADS="3")


def test_paths_that_reach_the_edge_are_reported():
    solution = stepwise(
        vg.Equation(horizon=1, sigma=1, terminal=[0]), vg.Grid([(-1, 1)], 8), beliefs=1, steps=16
    )
    with pytest.warns(vg.AccuracyWarning, match="of the paths ran into the edge"):
        paths = solution.simulate(0, [1], paths=500, seed=6, dynamics="scheme")
    identical(paths.at_edge, (abs(paths.x) == 1).any(axis=(1, 2)))


def test_memory_is_mostly_the_result():
    solution = examples.paper().solve(steps=40)
    tracemalloc.start()
    paths = solution.simulate(0.5, HALF, paths=20_000, seed=0, dynamics="scheme")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * (paths.x.nbytes + paths.p.nbytes + paths.types.nbytes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda s: examples.paper().solve(keep=[0]).simulate(0.5, HALF, paths=1),
            "not kept.*keep='all'",
        ),
        (lambda s: examples.paper().solve(convexify=False).split(0, 0.5, HALF), "convexify=False"),
        (lambda s: examples.paper().solve().controls(0, 0.5, HALF), "needs a Game"),
        (lambda s: s.simulate([0, 0], [1, 0], paths=1, true_type=1), "prior in p = .* is zero"),
        (lambda s: s.policy(HALF, true_type=2), "Types count from 0"),
        (lambda s: s.simulate([0, 0], HALF, paths=0), "paths must be at least 1"),
        (lambda s: s.simulate([0, 0], HALF, paths=10**11), "needs about"),
        (
            lambda s: s.simulate([0, 0], HALF, paths=5, opponent=lambda x: x),
            "opponent must give 1 number per point",
        ),
        (
            lambda s: s.simulate([0, 0], HALF, paths=5, opponent=lambda x: np.sum(x)),
            "opponent is not vectorised",
        ),
    ],
)
def test_bad_play(hexner, call, words):
    with pytest.raises(ValueError, match=words):
        call(hexner)


def test_several_starts_share_the_paths_in_order():
    game = vg.Game(horizon=1, drift=lambda u: u[0], terminal=lambda x: abs(x[0] - 1), u=[-1, 0, 1])
    solution, starts = vg.solve(game, vg.Grid([(-3, 3)], 60)), [[-2.0], [-1.0], [2.5]]
    close(solution.simulate(starts).cost, [2, 1, 0.5], 1e-9)
    paths = solution.simulate(starts, paths=6)
    close(paths.x[:, 0], np.repeat(starts, 2, axis=0))
    close(paths.cost, [2, 2, 1, 1, 0.5, 0.5], 1e-9)
    with pytest.raises(ValueError, match=r"paths must be a multiple of the 3 starts.* is 4"):
        solution.simulate(starts, paths=4)
    walled = vg.solve(game.replace(walls=lambda x: abs(x[0] + 1) < 0.2), vg.Grid([(-3, 3)], 60))
    with pytest.raises(ValueError, match=r"x = \[-1(\.0)?\] is inside a wall"):
        walled.simulate(starts)
