"""A blocked move goes to the nearest free point: slanted and moving walls, doors, thin walls."""

import ast
import math
import pickle
import re

import numpy as np
import pytest
from scipy.spatial import Delaunay

import vexgame as vg
from helpers import HALF, close, identical, unresolved

pytestmark = unresolved


def along(direction, x):
    return sum(entry * x[k] for k, entry in enumerate(direction))


def unit(vector):
    return vector / np.linalg.norm(vector)


def box(cells, dim=2, **options):
    return vg.Grid([(-1, 1)] * dim, cells, **options)


def jittered(cells, seed=0):
    points = np.stack(np.meshgrid(*box(cells).axes), -1).reshape(-1, 2)
    points += (abs(points) < 1) * np.random.default_rng(seed).uniform(
        -0.6 / cells, 0.6 / cells, points.shape
    )
    return vg.Mesh(points, Delaunay(points).simplices)


def trip(walls, target, horizon=3, **more):
    """The least time to the target at speed 1."""
    parts = {"drift": lambda u: [u[0], u[1]], "u": vg.Ball([0, 0], 1), "terminal": 0} | more
    types = np.size(parts["terminal"])
    return vg.Game(
        horizon=horizon, running_cost=1, exit=(target, [0] * types), walls=walls, **parts
    )


def true_path(solution, x, dt, **more):
    return solution.simulate(x, paths=1, dynamics="true", dt=dt, **more)


@pytest.mark.parametrize("thickness", [9, 0.03])
@pytest.mark.parametrize("seed", range(6))
def test_a_push_keeps_its_part_along_a_slanted_wall(seed, thickness):
    """On cells that are not square, in two and three dimensions, and on a mesh."""
    rng, dim = np.random.default_rng(seed), 3 if seed % 3 == 0 else 2
    normal, push = unit(rng.normal(size=dim)), unit(rng.normal(size=dim))
    push *= np.sign(push @ normal)
    tangent = unit(push - (push @ normal) * normal)
    game = vg.Game(
        horizon=0.7,
        drift=push.tolist(),
        terminal=lambda x: along(tangent, x),
        walls=lambda x: abs(along(normal, x) - 0.01 - thickness / 2) < thickness / 2,
    )
    space = jittered(18) if seed % 3 == 1 else box(rng.integers(17, 22, dim).tolist(), dim)
    solution, start = vg.solve(game, space, steps=10), -0.25 * tangent
    exact = 0.7 * push @ tangent - 0.25
    # A thin wall has no node in it, and `value` then reads the nodes of a cell further out.
    close(solution.value(0, start), exact, 1e-3 if thickness > 1 else 0.04)
    close(true_path(solution, start, 0.1).cost, exact, 1e-3)


def test_short_moves_slide_round_a_bowl():
    """Under the push (0, -1), the angle from the bottom has tan(a / 2) falling as exp(-t / R)."""
    game = vg.Game(horizon=1, drift=[0, -1], terminal=0, walls=lambda x: np.hypot(*x) > 0.5)
    path = true_path(vg.solve(game, box(20), steps=2), [0.5, 0], 0.005).x[0]
    angle = 2 * math.atan(math.exp(-2))
    close(path[-1], [0.5 * math.sin(angle), -0.5 * math.cos(angle)], 0.005)
    assert (np.hypot(*path.T) <= 0.5).all()


def test_it_slides_across_a_periodic_seam():
    """The thread of a screw, with the slope 1/2, turns the push (1, 0) into (0.8, 0.4)."""
    game = vg.Game(
        horizon=1.5,
        drift=[1, 0],
        terminal=lambda x: x[1],
        walls=lambda x: (x[1] - x[0] / 2) % 1 > 0.7,
    )
    solution = vg.solve(game, box(40, boundary=["periodic", "clamp"]), steps=15)
    close(solution.value(0, [0.4, -0.8]), -0.2, 0.03)
    close(true_path(solution, [0.4, -0.8], 0.1).x[0, -1], [-0.4, -0.2], 1e-3)


@pytest.mark.parametrize("integrator", ["euler", "rk4"])
@pytest.mark.parametrize("steps", [1, 20])
@pytest.mark.parametrize("thickness", [9, 0.02])
def test_a_piston_pushes_however_far_it_goes_in_a_step(thickness, steps, integrator):
    game = vg.Game(
        horizon=1,
        drift=0,
        terminal=lambda x: x[0],
        walls=lambda t, x: abs(x[0] + 0.37 - t + thickness / 2) < thickness / 2,
    )
    solution = vg.solve(game, box(40, 1), steps=steps, integrator=integrator)
    close(solution.value(0, 0), 0.63, 0.021)
    close(true_path(solution, 0, 1 / steps).cost, 0.63, 1e-6)


def test_a_slanted_piston_pushes_along_its_normal():
    normal = np.array([0.6, 0.8])
    game = vg.Game(
        horizon=1,
        drift=[0, 0],
        terminal=lambda x: x[0],
        walls=lambda t, x: along(normal, x) < 0.8 * t - 0.3,
    )
    solution = vg.solve(game, box(30), steps=8)
    close(solution.value(0, [0, 0]), 0.3, 0.015)
    close(true_path(solution, [0, 0], 0.25).x[0, -1], 0.5 * normal, 1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_nothing_passes_a_wall_that_swings(seed):
    """A prize lies behind it. It is as thin as a third of a cell, and faster than the state."""
    rng, dim = np.random.default_rng(seed), 1 + (seed > 1)
    normal, thickness = unit(rng.normal(size=dim)), rng.uniform(0.04, 0.1)

    def depth(t, x):
        return along(normal, x) - 0.4 * np.sin(7 * t)

    game = vg.Game(
        horizon=1,
        drift=lambda u: [u[0] * entry for entry in normal],
        u=[-1, 0, 1],
        sigma=0.2 * (seed % 2),
        terminal=lambda x: -1.0 * (depth(1, x) > 0),
        walls=lambda t, x: abs(depth(t, x) - thickness / 2) < thickness / 2,
    )
    solution = vg.solve(game, jittered(16) if seed > 3 else box(16, dim), steps=3)
    x = rng.uniform(-1, 1, (200, dim))
    x = x[depth(0, x.T) < 0]
    identical(solution.value(0, x), np.zeros(len(x)))
    path = true_path(solution, x[depth(0, x.T).argmax()], 0.25, seed=0)
    assert (depth(path.t, path.x[0].T) <= 0).all()


@pytest.mark.parametrize("start", [0.3, 0.87])
@pytest.mark.parametrize("speed", [0, 0.2])
def test_a_wall_bars_the_exit_even_where_it_covers_it(start, speed):
    game = trip(
        lambda t, x: abs(x[0] - start + speed * t) < 0.08,
        lambda x: x[0] >= 0.795,
        drift=lambda u: u[0],
        u=[-1, 0, 1],
    )
    close(vg.solve(game, box(50, 1), steps=30).value(0, -0.6), 3, 1e-9)


def door(x):
    return (abs(x[0]) < 0.15) & (abs(x[1] - 0.05) > 0.025)


@pytest.mark.parametrize("horizon", [3, math.inf])
@pytest.mark.parametrize("space", [box(20), box(20, interpolation="cubic"), jittered(20)])
def test_a_door_of_half_a_cell_between_the_nodes_is_open(space, horizon):
    solution = vg.solve(trip(door, lambda x: x[0] >= 0.7, horizon), space)
    close(solution.value(0, [-0.7, 0.05]), 1.4, 0.05)
    path = true_path(solution, [-0.7, 0.05], 0.1, **{"until": 3} if horizon > 3 else {})
    close(path.cost, 1.4, 0.05)
    assert not door(path.x[0].T).any()


def test_a_slanted_corridor_is_no_longer_than_it_is():
    game = trip(lambda x: abs(x[0] - x[1] - 0.013) > 0.03, lambda x: x[0] + x[1] >= 1.2)
    close(vg.solve(game, box(30)).value(0, [-0.6, -0.6]), 1.2 * math.sqrt(2), 0.01)


def pillar(x):
    return np.hypot(x[0], x[1]) < 0.4


def goal(x):
    return np.hypot(x[0] - 0.8, x[1]) <= 0.1


@pytest.mark.parametrize("space", [box(40), jittered(40)])
def test_the_way_round_a_pillar_from_afar_and_from_its_surface(space):
    solution, tangent = vg.solve(trip(pillar, goal, 2.2), space), math.sqrt(0.48)
    close(solution.value(0, [-0.8, 0]), 2 * tangent + 0.4 * np.pi / 3 - 0.1, 0.025)
    angles = np.linspace(1.1, 2.8, 30)
    x = 0.4001 * np.column_stack([np.cos(angles), np.sin(angles)])
    close(solution.value(0, x), tangent + 0.4 * (angles - np.pi / 3) - 0.1, 0.025)


def test_the_chain_attains_the_value_on_nodes_that_stand_for_a_walls_face():
    """The node at 0.3 is in the wall, and stands for 0.23, which is nearer to the node at 0.2."""
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: u[0] + v[0],
        sigma=0.2,
        u=[-1, 1],
        v=[-0.5, 0.5],
        running_cost=lambda x: -20 * x[0],
        terminal=[lambda x: -3 * x[0], lambda x: 30 * abs(x[0] - 0.2)],
        walls=lambda x: x[0] > 0.23,
    )
    solution = vg.solve(game, box(20, 1), beliefs=8, steps=10, integrator="euler", noise="binomial")
    paths = solution.simulate(0.1, HALF, paths=4000, seed=0, dynamics="scheme", opponent="optimal")
    close(paths.x.max(), 0.23, 1e-6)
    close(paths.cost.mean(), solution.value(0, 0.1, HALF), 4 * paths.cost.std() / 4000**0.5)


def test_an_opaque_wall_acts_as_a_traced_one():
    walls = (pillar, lambda x: pillar(np.asarray(np.broadcast_arrays(x[0], x[1]), float)))
    traced, opaque = (vg.solve(trip(each, goal, 2.2), box(16)) for each in walls)
    assert "opaque" in repr(opaque)
    close(opaque.values, traced.values, 1e-9)


def test_a_store_tells_an_opaque_wall_from_one_a_hair_further_on(tmp_path):
    def game(face):
        return vg.Game(
            horizon=1,
            drift=1,
            terminal=0,
            walls=lambda x: np.asarray(x[0], float) > face,
        )

    vg.solve(game(0.503), box(10, 1), steps=2, store=tmp_path)
    vg.load(tmp_path, game(0.503))
    with pytest.raises(ValueError, match="the walls' surface"):
        vg.load(tmp_path, game(0.5031))


def test_walls_on_a_mesh_are_stored_with_it(tmp_path):
    game = trip(door, lambda x: x[0] >= 0.7, 2, terminal=[0, lambda x: x[1]])
    solution = vg.solve(game, jittered(12), beliefs=4, controls=3, store=tmp_path)
    x = np.random.default_rng(0).uniform(-0.3, 0.3, (50, 2))
    for copy in (vg.load(tmp_path), pickle.loads(pickle.dumps(solution))):
        identical(copy.value(0, x, HALF), solution.value(0, x, HALF))


def fence(thickness, normal=(1, 0)):
    return lambda x: (abs(along(normal, x) - 0.0345) < thickness / 2) & (x[1] < 0.6)


@pytest.mark.parametrize("normal", [(1, 0), (0.8, 0.6)])
@pytest.mark.parametrize("thickness", [0.005, 1e-7])
def test_a_wall_that_is_too_thin_is_refused_with_its_thickness(thickness, normal):
    thin = fence(thickness, normal)
    game = trip(lambda x: thin(x) | (x[0] < -0.8), goal)
    for space in (box(20), jittered(20)):
        with pytest.raises(ValueError, match="so moves could pass through it") as caught:
            vg.solve(game, space)
        said = float(re.search(r"about (\S+) thick", str(caught.value))[1])
        assert 0.7 < said / (thickness / max(normal)) < 1.1


def test_the_cells_that_the_refusal_names_are_enough():
    game = trip(fence(0.01), lambda x: np.hypot(x[0] - 0.5, x[1]) <= 0.1, 2)
    with pytest.raises(ValueError, match="pass cells=") as caught:
        vg.solve(game, box(20))
    cells = ast.literal_eval(re.search(r"cells=(\[.*\])", str(caught.value))[1])
    assert 50 <= cells[0] <= 60
    around = math.hypot(0.5345, 0.6) + math.hypot(0.4655, 0.6) - 0.1
    close(vg.solve(game, box(cells)).value(0, [-0.5, 0]), around, 0.06)


def test_estimate_skips_the_grids_that_are_too_coarse_for_a_wall():
    game = vg.Game(
        horizon=1, drift=1, terminal=lambda x: x[0], walls=lambda x: abs(x[0] - 0.31) < 0.01
    )
    found = vg.estimate(game, box(20, 1), x=0, tol=0.01)
    assert abs(found.value - 0.3) <= max(found.error, 1e-6) <= 0.01


def test_a_sharp_tip_is_not_refused():
    spike = trip(lambda x: abs(x[0]) < 0.15 * (0.3 - x[1]), goal)
    close(vg.solve(spike, box(20)).value(0, [-0.8, 0]), 2 * math.hypot(0.8, 0.3) - 0.1, 0.06)
