"""Functions that look right, and would give another game's numbers without a word."""

import functools
import math
import sys
import types

import numba
import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical, opaque, stepwise, unresolved


def spread(payoff, dim=2, cells=60):
    equation = vg.Equation(horizon=0.1, sigma=0.5, terminal=[payoff])
    return stepwise(equation, vg.Grid([(-2, 2)] * dim, cells), beliefs=1, steps=4)


@pytest.mark.parametrize(
    "payoff",
    [
        lambda x: 1.0 * (np.linalg.norm([x[0] - 1, x[1]]) < 0.1),
        lambda x: np.where(np.max(abs(x - 0.6)) < 0.1, 1.0, 0 * x[0]),
        lambda x: x[0] + (abs(x + 1).sum() < 0.1),
        lambda x: np.maximum(0, 0.1 - np.sqrt(np.sum((x - 1) ** 2))),
        lambda x: x[1] * np.all(abs(x - 1) < 0.2),
    ],
)
@pytest.mark.parametrize("kind", [lambda function: function, opaque], ids=["traced", "opaque"])
def test_a_missing_axis_inside_a_threshold(payoff, kind):
    with pytest.raises(ValueError, match=r"terminal\[0\] is not vectorised.*axis=0"):
        spread(kind(payoff))


@unresolved
def test_a_missing_axis_in_a_region_or_over_beliefs_and_controls():
    for name, parts in {
        "exit region": {"exit": (lambda x: np.linalg.norm(x - 0.5) < 0.05, [1, 1])},
        "running_cost": {"running_cost": lambda p: 1.0 * (np.max(abs(p - 0.5)) < 0.01)},
        "drift": {"drift": lambda u: 1.0 * (np.linalg.norm(u - 0.25) < 0.01)},
    }.items():
        game = vg.Game(horizon=1, terminal=[0, 0], u=np.linspace(-1, 1, 81), **parts)
        with pytest.raises(ValueError, match=f"{name} is not vectorised"):
            stepwise(game, vg.Grid([(-2, 2)], 200), beliefs=100, steps=2)


def test_a_reduction_that_mixes_no_points_is_allowed():
    weights = np.array([3.0, 4.0])

    def payoff(x):
        assert np.all(abs(x) <= 2)
        return np.linalg.norm(x, axis=0) / np.linalg.norm(weights)

    close(spread(payoff).values, spread(lambda x: np.hypot(x[0], x[1]) / 5).values)


def test_vectorize_is_refused_only_if_it_truncates():
    def tent(x):
        return max(0, 0.3 - abs(x - 0.5))

    for function in (tent, lambda x: tent(float(x))):
        with pytest.raises(ValueError, match=r"terminal\[0\] is not .*np.vectorize.*otypes"):
            spread(lambda x, function=function: np.vectorize(function)(x[0]), 1)
    right = spread(lambda x: np.maximum(0, 0.3 - abs(x[0] - 0.5)), 1).values
    close(spread(lambda x: np.vectorize(tent, otypes=[float])(x[0]), 1).values, right)
    whole = spread(lambda x: np.vectorize(lambda y: int(y > 0))(x[0]), 1)
    identical(whole.values, spread(lambda x: 1.0 * (x[0] > 0), 1).values)


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return function(*arguments)

    return wrapper


def with_weight(function):
    @functools.wraps(function)
    def wrapper(x):
        return function(x, 2.0)

    return wrapper


def square(x):
    return 2.0 * x[0] ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: logged(square),
        lambda: with_weight(lambda x, weight: weight * x[0] ** 2),
        lambda: numba.njit(square),
        lambda: numba.vectorize(lambda x: 2.0 * x**2),
    ],
)
def test_wrapped_and_compiled_functions(make):
    close(spread(make(), 1).values, spread(square, 1).values)


@pytest.mark.slow
def test_a_compiled_function_of_one_point_is_told_so():
    @numba.njit
    def payoff(x):
        return x[0] if x[0] > 0 else 0.0

    with pytest.raises(TypeError, match=r"terminal\[0\] is compiled by Numba.*numba.vectorize"):
        spread(payoff, 1)


def test_annotations_are_never_evaluated():
    """From Python 3.14 on, they may name what was never imported."""
    scope, name = {}, "Missing" if sys.version_info >= (3, 14) else "'Missing'"
    exec(f"def payoff(x: {name}) -> {name}: return 2.0 * x[0] ** 2", scope)
    identical(spread(scope["payoff"], 1).values, spread(square, 1).values)


def test_a_network_in_single_precision():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(64, 2)), rng.normal(size=64)

    def network(kind):
        return lambda x: 100 + second.astype(kind) @ np.tanh(first.astype(kind) @ x.astype(kind))

    close(spread(network(np.float32)).values, spread(network(np.float64)).values, 1e-4)


@pytest.mark.parametrize("kind", [vg.Equation, vg.Game])
def test_single_precision_is_not_taken_for_revealing(kind):
    def flow(p):
        return (1.3 * p[0] + 0.7 * p[1]).astype(np.float32)

    problem = kind(
        horizon=1, terminal=[0, 0], **{"running_cost" if kind is vg.Game else "hamiltonian": flow}
    )
    solution = stepwise(problem, beliefs=100, steps=10)
    assert not solution.revealing.any()
    close(solution.split(0, None, HALF).posteriors[0], HALF)


def test_single_precision_is_not_taken_for_a_strong_drift():
    equation = vg.Equation(
        horizon=1,
        sigma=1,
        hamiltonian=lambda z: (10 + z[0]).astype(np.float32),
        terminal=[lambda x: 0.01 * np.sin(x[0])],
    )
    solution = stepwise(equation, vg.Grid([(-8, 8)], 400), beliefs=1, steps=25)
    close(solution.value(0, 0.0, [1]), 10 + 0.01 * np.sin(1) * np.exp(-0.5), 2e-4)


def steer(**parts):
    usual = {
        "drift": lambda u: [u[0]],
        "running_cost": lambda u: u[0] ** 2,
        "terminal": [lambda x: (x[0] - 1) ** 2],
    }
    game = vg.Game(horizon=1, u=np.linspace(-2, 2, 41), **(usual | parts))
    return stepwise(game, vg.Grid([(-2, 2)], 400), beliefs=1, steps=10)


def plays(solution):
    return [
        lambda: solution.controls(0, 0.0, [1]).u,
        lambda: solution.policy([1], true_type=0).act(0, 0.0),
        lambda: solution.simulate(0.0, [1], paths=5, seed=0).cost,
    ]


def holders():
    """Ways to keep a number: how to read it, and how to set it."""
    cell, array, large, table = 1.0, np.ones(3), np.ones(10**6), {"a": [1.0]}
    settings, scope = types.SimpleNamespace(weight=1.0), {"weight": 1.0}

    def rebind(value):
        nonlocal cell
        cell = value

    return [
        (lambda: cell, rebind),
        (lambda: array[1], array.fill),
        (lambda: large[-1], large.fill),
        (lambda: table["a"][0], lambda value: table.update(a=[value])),
        (lambda: settings.weight, lambda value: setattr(settings, "weight", value)),
        (eval("lambda: weight", scope), lambda value: scope.update(weight=value)),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("holder", range(len(holders())))
@pytest.mark.parametrize("name", ["drift", "running_cost"])
def test_play_keeps_a_graph_and_notices_an_opaque_function_that_has_changed(name, holder):
    read, write = holders()[holder]

    def function(u):
        return read() * u[0] ** (1 if name == "drift" else 2)

    traced, solution = steer(**{name: function}), steer(**{name: opaque(function)})
    before = [play() for play in plays(solution)]
    policy = solution.policy([1], true_type=0)
    write(5.0)
    for play in [*plays(solution), lambda: policy.act(0, 0.0)]:
        with pytest.raises(ValueError, match=f"{name} no longer gives"):
            play()
    for play, result in zip(plays(traced), before, strict=True):
        close(play(), result)
    write(1.0)
    for play, result in zip(plays(solution), before, strict=True):
        identical(play(), result)


def test_only_what_is_played_must_stay_the_same():
    target = np.ones(1)
    solution = steer(terminal=[opaque(lambda x: (x[0] - target[0]) ** 2)])
    target += 1
    close(solution.controls(0, 0.0, [1]).u, [0.5])
    with pytest.raises(ValueError, match=r"terminal\[0\] no longer gives"):
        solution.simulate(0.0, [1], paths=5)


def test_a_function_that_counts_its_calls_has_not_changed():
    calls = []
    solution = steer(running_cost=opaque(lambda u: calls.append(1) or u[0] ** 2))
    for play, plain in zip(plays(solution), plays(steer()), strict=True):
        identical(play(), plain())


def test_a_function_of_plain_numbers_is_named_although_the_first_node_is_its_pole():
    game = vg.Game(horizon=1, terminal=lambda x: math.log(x[0]))
    with pytest.raises(TypeError, match=r"terminal\[0\] is not vectorised"):
        vg.solve(game, vg.Grid([(0, 1)], 10))
