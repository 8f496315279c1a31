"""Unstructured state meshes."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator
from scipy.optimize import linprog
from scipy.spatial import Delaunay

import vexgame as vg
from helpers import close, generators, kuhn_mesh, random_equation, stepwise, unresolved, volume


def moved(mesh, function, shift):
    """A function of the nodes, read at each node plus a shift."""
    game = vg.Game(horizon=1, drift=shift, terminal=[function])
    return stepwise(game, mesh, beliefs=1, steps=1).values[0, :, 0]


@unresolved
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_grids_own_simplices_give_the_grids_result(dim):
    grid, rng = (
        vg.Grid([(0, 1), (-1, 1), (2, 3)][:dim], [7, 5, 4][:dim]),
        np.random.default_rng(dim),
    )
    equation = random_equation(rng, 3, hamiltonian=lambda x, z, p: np.sin(z[0] + 5 * p[0] + x[-1]))
    game = vg.Game(
        horizon=1,
        sigma=0.3,
        drift=lambda x, u: u[0] * np.cos(x),
        terminal=[lambda x: x[0] ** 2, lambda x: np.sin(x[-1])],
        u=[-1, 2],
    )
    for problem in (equation, game):
        on_grid, on_mesh = (
            stepwise(problem, space, beliefs=4, steps=4) for space in (grid, kuhn_mesh(grid))
        )
        close(on_mesh.values, on_grid.values)
        x, p = (
            rng.dirichlet(np.ones(len(on_grid.x)) / 20, 30) @ on_grid.x,
            np.full(problem.types, 1 / problem.types),
        )
        close(on_mesh.value(0, x, p), on_grid.value(0, x, p))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_steeply_graded_mesh_agrees_with_scipy(dim):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(500, dim)) * np.geomspace(1e-3, 1, 500)[:, None]
    triangulation = Delaunay(points)
    solution = stepwise(
        vg.Equation(horizon=1, terminal=[lambda x: np.sin(50 * x[0]) + x[1]]),
        vg.Mesh(points, triangulation.simplices),
        beliefs=1,
        steps=1,
    )
    x = (points[:, None] + points[np.r_[1:500, 0], None]).reshape(-1, dim) / 2
    close(
        solution.value(1, x, [1]),
        LinearNDInterpolator(triangulation, solution.values[1, :, 0])(x),
        1e-10,
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_a_point_outside_a_mesh_with_a_hole_goes_to_the_nearest_boundary_point(dim):
    full = kuhn_mesh(vg.Grid([(0, 3)] * dim, 3))
    mesh = vg.Mesh(
        full.points, full.cells[(abs(full.points[full.cells].mean(axis=1) - 1.5) > 0.5).any(axis=1)]
    )
    shift = [0.6, 0.3, 0.45][:dim]
    expected = np.clip(mesh.points + shift, 0, 3)
    expected[(mesh.points == 1).all(axis=1), 1] = 1
    for axis in range(dim):
        close(moved(mesh, lambda x, axis=axis: x[axis], shift), expected[:, axis])
    with pytest.raises(ValueError, match="outside the mesh"):
        stepwise(vg.Equation(horizon=1, terminal=[0]), mesh, beliefs=1, steps=1).value(
            0, [1.5] * dim, [1]
        )


def test_z_without_noise_is_the_meshes_gradient():
    points = np.random.default_rng(1).random((40, 2))
    equation = vg.Equation(
        horizon=1, hamiltonian=lambda z: z[0] + 10 * z[1], terminal=[lambda x: 2 * x[0] - 3 * x[1]]
    )
    with pytest.warns(vg.AccuracyWarning, match="sigma is negligible"):
        values = stepwise(
            equation, vg.Mesh(points, Delaunay(points).simplices), beliefs=1, steps=1
        ).values
    close(values[0] - values[1], -28, 1e-11)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([[0, 1, 2], [1, 2, 4]], r"cells\[1\] = \[1, 2, 4\] is out of range"),
        ([[0, 1, 2], [0, 1, 3]], r"cells\[1\] = \[0, 1, 3\] is degenerate"),
        ([[0, 1, 2]], r"points\[3\] is in no cell"),
        ([[0, 1, 2], [0, 3, 2]], r"cells\[0\] and cells\[1\] overlap"),
        ([[0, 1, 2, 3]], r"shape \(count, 3\)"),
    ],
)
def test_bad_cells(cells, words):
    with pytest.raises(ValueError, match=words):
        vg.Mesh([[0, 0], [1, 0], [0, 1], [2, 0]], cells)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_delaunay_of_a_lattice(dim, turned, dtype):
    """Qhull fills each cube with flat cells too, or with slivers once the points are rounded."""
    rng = np.random.default_rng(dim)
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0] if turned else np.eye(dim)
    points = (np.array(list(np.ndindex(*[5] * dim))) / 4 @ turn).astype(dtype)
    mesh = vg.Mesh(points, Delaunay(points).simplices)
    close(volume(mesh), 1, 1e-6)
    inner = abs(points @ turn.T - 0.5).max(axis=1) < 0.3
    shift, slope = np.full(dim, 0.11), np.arange(1, dim + 1)
    found = moved(mesh, lambda x: np.tensordot(slope, x, 1), shift)
    close(found[inner], (mesh.points[inner] + shift) @ slope)


def share_ground(first, second):
    """Whether two simplices hold a common point well inside both, by a linear program."""
    count = len(first)
    rows = np.block([[first.T, -second.T], [np.kron(np.eye(2), np.ones(count))]])
    right = [*np.zeros(count - 1), 1, 1]
    return [
        linprog(np.zeros(2 * count), A_eq=rows, b_eq=right, bounds=(least, None)).success
        for least in (0, 0.011)
    ]


@pytest.mark.slow
@given(generators, st.integers(1, 3))
def test_cells_are_refused_just_when_they_overlap(rng, dim):
    points = rng.random((3, dim + 1, dim)) + rng.random((3, 1, dim)) * {1: 2, 2: 0.7, 3: 0.1}[dim]
    touch, deep = np.any([share_ground(*pair) for pair in itertools.combinations(points, 2)], 0)
    arguments = points.reshape(-1, dim), np.arange(3 * dim + 3).reshape(3, -1)
    if deep:
        with pytest.raises(ValueError, match="overlap"):
            vg.Mesh(*arguments)
    elif not touch:
        assert len(vg.Mesh(*arguments).cells) == 3


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_fold_or_a_patch_deep_inside_a_mesh_is_refused(dim):
    mesh = kuhn_mesh(vg.Grid([(0, 1)] * dim, 8))
    folded = mesh.points.copy()
    folded[len(folded) // 2] += 0.2
    patch = 0.51 + 0.01 * np.eye(dim + 1, dim)
    for points, cells in (
        (folded, mesh.cells),
        ([*mesh.points, *patch], [*mesh.cells, len(folded) + np.arange(dim + 1)]),
    ):
        with pytest.raises(ValueError, match="overlap"):
            vg.Mesh(points, cells)


@unresolved
def test_z_without_noise_weighs_the_cells_at_a_node_by_their_size():
    equation = vg.Equation(horizon=1, hamiltonian=lambda z: z[0], terminal=[lambda x: x[0] ** 2])
    values = stepwise(equation, vg.Mesh([0, 1, 4], [[0, 1], [1, 2]]), beliefs=1, steps=1).values
    close((values[0] - values[1]).ravel(), [1, 16 / 4, 5])
