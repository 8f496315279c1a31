"""Which functions become graphs. Graph or not, each gives the numbers that it gives by itself."""

import functools
import inspect
import math

import numpy as np
import pytest
from scipy import interpolate, special, stats

import vexgame as vg
from helpers import close, stepwise, unresolved
from vexgame._problem.function import leaves
from vexgame._solution import model_of

pytestmark = unresolved
TURN, GOAL = np.array([[0.6, -0.8], [0.8, 0.6]]), np.array([0.3, -0.4])
KNOTS = np.linspace(-2, 2, 9)


def filled(x):
    parts = np.ones_like(x)
    parts[1] = x[0] * x[1]
    parts[0] += np.sin(parts[1])
    return parts.sum(axis=0)


def through_a_mask(x):
    y = np.cos(x[0])
    y[x[1] < 0] *= x[0][x[1] < 0]
    y[y > 0.9] = 7
    return y


def through_a_view(x):
    both = x + 1
    second = both[1]
    both *= 3
    return second


def in_whole_numbers(x):
    counts = np.where(x[0] < 0, 2, 5)
    counts[x[1] > 0] = -1.7
    return counts // 2


def by_season(t, x):
    if t < 0.25:
        return x[0]
    return x[1] * min(t, 0.7) if t < 0.9 else 0


def by_class(t, x):
    return abs(x[0]) * t if isinstance(x, np.ndarray) and isinstance(t, float) else x[1]


def rebinds_time(t, x):
    before = t
    t *= 2
    return before + t * x[0]


def by_exact_type(x):
    return np.minimum(x[0], 1.95) if type(x) is np.ndarray else x[0]


def hides_a_refusal(x):
    try:
        return np.where(x[0] > 1.95, special.gamma(x[0]), 0)
    except Exception:
        return 0 * x[0]


def checks_its_input(x):
    assert np.all(np.isfinite(x))
    return x[0]


def into_a_plain_array(x):
    total = np.zeros(x[0].shape)
    total += x[1]
    return total


TRACED = {
    "arithmetic": lambda t, x, p: (x[0] ** 3 - 2 / (3 + x[1])) * p[0] ** 1.5 - t**2 % 0.3,
    "logic": lambda x: ((x[0] > 0) & ~(x[1] >= 1)) ^ np.any(abs(x) == 2, axis=0),
    "truth values add up to one": lambda x: 1.0 * ((x[0] > 0) + (x[1] > 0)),
    "and are counted by sum": lambda x: np.sum(x > 0, axis=0),
    "matrices": lambda x: np.einsum("in,ij,jn->n", x, TURN, TURN @ x - GOAL[:, None]),
    "norms": lambda x: np.linalg.norm([x[0], x[1] - 1], axis=0) + np.linalg.norm(x, 1, axis=0),
    "the least of a list": lambda x: np.min([np.hypot(x[0] - a, x[1]) for a in (-1, 0, 1)], axis=0),
    "stacks": lambda x, p: np.concatenate([x, x[::-1] * p[1]]).mean(axis=0) + x.T.T[0],
    "choices": lambda x: np.select([x[0] < 0, x[1] < 0], [x[1].clip(-1), np.sign(x[0])], 0.5),
    "np.interp": lambda t, x: np.interp(x[0] * t * 2, KNOTS, np.cos(KNOTS), right=4),
    "rounding": lambda x: np.round(x[0] / 3, 1) + np.ceil(x[1]) + (1.7 * x[0]).astype(int),
    "SciPy's ufuncs": lambda x, p: special.ndtr(x[0]) + special.entr(p).sum(axis=0),
    "logarithms": lambda x: np.log10(3 + x[0]) + np.logaddexp(*x) + np.arctanh(x[1] / 3),
    "the sign of 0": lambda x: np.arctan2(0 * x[0], -1),
    "NaN in the other branch": lambda x: np.where(x[0] > 0, np.log(x[0]), 1),
    "np.vectorize": lambda x: np.vectorize(lambda a: max(a, 0.0))(x[0]),
    "a partial": functools.partial(lambda x, rate: np.exp(-rate * x[0]), rate=0.5),
    **{
        function.__name__: function
        for function in (
            filled,
            through_a_mask,
            through_a_view,
            in_whole_numbers,
            by_season,
            by_class,
            rebinds_time,
        )
    },
}
#: With what the printout says of each.
OPAQUE = {
    "needs a plain number": lambda t, x: math.exp(t) * x[0],
    "plain array of numbers": lambda x: np.asarray(x, float)[0],
    "calls gammaln": lambda x: special.gammaln(3 + x[0]),
    "calls gamma": hides_a_refusal,
    "single precision": lambda x: x[0].astype(np.float32),
    "with a complex": lambda x: abs(x[0] + 1j),
    "adds truth values": lambda t: (t > 0.1) + (t > 0.2),
    "other results for symbols": by_exact_type,
    "raises AssertionError": checks_its_input,
    "writes into a plain array": into_a_plain_array,
    "over 4,096 operations": lambda x: sum(np.sin(k * x[0]) for k in range(2000)),
    "needs a plain": lambda x: KNOTS[(2 * x[0] + 4).astype(int)],
    "it needs": lambda x: interpolate.CubicSpline(KNOTS, KNOTS**3)(x[0]),
    "on symbols": lambda x: stats.norm.cdf(x[0]),
}


def examined(function):
    """The solution, after a check of what it evaluates against the function at every node."""
    equation = vg.Equation(horizon=1, hamiltonian=function, terminal=[0, 0])
    solution = stepwise(equation, vg.Grid([(-2, 2)] * 2, 20), beliefs=2, steps=2)
    model, x = model_of(solution), solution.x
    for t in (0.0, 0.15, 0.5, 0.8, 0.95):
        given = {"t": t, "x": x.T, "p": np.tile([[0.3], [0.7]], len(x))}
        with np.errstate(all="ignore"):
            expected = function(
                **{k: given[k] for k in inspect.signature(function).parameters if k in given}
            )
        (found,) = leaves(model.problem.hamiltonian(model.batches.arguments(t, x, p=given["p"].T)))
        close(*np.broadcast_arrays(found.ravel(), expected), 1e-13)
    return solution


@pytest.mark.parametrize("name", TRACED)
def test_it_is_traced(name):
    assert "opaque" not in repr(examined(TRACED[name]))


@pytest.mark.parametrize("reason", OPAQUE)
def test_it_is_called_and_the_printout_says_why(reason):
    *_, line = repr(examined(OPAQUE[reason])).splitlines()
    assert line.startswith("  opaque   hamiltonian: ")
    assert reason in line


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(vg.examples.__all__) - {"Example"}))
def test_every_example_is_traced(name):
    example = getattr(vg.examples, name)()
    solution = example.solve()
    assert "opaque" not in repr(solution)
