"""Belief nodes that are in line only up to rounding, or up to the digits they were printed with."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vexgame as vg
from helpers import close, generators
from oracles import qhull


def patch(rng, dim, types):
    """A graded box, as it is and as an affine image in the simplex, whose edges lie askew."""
    axes = [np.cumsum([0, *rng.dirichlet(np.ones(6 - dim)) + 2e-3]) / 1.01 for _ in range(dim)]
    box = np.array(list(itertools.product(*axes)))
    corners = rng.dirichlet(np.full(types, 2.0), dim + 1) / 4 + 0.75 * np.eye(types)[: dim + 1]
    own = np.column_stack([box / dim, 1 - box.sum(axis=1) / dim])
    return own, own @ corners


@pytest.mark.slow
@given(generators, st.integers(2, 3), st.integers(0, 1))
def test_nodes_on_a_slanted_edge_are_lowered(rng, dim, spare):
    own, nodes = patch(rng, dim, dim + 1 + spare)
    values = rng.normal(size=len(nodes))
    expected = qhull(values, own)
    close(vg.lower_envelope(values, nodes), expected, 1e-9)
    hull = vg.LowerHull(values, nodes)
    split = hull.split(nodes)
    close(hull.value(nodes), expected, 1e-9)
    close((split.weights * values[split.nodes]).sum(axis=1), expected, 1e-9)
    close((split.weights[..., None] * split.posteriors).sum(axis=1), nodes, 1e-9)


@given(generators, st.integers(1, 2))
def test_so_are_those_on_an_edge_or_a_line_that_infinities_leave(rng, dim):
    own, nodes = patch(rng, dim, 3)
    values = rng.normal(size=len(nodes))
    found = vg.lower_envelope([*values, np.inf, np.inf, np.inf], [*nodes, *np.eye(3)])
    close(found[:-3], qhull(values, own), 1e-9)
    assert (found[-3:] == np.inf).all()


@pytest.mark.parametrize("seed", range(5))
def test_nodes_in_single_precision(seed):
    rng = np.random.default_rng(seed)
    own, nodes = patch(rng, 2, 3)
    values = rng.normal(size=len(nodes))
    close(vg.lower_envelope(values, nodes.astype(np.float32)), qhull(values, own), 5e-3)


def printed(nodes, decimals):
    return nodes.round(decimals) / nodes.round(decimals).sum(axis=1, keepdims=True)


@pytest.mark.parametrize("envelope", [vg.lower_envelope, vg.LowerHull])
@pytest.mark.parametrize("decimals", [3, 4, 6, 8, 10])
@pytest.mark.parametrize("end", [[0.1, 0.5, 0.4], [0.13, 0.67, 0.2]])
def test_a_line_that_was_printed_with_few_digits_is_warned_of(envelope, decimals, end):
    share = np.linspace(0, 1, 22)[:, None]
    nodes = (1 - share) * [0.7, 0.1, 0.2] + share * end + [1e-2 / 3, -1e-2 / 7, 1e-2 / 7 - 1e-2 / 3]
    nodes = printed(nodes, decimals)
    if end[2] == 0.2 and np.ptp(nodes[:, 2]) < 1e-12:
        close(vg.lower_envelope((share * (1 - share)).ravel(), nodes), 0, 10.0**-decimals)
        return
    with pytest.warns(vg.AccuracyWarning, match="nearly flat.*rounding"):
        envelope(share.ravel(), nodes)


def test_a_slanted_edge_that_was_printed_with_few_digits_is_warned_of():
    corners = np.array([[0.7, 0.1, 0.2], [0.1, 0.5, 0.4], [0.2, 0.1, 0.7]])
    nodes = printed(vg.BeliefMesh.uniform(3, 13).points @ corners, 6)
    with pytest.warns(vg.AccuracyWarning, match="almost on a straight edge"):
        vg.lower_envelope(nodes[:, 0], nodes)


@pytest.mark.slow
def test_clouds_circles_and_rare_types_are_meant_as_they_are():
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 300, endpoint=False)
    circle = 1 / 3 + 0.2 * np.cos(angles[:, None] + 2 * np.pi / 3 * np.arange(3))
    rare = np.array([[a, 1 - a - b, b] for a in (0.1, 0.35, 0.9) for b in (1e-7, 2e-6, 1e-5)])
    clouds = [rng.dirichlet(np.ones(types), 200) for types in (3, 4, 5) for _ in range(10)]
    for nodes in (circle, rare, *clouds):
        values = (nodes**2).sum(axis=1)
        close(vg.lower_envelope(values, nodes), values, 1e-10)


@pytest.mark.parametrize("types", [3, 4, 5])
def test_an_edge_that_infinities_leave_in_a_printed_lattice(types):
    exact = vg.BeliefMesh.uniform(types, 7).points
    values = np.random.default_rng(1).normal(size=len(exact))
    values[(exact[:, 0] > exact[:, 1] + 1e-9) | (exact[:, 0] + exact[:, 2] > 0.6)] = np.inf
    close(vg.lower_envelope(values, printed(exact, 12)), vg.lower_envelope(values, exact), 1e-8)


@pytest.mark.parametrize("envelope", [vg.lower_envelope, vg.LowerHull])
@pytest.mark.parametrize("decimals", [6, 9])
def test_one_printed_node_on_an_edge_among_forbidden_vertices(envelope, decimals):
    a, b, c = np.array([[0.6, 0.3, 0.1], [0.1, 0.7, 0.2], [0.2, 0.1, 0.7]])
    nodes = [*printed(np.array([a, b, c, a + (b - a) / 3]), decimals), *np.eye(3)]
    with pytest.warns(vg.AccuracyWarning, match="almost on a straight edge"):
        envelope([0, 0, 0, 1, np.inf, np.inf, np.inf], nodes)
