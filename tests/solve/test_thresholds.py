"""Thresholds in the belief count where they are, and a tie goes to the informed player."""

import itertools
import math
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq, linprog, minimize

import vexgame as vg
from helpers import close, identical, opaque

both_kinds = pytest.mark.parametrize("kind", [lambda f: f, opaque], ids=["traced", "opaque"])


def expected(utilities, p):
    return [sum(u * p[i] for i, u in enumerate(row)) for row in utilities.tolist()]


def by_argmax(utilities, paid):
    return lambda p: paid[np.argmax(expected(utilities, p), axis=0)]


def by_comparisons(utilities, paid):
    def payoff(p):
        means = expected(utilities, p)
        best, found = means[0], paid[0]
        for mean, value in zip(means[1:], paid[1:], strict=True):
            best, found = np.maximum(best, mean), np.where(mean > best, value, found)
        return found

    return payoff


def by_obedience(utilities, paid, prior):
    """The most that a sender earns: the chances of each action and type, which must be obeyed."""
    actions, types = utilities.shape
    gains = [
        np.outer(np.eye(actions)[a], utilities[b] - utilities[a]).ravel()
        for a, b in itertools.permutations(range(actions), 2)
    ]
    found = linprog(
        -paid.ravel(), gains, np.zeros(len(gains)), np.tile(np.eye(types), actions), prior
    )
    return -found.fun


@pytest.mark.parametrize("receiver", [by_argmax, by_comparisons])
@pytest.mark.parametrize(("types", "actions"), [(2, 4), (3, 3), (3, 5), (4, 4)])
@pytest.mark.parametrize("whole", [False, True], ids=["real", "whole"])
def test_persuasion_meets_its_linear_program(receiver, types, actions, whole):
    """Whole utilities put thresholds through nodes and corners, and along the lattice's lines."""
    rng = np.random.default_rng([types, actions])
    utilities, paid = rng.random((actions, types)), rng.random((actions, types))
    utilities += np.eye(actions, types)
    utilities = np.rint(3 * utilities) if whole else utilities
    # The program would count an action that can only tie, which the payoff never takes.
    means = utilities @ rng.dirichlet(np.full(types, 0.5), 2000).T
    taken = np.unique(means.argmax(axis=0))
    utilities, paid = utilities[taken], paid[taken]
    sign = (-1) ** actions
    game = vg.Game(
        horizon=1, terminal=[receiver(utilities, sign * own) for own in paid.T], maximize=sign > 0
    )
    solution, priors = (
        vg.solve(game, beliefs=4, steps=1, keep=[1]),
        rng.dirichlet(np.ones(types), 5),
    )
    exact = [sign * by_obedience(utilities, paid, prior) for prior in priors]
    close(solution.value(1, p=priors), exact, 1e-7)


@both_kinds
@pytest.mark.parametrize(("types", "level"), [(2, 0.3), (3, 0.3), (4, 1 / math.pi)])
@pytest.mark.parametrize(
    "passes",
    [
        lambda p, q: p[0] >= q,
        lambda p, q: p[0] > q,
        lambda p, q: 1 - p[0] < 1 - q,
        lambda p, q: (1 - q) * p[0] >= q * p[1:].sum(axis=0),
    ],
    ids=["weak", "strict", "rest", "odds"],
)
def test_a_threshold_counts_however_it_is_written(kind, types, level, passes):
    game = vg.Game(horizon=1, terminal=[kind(lambda p: -1.0 * passes(p, level))] * types)
    priors = [[q, *[(1 - q) / (types - 1)] * (types - 1)] for q in (0.1, level)]
    close(
        vg.solve(game, beliefs=10, steps=1, keep=[1]).value(1, p=priors), [-0.1 / level, -1], 1e-7
    )


@pytest.mark.parametrize(("kind", "scheme"), [(lambda f: f, None), (opaque, "semi-lagrangian")])
@pytest.mark.parametrize("where", ["cost", "stop", "other's stop", "exit"])
def test_thresholds_in_each_part(kind, scheme, where):
    """Two thresholds meet within a cell. Beyond both, the informed player earns x."""

    def passes(p):
        return (p[0] > 0.43) & (p[1] >= 0.31)

    paid = [lambda x: x[0]] * 3
    parts = {
        "cost": {"running_cost": kind(lambda t, x, p: 2 * t * x[0] * passes(p))},
        "stop": {"informed_stop": [kind(lambda t, x, p: x[0] * passes(p) * (t < 0.5))] * 3},
        "other's stop": {
            "uninformed_stop": [kind(lambda t, p: np.where(passes(p) | (t > 0.5), np.inf, 0))] * 3,
            "terminal": paid,
        },
        "exit": {"exit": (kind(lambda p: passes(p)), paid)},
    }
    game = vg.Game(**{"horizon": 1, "terminal": [0] * 3, "maximize": True} | parts[where])
    solution = vg.solve(game, vg.Grid([(1, 2)], 2), beliefs=3, steps=2, scheme=scheme)
    close(solution.value(0, 2, [0.2, 0.1, 0.7]), 2 * 0.1 / 0.31, 1e-7)


@both_kinds
def test_a_curved_threshold(kind):
    """The prior lies on a line from a vertex through the middle of the circle."""
    wins = kind(lambda p: ((p - 1 / 3) ** 2).sum(axis=0) <= 0.05)
    solution = vg.solve(vg.Game(horizon=1, terminal=[wins] * 3, maximize=True), beliefs=20, steps=1)
    edge = 1 / 3 + math.sqrt(0.05 * 2 / 3)
    close(solution.value(0, p=[0.8, 0.1, 0.1]), 0.2 / (1 - edge), 1e-3)


def test_a_belief_that_is_paid_for_exactly_and_any_doubt():
    hit = vg.Game(horizon=1, terminal=[lambda p: p[0] == 0.123] * 2, maximize=True)
    close(vg.solve(hit, beliefs=2, steps=1).value(0, p=[0.1, 0.9]), 0.1 / 0.123)
    doubt = vg.Game(horizon=1, terminal=[lambda p: p[0] > 0] * 2, maximize=True)
    close(vg.solve(doubt, beliefs=2, steps=1).value(0, p=[[0, 1], [0.01, 0.99]]), [0, 1])


@both_kinds
def test_nodes_are_added_only_for_fixed_jumps_and_only_to_a_count(kind):
    def nodes(cost, beliefs=7):
        game = vg.Game(horizon=1, terminal=[0, 0], running_cost=kind(cost))
        return vg.solve(game, vg.Grid([(0, 1)], 4), beliefs=beliefs, steps=1).p

    lattice = vg.BeliefMesh.uniform(2, 7)
    identical(nodes(lambda p: p[0] > 0.3, lattice), lattice.points)
    identical(nodes(lambda p: np.where(p[0] > 0.3, p[0], 0.3) + np.sqrt(p[1])), lattice.points)
    identical(nodes(lambda x, p: p[0] > 0.1 + x[0] / 3), lattice.points)
    close(np.setdiff1d(nodes(lambda p: p[0] > 0.3)[:, 0], lattice.points), [0.3, 0.3], 1e-11)


@pytest.mark.parametrize("types", [2, 3])
def test_scipy_calibrates_a_threshold(types):
    def error(level):
        game = vg.Game(horizon=1, terminal=[lambda p: p[0] >= level] * types, maximize=True)
        prior = [0.2, *[0.8 / (types - 1)] * (types - 1)]
        return vg.solve(game, beliefs=4, steps=1).value(0, p=prior) - 0.2 / 0.37

    close(minimize(lambda a: error(a[0]) ** 2, [0.5], bounds=[(0.25, 0.9)]).x, 0.37, 1e-4)
    close(brentq(error, 0.25, 0.9, xtol=1e-7), 0.37, 1e-6)


@pytest.mark.parametrize("scheme", [None, "semi-lagrangian"])
def test_a_moving_threshold_is_right_and_quiet(scheme):
    """The belief splits to the threshold as that rises, and the part that is left earns."""
    cost = lambda t, p: p[0] >= 0.3 + 0.4 * t  # noqa: E731
    game = vg.Game(horizon=1, running_cost=cost, terminal=[0, 0], maximize=True)
    with warnings.catch_warnings(action="error"):
        found = vg.solve(game, scheme=scheme).value(0, p=[0.3, 0.7])
    close(found, 0.3 * math.log(7 / 3) / 0.4, 0.01)


@pytest.mark.parametrize("level", [0.5, 0.6123])
def test_a_threshold_without_a_horizon(level):
    """Ely's beeps: the sender holds the drifting belief at the threshold."""
    game = vg.Game(
        horizon=math.inf,
        discount=1,
        running_cost=lambda p: p[1] <= level,
        terminal=[0, 0],
        switching=[[-1, 1], [0, 0]],
        maximize=True,
    )
    close(vg.solve(game, beliefs=40).value(0, p=[1 - level, level]), 0.5, 5e-3)


@pytest.mark.parametrize("level", [0.37, 0.3749])
def test_close_nodes_do_not_upset_policy_iteration(level):
    """Plain iteration, which takes over when it fails, would be off by a hundred times as much."""
    game = vg.Game(
        horizon=math.inf,
        discount=1,
        running_cost=lambda p: p[0] >= level,
        terminal=[0, 0],
        news=[0, 1],
        maximize=True,
    )
    fine, coarse = (vg.solve(game, beliefs=count).value(0, p=[0.2, 0.8]) for count in (1600, 400))
    close(fine, coarse, 3e-5)


def test_estimate_has_the_same_nodes_for_three_types():
    game = vg.Game(horizon=1, terminal=[lambda p: p[0] > 0.37] * 3, maximize=True)
    found = vg.estimate(game, p=[0.2, 0.3, 0.5], tol=1e-6)
    assert found.converged
    close(found.value, 0.2 / 0.37, found.error)


def test_a_store_knows_its_thresholds_again(tmp_path):
    game = vg.Game(horizon=1, terminal=[lambda p: p[0] > 0.37] * 3, maximize=True)
    first, again = (vg.solve(game, beliefs=3, steps=1, store=tmp_path) for _ in range(2))
    identical(first.p, again.p)
    close(vg.load(tmp_path).split(1, None, [0.2, 0.3, 0.5]).posteriors[:, 0].max(), 0.37, 1e-8)
