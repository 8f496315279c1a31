"""On a large grid a function is read only where it varies. That must change no result."""

import numpy as np
import pytest

import vexgame as vg
from helpers import opaque
from vexgame._base.wrapping import unwrap
from vexgame._geometry.space.sub_grid import slabs
from vexgame._model.breaks.cells import jump_corrections
from vexgame._model.inputs import Inputs
from vexgame._model.model import Model
from vexgame._model.node_stops import node_obstacles
from vexgame._model.setting import Method
from vexgame._solve.method import planned
from vexgame._solve.plan import Options, Sizes, discretise

CELLS = [20, 14, 16]


def grid(boundary="extrapolate"):
    return vg.Grid([(-1, 1)] * 3, CELLS, boundary)


def model_of(boundary, **parts):
    problem = unwrap(vg.Equation(horizon=0.1, sigma=0.3, **parts))
    sizes = Sizes(unwrap(grid(boundary)), 2, 2)
    return planned(problem, discretise(problem, sizes), Options(scheme="finite-difference"))


@pytest.mark.parametrize("shape", [(5,), (5000,), (3, 5000), (70, 70), (9, 1, 30, 20, 7)])
def test_slabs_list_every_point_in_order(shape):
    lines = [np.arange(count) + 0.1 * axis for axis, count in enumerate(shape)]
    found = np.full((len(shape), np.prod(shape)), np.nan)
    for points, x in slabs(lines, 5000):
        found[:, points] = np.reshape(np.broadcast_arrays(*x), (len(shape), -1))
    assert np.array_equal(found, np.reshape(np.meshgrid(*lines, indexing="ij"), found.shape))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("node", [(0, 0, 0), (13, 5, 9), (20, 14, 16)])
def test_a_graph_that_is_wrong_at_one_node_is_not_kept(node, threads, monkeypatch):
    monkeypatch.setattr("vexgame._model.batches.COVER_POINTS", 600)
    place = [line[k] for line, k in zip(unwrap(grid()).axes, node, strict=True)]

    def payoff(x):
        if type(x) is not np.ndarray:
            return x[0]
        return x[0] + ((x[0] == place[0]) & (x[1] == place[1]) & (x[2] == place[2]))

    given = unwrap(vg.Equation(horizon=0.1, terminal=[payoff], informed_stop=[payoff]))
    nodes = discretise(given, Sizes(unwrap(grid()), 2, 2))
    problem = Model(given, nodes, Method("", "binomial", True), threads).problem
    for function in (*problem.terminal, *problem.informed_stop):
        assert "other results" in function.obstacle


def fence(x):
    return 2 * np.exp(-(((x[1] - 0.06) / 0.02) ** 2)) - 3


STOPS = {
    "a ridge between the nodes": {"uninformed_stop": [fence, lambda x: fence(x) - x[2] ** 2]},
    "constants": {"uninformed_stop": [-4, -5], "informed_stop": [4, 5]},
    "the belief": {"uninformed_stop": [lambda x, p: fence(x) - p[0]] * 2},
    "the belief alone": {"informed_stop": [lambda p: 4 + p[0]] * 2},
    "an exit": {"exit": (lambda x: x[2] > 0.5, [lambda x: x[1], 0]), "informed_stop": [4, 5]},
}


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("name", STOPS)
def test_the_ends_are_those_of_each_node(name, boundary):
    model = model_of(boundary, terminal=[lambda x: np.sin(x[2]), 1], **STOPS[name])
    nodes = np.arange(model.space.size)
    whole, backward = Inputs(model, nodes, 2), Inputs(model, nodes[::-1], 1)
    assert whole.representatives(model.problem.stops, 0.0).size < len(nodes)
    assert backward.representatives(model.problem.stops, 0.0).size == len(nodes)
    found, expected = (
        [inputs.x, inputs.terminal(), *node_obstacles(inputs, 0.0)] for inputs in (whole, backward)
    )
    if "ridge" in name:
        assert (found[2] > whole.obstacles(0.0).floor + 0.5).any()
    for table, other in zip(found, expected, strict=True):
        assert table is None if other is None else np.array_equal(table, other[::-1])


def test_payoffs_that_cross_are_found_in_the_window_of_a_padded_grid():
    problem = vg.Equation(
        horizon=0.1, sigma=0.3, terminal=[lambda x: x[2]], informed_stop=[lambda x: 1.9 - x[2]]
    )
    with pytest.raises(ValueError, match=r"x = \[-1.0, -1.0, 1.0\]"):
        vg.solve(problem, grid("open"))


def ball(x):
    return 1.0 * (np.hypot(x[0] - 0.1, x[2]) < 0.63)


PAYOFFS = {
    "a ball": ball,
    "an opaque ball": opaque(ball),
    "a step among smooth terms": lambda x: x[1] ** 2 - (x[2] + 3 * (x[0] > 0.217)) / (2 + x[1]),
    "a step whose place moves": lambda x: np.cos(x[2]) * np.where(x[0] > 0.3 * x[1] + 0.01, 2, -1),
    "a steep rise": lambda x: np.tanh(2000 * (x[1] - 0.3131)) + 0.01 * x[0],
}


@pytest.mark.parametrize("boundary", ["open", "clamp"])
@pytest.mark.parametrize("name", PAYOFFS)
def test_every_cell_with_a_jump_takes_its_mean(name, boundary):
    payoff = PAYOFFS[name]
    model = model_of(boundary, terminal=[payoff, lambda x: x[0] ** 2])
    nodes = np.arange(model.space.size // 7, model.space.size)
    x, expected = model.space.points(nodes).T, np.zeros(len(nodes))
    for axis, cell in enumerate(2 / np.array(CELLS)):
        shifts = np.outer(np.eye(3)[axis], cell * np.linspace(-31, 31, 32) / 64)
        paid = payoff(x=x[..., None] + shifts[:, None])
        changes, now = abs(np.diff(paid)), payoff(x=x) + expected
        jumps = changes.max(axis=1) > 0.75 * changes.sum(axis=1)
        jumps &= (abs(x) <= 1).all(axis=0) & ((abs(x[axis]) < 1) | (boundary == "open"))
        wanted = now + jumps * (paid.mean(axis=1) - payoff(x=x))
        low, high = np.minimum(paid.min(axis=1), now), np.maximum(paid.max(axis=1), now)
        expected = wanted.clip(low, high) - payoff(x=x)
    found = jump_corrections(model, nodes, 2)
    inside = (abs(x) < 1).all(axis=0) | (boundary == "clamp")  # the padding's cells are longer
    assert (abs(expected[inside]) > 0.01).sum() > 100
    np.testing.assert_allclose(found[inside, 0], expected[inside], rtol=0, atol=1e-12)
    assert not found[(abs(x) > 1).any(axis=0)].any()
    assert not found[:, 1].any()
