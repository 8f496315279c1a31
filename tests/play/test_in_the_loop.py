"""A query of one point runs little Python, and gets the answer that it would get in a batch."""

import copy
import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import vexgame as vg
from counted_calls import calls_in
from helpers import HALF, close, identical, opaque, unresolved

pytestmark = unresolved

ROOM = vg.Grid([(-2, 2), (-2, 2), (-np.pi, np.pi), (0, 1)], 4, [None, None, "periodic", None])
X = np.array([-0.9, 0.2, 0.3, 0.4])


def rolling(x, turn, push):
    return [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), turn, push]


CARS = {
    "bang-bang": {},
    "with a price": {"running_cost": lambda u: u[0] ** 2 + u[1] ** 2},
    "searched": {"drift": lambda x, u: rolling(x, x[3] * np.tan(u[0]), u[1])},
    "noisy, with a rival": {
        "drift": lambda x, u, v: rolling(x, u[0], u[1] + v[0]),
        "v": vg.Box([(-0.2, 0.2)]),
        "sigma": [0, 0, 0.1, 0],
    },
}


@functools.cache
def car(name, types):
    goals = [lambda x, a=a: (x[0] - 1) ** 2 + (x[1] - a) ** 2 for a in (1, -1)[:types]]
    usual = {"drift": lambda x, u: rolling(x, *u), "u": vg.Box([(-1, 1)] * 2)}
    game = vg.Game(horizon=0.5, terminal=goals, **usual | CARS[name])
    return vg.solve(game, ROOM, beliefs=2)


@pytest.mark.parametrize("types", [1, 2])
@pytest.mark.parametrize("name", CARS)
def test_a_query_of_one_state_makes_few_calls(name, types):
    """The times are in new steps and in old ones, and on kept times and between them."""
    solution, p = car(name, types), HALF if types == 2 else None
    policy = solution.policy(p, true_type=0, seed=0)
    queries = {
        "value": (lambda t: solution.value(t, X, p), 25),
        "gradient": (lambda t: solution.gradient(t, X.tolist(), p), 25),
        "controls": (lambda t: solution.controls(t, X, p), 30),
        "act": (lambda t: policy.act(t, X), 60),
    }
    for query, (ask, most) in queries.items():
        ask(0.003)
        counts = [calls_in(ask, t) for t in (0.007, 0.1, 0.103, 0.2345)]
        assert max(counts) <= most, (query, counts)


@pytest.mark.parametrize("stop", ["informed_stop", "uninformed_stop"])
def test_a_tube_is_played_with_as_few_calls_and_by_the_same_controls(stop, monkeypatch):
    def gap(x):
        return np.hypot(x[0] - 0.3, x[1]) - 0.5

    game = vg.Game(
        horizon=1, drift=lambda x, u: rolling(x, *u), terminal=gap, u=vg.Box([(-1, 1)] * 2)
    )
    solution, twin = (vg.solve(game.replace(**{stop: gap}), ROOM) for _ in range(2))
    policy = solution.policy()
    policy.act(0.003, X), solution.controls(0.003, X)
    assert calls_in(solution.controls, 0.103, X) <= 30
    assert calls_in(policy.act, 0.103, X) <= 60
    x = np.random.default_rng(0).uniform(solution.x[0], solution.x[-1], (50, 4))
    found = solution.controls(0.103, x).u
    monkeypatch.setattr("vexgame._play.steering.free_moves", lambda *_: None)
    close(found, twin.controls(0.103, x).u, 1e-9)


def test_a_stored_solution_plays_with_as_few_calls(tmp_path):
    car("bang-bang", 2).save(tmp_path)
    counts = []
    for solution in (car("bang-bang", 2), vg.load(tmp_path)):
        policy = solution.policy(HALF, true_type=0, seed=0)
        policy.act(0, X)
        counts.append(calls_in(policy.act, 0.1, X))
    assert counts[0] == counts[1]


@pytest.mark.parametrize("delayed", [False, True])
def test_the_uninformed_player_takes_no_look_where_its_replies_are_smooth(delayed):
    """A look would take its calls to over 500."""
    solution = vg.examples.hexner().solve(cells=10, beliefs=2, integrator="euler")
    policy = solution.uninformed_policy(HALF, dt=0.01, delayed=delayed, seed=0)
    for t in (0, 0.01):
        policy.act(t, [0.1, 0.2], None if delayed and t == 0 else 0.3)
    assert calls_in(policy.act, 0.02, [0.1, 0.2], 0.3) < (400 if delayed else 270)


@pytest.mark.parametrize("name", CARS)
def test_one_point_gets_the_answer_that_it_gets_in_a_batch(name):
    solution, rng = car(name, 2), np.random.default_rng(0)
    t, p = rng.choice([0, 0.1, 0.1234], 12), rng.dirichlet([1, 1], 12)
    x = np.vstack([solution.x[[0, 77, -1]], rng.uniform(solution.x[0], solution.x[-1], (9, 4))])
    for ask in (solution.value, solution.gradient, lambda *at: solution.controls(*at).u):
        identical([ask(*point) for point in zip(t.tolist(), x, p, strict=True)], ask(t, x, p))


@pytest.mark.parametrize(
    "x",
    [
        (-1, 0.25, 0, 0.5),
        np.array([-1, 0.25, 0, 0.5], np.float32),
        np.array([-1, 0.25, 0, 0.5], ">f8"),
        np.array([0.5, 9, 0, 9, 0.25, 9, -1])[::-2],
        [np.float32(-1), np.float64(0.25), False, np.array(0.5)],
    ],
)
def test_a_state_may_come_in_any_form(x):
    solution, p = car("bang-bang", 2), [0.25, 0.75 + 1e-12]
    identical(solution.value(0, x, HALF), solution.value([0], [[-1, 0.25, 0, 0.5]], HALF)[0])
    identical(solution.value(np.int32(0), x, p), solution.value([0], [x], [p])[0])


@pytest.mark.parametrize(
    ("t", "x", "p", "words"),
    [
        (np.nan, X, HALF, "t must be finite"),
        (10**400, X, HALF, "t must be an array of numbers"),
        (-0.1, X, HALF, "outside the game's"),
        (0, [0, 0, np.inf, 0], HALF, r"x\[2\] is inf"),
        (0, X + 9, HALF, "outside the grid"),
        (0, X[:3], HALF, "4 components"),
        (0, np.ma.masked_less(X, 0), HALF, "masked"),
        (0, X, [1.5, -0.5], "off the simplex"),
        (0, X, None, "is missing"),
    ],
    ids=range(9),
)
def test_a_bad_point_is_explained(t, x, p, words):
    solution = car("bang-bang", 2)
    for ask in (solution.value, solution.gradient, solution.controls):
        with pytest.raises((ValueError, TypeError), match=words):
            ask(t, x, p)


def test_a_type_that_is_set_later_is_checked():
    policy = car("bang-bang", 2).policy(HALF, true_type=1)
    for wrong in (2, True):
        policy.true_type = wrong
        with pytest.raises((ValueError, TypeError), match="true_type must be"):
            policy.act(0, X)


@pytest.mark.parametrize("sigma", [0.2, lambda x: 0.2 + 0 * x[0]], ids=["steady", "placed"])
@pytest.mark.parametrize("wrapped", [lambda f: f, opaque], ids=["traced", "opaque"])
def test_the_controls_are_the_best_to_hold_whoever_sets_up_the_look(sigma, wrapped):
    """V is linear in x, so each player pushes as hard as it can if that is worth its price."""
    game = vg.Game(
        horizon=1,
        drift=wrapped(lambda u, v: [u[0] - 0.5 * v[0], v[0]]),
        sigma=sigma,
        running_cost=lambda u, p: (4 * p[0] - 3) * u[0],
        terminal=[lambda x: x[0] + x[1]] * 2,
        u=vg.Box([(-1, 2)]),
        v=vg.Box([(-1, 1)]),
    )
    solution = vg.solve(game, vg.Grid([(-3, 3)] * 2, 12), beliefs=4, convexify=False)
    found = solution.controls(0.313, [0.1, -0.2], [[0.25, 0.75], [0.75, 0.25]])
    close(found.u, [[2], [-1]])
    close(found.v, [[1], [1]])


def test_threads_share_a_solution():
    solution = copy.deepcopy(car("noisy, with a rival", 1))
    x = np.random.default_rng(0).uniform(solution.x[0], solution.x[-1], (200, 4))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda state: solution.controls(0.1234, state).u, x))
    identical(found, solution.controls(0.1234, x).u)
