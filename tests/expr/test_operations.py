"""Each operation's value, derivative, bounds and smoothness, against NumPy and brute force."""

import itertools

import numpy as np
import pytest
from scipy import special

from vexgame._base.native import core
from vexgame._expr.calculus import bounds, derivative, switch
from vexgame._expr.expression import Variable, apply, variable
from vexgame._expr.graph import Graph
from vexgame._expr.intervals import Interval
from vexgame._expr.operations import OPERATIONS, Smoothness

ON_ARRAYS = {"entry", "interpolate", "nearest"}  # see tests/problem/test_table.py
every_operation = pytest.mark.parametrize("name", sorted(OPERATIONS.keys() - ON_ARRAYS))
AWKWARD = [0.0, -0.0, 1.0, -1.0, 0.5, -2.5, 3.0, 1e-200, 1e200, np.inf, -np.inf, np.nan]


def oracle(name):
    own = {
        "cosine": lambda a, b: np.where(a == 0, 0, np.sin(np.arctan2(a, abs(b)))),
        "where": lambda a, b, c: np.where(a != 0, b, c),
    }
    return own.get(name) or getattr(np, name, None) or getattr(special, name)


def on_variables(name):
    return apply(name, *(variable("x", k) for k in range(core.operations[name][1])))


def values(expr, **arguments):
    """At points that are given as (components, count)."""
    laid = {name: np.asarray(a)[..., None, None, None] for name, a in arguments.items()}
    return np.broadcast_to(Graph([expr])(laid)[0].ravel(), next(iter(laid.values())).shape[1])


def some_operands(name, count=500):
    x = np.random.default_rng(0).uniform(-2, 2, (core.operations[name][1], count))
    if name == "where":
        x[0] = x[0] > 0
    return x


def test_the_table_has_the_cores_operations():
    assert OPERATIONS.keys() == core.operations.keys() | ON_ARRAYS


@every_operation
def test_its_value_is_numpys(name):
    awkward = np.transpose(list(itertools.product(AWKWARD, repeat=core.operations[name][1])))
    x = some_operands(name) if name == "cosine" else np.hstack([awkward, some_operands(name)])
    with np.errstate(all="ignore"):
        expected = 1.0 * oracle(name)(*x)
    np.testing.assert_allclose(values(on_variables(name), x=x), expected, rtol=4e-15)


@every_operation
def test_its_derivative_is_the_limit_of_differences(name):
    expr, x = on_variables(name), some_operands(name)
    for k in range(name == "where", len(x)):
        nudge = 1e-7 * np.eye(len(x))[k, :, None]
        quotient = (values(expr, x=x + nudge) - values(expr, x=x - nudge)) / 2e-7
        exact, defined = values(derivative(expr, Variable("x", k)), x=x), np.isfinite(quotient)
        assert defined.sum() > 100
        np.testing.assert_allclose(exact[defined], quotient[defined], rtol=1e-5, atol=1e-6)


@every_operation
def test_its_bounds_hold_its_values(name):
    expr, rng = on_variables(name), np.random.default_rng(1)
    low = some_operands(name)
    high = low + rng.uniform(0, 1.5, low.shape)
    if name == "where":
        high[0] = np.maximum(low[0], rng.random(500) < 0.5)
    box = {v: Interval(variable("low", v[1]), variable("high", v[1])) for v in expr.variables}
    (found,) = bounds([expr], box)
    if found is None:
        assert name in ("tan", "divide", "power", "arctan2", "remainder")
        return
    least, most = (values(end, low=low, high=high) for end in found)
    for shares in (0, 1, *rng.random((20, *low.shape))):
        x = (low + shares * (high - low)).clip(low, high)
        if name == "where":
            x[0] = x[0].round()
        inside = values(expr, x=x)
        assert not ((inside < least - 1e-14) | (inside > most + 1e-14)).any()


@pytest.mark.parametrize("exponent", [0.5, 1.5, 2, 5, 6])
def test_the_bounds_of_a_fixed_power_are_its_range(exponent):
    box = {Variable("x"): Interval(variable("low"), variable("high"))}
    (found,) = bounds([apply("power", variable("x"), exponent)], box)
    x = np.linspace(-2 if exponent % 1 == 0 else 0, 1, 301)
    ends = [values(end, low=[x[:1]], high=[x[-1:]]).item() for end in found]
    np.testing.assert_allclose(ends, [min(x**exponent), max(x**exponent)], atol=1e-15)


@pytest.mark.parametrize("name", sorted(OPERATIONS.keys() - ON_ARRAYS - {"where", "equal"}))
def test_it_is_rough_only_where_its_switch_says_and_no_worse(name):
    expr, s = on_variables(name), np.linspace(-0.95, 0.95, 20_000)
    x = np.array([s, 0.3 * s - 0.7])[: len(expr.operands)]
    x = 2 + x if name in ("log", "log1p", "sqrt", "power") else x
    y, edge = values(expr, x=x), switch(expr)
    rough = np.flatnonzero(abs(np.diff(y, 2)) > 1e-5)
    if len(rough):
        assert (abs(values(edge, x=x)[rough]) < 1e-2).all()
    jumps = abs(np.diff(y)).max() > 0.1
    assert OPERATIONS[name].smoothness >= Smoothness(bool(len(rough)) + jumps)
