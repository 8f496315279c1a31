"""Stops hold between the nodes and between the steps."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import vexgame as vg
from fence_maps import random_map, verdicts
from helpers import close, identical, kuhn_mesh, opaque, unresolved

pytestmark = unresolved

ROOM = vg.Grid([(-1, 1)] * 2, 20, "clamp")
DISC = vg.Ball([0, 0], 1)
METHODS = {
    "default": {},
    "differences": {"scheme": "finite-difference"},
    "semi-lagrangian": {"scheme": "semi-lagrangian"},
    "long steps": {"integrator": "rk4", "steps": 4},
}
methods = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def steer(u):
    return [u[0], u[1]]


def across(x):
    """From a slanted line that meets no node of the room."""
    return 0.96 * x[0] + 0.28 * x[1] - 0.042


def fence(x):
    """Half a cell wide."""
    return 0.025 - abs(across(x))


def fenced(danger=fence, centres=(0.6,), sign=1, wrap=lambda f: f, **changes):
    """The manual's recipe, with a target for each type on the far side."""
    misses = [
        wrap(lambda x, c=c: sign * np.maximum(np.hypot(x[0] - c, x[1]) - 0.3, danger(x)))
        for c in centres
    ]
    parts = {
        "horizon": 2,
        "drift": steer,
        "u": DISC,
        "terminal": misses,
        "informed_stop": misses,
        "uninformed_stop": [wrap(lambda x: sign * danger(x))] * len(centres),
        "maximize": sign < 0,
    }
    return vg.Game(**parts | changes)


def holds(solution, sign=1):
    """Nobody wins from behind the fence, and everybody well before it does."""
    side, values = across(solution.x.T), sign * solution.values[0]
    assert values[side < 0].min() > 0
    assert values[side > 0.45].max() < 0


KINDS = {
    "distance": {},
    "parabola": {"danger": lambda x: 0.025**2 - across(x) ** 2},
    "flat": {"danger": lambda x: np.where(fence(x) > 0, 1.0, -1.0)},
    "noise": {"sigma": 0.05},
    "oblique noise": {"sigma": [[0.15], [0.05]]},
    "discount": {"discount": 0.5},
    "types": {"centres": (0.55, 0.7)},
    "maximize": {"sign": -1},
    "opaque": {"wrap": opaque},
}


@methods
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_fence_between_the_nodes_is_not_passed(kind, method):
    beliefs = 2 if "centres" in kind else 1
    holds(vg.solve(fenced(**kind), ROOM, beliefs=beliefs, keep=[0], **method), kind.get("sign", 1))


def test_nor_with_many_pairs_of_controls():
    game = fenced(drift=lambda u, v: [u[0] + v[0], u[1] + v[1]], v=vg.Ball([0, 0], 0.1))
    holds(vg.solve(game, ROOM, keep=[0], integrator="rk4", steps=4))


def test_nor_where_a_gentle_one_moves():
    def danger(t, x):
        return 0.025**2 - (across(x) - 0.1 * t) ** 2

    def miss(t, x):
        return np.maximum(np.hypot(x[0] - 0.7, x[1]) - 0.25, danger(t, x))

    game = fenced(terminal=[lambda x: miss(2, x)], informed_stop=[miss], uninformed_stop=[danger])
    holds(vg.solve(game, ROOM, keep=[0]))


def test_nor_on_a_mesh():
    holds(vg.solve(fenced(), kuhn_mesh(ROOM), keep=[0]))


def test_nor_by_an_equation():
    def miss(x):
        return np.maximum(np.hypot(x[0] - 0.6, x[1]) - 0.3, fence(x))

    equation = vg.Equation(
        horizon=2,
        hamiltonian=lambda z: -np.hypot(z[0], z[1]),
        terminal=[miss],
        informed_stop=[miss],
        uninformed_stop=[fence],
    )
    holds(vg.solve(equation, ROOM, keep=[0]))


@pytest.mark.parametrize("method", [{}, {"integrator": "rk4", "time_step": 0.4}])
def test_nor_without_a_horizon(method):
    holds(vg.solve(fenced(horizon=math.inf, discount=0.5, running_cost=0.01), ROOM, **method))


@methods
def test_the_other_player_may_be_the_one_who_is_fenced_in(method):
    def reached(x):
        return -np.maximum(np.hypot(x[0] - 0.6, x[1]) - 0.3, fence(x))

    game = vg.Game(
        horizon=2,
        drift=lambda v: [v[0], v[1]],
        v=DISC,
        terminal=[reached],
        uninformed_stop=[reached],
        informed_stop=[lambda x: -fence(x)],
    )
    holds(vg.solve(game, ROOM, keep=[0], **method), -1)


@methods
def test_a_fine_is_paid_on_top_of_the_time_so_far(method):
    """From -0.5 the fence is 0.53 away. Its fine of 0.8 is less than that of staying."""
    game = vg.Game(
        horizon=2,
        drift=lambda u: u[0],
        u=[-1, 0, 1],
        running_cost=1,
        terminal=[5],
        exit=(lambda x: x[0] >= 0.3, [0]),
        uninformed_stop=[lambda x: np.where(abs(x[0] - 0.035) < 0.005, 0.8, -np.inf)],
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 100, "clamp"), **method)
    close(solution.value(0, [[-0.5], [0.1]]), [0.54 + 0.8, 0.2], 0.03)


@pytest.mark.parametrize("wrap", [lambda f: f, opaque], ids=["traced", "opaque"])
@pytest.mark.parametrize("method", [{}, {"integrator": "rk4"}, {"scheme": "semi-lagrangian"}])
def test_a_passing_car_is_seen_between_the_steps(method, wrap):
    """It has radius 1, and passes the origin at t = 0.9, when a walker is 0.225 off its track."""

    def danger(t, x):
        return 1 - np.hypot(x[0] - 15 * (t - 0.9), x[1])

    game = vg.Game(
        horizon=4,
        drift=steer,
        u=vg.Ball([0, 0], 0.25),
        terminal=[lambda x: danger(4, x)],
        uninformed_stop=[wrap(danger)],
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)] * 2, 16, "clamp"), steps=4, **method)
    close(solution.value(0, [[-1, 0], [0, 0], [1, 0]]), 0.775, 0.08)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", [{}, {"integrator": "rk4", "steps": 5}], ids=["default", "rk4"])
def test_on_random_maps_no_node_that_is_cut_off_wins(seed, method):
    cut_off, leaks, easy, found = verdicts(random_map(seed, 24), **method)
    assert cut_off > 0
    assert leaks == 0
    assert found >= 0.9 * easy


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(4))
def test_one_move_is_the_game_of_stopping_along_its_path(seed, sign):
    """With costs and a discount, against a backward pass over SciPy's path."""
    a, b, c, rate = np.random.default_rng(seed).uniform(0.5, 1.5, 4)

    def floor(t, x):
        return np.sin(3 * a * x[0] + 2 * t) - 0.3

    def ceiling(t, x):
        return floor(t, x) + 0.4 + 0.3 * np.cos(2 * b * x[0])

    def cost(t, x):
        return c * np.cos(x[0] + t)

    game = vg.Game(
        horizon=1,
        drift=lambda x: 2 + 0.3 * np.sin(x[0]),
        running_cost=lambda t, x: sign * cost(t, x),
        discount=rate,
        terminal=[lambda x: sign * floor(1, x)],
        uninformed_stop=[lambda t, x: sign * floor(t, x)],
        informed_stop=[lambda t, x: sign * ceiling(t, x)],
        maximize=sign < 0,
    )
    solution = vg.solve(game, vg.Grid([(-1, 4)], 1000, "clamp"), steps=1, integrator="rk4")
    for start in (-0.8, -0.3, 0.2, 0.7):
        t = np.linspace(0, 1, 2001)
        x, paid = solve_ivp(
            lambda t, y: [2 + 0.3 * np.sin(y[0]), np.exp(-rate * t) * cost(t, y)],
            (0, 1),
            [start, 0],
            t_eval=t,
            rtol=1e-9,
        ).y
        low, high = (paid + np.exp(-rate * t) * side(t, [x]) for side in (floor, ceiling))
        exact = low[-1]
        for least, most in zip(low[::-1], high[::-1], strict=True):
            exact = min(max(exact, least), most)
        close(sign * solution.value(0, start), exact, 3e-3)


def test_a_stop_past_the_exit_does_not_count():
    game = vg.Game(
        horizon=1,
        drift=1,
        terminal=[0],
        exit=(lambda x: abs(x[0] - 0.4) <= 0.1, [1]),
        uninformed_stop=[lambda t, x: np.where((abs(x[0] - 0.7) < 0.05) & (t < 1), 5.0, -np.inf)],
    )
    solution = vg.solve(game, vg.Grid([(0, 2)], 40, "clamp"), steps=1, integrator="rk4")
    close(solution.value(0, [[0], [0.55], [0.9]]), [1, 5, 0])


def test_an_exit_pays_what_it_does_at_the_very_time():
    game = vg.Game(
        horizon=1, drift=1, terminal=[0], exit=(lambda x: x[0] >= 0.7, [lambda t: np.sin(9 * t)])
    )
    solution = vg.solve(game, vg.Grid([(0, 2)], 20, "clamp"), steps=1, integrator="rk4")
    close(solution.value(0, [[0], [0.4]]), np.sin([6.3, 2.7]), 1e-7)


def test_the_controls_do_not_jump_a_fence():
    """A step to the right would end in the target."""
    game = fenced(**KINDS["flat"], u=[[1, 0], [-1, 0], [0, 0]], horizon=1, informed_stop=None)
    solution = vg.solve(game, ROOM, steps=1, integrator="rk4")
    assert solution.controls(0, [-0.4, 0]).u[0] <= 0


def test_threads_change_no_bit():
    found = random_map(1, 24)
    for method in ({"scheme": "finite-difference"}, {"integrator": "rk4"}):
        one, three = (
            vg.solve(found.game(), found.grid(), steps=15, keep=[1.4], threads=n, **method)
            for n in (1, 3)
        )
        identical(one.values, three.values)


TIMED = {
    "by type": {
        "uninformed_stop": [lambda t, x: (1 - t) * x[0] - 0.1, lambda t: -t],
        "informed_stop": [lambda t, x: np.where(x[0] < 0, 0.1 + t, np.inf), 1],
        "exit": (lambda t, x: x[0] > 0.6 + t / 4, [lambda t: t - 1, lambda x: x[0]]),
    },
    "by belief": {"informed_stop": [lambda t, p: t * np.sqrt(p[0]), lambda t, x: abs(x[0]) + t]},
    "without x": {"informed_stop": [lambda t, p: t * p[1], lambda t: 1 - t], "maximize": False},
    "maximize": {"uninformed_stop": [lambda t, x: t + x[0] ** 2] * 2, "maximize": True},
}


@pytest.mark.parametrize("parts", TIMED.values(), ids=TIMED)
def test_the_core_tabulates_timed_stops_as_numpy_does(parts):
    def solved(wrap):
        def each(part):
            if isinstance(part, list | tuple):
                return type(part)(map(each, part))
            return wrap(part) if callable(part) else part

        stops = {name: each(part) for name, part in parts.items()}
        equation = vg.Equation(
            horizon=1, sigma=0.5, hamiltonian=lambda p: 2 * p[0] * p[1], terminal=[0, 0], **stops
        )
        return vg.solve(equation, vg.Grid([(-1, 1)], 12, "clamp"), beliefs=4, steps=2).values

    close(solved(lambda f: f), solved(opaque))


def briefly(t):
    """1 for a while between the kept times, and otherwise 0."""
    return np.maximum(0, 1 - 8 * abs(t - 0.5))


@pytest.mark.parametrize("wrap", [lambda f: f, opaque], ids=["traced", "opaque"])
@pytest.mark.parametrize(
    ("name", "function", "error"),
    [
        ("informed_stop", lambda t, x: 1 - 9 * briefly(t) + x[0], r"is above informed_stop\[0\]"),
        ("informed_stop", lambda t, x: 2 + np.sqrt(0.5 - briefly(t)) + x[0], "returned (?i:nan)"),
        ("exit", lambda t: 1 / (briefly(t) < 0.5), "returned inf"),
    ],
)
def test_payoffs_that_go_wrong_between_the_kept_times_are_named(name, function, error, wrap):
    part = [wrap(function)] if name != "exit" else (lambda x: x[0] > 0.9, [wrap(function)])
    equation = vg.Equation(horizon=1, sigma=1, terminal=[0], uninformed_stop=[-1], **{name: part})
    with pytest.raises(ValueError, match=error):
        vg.solve(equation, vg.Grid([(-1, 1)], 20, "clamp"), steps=1)
