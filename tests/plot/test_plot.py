"""Each picture shows the numbers that it claims to, under the right labels."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb

import vexgame as vg
from helpers import HALF, close, kuhn_mesh
from vexgame import examples, plot


@pytest.fixture(autouse=True)
def drawn_and_closed():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


@pytest.fixture(scope="module")
def paper():
    return examples.paper().solve(beliefs=40)


def labels(artist):
    return artist.axes.get_xlabel(), artist.axes.get_ylabel()


@pytest.mark.slow
def test_the_value(paper):
    ax = pyplot.subplots()[1]
    drawn = plot.heatmap(paper, t=0.1, ax=ax)
    assert drawn.axes is ax
    assert labels(drawn) == ("$x$", "$p_0$")
    close(drawn.get_array(), paper.values[5].T)
    assert plot.surface(paper, ("t", "x")).axes.get_zlabel() == "$V$"
    lines = plot.sections(paper, "p", t=0.1, x=[0.25, 0.5])
    close([line.get_ydata() for line in lines], paper.values[5, [25, 50]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("axes", "index"),
    [(("t", "x"), np.s_[:, :, 20]), (("t", "p"), np.s_[:, 50]), (("x", "p"), np.s_[0])],
)
def test_the_revealing_region(paper, axes, index):
    assert (plot.revealing(paper, axes).get_array() == paper.revealing[index].T).all()


def test_the_stopping_regions():
    solution = examples.cancellable_put().solve(steps=100, cells=100)
    expected = solution.informed_stops + 2 * solution.uninformed_stops
    assert (plot.stopping(solution, ("t", "x"), p=[0, 1]).get_array() == expected[..., 0].T).all()


@pytest.mark.parametrize(("x", "names"), [(2.0, ["reveals"]), (-2.0, [])])
def test_the_ternary_plot_shows_where_the_belief_is_split(x, names):
    solution = examples.free_boundary(3).solve(steps=10)
    drawn = plot.ternary(solution, x=x, p=[0.25, 0.25, 0.5])
    close(drawn.get_array(), solution.value(0, x, solution.p))
    ax = drawn.axes
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        *names,
        "prior",
        "posteriors",
    ]
    close(np.sort(ax.lines[-1].get_xdata()), [0, 0.5, 1] if names else [0.5])
    assert any(line.get_color() == "white" for line in ax.lines) == bool(names)


@pytest.mark.parametrize("source", ["function", "terminal", "flow"])
def test_the_picture_of_persuasion(source):
    made = {"terminal": examples.prosecutor, "flow": examples.kamenica_gentzkow}.get(source)
    payoff, value, prior, split = plot.envelope(
        made().solve() if made else lambda p: p[0] >= 0.5, [0.3, 0.7]
    )
    q, paid = payoff.get_xydata().T
    assert np.isnan(paid).sum() == 1
    close(paid[~np.isnan(q)], q[~np.isnan(q)] >= 0.5)
    close(value.get_ydata(), np.minimum(2 * value.get_xdata(), 1))
    close(prior.get_xydata(), [[0.3, 0.6]])
    close(split.get_xydata(), [[0, 0], [0.5, 1]])
    assert [text.get_text() for text in split.axes.texts] == ["40% to 0", "60% to 0.5"]


def test_no_legend_covers_the_data():
    solution = examples.dynkin().solve(beliefs=50, time_step=0.01)
    study = vg.Study("steps", np.array([1, 2]), np.array([1, 0.5]), np.ones(2))
    for drawn in (
        plot.sections(solution, x=[1, 2])[0],
        plot.stopping(solution),
        plot.revealing(solution),
        plot.envelope(solution, [0.2, 0.8], x=1)[0],
        study.plot(),
    ):
        ax = drawn.axes
        ax.figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        assert not box.overlaps(ax.get_window_extent())
        assert ax.figure.bbox.contains(*box.min)


@pytest.mark.slow
def test_slices_of_a_grid_and_of_a_mesh_with_a_hole():
    equation = vg.Equation(horizon=1, terminal=[lambda x: x[0] + 10 * x[1] + 100 * x[2]])
    grid = vg.Grid([(0, 3)] * 3, 3)
    drawn = plot.heatmap(vg.solve(equation, grid, beliefs=1, steps=1), ("x2", "x0"), x=[0, 0.5, 0])
    close(drawn.get_array(), np.arange(4)[:, None] + 5 + 100 * np.arange(4))
    full = kuhn_mesh(grid)
    holed = vg.Mesh(
        full.points, full.cells[(abs(full.points[full.cells].mean(axis=1) - 1.5) > 0.5).any(axis=1)]
    )
    image = plot.heatmap(vg.solve(equation, holed, beliefs=1, steps=1), x=[0, 0, 1.5]).get_array()
    close(image.mask.mean(), 1 / 9, 0.01)
    close(image[-1, -1], 183)


def test_paths_are_coloured_by_type(paper):
    paths = paper.simulate(0.5, HALF, paths=9, seed=0)
    drawn = plot.paths(paths, ("t", "p"), most=5)
    close(np.array(drawn.get_segments())[:, 1, 1], paths.p[:5, 1:, 0].ravel())
    close(drawn.get_colors()[::25, :3], [to_rgb(f"C{i}") for i in paths.types[:5, 0]])
    assert labels(plot.paths(paths)) == ("$t$", "$x$")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: plot.heatmap(s, ("x1", "p")), "must be one of 't', 'x0', 'p0', 'p1'"),
        (lambda s: plot.heatmap(s, ("x", "x")), "2 different axes"),
        (plot.ternary, "needs three types"),
        (plot.stopping, "no stopping"),
    ],
)
def test_bad_pictures(paper, call, words):
    with pytest.raises(ValueError, match=words):
        call(paper)


@pytest.mark.slow
@pytest.mark.parametrize("pickled", [False, True])
def test_contour_shows_walls_exit_and_paths(pickled):
    example = vg.examples.minimum_time(wall=True)
    solution = example.solve(cells=40, steps=20)
    paths = solution.simulate(example.x, example.p, paths=2, dynamics="true")
    drawn = vg.plot.contour(
        pickle.loads(pickle.dumps(solution)) if pickled else solution, paths=paths
    )
    assert 1.9 < drawn.zmax < 2.2  # and not the 2.5 within the wall
    names = [text.get_text() for text in drawn.axes.get_legend().get_texts()]
    assert names == ["exit", "wall", "type 0"]
    outline = drawn.axes.collections[2].get_paths()[0].vertices
    np.testing.assert_allclose(np.hypot(*outline.T), 0.4, atol=0.015)
    with pytest.raises(ValueError, match="two axes of the state"):
        vg.plot.contour(solution, ("t", "x0"))


def test_contour_draws_the_zero_level():
    game = vg.Game(horizon=1, terminal=[lambda x: np.hypot(x[0], x[1]) - 0.5])
    drawn = vg.plot.contour(vg.solve(game, vg.Grid([(-1, 1)] * 2, 40), beliefs=1, steps=1))
    line = drawn.axes.collections[1].get_paths()[0].vertices
    np.testing.assert_allclose(np.hypot(*line.T), 0.5, atol=0.003)


def test_a_distribution_along_one_axis_and_two():
    game = vg.Game(
        horizon=1,
        sigma=[0.5, 0],
        terminal=[0, 0],
        news=[0, 1],
        exit=(lambda x: x[0] >= 0.5, [0, 0]),
        jumps=[(1, lambda x: [x[0], 1 - x[1]])],
    )
    solution = vg.solve(game, vg.Grid([(-2, 0.5), (0, 1)], [50, 1]), beliefs=10, steps=2)
    start = 1, [0, 0], HALF
    mass = solution.distribution(*start).reshape(51, 2, 11)
    curves = plot.distribution(solution, *start)
    close([curve.get_data().values for curve in curves], mass.sum(axis=2).T)
    assert labels(curves[0]) == ("$x_0$", "probability")
    assert [text.get_text() for text in curves[0].axes.texts] == [
        f"{atom:.3g}" for atom in mass[-1].sum(axis=1)
    ]
    drawn = plot.distribution(solution, *start, axes=("x0", "p0"))
    close(drawn.get_array(), mass.sum(axis=1).T)
    with pytest.raises(ValueError, match="axes must name one or two"):
        plot.distribution(solution, *start, axes=("t", "x0"))
