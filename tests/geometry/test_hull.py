"""`LowerHull`, `BeliefMesh`, and a solution's value between belief nodes."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import vexgame as vg
from helpers import belief_mesh, close, generators, identical, random_equation, stepwise


@given(generators, st.integers(2, 5), st.booleans(), st.booleans())
def test_value_split_and_plane_certify_each_other(rng, types, scattered, gaps):
    """A mixture and a supporting plane of equal value prove that both are optimal."""
    mesh = belief_mesh(rng, types, scattered)
    values = rng.integers(-3, 4, len(mesh.points)).astype(float)
    values[1:][gaps * rng.random(len(values) - 1) > 0.6] = np.inf
    allowed = mesh.points[values < np.inf]
    pairs = allowed[rng.integers(len(allowed), size=(2, 10))].mean(axis=0)
    p = np.vstack([rng.dirichlet(np.full(len(allowed), 0.3), 10) @ allowed, allowed, pairs])
    hull = vg.LowerHull(values, mesh)
    value, split, plane = hull.value(p), hull.split(p), hull.plane(p)
    assert (split.weights >= 0).all()
    close((split.weights[..., None] * mesh.points[split.nodes]).sum(axis=1), p)
    close((split.weights * values[split.nodes]).sum(axis=1), value)
    slack = 1e-11 * max(1, abs(plane).max())
    close((plane * p).sum(axis=1), value, slack)
    assert (plane @ mesh.points.T <= values + slack).all()


def test_outside_the_allowed_nodes():
    hull = vg.LowerHull([0, 1, 0], [[0.2, 0.3, 0.5], [0.3, 0.3, 0.4], [0.4, 0.3, 0.3]])
    close(hull.value([[0.25, 0.3, 0.45], [0.5, 0.3, 0.2], [0.3, 0.4, 0.3]]), [0, np.inf, np.inf])
    assert hull.facets.tolist() == [[0, 2]]
    with pytest.raises(ValueError, match="outside the allowed nodes"):
        hull.split([1, 0, 0])
    assert pickle.loads(pickle.dumps(hull)).facets.tolist() == [[0, 2]]


@pytest.mark.parametrize(("types", "cells"), [(2, 7), (3, 6), (4, 5), (5, 3), (6, 2)])
def test_the_lattice_and_its_simplices(types, cells):
    mesh = vg.BeliefMesh.uniform(types, cells)
    counts = [k for k in np.ndindex(*[cells + 1] * types) if sum(k) == cells]
    identical(mesh.points, np.array(counts) / cells)
    assert mesh.simplices.shape == (cells ** (types - 1), types)
    close(abs(np.linalg.det(mesh.points[mesh.simplices])), 1 / len(mesh.simplices))
    assert np.ptp(mesh.points[mesh.simplices], axis=1).max() < 1.001 / cells


def test_scattered_simplices_fill_the_simplex_and_use_every_node():
    mesh = vg.BeliefMesh(np.vstack([np.eye(4), np.random.default_rng(0).dirichlet(np.ones(4), 80)]))
    close(abs(np.linalg.det(mesh.points[mesh.simplices])).sum(), 1)
    assert len(np.unique(mesh.simplices)) == 84


@given(generators, st.integers(2, 4), st.booleans(), st.booleans())
def test_a_solution_reads_the_hull_or_the_fixed_mesh(rng, types, scattered, maximize):
    mesh, sign = belief_mesh(rng, types, scattered), -1 if maximize else 1
    solution = stepwise(
        random_equation(rng, types, maximize=maximize), vg.Grid([(0, 1)], 4), beliefs=mesh, steps=2
    )
    row, p = solution.values[0, 1], rng.dirichlet(np.ones(types), 20)
    close(solution.value(0, 0.25, p), sign * oracles.qhull(sign * row, mesh.points, p), 1e-10)
    simplices, weights = (
        mesh.simplices[rng.integers(len(mesh.simplices), size=20)],
        rng.dirichlet(np.ones(types), 20),
    )
    inside = (weights[..., None] * mesh.points[simplices]).sum(axis=1)
    close(
        solution.value(0, 0.25, inside, convex=False), (weights * row[simplices]).sum(axis=1), 1e-10
    )


def test_a_type_entered_twice_changes_nothing():
    def hamiltonian(x, z, p):
        return np.sin(7 * p[0] + 3 * x[0]) - 0.2 * z[0] ** 2 * p[0]

    def solve(terminal):
        equation = vg.Equation(horizon=0.5, sigma=0.7, hamiltonian=hamiltonian, terminal=terminal)
        return stepwise(equation, vg.Grid([(-1, 1)], 20), beliefs=12, steps=20)

    first, second = (lambda x: np.cos(x[0])), (lambda x: x[0] / 2)
    two, three = solve([first, second]), solve([first, second, second])
    close(three.values, two.values[..., np.rint(12 * three.p[:, 0]).astype(int)])


def test_graded_nodes_resolve_a_boundary_layer():
    q = np.concatenate([[0], np.geomspace(1e-10, 1, 300)])
    equation = vg.Equation(horizon=1, hamiltonian=lambda p: -np.sqrt(p[0]), terminal=[0, 0])
    solution = stepwise(equation, beliefs=vg.BeliefMesh(np.column_stack([q, 1 - q])), steps=2)
    assert math.isclose(solution.value(0, None, [4e-8, 1 - 4e-8]), -2e-4, rel_tol=1e-3)
