"""The tape against NumPy's broadcasting, graphs as data, and what is asked of them."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given

from helpers import close, generators, identical
from vexgame._expr.calculus import restricted
from vexgame._expr.expression import Variable, apply, constant, maximum, variable, where
from vexgame._expr.graph import TABLE, Graph, hoisted
from vexgame._expr.polynomials import interactions, quadratics

EXACT = ["add", "subtract", "multiply", "minimum", "maximum", "less", "negative", "absolute"]
t, x, u, v, w = variable("t"), variable("x"), variable("u"), variable("v"), variable("u", 1)


def random_graph(rng, longest=7):
    """With arguments that vary along any axes and are not contiguous, and NumPy's outputs."""
    sizes = rng.integers(2, longest, 4)
    shapes = [np.where(rng.random(4) < 0.5, sizes, 1) for _ in range(4)]
    parts = [rng.normal(size=(*shape, 2))[..., 0] for shape in shapes]
    arguments = {"x": parts[:2], "u": parts[2:], "t": 0.3}
    nodes = [(variable(name, k), arguments[name][k]) for name in "xu" for k in (0, 1)]
    nodes += [(t, np.full((1, 1, 1, 1), 0.3)), (constant(2), np.full((1, 1, 1, 1), 2.0))]
    for name in rng.choice(EXACT, 25):
        exprs, arrays = zip(
            *(nodes[k] for k in rng.integers(len(nodes), size=getattr(np, name).nin)), strict=True
        )
        nodes.append((apply(str(name), *exprs), 1.0 * getattr(np, name)(*arrays)))
    outputs, expected = zip(*(nodes[k] for k in rng.integers(len(nodes), size=6)), strict=True)
    return Graph(outputs), arguments, expected


@given(generators)
def test_the_tape_broadcasts_as_numpy_does(rng):
    graph, arguments, expected = random_graph(rng, 25)
    for threads in (1, 3):
        for found, wanted in zip(graph(arguments, threads), expected, strict=True):
            assert found.shape == wanted.shape
            identical(found, wanted)


@given(generators)
def test_a_graph_survives_json_and_pickle_and_hoisting(rng):
    graph, arguments, expected = random_graph(rng)
    read = Graph.from_data(json.loads(json.dumps(graph.data())), {"t": 1, "x": 2, "u": 2})
    assert read.matches(graph)
    assert pickle.loads(pickle.dumps(graph)).matches(graph)
    tables, (rest,) = hoisted([read.outputs], "x")
    assert all(name != "x" for name, _ in rest.variables)
    for found, wanted in zip(rest(arguments | {TABLE: tables(arguments)}), expected, strict=True):
        identical(found, wanted)


@pytest.mark.parametrize(
    "node",
    [
        ["eval", 0],
        ["add", 0],
        ["add", 0, 1],
        ["add", 0, -1],
        ["sin", 0.0],
        ["constant", 1.5],
        ["constant", "one"],
        ["variable", "x", 1],
        ["variable", "y", 0],
        "sin",
        [],
    ],
)
def test_bad_data_make_no_graph(node):
    with pytest.raises(ValueError, match=r"graph|float"):
        Graph.from_data({"nodes": [["variable", "x", 0], node], "outputs": [1]}, {"x": 1})


def test_graphs_match_up_to_the_rounding_of_their_constants():
    graph = Graph([x * 0.3 + 1e9])
    assert graph.matches(Graph([x * (0.1 + 0.2) + 1e9]))
    for other in (x * 0.3000001 + 1e9, x * 0.3 - 1e9, u * 0.3 + 1e9, x * 0.3):
        assert not graph.matches(Graph([other]))


def test_a_quadratics_coefficients_are_exact():
    norm = apply("hypot", u, w * 2)
    expr = where(x > 0, apply("square", norm), u * v) + (u + x) * (u - 3) / (x + 4)
    (found,) = quadratics([expr], "u", "v")
    point = dict(zip("xuv", np.random.default_rng(0).normal(size=(3, 2, 9, 1, 1, 1)), strict=True))
    total = sum(
        Graph([coefficient])(point)[0] * np.prod([point[name][k] for name, k in key], axis=0)
        for key, coefficient in found.items()
    )
    close(total, Graph([expr])(point)[0])
    assert quadratics([abs(u), u * u * u, x / u, where(u > 0, u, x)], "u") == [None] * 4


def test_branches_that_are_never_taken_go():
    expr = maximum(u, -2) + abs(w) * (t > 0.5) + abs(v)
    ranges = {Variable("u"): (-1, 1), Variable("u", 1): (0, 3), Variable("t"): (0.6, 1)}
    assert Graph(restricted([expr], ranges)).matches(Graph([u + apply("multiply", w, 1) + abs(v)]))


def test_which_controls_meet_in_one_term():
    expr = apply("sin", x) * (apply("tan", u) - v / x) + apply("exp", w * v)
    assert interactions(expr, "u", "v") == {u.variables, v.variables, w.variables | v.variables}
