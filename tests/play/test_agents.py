"""A policy and `simulate` are the same agent, and its belief follows Bayes' rule."""

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical, stepwise, unresolved
from vexgame._model.evidence import posterior

pytestmark = unresolved


@pytest.mark.parametrize("true_type", [0, 1])
def test_a_policy_that_is_shown_a_simulated_path_plays_and_believes_the_same(true_type):
    """Player 1 would gain nothing by a split, so no draw of its own comes into it."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: u[0] + v[0],
        sigma=lambda x: 0.5 + 0.1 * np.sin(x[0]),
        type_drift=[0.4, -0.2],
        news=[0, lambda x: 1 + 0.2 * np.cos(x[0])],
        switching=[[-0.1, 0.1], [0.2, -0.2]],
        running_cost=lambda t, u, v, p: (u[0] - p[0]) ** 2 - (v[0] - t) ** 2,
        terminal=[0, 0],
        u=np.linspace(0, 1, 21),
        v=[0, 1],
    )
    solution = stepwise(game, vg.Grid([(-4, 6)], 10), beliefs=4, steps=10)
    assert not solution.revealing.any()
    paths = solution.simulate(0, HALF, paths=3, seed=0, true_type=true_type, dynamics="true")
    for x, p, u, news in zip(paths.x, paths.p, paths.u, paths.news, strict=True):
        policy = solution.policy(HALF, true_type=true_type)
        for n, t in enumerate(paths.t[:-1]):
            identical(policy.act(t, x[n], news[n] - news[n - 1] if n else None), u[n])
            close(policy.belief, p[n + 1], 1e-9)
        assert len(np.unique(u)) > 2


def test_a_policy_stops_when_a_simulated_play_does():
    game = vg.Game(
        horizon=1,
        drift=lambda u: u[0],
        running_cost=[1, 1],
        terminal=[0, 0],
        informed_stop=[lambda x: np.where(x[0] > 0.45, 0, np.inf)] * 2,
        u=[-1, 1],
    )
    solution = stepwise(game, vg.Grid([(-1, 1)], 20), beliefs=2, steps=10)
    paths, policy = (
        solution.simulate(0, HALF, paths=1, dynamics="scheme"),
        solution.policy(HALF, true_type=0),
    )
    close(paths.end, 0.5)
    for t, x in zip(paths.t[:6], paths.x[0], strict=False):
        policy.act(t, x)
        assert policy.stopping == (t == paths.end[0])


@pytest.mark.parametrize("types", [1, 2, 6])
def test_bayes_rule_in_the_core(types):
    rng = np.random.default_rng(0)
    p, transition = (rng.dirichlet(np.ones(types), count) for count in (9, types))
    likelihoods = rng.random((9, types))
    for prior, seen in ((p, likelihoods), (p[:1], likelihoods), (p, likelihoods[0])):
        right = prior * seen / (prior * seen).sum(axis=1, keepdims=True)
        close(posterior(prior, seen), right)
        close(posterior(prior, seen, transition), right @ transition)
    close(posterior(p, None, transition), p @ transition)


def test_evidence_neither_rules_a_type_out_nor_brings_one_back():
    p = np.array([[0.5, 0.5, 0]])
    for _ in range(5):
        p = posterior(p, np.array([1, 1e-130, 1]))
    assert p[0, 1] > 0
    assert p[0, 2] == 0
