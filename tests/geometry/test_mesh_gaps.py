"""A step stays on its own side of a gap, and slides along the mesh's edge."""

import numpy as np
import pytest

import vexgame as vg
from helpers import close, kuhn_mesh, stepwise, unresolved

pytestmark = unresolved


def joined(*meshes):
    offsets = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    return vg.Mesh(
        np.vstack([mesh.points for mesh in meshes]),
        np.vstack([mesh.cells + offset for mesh, offset in zip(meshes, offsets, strict=False)]),
    )


def without(mesh, removed):
    """The mesh less the cells whose centres are `removed`."""
    cells = mesh.cells[~removed(mesh.points[mesh.cells].mean(axis=1).T)]
    used, numbers = np.unique(cells, return_inverse=True)
    return vg.Mesh(mesh.points[used], numbers.reshape(cells.shape))


def room(dim, lower, upper):
    return kuhn_mesh(vg.Grid([(lower, upper)] + [(0, 1)] * (dim - 1), 5))


def walk(dim, **changes):
    parts = {
        "horizon": 2,
        "drift": lambda u: list(u),
        "u": np.vstack([np.eye(dim), -np.eye(dim), np.full(dim, 0.6)]),
        "terminal": [lambda x: np.sin(3 * x.sum(axis=0)) - 5.0 * (x[0] > 1.01)],
    }
    return vg.Game(**parts | changes)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("scheme", ["semi-lagrangian", "random-walk"])
@pytest.mark.parametrize("gap", [0.02, 0.15])
def test_each_of_two_rooms_is_solved_as_if_alone(dim, scheme, gap):
    rooms = room(dim, 0, 1), room(dim, 1 + gap, 2)
    together, *alone = (
        stepwise(walk(dim, sigma=0.5), mesh, beliefs=1, steps=7, scheme=scheme).values
        for mesh in (joined(*rooms), *rooms)
    )
    close(together, np.concatenate(alone, axis=1), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_play_stays_in_its_room(dim):
    mesh = joined(room(dim, 0, 1), room(dim, 1.02, 2))
    solution = stepwise(walk(dim, sigma=0.3), mesh, beliefs=1, steps=8)
    start = np.full(dim, 0.8)
    paths = solution.simulate(start, [1], paths=20_000, seed=0, dynamics="scheme")
    assert paths.x[..., 0].max() == 1
    close(paths.cost.mean(), solution.value(0, start, [1]), 4 * paths.cost.std() / 20_000**0.5)


def test_the_nearest_node_is_not_behind_a_wall():
    mesh = joined(room(2, 0, 1), kuhn_mesh(vg.Grid([(1.01, 2), (0, 1)], 10)))
    solution = stepwise(walk(2), mesh, beliefs=1, steps=2)
    close(solution.split(0, [0.995, 0.305], [1]).x, [1, 0.4])


@pytest.mark.slow
def test_the_way_past_a_wall_is_round_its_end():
    def wall(x):
        return (abs(x[0] - 1.0125) < 0.0125) & (x[1] < 0.8)

    mesh = without(kuhn_mesh(vg.Grid([(0.5, 1.5), (0, 1)], 40)), wall)
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    game = vg.Game(
        horizon=3,
        drift=lambda u: list(u),
        u=np.column_stack([np.cos(angles), np.sin(angles)]),
        running_cost=1,
        terminal=[0],
        exit=(lambda x: (x[0] > 1.01) & (x[1] < 0.11), [0]),
    )
    shortest = np.hypot(0.1, 0.7) + 0.025 + 0.7
    close(stepwise(game, mesh, beliefs=1, steps=50).value(0, [0.9, 0.1], [1]), shortest, 0.1)


@pytest.mark.filterwarnings("error:.*ran into the edge")
def test_the_least_time_round_a_slot_and_its_path():
    mesh = without(
        kuhn_mesh(vg.Grid([(-0.7, 0.8), (-0.2, 0.7)], [30, 18])),
        lambda x: (x[0] > 0) & (x[0] < 0.1) & (x[1] < 0.5),
    )
    game = vg.Game(
        horizon=2,
        drift=lambda u: [u[0], u[1]],
        u=vg.Ball([0, 0], 1),
        running_cost=1,
        terminal=[0],
        exit=(lambda x: np.hypot(x[0] - 0.6, x[1]) <= 0.1, [0]),
    )
    solution, shortest = vg.solve(game, mesh), np.hypot(0.6, 0.5) + np.hypot(0.5, 0.5)
    assert shortest < solution.value(0, [-0.6, 0]) < shortest + 0.04
    assert shortest < solution.simulate([-0.6, 0], paths=1, dt=0.02).cost[0] < shortest + 0.06


@pytest.mark.parametrize("dim", [2, 3])
def test_no_step_gains_length_round_the_end_of_a_slot(dim):
    rng = np.random.default_rng(dim)
    mesh = without(
        kuhn_mesh(vg.Grid([(0, 1)] * dim, 10)), lambda x: (abs(x[0] - 0.55) < 0.05) & (x[1] < 0.6)
    )
    left = mesh.points[:, 0] < 0.51
    for step in rng.uniform([0.1, -0.1, -0.1], [0.3, 0.2, 0.1], (8, 3))[:, :dim]:
        game = vg.Game(horizon=1, drift=step, terminal=[lambda x: x[0], lambda x: x[1]])
        solution = stepwise(game, mesh, beliefs=1, steps=1)
        starts, ends = mesh.points[left, :2], (solution.values[0] @ solution.p)[left]
        beyond = (ends[:, 0] > 0.59) & (starts[:, 1] < 0.6) & (ends[:, 1] < 0.61)
        way = np.hypot(*(starts - [0.5, 0.6]).T) + np.hypot(*(ends - [0.6, 0.6]).T) + 0.1
        assert (way[beyond] < 1.03 * np.linalg.norm(step)).all()


def nearest_points(mesh, points):
    """By brute force over the edges of a plane mesh, for points outside it."""
    ends = mesh.points[mesh.cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)]
    start, along = ends[:, 0], ends[:, 1] - ends[:, 0]
    share = ((points[:, None] - start) * along).sum(axis=2) / (along**2).sum(axis=1)
    feet = start + share.clip(0, 1)[..., None] * along
    return feet[np.arange(len(points)), ((feet - points[:, None]) ** 2).sum(axis=2).argmin(axis=1)]


@pytest.mark.parametrize(
    "removed",
    [lambda x: (x[0] > 0.5) & (x[1] > 0.5), lambda x: (abs(x - 0.5) < 0.3).all(axis=0)],
    ids=["notch", "wide hole"],
)
@pytest.mark.parametrize("step", [(0.13, 0.06), (-0.05, 0.17), (0.16, -0.11), (-0.12, -0.03)])
def test_other_steps_end_where_many_short_ones_do(removed, step):
    mesh = without(kuhn_mesh(vg.Grid([(0, 1)] * 2, 10)), removed)
    game = vg.Game(horizon=1, drift=step, terminal=[lambda x: x[0], lambda x: x[1]])
    solution = stepwise(game, mesh, beliefs=1, steps=1)
    expected = mesh.points
    for _ in range(64):
        expected = expected + np.divide(step, 64)
        outside = removed(expected.T) | (abs(expected - 0.5) > 0.5).any(axis=1)
        expected[outside] = nearest_points(mesh, expected[outside])
    errors = abs(solution.values[0] @ solution.p - expected).max(axis=1)
    corners = np.array([(0.5, 0.5), (0.2, 0.2), (0.2, 0.8), (0.8, 0.2), (0.8, 0.8)])
    is_near = np.linalg.norm(mesh.points[:, None] - corners, axis=2).min(axis=1) < np.hypot(*step)
    assert (errors <= np.where(is_near, 0.01, 1e-9)).all()  # both go round a corner in pieces


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_pieces_that_touch_are_one_region(dim):
    game = walk(dim, sigma=0.3, terminal=[lambda x: np.sin(3 * x.sum(axis=0))])
    whole = kuhn_mesh(vg.Grid([(0, 2)] + [(0, 1)] * (dim - 1), [10] + [5] * (dim - 1)))
    pieces = stepwise(game, joined(room(dim, 0, 1), room(dim, 1, 2)), beliefs=1, steps=7)
    expected = stepwise(game, whole, beliefs=1, steps=7).value(0, pieces.x, [1])
    close(pieces.values[0, :, 0], expected, 1e-9)
