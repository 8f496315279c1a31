"""`Table`, against SciPy's interpolation, exact solutions and a graph of shortest paths."""

import copy
import itertools
import json
import math
import pickle

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.csgraph import dijkstra

import vexgame as vg
from helpers import close, identical, unresolved
from vexgame._base.wrapping import unwrap
from vexgame._expr.calculus import derivative
from vexgame._expr.expression import Variable
from vexgame._expr.graph import Graph
from vexgame._expr.tracer import trace
from vexgame._model.breaks.dates import dates
from vexgame._solution import model_of

pytestmark = unresolved
DISC, LINE = vg.Ball([0, 0], 1), vg.Grid([(-2, 2)], 40)


def random_table(dim, boundary=None):
    grid = vg.Grid([(-1, 1 + k) for k in range(dim)], [3 + k for k in range(dim)], boundary)
    return vg.Table(grid, np.random.default_rng(dim).normal(size=grid.shape))


def points(dim, count=200):
    return np.random.default_rng(0).uniform(-2, 4, (dim, count))


def within(table, x):
    return np.array([part.clip(a[0], a[-1]) for part, a in zip(x, table.grid.axes, strict=True)])


def graph_of(function, dim):
    return trace(lambda given: function(given["x"]), {"x": (dim, 1, 1, 1, 1)}).graph


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
def test_numbers_are_linear_between_the_nodes_and_constant_past_the_edge(dim):
    table, x = random_table(dim), points(dim)
    expected = RegularGridInterpolator(table.grid.axes, table.values)(within(table, x).T)
    close(table(x), expected, 1e-13)
    close(graph_of(table, dim)({"x": x[..., None, None, None]})[0].ravel(), expected, 1e-13)
    assert table(x[:, 0].tolist()) == pytest.approx(expected[0])


def test_booleans_take_the_nearest_node():
    numbers, x = random_table(2), points(2)
    table = vg.Table(numbers.grid, numbers.values > 0)
    nearest = RegularGridInterpolator(table.grid.axes, numbers.values, "nearest")
    assert table(x).dtype == bool
    identical(table(x), nearest(within(table, x).T) > 0)


def test_a_periodic_axis_wraps():
    table = vg.Table(vg.Grid([(0, 4)], 4, "periodic"), [1, 2, 3, 5])
    close(table(np.array([3.5, -0.5, 4, 9.25])), [3, 3, 1, 2.25], 1e-13)
    flags = vg.Table(table.grid, [True, False, False, False])
    assert flags(np.array([3.6, 3.4, -0.4, 8.6])).tolist() == [True, False, True, False]


def test_an_infinite_entry_leaves_the_other_nodes_as_they_are():
    grid = vg.Grid([(0, 0.7)], 7)
    values = np.where(np.arange(8) == 3, math.inf, np.arange(8))
    close(np.delete(vg.Table(grid, values)(grid.axes[0]), 3), np.delete(values, 3), 1e-12)
    assert vg.Table(grid, values)(0.25) == math.inf


@pytest.mark.parametrize("boundary", [None, "periodic"])
def test_its_derivative_is_its_slope(boundary):
    table, x = random_table(3, boundary), points(3)

    def function(x):
        return table([x[0] * x[1], x[1], x[2]])

    (expr,) = graph_of(function, 3).outputs
    for axis, step in enumerate(1e-7 * np.eye(3)[..., None]):
        (found,) = Graph([derivative(expr, Variable("x", axis))])({"x": x[..., None, None, None]})
        close(found.ravel(), (function(x + step) - function(x - step)) / 2e-7, 1e-5)


def test_it_keeps_its_own_copy():
    values = np.zeros(41)
    table = vg.Table(LINE, values)
    values += 1
    assert table(0.3) == 0
    for twin in (pickle.loads(pickle.dumps(random_table(2))), copy.deepcopy(random_table(2))):
        identical(twin(points(2)), random_table(2)(points(2)))


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        (np.zeros((3, 2)), ValueError, r"\(4, 3\).*\(3, 2\).*n \+ 1 nodes"),
        (np.zeros((3, 4)), ValueError, r"\(4, 3\).*\(3, 4\).*transpose"),
        (np.where(np.eye(4, 3, 1), np.nan, 0), ValueError, r"values\[0, 1\] is NaN"),
        (np.full((4, 3), "a"), TypeError, "real numbers"),
    ],
)
def test_wrong_values_are_named(values, error, words):
    with pytest.raises(error, match=words):
        vg.Table(vg.Grid([(0, 1)] * 2, [3, 2]), values)


def test_other_mistakes_are_named():
    with pytest.raises(TypeError, match="grid must be a Grid"):
        vg.Table([(0, 1)], [0, 1])
    table, cube = random_table(2), vg.Grid([(-1, 1)] * 3, 4)
    with pytest.raises(ValueError, match=r"so 2, but x has 3.*table\(x\[:2\]\)"):
        vg.solve(vg.Game(horizon=1, terminal=table), cube)
    occupied = vg.Table(table.grid, (table.values > 1).astype(int))
    game = vg.Game(horizon=1, drift=lambda u: u, terminal=0, walls=occupied, u=DISC)
    with pytest.raises(ValueError, match=r"walls must give True or False.*values > 0.5"):
        vg.solve(game, table.grid)


def runner(speed, **more):
    """The least time to x = 1."""
    return vg.Game(
        horizon=3,
        drift=lambda x, u: speed(x) * u[0],
        running_cost=1,
        terminal=0,
        exit=(lambda x: x[0] >= 1, 0),
        u=vg.Box([(-1, 1)]),
        **more,
    )


SPEED = vg.Table(vg.Grid([(0, 1)], 2), [0.5, 1, 1])


def test_a_speed():
    solution = vg.solve(runner(SPEED), LINE)
    assert unwrap(solution).problem.opaque == []
    assert solution.value(0, -0.5) == pytest.approx(1 + math.log(2) + 0.5, rel=2e-3)
    assert solution.simulate([-0.5], paths=1).cost[0] == pytest.approx(
        1 + math.log(2) + 0.5, rel=5e-3
    )
    assert "Table(x[0]) * u[0]" in repr(runner(SPEED))


def test_an_opaque_function_may_call_one():
    traced, called = (
        vg.solve(runner(speed), LINE) for speed in (SPEED, lambda x: SPEED(np.asarray(x, float)))
    )
    assert unwrap(called).problem.opaque
    assert called.value(0, -0.5) == pytest.approx(traced.value(0, -0.5), rel=1e-3)


def test_data_by_time():
    rate = vg.Table(vg.Grid([(0, 1)], 4), [0, 1, 0, 2, 2])
    is_open = vg.Table(rate.grid, [False, True, False, False, True])
    for cost, total in ((rate, 1), (is_open, 0.375)):
        game = vg.Game(horizon=1, running_cost=lambda t, cost=cost: cost(t), terminal=0)
        assert vg.solve(game, LINE).value(0, 0) == pytest.approx(total, rel=2e-3)


def regulator(horizon, terminal):
    return vg.Game(
        horizon=horizon,
        drift=lambda u: u[0],
        running_cost=lambda u: u[0] ** 2,
        sigma=0.3,
        terminal=terminal,
        u=vg.Box([(-4, 4)]),
    )


def test_a_solutions_values_are_a_terminal_payoff():
    grid = vg.Grid([(-3, 3)], 120)
    late = vg.solve(regulator(0.5, lambda x: x[0] ** 2), grid)
    early = vg.solve(regulator(0.5, vg.Table(grid, late.values[0])), grid)
    assert early.value(0, 1) == pytest.approx(1 / 2 + 0.09 * math.log(2), rel=1e-3)


def test_so_are_those_of_two_types():
    goals, grid = [lambda x, a=a: (x[0] - a) ** 2 for a in (-1, 1)], vg.Grid([(-3, 3)], 60)
    late = vg.solve(regulator(0.5, goals), grid, beliefs=10, convexify=False)
    table = vg.Table(vg.Grid([(-3, 3), (0, 1)], [60, 10]), late.values[0])
    assert late.p[:, 0] == pytest.approx(table.grid.axes[1])
    game = regulator(0.5, [lambda x, p: table([x[0], p[0]])] * 2)
    early = vg.solve(game, grid, beliefs=10, convexify=False)
    exact = (0.5 - 0.4) ** 2 / 2 + 1 - 0.4**2 + 0.09 * math.log(2)
    assert early.value(0, 0.5, [0.3, 0.7]) == pytest.approx(exact, rel=1e-3)


def test_it_is_kept_in_a_store_and_a_pickle(tmp_path):
    solution = vg.solve(runner(SPEED), LINE, store=tmp_path / "solved")
    vg.solve(runner(SPEED), LINE).save(tmp_path / "saved")
    expected = solution.simulate([0], paths=1).x
    unpickled = pickle.loads(pickle.dumps(vg.solve(runner(SPEED), LINE)))
    for twin in (vg.load(tmp_path / "solved"), vg.load(tmp_path / "saved"), unpickled):
        identical(twin.simulate([0], paths=1).x, expected)


def test_a_store_tells_tables_apart_but_for_rounding(tmp_path):
    vg.solve(runner(SPEED), LINE, store=tmp_path)
    rounded = vg.Table(SPEED.grid, SPEED.values * (1 + 2e-16))
    assert vg.solve(runner(rounded), LINE, store=tmp_path).value(0, 0) > 0
    moved = vg.Table(vg.Grid([(0, 1.1)], 2), SPEED.values)
    for other in (vg.Table(SPEED.grid, [0.5, 1, 1.001]), moved):
        with pytest.raises(OSError, match="drift"):
            vg.solve(runner(other), LINE, store=tmp_path)


def test_a_stores_table_that_was_changed_is_refused(tmp_path):
    import zarr

    vg.solve(runner(SPEED), LINE, store=tmp_path)
    (folder,) = tmp_path.glob("table_*")
    zarr.open_array(folder)[1] = 7
    with pytest.raises(OSError, match="have been changed"):
        vg.load(tmp_path)


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ([["sin", 0]], "the node"),
        ([["interpolate", 0, 1, 1]], "the node"),
        ([["entry", 1, 1, 1]], "the node"),
        ([["array", "another"]], "another"),
        ([], "as an output"),
    ],
)
def test_a_graph_takes_an_array_only_where_one_belongs(nodes, words):
    arrays = graph_of(SPEED, 1).arrays
    data = {"nodes": [["array", *arrays], ["variable", "x", 0], *nodes], "outputs": [0]}
    with pytest.raises(ValueError, match=words):
        Graph.from_data(json.loads(json.dumps(data)), {"x": 1}, arrays)


@pytest.mark.slow
def test_the_gpu_reads_tables(gpu):
    speed, heights = (
        vg.Table(random_table(2).grid, 1 + random_table(2).values ** 2),
        random_table(1),
    )
    game = vg.Game(
        horizon=0.1,
        drift=lambda t, x, u: [speed([x[0] + t, x[1]]) * u[0], heights(x[0] * x[1])],
        terminal=speed,
        informed_stop=speed,
        u=vg.Box([(-1, 1)]),
    )
    grid = vg.Grid([(-1, 1)] * 2, 8, "extrapolate")
    cpu = vg.solve(game, grid, scheme="finite-difference")
    close(vg.solve(game, grid, device="cuda").values, cpu.values, 1e-11)


#: Left, right, bottom and top. Their sides lie midway between the map's nodes.
BLOCKS = np.array([[200, 260, -10, 700], [480, 520, 300, 1010], [700, 850, 150, 600]]) / 1000 + 5e-4
GOAL, RADIUS = np.array([0.93, 0.3]), 0.03


def in_blocks(x, margin=0.0):
    return np.any(
        [
            (a + margin < x[0]) & (x[0] < b - margin) & (c + margin < x[1]) & (x[1] < d - margin)
            for a, b, c, d in BLOCKS
        ],
        axis=0,
    )


def shortest_ways(starts):
    """A shortest way among polygons runs straight between their corners."""
    corners = [c for a in BLOCKS for c in itertools.product(a[:2], a[2:]) if 0 < c[1] < 1]
    stations = np.array([GOAL, *starts, *corners]).T
    legs = stations[:, None, :] - stations[:, :, None]
    along = stations[:, :, None, None] + legs[..., None] * np.linspace(0, 1, 2001)
    lengths = np.hypot(*legs) * ~in_blocks(along, 1e-9).any(axis=-1)
    return dijkstra(lengths, indices=0)[1 : 1 + len(starts)] - RADIUS


@pytest.mark.slow
def test_a_map_of_a_million_cells_gives_the_shortest_ways():
    fine = vg.Grid([(0, 1)] * 2, 1000)
    game = vg.Game(
        horizon=2.5,
        drift=lambda u: [u[0], u[1]],
        running_cost=1,
        terminal=0,
        exit=(lambda x: np.hypot(x[0] - GOAL[0], x[1] - GOAL[1]) <= RADIUS, 0),
        walls=vg.Table(fine, in_blocks(np.meshgrid(*fine.axes, indexing="ij"))),
        u=DISC,
    )
    solution = vg.solve(game, vg.Grid([(0, 1)] * 2, 100), keep=[0])
    starts = [[0.05, 0.05], [0.1, 0.9], [0.4, 0.1], [0.6, 0.9], [0.65, 0.4]]
    assert solution.value(0, starts) == pytest.approx(shortest_ways(starts), rel=0.025)


def test_a_map_that_changes_in_time_has_only_its_true_dates():
    """A gate over |x - 1| < 0.1 opens at t = 1.495, and is a crash until then."""
    grid = vg.Grid([(0, 3), (0, 2)], [300, 200])
    t, x = np.meshgrid(*grid.axes, indexing="ij")
    gate = vg.Table(grid, (abs(x - 1) < 0.095) & (t < 1.495))
    game = runner(lambda x: 1).replace(
        terminal=9, exit=[(lambda t, x: gate([t, x[0]]), 20), (lambda x: x[0] >= 1.8, 0)]
    )
    assert "Table(t, x[0])" in repr(game)
    solution = vg.solve(game, vg.Grid([(0, 2)], 80))
    close(dates(model_of(solution)), [1.495], 1e-9)
    assert solution.value(0, 0.2) == pytest.approx(1.495 + 0.895, rel=0.015)
    assert solution.simulate(0.2).cost[0] == pytest.approx(1.495 + 0.895, rel=0.015)


def test_a_constraint_from_a_table_is_kept_and_stored(tmp_path):
    plane = vg.Grid([(-1, 1)] * 2, 20)
    distance = vg.Table(plane, np.add.outer(*plane.axes))
    game = vg.Game(
        horizon=1,
        drift=lambda u: u,
        terminal=lambda x: -x[0] - x[1],
        constraint=lambda x: distance(x) <= 0.2,
        u=DISC,
    )
    vg.solve(game, plane, store=tmp_path)
    assert vg.load(tmp_path).simulate([-0.3, 0], dt=0.01).cost[0] == pytest.approx(-0.2, abs=0.03)


@pytest.mark.parametrize("name", ["terminal", "running_cost", "walls"])
def test_a_bare_array_is_pointed_to_a_table(name):
    with pytest.raises((TypeError, ValueError), match=r"Table\(grid"):
        vg.Game(**{"horizon": 1, "terminal": 0, name: np.zeros((21, 21))})
