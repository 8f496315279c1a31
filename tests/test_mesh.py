"""Unstructured state meshes, and the files they come from."""

import itertools
import sys

import meshio
import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

import vexgame as vg
from helpers import close, kuhn_mesh, random_equation, unresolved


def moved(mesh, function, shift):
    """A function of the nodes, read at each node plus a shift."""
    game = vg.Game(horizon=1, drift=shift, terminal=[function])
    return vg.solve(game, mesh, beliefs=1, steps=1).values[0, :, 0]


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
            vg.solve(problem, space, beliefs=4, steps=4) for space in (grid, kuhn_mesh(grid))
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
    solution = vg.solve(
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
        vg.solve(vg.Equation(horizon=1, terminal=[0]), mesh, beliefs=1, steps=1).value(
            0, [1.5] * dim, [1]
        )


def test_z_without_noise_is_the_meshes_gradient():
    points = np.random.default_rng(1).random((40, 2))
    equation = vg.Equation(
        horizon=1, hamiltonian=lambda z: z[0] + 10 * z[1], terminal=[lambda x: 2 * x[0] - 3 * x[1]]
    )
    with pytest.warns(vg.AccuracyWarning, match="sigma is negligible"):
        values = vg.solve(
            equation, vg.Mesh(points, Delaunay(points).simplices), beliefs=1, steps=1
        ).values
    close(values[0] - values[1], -28, 1e-11)


def volume(mesh):
    corners = mesh.points[mesh.cells]
    return abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / np.prod(
        range(1, corners.shape[1])
    )


GMSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
7
1 9 9 9
2 0 0 0
3 1 0 0
4 1 1 0
5 0 1 0
6 2 0 0
7 2 1 0
$EndNodes
$Elements
6
1 15 2 1 1 1
2 1 2 1 1 2 3
3 2 2 1 1 2 3 4
4 2 2 1 1 2 4 5
5 2 2 2 1 2 4 5
6 3 2 1 1 3 6 7 4
$EndElements
"""


def test_reads_a_planar_gmsh_file_with_mixed_blocks_and_unused_points(tmp_path, capsys):
    (tmp_path / "plate.msh").write_text(GMSH)
    mesh = vg.Mesh.read(tmp_path / "plate.msh")
    assert (mesh.points.shape, mesh.cells.shape) == ((6, 2), (4, 3))
    close(volume(mesh), 2)
    assert capsys.readouterr() == ("", "")


def test_solids_are_cut_so_that_neighbours_share_faces(tmp_path):
    names = np.random.default_rng(2).permutation(27).reshape(3, 3, 3)
    points = np.empty((27, 3))
    points[names.ravel()] = list(np.ndindex(3, 3, 3))
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cubes = np.array(
        [
            [names[i + a, j + b, k + c] for c in (0, 1) for a, b in ring]
            for i, j, k in np.ndindex(2, 2, 2)
        ]
    )
    wedges = np.vstack([cubes[:2, [0, 1, 2, 4, 5, 6]], cubes[:2, [0, 2, 3, 4, 6, 7]]])
    meshio.write(
        tmp_path / "block.vtu", meshio.Mesh(points, [("hexahedron", cubes[2:]), ("wedge", wedges)])
    )
    mesh = vg.Mesh.read(tmp_path / "block.vtu")
    close(volume(mesh), 8)
    faces = np.vstack(
        [np.sort(mesh.cells)[:, list(three)] for three in itertools.combinations(range(4), 3)]
    )
    assert (np.unique(faces, axis=0, return_counts=True)[1] == 1).sum() == 6 * 4 * 2


@pytest.mark.parametrize(
    "text", ["", "not a mesh", GMSH[:-60], GMSH.replace("4 1 1 0", "4 1 1 0.5"), None]
)
def test_an_unusable_file_is_named(tmp_path, text):
    if text is not None:
        (tmp_path / "bad.msh").write_text(text)
    with pytest.raises(ValueError, match=r"bad\.msh"):
        vg.Mesh.read(tmp_path / "bad.msh")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(ImportError, match=r"vexgame\[mesh\]"):
        vg.Mesh.read("plate.msh")


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([[0, 1, 2], [1, 2, 4]], r"cells\[1\] = \[1, 2, 4\] is out of range"),
        ([[0, 1, 2], [0, 1, 3]], r"cells\[1\] = \[0, 1, 3\] is degenerate"),
        ([[0, 1, 2]], r"points\[3\] is in no cell"),
        ([[0, 1, 2, 3]], r"shape \(count, 3\)"),
    ],
)
def test_bad_cells(cells, words):
    with pytest.raises(ValueError, match=words):
        vg.Mesh([[0, 0], [1, 0], [0, 1], [2, 0]], cells)
