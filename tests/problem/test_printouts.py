"""A problem prints as its formulas."""

import functools
import math
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import vexgame as vg
from helpers import close

NAMES = vars(np) | {"min": np.minimum, "max": np.maximum, "abs": abs}
A = np.array([[0, 1], [-1, -0.5]])


def lines(problem):
    return dict(line.split(maxsplit=1) for line in repr(problem).splitlines()[1:])


def cells(thing):
    """Its table is well formed, and this is the text that a browser shows."""
    table = ElementTree.fromstring(thing._repr_html_())
    assert {part.tag for part in table.iter()} <= {"table", "tr", "th", "td", "i", "sub", "sup"}
    return {"".join(row[0].itertext()): "".join(row[-1].itertext()) for row in table}


@pytest.mark.parametrize(
    "cost",
    [
        lambda t, x, u: x[0] - (x[1] - u[0]) - t / (x[0] * x[1]) * (x[0] + 1),
        lambda t, x, u: -(x[0] ** 2) + (-x[1]) ** 2 - -(x[0] + t) + (u[0] ** 2) ** 0.3,
        lambda t, x, u: 2 ** -(x[0] + 1) + -3 * x[1] - -0.5 * u[0] + (-2 * x[0]) % 0.7 + -1,
        lambda t, x, u: np.where((x[0] > 1) & ~(x[1] <= t) | (u[0] < 0.5), np.exp(x[0]), abs(x[1])),
        lambda t, x, u: 1 - (x[0] < 1) + 2 * ((x[0] < 1) == (x[1] < 1)) + np.clip(u[0], 0.5, 1),
    ],
)
def test_a_formula_is_python_that_gives_the_same_numbers(cost):
    text = lines(vg.Game(horizon=1, terminal=0, u=[0, 1], running_cost=cost))["running_cost"]
    for t, u, *x in np.random.default_rng(0).uniform(0.1, 2, (30, 4)):
        point = {"t": t, "x": np.array(x), "u": np.array([u])}
        close(float(eval(text, NAMES | point)), cost(**point), 1e-12)


def test_it_shows_what_was_stated_and_no_default():
    game = vg.Game(
        horizon=math.inf, discount=0.05, terminal=[0, lambda p: p[1]], u=vg.Ball([0, 0], 1),
        v=np.linspace(0, 1, 101), drift=lambda x, u: A @ x + u, constraint=lambda x: x[0] >= 0,
        sigma=lambda x: [[1, 0], [x[0], 2]], exit=(lambda x: x[1] > 1, [1, 2]),
    )  # fmt: skip
    assert lines(game) == {
        "horizon": "inf",
        "terminal[0]": "0",
        "terminal[1]": "p[1]",
        "drift": "[x[1] + u[0], -1 * x[0] - 0.5 * x[1] + u[1]]",
        "sigma": "[[1, 0], [x[0], 2]]",
        "u": "Ball([0.0, 0.0], 1.0)",
        "v": "[0, 0.01, 0.02, ..., 1] (101 in all)",
        "discount": "0.05",
        "exit": "(x[1] > 1, [1, 2])",
        "constraint": "x[0] >= 0",
    }
    assert cells(game)["exit"] == "(x1 > 1, [1, 2])"


def test_a_sum_over_the_state_says_for_which_dimension_it_is():
    heat = vg.Equation(horizon=1, terminal=lambda x: (x**2).sum(axis=0))
    assert "dimension 1" in repr(heat)
    wider = heat.replace(hamiltonian=lambda z: z[2])
    assert "dimension 3" in repr(wider)
    assert lines(wider)["terminal"] == "x[0] ** 2 + x[1] ** 2 + x[2] ** 2"
    assert "dimension" not in repr(heat.replace(terminal=lambda x: x[1]))


def test_a_huge_graph_is_cut_short():
    def doubling(x):
        return functools.reduce(lambda y, _: np.sin(y) * np.cos(y), range(1000), x[0])

    text = lines(vg.Equation(horizon=1, terminal=doubling))["terminal"]
    assert "..." in text
    assert len(text) < 500


def test_names_stay_text_and_a_function_that_fails_is_named():
    def opaque(x):
        return np.floor(x[0]) * math.exp(x[0].size - 1) + np.asarray(x[0], float)

    class Broken:
        def __call__(self, t):
            raise KeyError

        def __repr__(self):
            raise KeyError

    opaque.__name__ = "a<script>&$x$"
    equation = type("<b>", (vg.Equation,), {})(horizon=1, terminal=opaque, hamiltonian=Broken())
    shown = cells(equation)
    assert shown["terminal"] == lines(equation)["terminal"] == "a<script>&$x$(x), not traced"
    assert shown["hamiltonian"] == "Broken(t), not traced"
    assert "<b> with 1 type" in shown


def test_printing_fixes_nothing_and_a_solution_shows_what_was_solved(tmp_path):
    level = [2]
    equation = vg.Equation(horizon=1, terminal=lambda x: level[0] * x[0])
    assert lines(equation)["terminal"] == "2 * x[0]"
    level[0] = 3
    solution = vg.solve(equation, vg.Grid([(0, 1)], 4), steps=1, store=tmp_path)
    close(solution.value(0, 1), 3, 1e-12)
    level[0] = 4
    for each in (solution, vg.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        assert cells(each)["terminal"] == "3 · x0"
        assert cells(each)["state"] in repr(each)


def test_a_solution_shows_a_penalty_as_infinite():
    saver = vg.Game(
        horizon=math.inf, discount=0.05, maximize=True, terminal=0, drift=lambda u: 1 - u[0],
        running_cost=lambda u: -1 / u[0], u=vg.Box([(0, 3)]), constraint=lambda x: x[0] >= 0,
    )  # fmt: skip
    shown = cells(vg.solve(saver, vg.Grid([(0, 2)], 8)))
    assert (shown["running_cost"], shown["exit"]) == ("−1 / u0", "(not (x0 ≥ 0), [−∞])")


@pytest.mark.parametrize("name", [n for n in vg.examples.__all__ if n != "Example"])
def test_every_example_prints_in_formulas(name):
    problem = getattr(vg.examples, name)().problem
    assert not re.search("not traced|0x", repr(problem))
    assert list(cells(problem))[1:] == list(lines(problem))
