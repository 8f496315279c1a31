"""Queries of a solution, warnings about it, and bad plain arguments."""

import pickle

import numpy as np
import pytest

import vexgame as vg
from helpers import HALF, close, identical, stepwise, unresolved

PAPER = vg.examples.paper()
LINE = vg.Grid([(0, 1)], 10)


@pytest.fixture(scope="module")
def solution():
    return PAPER.solve()


def test_value_is_linear_between_nodes_and_broadcasts(solution):
    v = solution.values
    assert v.shape == solution.revealing.shape == (26, 101, 101)
    close(solution.value(solution.t[:, None, None], solution.x[:, None], solution.p), v, 1e-15)
    close(solution.value(0.01, 0.305, [0.705, 0.295]), v[0:2, 30:32, 70:72].mean())
    assert solution.value(0, [0.1, 0.2, 0.3], HALF).shape == (3,)
    assert solution.value([], 0.5, HALF).shape == (0,)
    assert isinstance(solution.value(0, 0.5, HALF), float)


def test_periodic_queries_wrap():
    grid = vg.Grid([(0, 1)], 8, "periodic")
    solution = stepwise(vg.Equation(horizon=1, terminal=[lambda x: x[0]]), grid, beliefs=1, steps=1)
    assert grid.shape == (8,)
    close(solution.value(1, [0.9375, -3.75, 1.0], [1]), [0.4375, 0.25, 0])


def test_a_solution_pickles_with_the_graphs_of_its_problem(solution):
    copy = pickle.loads(pickle.dumps(solution))
    identical(copy.values, solution.values)
    assert copy.value(0.1, 0.3, HALF) == solution.value(0.1, 0.3, HALF)
    identical(*(s.simulate(0.5, HALF, paths=9, seed=0).cost for s in (copy, solution)))


def test_a_solution_pickles_without_an_opaque_function():
    table = np.array([0.0, 1.0])
    problem = vg.Equation(horizon=1, terminal=[lambda x: table[np.asarray(x[0] > 0.5, int)]])
    solution = stepwise(problem, vg.Grid([(0, 1)], 4), beliefs=1, steps=1)
    with pytest.raises(ValueError, match=r"needs the problem's opaque terminal\[0\]"):
        pickle.loads(pickle.dumps(solution)).simulate(0.5, paths=1)


def test_a_solution_prints_its_sizes_and_warnings():
    with pytest.warns(vg.AccuracyWarning, match="interpolation adds") as caught:
        text = str(PAPER.solve(cells=10))
    assert caught[0].filename == __file__
    for part in (
        "25 steps",
        "11 nodes",
        "101 nodes",
        "random-walk",
        "computed in",
        "interpolation adds",
    ):
        assert part in text


@pytest.mark.slow
@pytest.mark.parametrize("types", [2, 3])
@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_rounding_is_not_revealing(types, interpolation):
    """Data affine in p, with kinks, large offsets, and rows that cancel to nearly nothing."""
    terminal = [
        lambda x: 1e3 * x[0],
        lambda x: -0.3 * x[0],
        lambda x: np.sign(x[0]) * np.minimum(abs(x[0]), 0.4),
    ]
    equation = vg.Equation(
        horizon=1, sigma=0.4, hamiltonian=lambda x, p: 0.7 * p[0] * x[0], terminal=terminal[-types:]
    )
    grid = vg.Grid([(-1, 1)], 50, interpolation=interpolation)
    assert not stepwise(equation, grid, beliefs=30, steps=100).revealing.any()


def test_a_small_gain_is_revealing():
    equation = vg.Equation(
        horizon=1, hamiltonian=lambda p: 1 + 1e-10 * p[0] * p[1], terminal=[0, 0]
    )
    assert stepwise(equation, beliefs=4, steps=1).revealing[0, 0].tolist() == [
        False,
        True,
        True,
        True,
        False,
    ]


def drifting(speed):
    return vg.Equation(
        horizon=1, sigma=0.5, hamiltonian=lambda z: speed * z[0], terminal=[lambda x: np.sin(x[0])]
    )


def test_warns_exactly_when_the_step_is_not_monotone():
    grid = vg.Grid([(0, 1)], 100)
    stepwise(drifting(1.9), grid, beliefs=1, steps=16)
    with pytest.warns(vg.AccuracyWarning, match="not monotone.* at least 18 steps"):
        stepwise(drifting(2.1), grid, beliefs=1, steps=16)


@unresolved
def test_a_run_that_blows_up_says_why():
    equation = vg.Equation(
        horizon=1,
        sigma=0.5,
        hamiltonian=lambda z: -(z[0] ** 2) + z[1] ** 2 / 4,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 - (x[1] - a) ** 2 for a in (-1, 1)],
    )
    with pytest.raises(FloatingPointError, match=r"at t = .*not monotone.*name no scheme"):
        stepwise(equation, vg.Grid([(-3, 3)] * 2, 40), beliefs=4, steps=25)


@pytest.mark.parametrize("keep", ["all", [0]])
def test_overflow_stops_at_its_step(keep):
    with pytest.raises(FloatingPointError, match="overflowed at step 8 "):
        stepwise(
            vg.Equation(horizon=10, hamiltonian=1e308, terminal=[0, 0]),
            beliefs=1,
            steps=10,
            keep=keep,
        )


def solve(space=LINE, **options):
    return stepwise(PAPER.problem, space, **{"beliefs": 4, "steps": 2, **options})


@unresolved
@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: vg.Grid([(1, 0)], 4), ValueError, r"bounds\[0\] is \(1, 0\).*Swap"),
        (lambda: vg.Grid((0, 1), 4), ValueError, "one .lower, upper. pair per axis"),
        (lambda: vg.Grid([(0, np.inf)], 4), ValueError, "bounds must be finite"),
        (lambda: vg.Grid([(0, 1)], 0), ValueError, "cells must be at least 1, but is 0"),
        (lambda: vg.Grid([(0, 1)], 2.5), TypeError, "cells must be an integer"),
        (lambda: vg.Grid([(0, 1)], [2, 3]), ValueError, "cells has 2 entries"),
        (lambda: vg.Grid([(0, 1)], 4, "wall"), ValueError, "boundary must be one of 'open'"),
        (lambda: vg.Grid([(0, 1)] * 7, 1), ValueError, "at most 6"),
        (lambda: vg.Grid([(0, 1)] * 4, 1000), ValueError, "1,004,006,004,001 nodes"),
        (lambda: vg.Equation(horizon=0, terminal=[0]), ValueError, "horizon must be positive"),
        (
            lambda: vg.BeliefMesh([[0.5, 0.6]]),
            ValueError,
            r"beliefs\[0\] = \[0.5, 0.6\] is off the simplex",
        ),
        (lambda: vg.BeliefMesh([0, 0.5, 1]), ValueError, "shape .nodes, types."),
        (lambda: vg.BeliefMesh.uniform(6, 100), ValueError, "96,560,646 nodes"),
        (lambda: vg.BeliefMesh.uniform(7, 2), ValueError, "7 types and 28 nodes"),
        (
            lambda: vg.lower_envelope([1, 2, 3], np.eye(2)),
            ValueError,
            r"per belief node \(2\).*\(3,\)",
        ),
        (lambda: solve(steps=0), ValueError, "steps must be at least 1, but is 0"),
        (lambda: solve(noise="gauss"), ValueError, "noise must be one of"),
        (lambda: solve(stpes=3), TypeError, "stpes"),
        (lambda: solve(threads=0), ValueError, "threads must be at least 1"),
        (lambda: solve(keep=[7]), ValueError, "keep has the time 7.0, outside"),
        (lambda: solve(keep=[]), ValueError, "keep is empty"),
        (lambda: solve(None), ValueError, "names x: no space was given"),
        (lambda: solve(beliefs=vg.BeliefMesh.uniform(3, 2)), ValueError, "mesh for 3 types"),
        (
            lambda: solve(beliefs=vg.BeliefMesh([[1, 0], HALF])),
            ValueError,
            r"vertex \[0, 1\] is missing",
        ),
        (
            lambda: solve(vg.Grid([(0, 1)], 10**4), beliefs=10**4, steps=10**4),
            MemoryError,
            r"9.0 TB.*keep=\[0\]",
        ),
        (lambda: solve().value(0, 1.5, HALF), ValueError, r"x = \[1.5\] is outside the grid"),
        (lambda: solve().value(0, 0.5, [0.5, 0.6]), ValueError, "off the simplex"),
        (lambda: solve().value(0, 0.5, 0.5), ValueError, r"write \[q, 1 - q\]"),
        (lambda: solve().value(0.6, 0.5, HALF), ValueError, "outside the game's"),
        (lambda: solve().value([0, 0], [0, 0, 0], HALF), ValueError, "do not broadcast"),
        (
            lambda: solve(keep=[0, 0.5]).value(0.1, 0.5, HALF),
            ValueError,
            "t = 0.25, which was not kept",
        ),
    ],
)
def test_bad_arguments(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


def test_value_is_linear_in_time_between_steps():
    solution = stepwise(vg.Equation(horizon=1, hamiltonian=1, terminal=[0]), beliefs=1, steps=2)
    assert solution.value([0.1, 0.5, 0.95], None, [1]) == pytest.approx([0.9, 0.5, 0.05])


def test_trinomial_noise_needs_three_times_the_steps_to_be_monotone():
    grid = vg.Grid([(0, 1)], 100)
    stepwise(drifting(1.9), grid, beliefs=1, steps=44, noise="trinomial")
    with pytest.warns(vg.AccuracyWarning, match="not monotone.* at least 44 steps"):
        stepwise(drifting(1.9), grid, beliefs=1, steps=16, noise="trinomial")
