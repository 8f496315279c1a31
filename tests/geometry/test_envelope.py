"""`lower_envelope` against brute force, HiGHS and Qhull, and its properties."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import vexgame as vg
from helpers import belief_mesh, close, generators, identical, stepwise

DATA = {
    "affine": lambda p, rng: p @ rng.normal(size=p.shape[1]),
    "affine with noise": lambda p, rng: (
        p @ rng.normal(size=p.shape[1]) + 4e-16 * rng.normal(size=len(p))
    ),
    "cospherical": lambda p, rng: (p**2).sum(axis=1),
    "concave": lambda p, rng: -(p**2).sum(axis=1),
    "planes": lambda p, rng: (p @ rng.normal(size=(p.shape[1], 5))).max(axis=1),
    "plateaus": lambda p, rng: np.round(2 * np.sin(p @ rng.normal(size=p.shape[1]) * 6)),
    "small integers": lambda p, rng: rng.integers(0, 3, len(p)).astype(float),
    "random": lambda p, rng: rng.normal(size=len(p)),
    "spike": lambda p, rng: (p**2).sum(axis=1) - 1e3 * (np.arange(len(p)) == rng.integers(len(p))),
    "wavy": lambda p, rng: np.sin(p @ rng.normal(size=(p.shape[1], 3)) * 7).sum(axis=1),
}


@functools.cache
def small_mesh(name):
    """Points, and every way to mix each from the others."""
    rng = np.random.default_rng(1)
    if name.startswith("lattice"):
        types, cells = map(int, name.split()[1:])
        counts = np.rint(vg.BeliefMesh.uniform(types, cells).points * cells)
    else:
        counts = {
            "scattered 2": np.vstack([np.eye(2), rng.integers(1, 10**9, (12, 2))]),
            "scattered 3": np.vstack(
                [np.eye(3), rng.integers(0, 10**9, (9, 3)) * (rng.random((9, 3)) > 0.2)]
            ),
            "scattered 4": np.vstack([np.eye(4), rng.integers(1, 10**9, (6, 4))]),
            "no corners": rng.integers(1, 10**9, (11, 3)),
            "repeats": [
                [1, 0, 0],
                [0, 1, 0],
                [0, 0, 1],
                [1, 1, 1],
                [3, 3, 3],
                [1, 2, 0],
                [2, 4, 0],
                [7, 0, 0],
                [1, 1, 2],
            ],
            "a face": [[a, 0, b, c] for a, b, c in rng.integers(1, 10**9, (9, 3))],
            "a line": [
                [a + b, 2 * a + 7 * b, 4 * a + b] for a, b in rng.integers(1, 10**8, (9, 2))
            ],
            "an inner triangle": [
                [1 + a, 1 + b, 5 - a - b] for a in range(4) for b in range(4 - a)
            ],
            "one point": [[1, 2, 4]] * 3,
        }[name]
    counts = np.array(counts)
    return counts / counts.sum(axis=1, keepdims=True), oracles.mixtures(counts)


LATTICES = ["lattice 2 17", "lattice 3 4", "lattice 4 2", "lattice 6 1"]
OTHERS = [
    "scattered 2",
    "scattered 3",
    "scattered 4",
    "no corners",
    "repeats",
    "a face",
    "a line",
    "an inner triangle",
    "one point",
]


@pytest.mark.slow
@pytest.mark.parametrize("name", LATTICES + OTHERS)
def test_agrees_with_rational_brute_force(name):
    points, mixtures = small_mesh(name)
    rng = np.random.default_rng(2)
    for make in DATA.values():
        for scale, offset in ((1, 0), (1e-150, 0), (1e150, 0), (1, 1e9), (1e304, 0), (1e-305, 0)):
            values = make(points, rng) * scale + offset
            close(
                vg.lower_envelope(values, points),
                oracles.brute_force(values, mixtures),
                1e-13 * abs(values).max(),
            )


@pytest.mark.slow
@pytest.mark.parametrize("name", LATTICES + OTHERS)
def test_nodes_that_are_not_allowed(name):
    points, mixtures = small_mesh(name)
    rng = np.random.default_rng(3)
    values = np.where(
        rng.random((30, len(points))) < rng.random((30, 1)),
        np.inf,
        rng.integers(-2, 3, (30, len(points))),
    )
    close(vg.lower_envelope(values, points), [oracles.brute_force(row, mixtures) for row in values])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("types", "cells"),
    [(2, 1000), (3, 100), (3, 63), (4, 14), (5, 7), (6, 5), (3, None), (5, None), (6, None)],
)
def test_large_meshes_agree_with_highs(types, cells):
    rng = np.random.default_rng(4)
    points = (
        vg.BeliefMesh.uniform(types, cells).points
        if cells
        else np.vstack([np.eye(types), rng.dirichlet(np.ones(types), 150)])
    )
    for make in DATA.values():
        values, some = make(points, rng), rng.integers(len(points), size=3)
        close(
            vg.lower_envelope(values, points)[some],
            oracles.highs(values, points, points[some]),
            1e-10 * abs(values).max(),
        )


@pytest.mark.parametrize(("types", "cells"), [(2, 3000), (3, 50), (4, 12), (5, 6)])
@pytest.mark.parametrize("kind", ["wavy", "random", "plateaus", "small integers", "concave"])
def test_large_meshes_agree_with_qhull(types, cells, kind):
    mesh, rng = vg.BeliefMesh.uniform(types, cells), np.random.default_rng(5)
    values = np.array([DATA[kind](mesh.points, rng) for _ in range(4)])
    close(vg.lower_envelope(values, mesh), [oracles.qhull(row, mesh.points) for row in values])


@pytest.mark.parametrize("size", [*range(2, 20), *range(63, 69), 129, 130, 131])
def test_every_length_of_row_around_the_vector_widths(size):
    rng = np.random.default_rng(size)
    for q in (np.linspace(0, 1, size), np.sort(rng.random(size))[::-1]):
        points = np.column_stack([q, 1 - q])
        for kind in ("wavy", "random", "cospherical", "small integers"):
            values = DATA[kind](points, rng)
            close(vg.lower_envelope(values, points), oracles.qhull(values, points), 1e-11)


def test_a_bend_that_is_tiny_at_each_node_still_counts():
    mesh = vg.BeliefMesh.uniform(2, 20_000)
    q = mesh.points[:, 0]
    values = 1 + 1e-7 * (q - 0.5) ** 2
    close(vg.lower_envelope(values + (np.arange(len(q)) == 10_000), mesh), values, 1e-14)


def test_edge_nodes_are_lowered_though_rounding_puts_them_off_the_simplex():
    points = np.array(
        [[a / 100, b / 100, 1 - a / 100 - b / 100] for a in range(101) for b in range(101 - a)]
    )
    assert (points < 0).any()
    assert not vg.lower_envelope(points.max(axis=1) < 0.999, points).any()


def test_a_huge_penalty_costs_the_other_values_no_digits():
    mesh = vg.BeliefMesh.uniform(3, 8)
    values = DATA["wavy"](mesh.points, np.random.default_rng(6))
    banned = np.arange(len(values)) == 20
    close(
        vg.lower_envelope(np.where(banned, 1e30, values), mesh),
        vg.lower_envelope(np.where(banned, np.inf, values), mesh),
    )


@st.composite
def rows(draw):
    rng = draw(generators)
    mesh = belief_mesh(rng, draw(st.integers(2, 5)), draw(st.booleans()))
    values = DATA[draw(st.sampled_from(sorted(DATA)))](mesh.points, rng)
    return values / max(1, abs(values).max()), mesh, rng


@given(rows())
def test_is_below_the_data_convex_and_idempotent(case):
    values, mesh, rng = case
    envelope = vg.lower_envelope(values, mesh)
    assert (envelope <= values).all()
    close(vg.lower_envelope(envelope, mesh), envelope)
    some = rng.integers(len(values), size=2)
    close(oracles.highs(envelope, mesh.points, mesh.points[some]), envelope[some], 1e-9)


@given(rows())
def test_is_monotone(case):
    values, mesh, rng = case
    higher = values + rng.random(len(values)) * (rng.random(len(values)) < 0.5)
    assert (vg.lower_envelope(higher, mesh) >= vg.lower_envelope(values, mesh) - 1e-13).all()


@given(rows(), st.floats(1e-100, 1e100))
def test_commutes_with_affine_functions_and_scaling(case, scale):
    values, mesh, rng = case
    plane, envelope = (
        mesh.points @ rng.normal(size=mesh.points.shape[1]),
        vg.lower_envelope(values, mesh),
    )
    close(vg.lower_envelope(values + plane, mesh), envelope + plane)
    close(vg.lower_envelope(scale * values, mesh) / scale, envelope)


@given(rows())
def test_permuting_types_and_nodes_permutes_the_result(case):
    values, mesh, rng = case
    nodes, types = (rng.permutation(size) for size in mesh.points.shape)
    close(
        vg.lower_envelope(values[nodes], mesh.points[nodes][:, types]),
        vg.lower_envelope(values, mesh)[nodes],
    )


@given(rows())
def test_a_face_depends_on_its_own_data_alone(case):
    values, mesh, rng = case
    absent = rng.integers(mesh.points.shape[1])
    face = mesh.points[:, absent] == 0
    close(
        vg.lower_envelope(values[face], np.delete(mesh.points[face], absent, axis=1)),
        vg.lower_envelope(values, mesh)[face],
    )


@pytest.mark.slow
@given(rows())
def test_neither_warm_starts_nor_threads_change_a_bit(case):
    values, mesh, rng = case
    others = [make(mesh.points, rng) for make in DATA.values()]
    batch = np.array(
        [
            row
            for other in others
            for row in (other, values, values + 0.01 * other, values + 0.02 * other)
        ]
    )
    alone = [vg.lower_envelope(row, mesh) for row in batch]
    for threads in (1, 3):
        identical(vg.lower_envelope(batch, mesh, threads=threads), alone)


@pytest.mark.parametrize(("types", "cells"), [(3, 40), (4, 12)])
def test_slowly_changing_rows_get_the_bits_of_a_cold_start(types, cells):
    mesh, rng = vg.BeliefMesh.uniform(types, cells), np.random.default_rng(7)
    angles = mesh.points @ rng.normal(size=(types, 3)) * 6
    for size in (1, 0.02, 1e-3):
        batch = [
            (mesh.points**2).sum(axis=1)
            + size * np.sin(angles + 0.03 * k * np.array([1, -2, 3])).sum(axis=1)
            for k in range(40)
        ]
        identical(
            vg.lower_envelope(batch, mesh, threads=1),
            [vg.lower_envelope(row, mesh) for row in batch],
        )


def test_lists_integers_float32_and_strided_arrays():
    mesh = vg.BeliefMesh.uniform(3, 7)
    values = np.random.default_rng(8).integers(0, 9, (2, 3, len(mesh.points)))
    expected = vg.lower_envelope(values.astype(float), mesh)
    for given_values in (
        values,
        values.tolist(),
        values.astype(np.float32),
        np.asfortranarray(values),
        values.repeat(2, axis=2)[..., ::2],
    ):
        for beliefs in (mesh.points.tolist(), mesh.points.astype(np.float32)):
            identical(vg.lower_envelope(given_values, beliefs), expected)
    assert vg.lower_envelope(np.empty((0, len(mesh.points))), mesh).shape == (0, len(mesh.points))


@pytest.mark.parametrize("types", [2, 3])
@pytest.mark.parametrize(("bad", "name"), [(np.nan, "NaN"), (-np.inf, "-inf")])
def test_names_the_entry_that_is_not_a_number(types, bad, name):
    mesh = vg.BeliefMesh.uniform(types, 70)
    for column in (0, 1, 64, 69, len(mesh.points) - 1):
        values = np.zeros((3, len(mesh.points)))
        values[1, column] = bad
        with pytest.raises(ValueError, match=rf"values\[1, {column}\] is {name}"):
            vg.lower_envelope(values, mesh)


def test_the_upper_envelope():
    mesh = vg.BeliefMesh.uniform(3, 9)
    values = np.random.default_rng(0).normal(size=len(mesh.points))
    close(vg.upper_envelope(values, mesh), -oracles.qhull(-values, mesh.points))
    line = vg.BeliefMesh.uniform(2, 4)
    close(vg.upper_envelope([0, -np.inf, 1, 0, 0], line), [0, 0.5, 1, 0.5, 0])
    with pytest.raises(ValueError, match=r"values\[1\] is inf, but values must be finite or -inf"):
        vg.upper_envelope([0, np.inf, 1, 0, 0], line)


@pytest.mark.parametrize("cells", range(1, 10))
def test_short_rows_get_the_same_bits_alone_and_in_a_batch(cells):
    equation = vg.Equation(
        horizon=1, sigma=0.5, terminal=[0, 0], hamiltonian=lambda x, p: np.sin(40 * x[0] * p[0])
    )
    grid = vg.Grid([(0, 1)], 37)
    batched, alone = (
        stepwise(equation, grid, beliefs=cells, steps=5, keep=keep) for keep in ([0], "all")
    )
    assert batched.values[0].tobytes() == alone.values[0].tobytes()
    last = np.sin(40 * alone.x * alone.p[:, 0]) / 5
    close(alone.values[-2], [oracles.qhull(row, alone.p) for row in last])


@pytest.mark.slow
@given(generators, st.integers(4, 45), st.booleans())
def test_a_drawn_hull_has_the_bits_of_one_that_is_searched(rng, cells, holes):
    """On a lattice, three types' facets are drawn. A repeated node rules that out."""
    points = vg.BeliefMesh.uniform(3, cells).points
    points = points[(points.max(axis=1) == 1) | (rng.random(len(points)) >= 0.2 * holes)]
    angles = points @ (6 * rng.normal(size=(3, 4)))
    rows = np.array([np.sin(angles + shift).sum(axis=1) for shift in (0, 0.05, 0.1, 3, 3.05)])
    rows = np.vstack([rows, rows.round(), np.maximum(rows, 0), rows * 1e300, points[:, 0] / 3])
    drawn = vg.lower_envelope(rows, points, threads=1)
    searched = vg.lower_envelope(np.hstack([rows, rows[:, 1:2]]), np.vstack([points, points[1]]))
    identical(drawn, searched[:, :-1])
    close(drawn[3], oracles.qhull(rows[3], points, points), 1e-10)


@pytest.mark.slow
def test_the_finest_lattice_that_is_drawn():
    """Its long facets pass as close to nodes as any can. The hull is that of a few low nodes."""
    mesh, rng = vg.BeliefMesh.uniform(3, 1024), np.random.default_rng(0)
    points = mesh.points
    low = np.union1d(np.flatnonzero(points.max(axis=1) == 1), rng.integers(len(points), size=40))
    row = np.full(len(points), 1.0)
    row[low] = (points[low] ** 2).sum(axis=1)
    close(vg.lower_envelope(row, mesh), vg.LowerHull(row[low], points[low]).value(points), 1e-13)
