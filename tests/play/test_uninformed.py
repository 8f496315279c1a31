"""The uninformed player's strategy, under attack."""

import functools

import numpy as np
import pytest

import attackers
import stepped as examples
import vexgame as vg
from helpers import HALF, close, identical, kuhn_mesh, stepwise, unresolved

pytestmark = unresolved


@functools.cache
def hexner(sigma):
    return examples.hexner(sigma=sigma).solve()


def boxed(sign=1, **changes):
    parts = {
        "horizon": 1,
        "drift": lambda u, v: [u[0], v[0]],
        "running_cost": lambda u, v: sign * (u[0] ** 2 / 4 - v[0] ** 2),
        "terminal": [lambda x, a=a: sign * ((x[0] - a) ** 2 - (x[1] - a) ** 2) for a in (-1, 1)],
        "u": vg.Box([(-8, 8)]),
        "v": vg.Box([(-2, 2)]),
        "maximize": sign < 0,
    }
    return vg.Game(**parts | changes)


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("dt", [0.05, 0.01])
@pytest.mark.parametrize("sigma", [0, 0.5])
def test_no_attacker_gains(sigma, dt, delayed):
    value = attackers.simulated_value(sigma, dt, delayed)
    for name, attacker in attackers.SUITE.items():
        paths = 200 if sigma and name in ("equilibrium", "small late feint") else 20
        cost, _ = attackers.mean_cost(hexner(sigma), sigma, attacker, dt, delayed, paths)
        assert cost > value - 0.006, name
        assert name != "equilibrium" or cost < value + 0.003


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigma", "delayed", "gain"), [(0, False, 0.006), (0, True, 0.02), (0.5, False, 0.006)]
)
def test_nor_does_one_that_is_optimised_against_it(sigma, delayed, gain):
    attacker = attackers.optimised(hexner(sigma), sigma, 0.05, delayed, paths=20, trials=40)
    cost, _ = attackers.mean_cost(hexner(sigma), sigma, attacker, 0.05, delayed, 400)
    assert cost > attackers.simulated_value(sigma, 0.05, delayed) - gain


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
def test_three_types(delayed):
    targets = (-1, 0, 1)
    solution = examples.hexner(targets, sigma=0).solve(cells=30, steps=10)
    for shares in ([0, 1], [1], [-1, 0, 1, 1], [0, 0, 0, 0, -0.5, 1, 1, 1, 1, 1]):
        attacker = attackers.aiming(lambda t, a, s=shares: a * s[int(t * len(s) + 1e-9)], targets)
        cost, _ = attackers.mean_cost(solution, 0, attacker, 0.05, delayed, 50, targets=targets)
        assert cost > 2 / 3 * attackers.simulated_value(0, 0.05, delayed) - 0.02


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("kind", ["finite-difference", "maximize", "cubic flows", "mesh"])
def test_other_solves(kind, delayed):
    sign, grid = -1 if kind == "maximize" else 1, vg.Grid([(-2, 2)] * 2, 16, "extrapolate", "cubic")
    space = kuhn_mesh(vg.Grid([(-1.2, 1.2)] * 2, 24)) if kind == "mesh" else grid
    solution = stepwise(
        boxed(sign),
        space,
        beliefs=16,
        steps=10,
        integrator="rk4" if kind == "cubic flows" else "euler",
    )
    for name in ("equilibrium", "feint", "small late feint"):
        cost, _ = attackers.mean_cost(solution, 0, attackers.SUITE[name], 0.1, delayed, 10)
        gain = attackers.simulated_value(0, 0.1, delayed) - sign * cost
        assert gain < 0.02
        assert name != "equilibrium" or gain > -0.005


@pytest.mark.slow
@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize(
    "more",
    [{}, {"discount": 2}, {"switching": [[-0.5, 0.5], [2, -2]]}, {"scheme": "random-walk"}],
    ids=lambda more: next(iter(more), "plain"),
)
def test_a_game_without_a_state(more, delayed):
    """Under delay it loses a little in each step, which a memory of one node would not."""
    more, controls = dict(more), np.linspace(-2, 2, 33)
    scheme = more.pop("scheme", None)
    costs = [lambda u, v, a=a: 2 * (u[0] - a) ** 2 - (v[0] - a) ** 2 + u[0] * v[0] for a in (-1, 1)]
    game = vg.Game(horizon=1, running_cost=costs, terminal=[0, 0], u=controls, v=controls, **more)
    solution = stepwise(game, beliefs=32, steps=80, scheme=scheme)
    for informed in (
        None,
        lambda true_type: 2 * true_type - 1,
        lambda t, true_type: (2 * true_type - 1) * np.cos(40 * t),
    ):
        paths = solution.simulate(
            None, HALF, paths=300, seed=0, informed=informed, opponent="optimal", delayed=delayed
        )
        slack = 3 * paths.cost.std() / 300**0.5 + (0.15 if delayed else 0.01)
        assert paths.cost.mean() > solution.value(0, None, HALF) - slack


@pytest.mark.parametrize("delayed", [False, True])
def test_it_stops_at_random_where_it_must(delayed):
    """Player 1 pays 1 to stop, which the type that runs up the larger bill is slow to admit."""
    game = vg.Game(
        horizon=2,
        running_cost=[-1, 1.5],
        terminal=[0.5, 0.5],
        informed_stop=[1, 1],
        uninformed_stop=[0, 0],
    )
    solution = stepwise(game, beliefs=40, steps=40)
    paths = solution.simulate(
        None, [0.7, 0.3], paths=4000, seed=0, opponent="optimal", delayed=delayed
    )
    close(
        paths.cost.mean(),
        solution.value(0, None, [0.7, 0.3]),
        0.01 + 3 * paths.cost.std() / 4000**0.5,
    )
    policy = solution.uninformed_policy([1, 0], delayed=delayed)
    policy.act(0)
    assert policy.stopping


@pytest.mark.parametrize("delayed", [False, True])
def test_it_goes_round_a_wall_to_the_exit(delayed):
    game = vg.Game(
        horizon=2.5,
        drift=lambda v: [v[0], v[1]],
        running_cost=-1,
        terminal=[0, 0],
        exit=(lambda x: np.hypot(x[0] - 0.8, x[1]) <= 0.1, [0, 0]),
        walls=lambda x: np.hypot(x[0], x[1]) < 0.4,
        v=vg.Ball([0, 0], 1),
    )
    solution = stepwise(
        game, vg.Grid([(-1, 1)] * 2, 40), beliefs=1, steps=20, integrator="rk4", controls=7
    )
    paths = solution.simulate(
        [-0.8, 0], HALF, paths=2, opponent="optimal", dynamics="true", dt=0.05, delayed=delayed
    )
    close(paths.cost, -(2 * 0.48**0.5 + 0.4 * np.pi / 3 - 0.1), 0.08)
    policy = solution.uninformed_policy(HALF, delayed=delayed)
    policy.act(0, [0.8, 0])
    assert policy.stopping


@pytest.mark.parametrize("delayed", [False, True])
def test_a_policy_in_ones_own_loop_and_from_a_store(delayed, tmp_path):
    example = examples.hexner(sigma=0)
    hexner(0).save(tmp_path)

    def play(solution, attacker):
        policy, x, cost, last = (
            solution.uninformed_policy(HALF, dt=0.02, delayed=delayed, seed=1),
            np.zeros(2),
            0,
            None,
        )
        for t in np.arange(50) / 50:
            u = attacker(t, x, 1)
            (v,), last = policy.act(t, x, last if delayed else u), u
            x, cost = x + 0.02 * np.array([u, v]), cost + 0.02 * (u**2 / 4 - v**2)
        return cost + (x[0] - 1) ** 2 - (x[1] - 1) ** 2

    cost = play(hexner(0), attackers.SUITE["small late feint"])
    close(cost, attackers.simulated_value(0, 0.02, delayed), 0.02)
    identical(play(vg.load(tmp_path, example.problem), attackers.SUITE["small late feint"]), cost)


def test_under_delay_it_hedges_in_a_box():
    """Only v = ½ is safe, though any v is a best reply to u = ½."""
    sets = {"u": vg.Box([(-1, 1)]), "v": vg.Box([(-1, 1)])}
    game = vg.Game(
        horizon=1, running_cost=lambda u, v: (u[0] - 0.5) * (v[0] - 0.5), terminal=[0], **sets
    )
    solution = stepwise(game, beliefs=1, steps=4)
    close(
        solution.simulate(None, [1], paths=1, informed=1, opponent="optimal", delayed=True).v, 0.5
    )


def test_a_delayed_opponent_of_ones_own_sees_the_last_control():
    paths = hexner(0).simulate(
        [0, 0], HALF, paths=2, informed=lambda t: 1 + t, opponent=lambda u: u[0], delayed=True
    )
    close(paths.v[0, :, 0], [0, *(1 + paths.t[:-2])])


def test_bad_input():
    solution = hexner(0)
    for options, u, error, message in (
        ({}, None, TypeError, "u is None.*delayed=True"),
        ({"delayed": True}, 1, ValueError, "this is the first. Pass None"),
        ({}, [1, 2], ValueError, "one control of 1 component"),
        ({}, np.nan, ValueError, "finite"),
        ({"dt": -1}, 0, ValueError, "dt must be positive"),
    ):
        with pytest.raises(error, match=message):
            solution.uninformed_policy(HALF, **options).act(0, [0, 0], u)
    policy = solution.uninformed_policy(HALF)
    policy.act(1, [0, 0], 0)
    for t, message in ((0.5, "Make a new policy"), (2, "outside the game's")):
        with pytest.raises(ValueError, match=message):
            policy.act(t, [0, 0], 0)
    with pytest.raises(TypeError, match="Pass opponent='optimal'"):
        solution.simulate([0, 0], HALF, paths=1, opponent=policy.act)
    with pytest.raises(ValueError, match="'posterior', but is 'best'"):
        solution.simulate([0, 0], HALF, paths=1, opponent="best")
    with pytest.raises(ValueError, match="names p"):
        stepwise(
            vg.Game(horizon=1, terminal=[0, 0], running_cost=lambda p: p[0]), beliefs=2, steps=1
        ).uninformed_policy(HALF)


@pytest.mark.parametrize("delayed", [False, True])
def test_short_news_does_not_spread_its_belief(delayed):
    """A bet on the type, with few beliefs and many calls. Bayes' rule earns 0.484."""
    costs = [lambda v, a=a: a * v[0] for a in (-1, 1)]
    game = vg.Game(horizon=1, news=[-1, 1], running_cost=costs, terminal=[0, 0], v=[-1, 1])
    paths = vg.solve(game, beliefs=20).simulate(
        None, HALF, paths=1500, seed=0, opponent="optimal", dt=0.004, delayed=delayed
    )
    beliefs = paths.p[:, 1:, 1] - paths.p[:, 1:, 0]  # which leave out the luck of the type
    assert (beliefs * paths.v[..., 0]).mean() > 0.484 - 0.035


def test_two_kept_steps_serve_at_any_period():
    solution = vg.solve(boxed(), vg.Grid([(-2, 2)] * 2, 10), beliefs=40, steps=2)
    for dt in (0.1, 0.02):
        cost, _ = attackers.mean_cost(
            solution, 0, attackers.SUITE["small late feint"], dt, False, 8
        )
        assert cost > attackers.simulated_value(0, dt, False) - 0.005


def test_it_looks_past_an_obstacle_of_zero_speed():
    """Two tangents and an arc take 1.68."""

    def drift(x, v):
        speed = 1.0 * (np.hypot(x[0], x[1]) >= 0.4)
        return [speed * v[0], speed * v[1]]

    target = lambda x: np.hypot(x[0] - 0.8, x[1]) <= 0.1, [0, 0]
    game = vg.Game(
        horizon=3, drift=drift, v=vg.Ball([0, 0], 1), running_cost=-1, terminal=[0, 0], exit=target
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)] * 2, 40), beliefs=1)
    paths = solution.simulate([-0.8, 0.05], HALF, paths=1, opponent="optimal", dt=0.01)
    close(paths.cost, -1.68, 0.06)


def test_it_stops_at_once_between_the_nodes_of_a_cubic_grid():
    """Waiting would cost it a quarter per unit of time."""

    def payoffs(extras):
        pairs = zip((-0.7, 0.7), extras, strict=True)
        return [lambda x, a=a, extra=extra: np.tanh((x[0] - a) ** 2) + extra for a, extra in pairs]

    game = vg.Game(
        horizon=1,
        drift=lambda u, v: u[0] + v[0],
        sigma=0.3,
        running_cost=[lambda u, v, a=a: (u[0] - a) ** 2 / 2 - (v[0] - a) ** 2 for a in (-0.7, 0.7)],
        terminal=payoffs([0, 0]),
        uninformed_stop=payoffs([-0.15, -0.1]),
        informed_stop=payoffs([0.1, 0.3]),
        u=[-1, 0, 1],
        v=[-0.5, 0, 0.5],
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)], 24))
    close(solution.simulate(0.1, HALF, paths=20, seed=0, opponent="optimal").end, 0)
