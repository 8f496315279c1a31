"""Play where the belief also moves by itself, and where there is no horizon."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import stepped as examples
import vexgame as vg
from helpers import HALF, close, identical, stepwise, unresolved

pytestmark = unresolved


def near(samples, right, bias=0.0):
    assert abs(samples.mean() - right) < 4 * samples.std() / math.sqrt(len(samples)) + bias + 1e-12


def chase(types, **changes):
    targets = np.linspace(-1, 1, types)
    return vg.Game(
        **{
            "horizon": 1, "drift": lambda u, v: u[0] - v[0], "sigma": 0.5,
            "u": [-1, 0, 1], "v": [-0.5, 0.5],
            "running_cost": [lambda u, v, a=a: u[0] ** 2 / 4 + a * v[0] for a in targets],
            "terminal": [lambda x, a=a: (x[0] - a) ** 2 for a in targets],
        } | changes
    )  # fmt: skip


def extras(types):
    means, rates = np.linspace(-0.6, 1, types), np.ones((types, types)) - types * np.eye(types)
    return {
        "news": {"news": list(2 * means), "switching": rates / 4},
        "placed news": {"news": [lambda t, x, m=m: [m * x[0] / 2, t * m] for m in means]},
        "state": {"type_drift": [lambda x, m=m: m * np.cos(x[0]) for m in means]},
        "verdict": {
            "news": list(means),
            "terminal": [lambda x, p, m=m: m * x[0] + np.sin(9 * p[0]) for m in means],
            "exit": (lambda x, p: x[0] + p[0] > 1.2, [lambda p, m=m: m * p[1] for m in means]),
            "informed_stop": [lambda t, p: np.where(t < 0.5, p[0] - 1, np.inf)] * types,
        },
    }


@pytest.mark.slow
@pytest.mark.parametrize("types", [2, 3])
@pytest.mark.parametrize("name", list(extras(2)))
@pytest.mark.parametrize("dynamics", ["scheme", "true"])
def test_beliefs_are_calibrated_and_the_chain_costs_the_value(types, name, dynamics):
    solution = stepwise(
        chase(types, **extras(types)[name]), vg.Grid([(-4, 4)], 40), beliefs=12, steps=8
    )
    prior = np.arange(1, types + 1) / sum(range(types + 1))
    paths = solution.simulate(
        0.2, prior, paths=20_000 if dynamics == "scheme" else 3000, seed=1, dynamics=dynamics
    )
    near(paths.cost, solution.value(0, 0.2, prior), 0.1 * (dynamics == "true"))
    for belief, truth in (
        (paths.p[:, 6, 0], paths.types[:, 5] == 0),
        (paths.posterior[:, 0], paths.types[:, -1] == 0),
    ):
        for weight in (1, belief, belief > 0.4, paths.x[:, 5, 0]):
            near(weight * (truth - belief), 0)


@pytest.mark.parametrize("dynamics", ["scheme", "true"])
@pytest.mark.parametrize("statement", [vg.Game, vg.Equation])
def test_the_signal_and_the_state_have_their_types_drift(dynamics, statement):
    problem = statement(
        horizon=2, terminal=[0, 0], sigma=0.5, type_drift=[0.6, 0.1], news=[[1, 0], [0.5, -1]]
    )
    solution = stepwise(problem, vg.Grid([(-6, 8)], 280), beliefs=4, steps=50)
    paths = solution.simulate(0, HALF, paths=4000, true_type=1, seed=0, dynamics=dynamics)
    assert paths.news.shape == (4000, 51, 2)
    close(paths.news[:, 0], 0)
    for samples, right in zip([*paths.news[:, -1].T, paths.x[:, -1, 0]], (1, -2, 0.2), strict=True):
        near(samples, right)
    close(paths.news[:, -1].var(axis=0), 2, 0.2)


@pytest.mark.parametrize("boundary", ["clamp", "periodic"])
def test_a_policy_follows_the_filter(boundary):
    game = vg.Game(
        horizon=1, drift=lambda u, v: u[0] + v[0], sigma=0.5, type_drift=[0.4, -0.2], news=[0, 1.5],
        running_cost=lambda u, v: (u[0] - 1) ** 2 - v[0] ** 2, terminal=[0, 0], u=[0, 1], v=[0, 1],
    )  # fmt: skip
    solution = stepwise(game, vg.Grid([(-0.5, 0.5)], 20, boundary), beliefs=10, steps=10)
    policy, rng = solution.policy([0.3, 0.7], true_type=1), np.random.default_rng(0)
    x, signal, own, news, v = 0.0, 0.0, 0.0, None, None
    for t in np.arange(40) / 40:
        u = policy.act(t, (x + 0.5) % 1 - 0.5 if boundary == "periodic" else x, news, v=v)
        if t:
            joint = [0.3, 0.7] * norm.pdf(signal, np.array([0, 1.5]) * t, t**0.5)
            joint *= norm.pdf(own, np.array([0.4, -0.2]) * t, 0.5 * t**0.5)
            close(policy.belief, joint / joint.sum(), 1e-9)
        news, move = np.array([1.5, -0.2]) / 40 + [1, 0.5] * rng.normal(size=2) / 40**0.5
        v = None if t < 0.5 else 0.7
        x, signal, own = x + move + (u[0] + (v or 0)) / 40, signal + news, own + move


def test_what_a_policy_refuses():
    policy = examples.public_news().solve(beliefs=50, time_step=0.1).policy(HALF, true_type=0)
    with pytest.raises(ValueError, match="this is the first"):
        policy.act(0, news=0.3)
    policy.act(0)
    with pytest.raises(TypeError, match="news is None"):
        policy.act(0.1)
    with pytest.raises(ValueError, match="must be 1 number"):
        policy.act(0.1, news=[1, 2])
    with pytest.raises(ValueError, match="the problem has none"):
        examples.approval().solve().policy(HALF, true_type=0).act(0, news=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "tau"),
    [
        (examples.beeps_forever(), 0.02),
        (examples.approval(), 0.02),
        (examples.public_news(), 0.02),
        (examples.free_boundary_forever(), 0.02),
    ],
)
@pytest.mark.parametrize("until", [0.3, 6])
def test_endless_paths_cost_the_value(example, tau, until):
    solution = example.solve(time_step=tau, beliefs=50)
    paths = solution.simulate(
        example.x, [0.4, 0.6], paths=2000, seed=0, until=until, dynamics="scheme"
    )
    near(paths.cost, solution.value(0, example.x, [0.4, 0.6]))
    close(paths.t[-1], until)
    assert ((paths.end <= until) | (paths.end == math.inf)).all()


@pytest.mark.slow
def test_the_dynkin_game_in_true_play():
    example = examples.dynkin()
    paths = example.solve().simulate(1, HALF, paths=4000, seed=0, until=1, dynamics="true")
    near(paths.cost, example.exact(0, [1], HALF), 1e-3)
    paid = paths.cost / paths.x[:, -1, 0]
    assert 0 < np.isclose(paid, 1.1).mean() < 0.5
    assert (paths.types[np.isclose(paid, 1.1), 0] == 1).all()


def test_an_endless_policy_waits_and_then_is_approved():
    policy = examples.approval().solve().policy([0, 1], true_type=1, seed=0)
    policy.act(0)
    assert not policy.stopping
    policy.true_type = 0
    policy.act(1e9)
    assert policy.stopping


def test_until_goes_with_an_infinite_horizon():
    endless = examples.approval().solve()
    with pytest.raises(TypeError, match="until is missing"):
        endless.simulate(None, HALF, paths=1)
    with pytest.raises(ValueError, match="over 1,000,000 steps"):
        endless.simulate(None, HALF, paths=1, until=1e9)
    with pytest.raises(ValueError, match="for an infinite horizon"):
        examples.prosecutor().solve().simulate(None, HALF, paths=1, until=1)


DEFENDED = {
    "news": {"news": [-1, 1]},
    "varying": {"news": [lambda t, x: -t * (x[0] > 0), lambda t, x: 1 + t * (x[0] > 0)]},
    "endless": {"horizon": math.inf, "discount": 2},
    "all": {
        "horizon": math.inf,
        "discount": 2,
        "news": [0, 2],
        "switching": [[-1, 1], [0.5, -0.5]],
        "uninformed_stop": [0.1, 0.05],
    },
}


def defended(name, beliefs):
    costs = [lambda x, u, v, a=a: (x[0] - a) ** 2 + 2 * a * v[0] - a * u[0] / 2 for a in (-1, 1)]
    game = chase(2, running_cost=costs, **DEFENDED[name])
    time = {"steps": 10} if "horizon" not in DEFENDED[name] else {"time_step": 0.1}
    return stepwise(game, vg.Grid([(-2, 2)], 20), beliefs=beliefs, **time)


@pytest.mark.parametrize("name", list(DEFENDED))
def test_the_bounds_close_in_on_the_value(name):
    right = defended(name, 1000).value(0, 0, HALF)
    coarse, fine = (defended(name, cells).bounds(0, HALF) for cells in (8, 128))
    assert max(coarse.lower, fine.lower) <= right <= min(coarse.upper, fine.upper) + 1e-12
    assert fine.gap < min(coarse.gap / 4, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(DEFENDED))
@pytest.mark.parametrize("delayed", [False, True])
def test_no_feint_gains_against_the_defender(name, delayed):
    solution = defended(name, 32)
    options = {
        "paths": 4000,
        "seed": 0,
        "opponent": "optimal",
        "dynamics": "scheme",
        "delayed": delayed,
        "until": 3 if "horizon" in DEFENDED[name] else None,
    }
    late = 0.25 * delayed  # a step in which player 2 guesses the type wrong is worth about that
    least = solution.bounds(0, HALF).lower - late
    near(solution.simulate(0, HALF, **options).cost, least, 0.02 + late)
    for feint in (
        lambda t, true_type: (2 * true_type - 1) * (1 if t > 0.15 else -1),
        lambda true_type: 2 * true_type - 1,
    ):
        cost = solution.simulate(0, HALF, informed=feint, **options).cost
        assert cost.mean() > least - 4 * cost.std() / 4000**0.5


def test_the_defender_takes_the_news():
    solution = defended("all", 32)
    for seen, reply in ((0.5, 0.5), (-0.3, -0.5)):
        defender = solution.uninformed_policy(HALF, seed=0)
        defender.act(0, 0, 0)
        with pytest.raises(TypeError, match="news is None"):
            defender.act(0.1, 0, 0)
        replies = [defender.act(k / 10, 0, 0, seen)[0] for k in range(1, 30)]
        assert np.median(replies) == reply


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"type_drift": [0, 0.5]}, "no strategy for a game with type_drift"),
        ({"terminal": [lambda p: p[0], 0]}, r"terminal\[0\] names p"),
        ({"exit": (lambda p: p[0] > 0.9, [0, 0])}, "exit region names p"),
        ({"horizon": math.inf, "discount": 1, "mixed": True}, "mixed=True and an infinite"),
        (
            {"horizon": math.inf, "informed_stop": [0, 0], "uninformed_stop": [0, 0]},
            "needs a discount",
        ),
    ],
)
def test_what_has_no_bounds(changes, words):
    time = {"time_step": 0.2} if "horizon" in changes else {"steps": 5}
    solution = stepwise(chase(2, **changes), vg.Grid([(-2, 2)], 8), beliefs=4, **time)
    with pytest.raises(ValueError, match=words):
        solution.bounds(0, HALF)


def test_the_table_of_paths():
    solution = stepwise(
        chase(2, **extras(2)["verdict"]), vg.Grid([(-4, 4)], 40), beliefs=12, steps=8
    )
    paths = solution.simulate(0.6, HALF, paths=30, seed=0, dynamics="scheme")
    table = paths.to_pandas()
    assert " ".join(table) == "path t type running x0 p0 p1 news0 u0 v0 cost end"
    one = table[table.path == 7]
    for name, right in {
        "t": paths.t,
        "x0": paths.x[7, :, 0],
        "p1": [*paths.p[7, 1:, 1], paths.posterior[7, 1]],
        "news0": paths.news[7, :, 0],
    }.items():
        identical(one[name], right)
    identical(one.u0[:-1], paths.u[7, :, 0])
    assert np.isnan(one.u0.iloc[-1])
    identical(table.groupby("path").cost.first(), paths.cost)
    identical(table[table.running].groupby("path").t.max(), paths.end)


def test_each_row_of_the_table_is_calibrated():
    game = vg.Game(horizon=1, terminal=[0, 0], news=[0, 2], switching=[[0, 0], [2, -2]])
    table = (
        stepwise(game, beliefs=10, steps=10)
        .simulate(None, [0, 1], paths=5000, seed=0, dynamics="scheme")
        .to_pandas()
    )
    for _, rows in table.groupby("t"):
        for weight in (1, rows.news0):
            near(weight * ((rows.type == 0) - rows.p0), 0)


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize(
    "source",
    [{"jumps": [([0.5, 3], None)]}, {"news": [0, lambda v: 2.0 * (v[0] == 1)]}],
    ids=["poisson", "steered"],
)
def test_the_uninformed_policy_learns_from_jumps_and_from_news_that_it_buys(source, delayed):
    """Player 2 earns while it guesses the type. Without learning that is worth ½."""
    guesses = [lambda v, i=i: 1.0 * (v[0] == i) for i in range(2)]
    game = vg.Game(horizon=1, terminal=[0, 0], running_cost=guesses, v=[0, 1], **source)
    solution = vg.solve(game, beliefs=60)
    paths = solution.simulate(None, HALF, paths=3000, seed=0, opponent="optimal", delayed=delayed)
    assert solution.value(0, None, HALF) > 0.69
    close(paths.cost.mean(), solution.value(0, None, HALF), 0.025)


def test_the_uninformed_policy_is_told_which_jumps_have_come():
    guesses = [lambda v, i=i: 1.0 * (v[0] == i) for i in range(2)]
    game = vg.Game(
        horizon=1, terminal=[0, 0], running_cost=guesses, v=[0, 1], jumps=[([0, 3], None)]
    )
    policy = vg.solve(game, beliefs=60).uninformed_policy([0.8, 0.2], seed=0)
    played = [policy.act(0), policy.act(0.02, jumps=[0]), policy.act(0.04, jumps=[1])]
    assert np.ravel(played).tolist() == [0, 0, 1]
