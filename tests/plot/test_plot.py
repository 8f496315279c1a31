"""Each picture shows the numbers that it claims to, under the right labels."""

import itertools
import pickle
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex, to_rgb
from PIL import Image

import vexgame as vg
from helpers import HALF, close, kuhn_mesh
from vexgame import examples, plot
from vexgame._cli import main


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
    assert split.get_label() == "40% to 0, 60% to 0.5"


def test_no_legend_covers_the_data():
    solution = examples.dynkin().solve(beliefs=50, time_step=0.01)
    study = vg.Study("steps", np.array([1, 2]), np.array([1, 0.5]), np.ones(2))
    for drawn in (
        plot.sections(solution, x=[1, 2])[0],
        plot.stopping(solution),
        plot.stopping(solution, "p"),
        plot.revealing(solution),
        plot.envelope(solution, [0.2, 0.8], x=1)[0],
        study.plot(),
    ):
        ax = drawn.axes
        ax.figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        assert not box.overlaps(ax.get_window_extent())
        assert ax.figure.bbox.contains(*box.min)
        assert not ax.texts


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
    assert [text.get_text() for text in curves[0].axes.get_legend().get_texts()][2:] == [
        f"{atom:.3g} at 0.5" for atom in mass[-1].sum(axis=1)
    ]
    drawn = plot.distribution(solution, *start, axes=("x0", "p0"))
    close(drawn.get_array(), mass.sum(axis=1).T)
    with pytest.raises(ValueError, match="axes must name one or two"):
        plot.distribution(solution, *start, axes=("t", "x0"))


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def outline(ax, name):
    (region,) = (each for each in ax.collections if each.get_label() == name)
    return region.get_paths()[0].vertices


def distance(x, a, b):
    return np.hypot(x[0] - a, x[1] - b)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_contour_draws_targets_and_obstacles_that_are_stops(sign):
    def danger(x):
        return sign * (0.4 - distance(x, 0, 0))

    def miss(x):
        return sign * np.maximum(distance(x, 0.7, 0.2) - 0.15, sign * danger(x))

    game = vg.Game(
        horizon=1,
        terminal=[miss],
        informed_stop=[miss],
        uninformed_stop=[danger],
        maximize=sign < 0,
    )
    ax = plot.contour(vg.solve(game, vg.Grid([(-1, 1)] * 2, 10), steps=1)).axes
    assert legend(ax)[-2:] == ["target", "obstacle"]
    close(distance(outline(ax, "target").T, 0.7, 0.2), 0.15, 1e-4)
    close(distance(outline(ax, "obstacle").T, 0, 0), 0.4, 1e-4)


@pytest.mark.slow
def test_contour_draws_each_types_target_where_alone_it_may_stop():
    stops = [lambda x, b=b: np.where(distance(x, 0, b) < 0.3, 0, np.inf) for b in (-0.5, 0.5)]
    game = vg.Game(horizon=1, terminal=[0, 0], informed_stop=stops)
    solution = vg.solve(game, vg.Grid([(-1, 1)] * 2, 10), beliefs=2, steps=1)
    ax = plot.contour(solution).axes
    for i, b in enumerate((-0.5, 0.5)):
        close(distance(outline(ax, f"target of type {i}").T, 0, b), 0.3, 0.005)
    assert "target of type 0" not in legend(plot.contour(solution, p=[0, 1]).axes)


def triangles(monkeypatch, *arguments, **options):
    """What `isosurface` hands to Matplotlib, which has no public way to read it back."""
    given, made = [], plot._isosurface.Poly3DCollection
    monkeypatch.setattr(
        plot._isosurface, "Poly3DCollection", lambda v, **style: given.append(v) or made(v, **style)
    )
    return plot.isosurface(*arguments, **options).axes, given[0]


def ellipsoid(x):
    return (x[0] - 0.2) ** 2 + (x[1] / 2) ** 2 + ((x[2] - 3) / 3) ** 2


SOLID = [(-1, 1), (-2, 2), (0, 6)]


@pytest.mark.slow
def test_an_isosurface_is_the_whole_level_set(monkeypatch):
    game = vg.Game(horizon=1, terminal=[ellipsoid])
    solution = vg.solve(game, vg.Grid(SOLID, 24), steps=1)
    ax, corners = triangles(monkeypatch, solution, ("x2", "x0", "x1"), level=0.36)
    close(ellipsoid(corners.T[[1, 2, 0]]), 0.36, 0.007)  # linear reading is off by 3 (1/12)² / 4
    volume = abs(np.linalg.det(corners).sum()) / 6
    close(volume / (4 / 3 * np.pi * 0.6**3 * 6), 1, 0.03)
    assert (*labels(ax), ax.get_zlabel()) == ("$x_2$", "$x_0$", "$x_1$")
    with pytest.raises(ValueError, match="level must lie within the values"):
        plot.isosurface(solution, level=-1)
    monkeypatch.setitem(sys.modules, "skimage.measure", None)
    with pytest.raises(ImportError, match=r"pip install scikit-image.*vexgame\[isosurface\]"):
        plot.isosurface(solution)


@pytest.mark.slow
def test_an_isosurface_over_time_keeps_out_of_walls(monkeypatch):
    game = vg.Game(horizon=1, running_cost=1, terminal=[lambda x: x[0]], walls=lambda x: x[1] > 0.5)
    solution = vg.solve(game, vg.Grid([(-1, 1)] * 2, 8), steps=4)
    x0, x1, t = triangles(monkeypatch, solution, ("x0", "x1", "t"), level=0.3)[1].T
    close(x0 + 1 - t, 0.3, 1e-5)
    close([x1.min(), x1.max()], [-1, 0.5], 0.05)


@pytest.mark.slow
def test_the_command_draws_an_isosurface(tmp_path):
    game = vg.Game(horizon=1, terminal=[ellipsoid])
    vg.solve(game, vg.Grid(SOLID, 6), steps=1).save(store := tmp_path / "run.zarr")
    out = tmp_path / "run.png"
    main(["plot", str(store), "--kind", "isosurface", "--level", "0.5", "--out", str(out)])
    red, _, blue, _ = pyplot.imread(out).T
    assert (blue > red + 0.15).mean() > 0.02


def regions(drawn):
    """The name that the legend gives to the colour of each cell."""
    entries = drawn.axes.get_legend().legend_handles
    names = {to_hex(entry.get_facecolor()): entry.get_label() for entry in entries}
    codes = drawn.get_array()
    return np.reshape([names[to_hex(c)] for c in drawn.to_rgba(codes.ravel())], codes.shape)


@pytest.mark.slow
def test_in_a_dynkin_game_one_type_stops_where_the_exact_value_is_affine():
    example = examples.dynkin()
    solution = example.solve(beliefs=100, time_step=0.002)
    found, q = regions(plot.stopping(solution))[:, 0], np.linspace(0, 1, 101)
    bent = q[1:-1][np.diff(example.exact(0, [1.0], [q, 1 - q]), 2) > 1e-9]
    assert found[0] == "informed stops"
    assert set(found[1:][q[1:] < bent[0] - 0.03]) == {"splits, and type 1 may stop"}
    assert set(found[(q > bent[0] + 0.03) & (q < bent[-1] - 0.03)]) == {"play goes on"}
    assert set(found[q > bent[-1] + 0.03]) == {"uninformed stops"}


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, np.inf])
def test_stopping_without_a_state(horizon):
    """Type 0 pays for waiting and type 1 earns by it, so type 0 stops at once."""
    game = vg.Game(
        horizon=horizon, discount=1, running_cost=[1, -1], terminal=[0, 0], informed_stop=[0, 0]
    )
    drawn = plot.stopping(vg.solve(game, beliefs=4))
    assert list(regions(drawn)[:, 0] if horizon == 1 else regions(drawn)[0]) == [
        "play goes on",
        *["splits, and type 0 may stop"] * 3,
        "informed stops",
    ]
    if horizon > 1:
        q, value = drawn.axes.lines[0].get_data()
        close(value, q - 1, 1e-6)


@pytest.mark.slow
def test_no_type_is_named_where_two_stop():
    game = vg.Game(
        horizon=np.inf, discount=1, running_cost=[1, 1, -1], terminal=[0] * 3, informed_stop=[0] * 3
    )
    assert list(regions(plot.stopping(vg.solve(game, beliefs=4)))[0]) == [
        "splits, and type 1 may stop",
        *["splits, and informed may stop"] * 3,
        "informed stops",
    ]


@pytest.fixture(scope="module")
def race():
    """Type 0 runs left and type 1 right, at once. The rival runs left, at half the speed."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        terminal=[lambda x: x[0] - x[1], lambda x: -x[0] - x[1]],
        u=[-1, 1],
        v=[-0.5, 0.5],
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)] * 2, 8), beliefs=2, steps=4)
    return solution.simulate([0, 0], HALF, paths=2, true_type=1, dt=0.125)


@pytest.mark.slow
def test_a_film_shows_both_players_and_the_belief(race, tmp_path):
    film = plot.animation(race, {"runner": "x0", "rival": "x1"}, path=1, frames=5, seconds=1)
    stage, belief = film.figure.axes
    close(film.times, [0, 0.25, 0.5, 0.75, 1])
    for frame, t in enumerate(film.times):
        film.seek(frame)
        marks = [line.get_xydata()[line.get_markevery()][0] for line in stage.lines + belief.lines]
        close(marks, [[t, t], [t, -t / 2], [t, 0], [t, 1]])
    close([line.get_ydata()[0] for line in belief.lines], HALF)
    assert (legend(stage), legend(belief)) == (["runner", "rival"], ["type 0", "type 1"])
    for ax, other in itertools.product(film.figure.axes, repeat=2):
        assert not ax.get_legend().get_window_extent().overlaps(other.get_window_extent())
    film.save(tmp_path / "race.gif", dpi=40)
    with Image.open(tmp_path / "race.gif") as image:
        assert (image.n_frames, image.info["duration"]) == (5, 200)
    assert film._repr_html_().count("data:image/png;base64") == 5


@pytest.mark.slow
def test_a_film_in_a_plane_wraps_round_and_moves_its_scenery():
    game = vg.Game(
        horizon=1,
        drift=[1, 0],
        terminal=[1],
        uninformed_stop=[lambda t, x: 0.2 - distance(x, t - 0.5, -0.5)],
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)] * 2, 10, ["periodic", "clamp"]), steps=4)
    paths = solution.simulate([0.6, 0.5], paths=1, dt=0.25)
    film = plot.animation(paths, {"car": ("x0", "x1"), "post": (0.3, "x1")}, solution=solution)
    (ax,) = film.figure.axes
    for frame, t in enumerate(film.times):
        film.seek(frame)
        close([line.get_xydata()[-1] for line in ax.lines], [[(1.6 + t) % 2 - 1, 0.5], [0.3, 0.5]])
        close(distance(outline(ax, "obstacle").T, t - 0.5, -0.5), 0.2, 1e-3)
    close(np.nanmax(abs(np.diff(ax.lines[0].get_xdata()))), 0.25)
    assert legend(ax) == ["car", "post", "obstacle"]


@pytest.mark.slow
def test_a_film_without_a_state_ends_with_its_path():
    game = vg.Game(horizon=1, running_cost=[1, -1], terminal=[0, 0], informed_stop=[0, 0])
    film = plot.animation(vg.solve(game, beliefs=2).simulate(None, HALF, paths=1, true_type=0))
    film.figure.canvas.draw()
    close(film.times, [0])
    close([line.get_ydata() for line in film.figure.axes[0].lines], [[0.5, 1], [0.5, 0]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"players": {"a": "x0", "b": ("x0", "x1")}}, "players must give each name"),
        ({"players": ["x0", "x1"]}, "players must give each name"),
        ({"players": {"a": "x2"}}, "must be one of"),
        ({"path": 2}, "path must be below"),
        ({"seconds": 0}, "seconds must be above 0"),
    ],
)
def test_bad_films(race, options, words):
    with pytest.raises(ValueError, match=words):
        plot.animation(race, **options)
