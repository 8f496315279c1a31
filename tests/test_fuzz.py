"""Odd arguments and damaged stores get a result without NaN, or one of the documented errors."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import vexgame as vg
from helpers import HALF, generators, unresolved

pytestmark = unresolved
DOCUMENTED = (ValueError, TypeError, FloatingPointError)

numbers = st.one_of(
    st.floats(), st.floats(-2, 2), st.sampled_from([0.0, 1.0, 0.5, 1e-300, 1e300, -1e308, 5e-324])
)
scalars = st.one_of(
    numbers,
    st.integers(-3, 9),
    st.sampled_from([None, True, "all", "", 10**30, -(10**400), 1j, object()]),
)
junk = st.one_of(
    scalars,
    st.recursive(scalars, lambda inner: st.lists(inner, max_size=3), max_leaves=8),
    arrays(float, array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3), elements=numbers),
)


def spoiled(data, good):
    """Good arguments, with one or two replaced."""
    names = data.draw(st.lists(st.sampled_from(sorted(good)), min_size=1, max_size=2))
    return good | {name: data.draw(junk, name) for name in names}


def no_nan(*results):
    for result in results:
        assert not np.isnan(result).any()


def use(solution, x, p):
    assert np.isfinite(solution.values).all()
    no_nan(solution.value(solution.t[0], x, p), solution.split(solution.t[0], x, p).signal)


PROBLEM = {
    "horizon": 1,
    "sigma": 0.5,
    "terminal": [lambda x: x[0], 0],
    "discount": 0,
    "switching": None,
    "maximize": False,
    "exit": None,
    "informed_stop": None,
}
GRID = {"bounds": [(0, 1)], "cells": 5, "boundary": "extrapolate", "interpolation": "linear"}
SOLVE = {
    "beliefs": 4,
    "steps": 3,
    "keep": "all",
    "threads": None,
    "noise": "binomial",
    "scheme": None,
    "convexify": True,
}
GAME = {"drift": lambda u: u[0], "running_cost": 0, "u": [-1, 1], "v": [0], "mixed": False}


@pytest.mark.parametrize("own", [{"hamiltonian": lambda z, p: z[0] * p[0]}, GAME])
@pytest.mark.parametrize("part", ["problem", "grid", "solve"])
@given(data=st.data())
def test_solve(own, part, data):
    parts = {"problem": PROBLEM | own, "grid": GRID, "solve": SOLVE}
    parts[part] = spoiled(data, parts[part])
    with suppress(*DOCUMENTED):
        problem = (vg.Game if own is GAME else vg.Equation)(**parts["problem"])
        solution = vg.solve(problem, vg.Grid(**parts["grid"]), **parts["solve"])
        x, p = solution.x[0], solution.p[len(solution.p) // 2]
        use(solution, x, p)
        no_nan(solution.simulate(x, p, paths=5, seed=0).cost)


@given(
    st.lists(numbers, min_size=6, max_size=6),
    st.sampled_from(vg._space.grid.BOUNDARIES),
    st.sampled_from(["linear", "cubic", "mesh"]),
    st.booleans(),
    st.booleans(),
)
def test_extreme_magnitudes(sizes, boundary, kind, mixed, walk):
    with suppress(*DOCUMENTED):
        horizon, sigma, speed, price, payoff, rate = sizes
        game = vg.Game(
            horizon=abs(horizon) or 1,
            sigma=sigma,
            drift=lambda u, v: speed * u[0] * v[0],
            running_cost=lambda u, v, p: price * u[0] * v[0] * p[0],
            terminal=[lambda x: payoff * x[0], 0, 1],
            switching=[[-abs(rate), abs(rate), 0], [0, 0, 0], [1, 0, -1]],
            u=[-1, 1],
            v=[-1, 1],
            mixed=mixed,
        )
        space = (
            vg.Mesh([0, 0.3, 1], [[0, 1], [1, 2]])
            if kind == "mesh"
            else vg.Grid([(0, 1)], 4, boundary, kind)
        )
        solution = vg.solve(game, space, beliefs=3, steps=2, scheme="random-walk" if walk else None)
        use(solution, 0.4, [0.2, 0.3, 0.5])
        no_nan(solution.simulate(0.4, [0.2, 0.3, 0.5], paths=5, seed=0).x)


@pytest.fixture(scope="module")
def solution():
    return vg.examples.capture().solve(cells=6, steps=3, beliefs=3)


@given(data=st.data())
def test_queries(solution, data):
    t, x, p, paths, own, seed = spoiled(
        data, {"t": 0.3, "x": [0, 0], "p": HALF, "paths": 3, "true_type": 0, "seed": 0}
    ).values()
    for query in (
        lambda: solution.value(t, x, p),
        lambda: solution.split(t, x, p).signal,
        lambda: solution.controls(t, x, p).u,
        lambda: solution.policy(p, true_type=own, seed=seed).act(t, x),
        lambda: solution.simulate(x, p, paths=paths, true_type=own, seed=seed).cost,
    ):
        with suppress(*DOCUMENTED):
            no_nan(query())


@given(data=st.data())
def test_envelopes_and_meshes(data):
    values, points, p, cells = spoiled(
        data,
        {"values": [0, 1, 0], "points": [[0, 1], HALF, [1, 0]], "p": HALF, "cells": [[0, 1, 2]]},
    ).values()
    for call in (
        lambda: vg.lower_envelope(values, points),
        lambda: vg.LowerHull(values, points).plane(p),
        lambda: vg.BeliefMesh.uniform(values, p).simplices,
        lambda: vg.Mesh(points, cells).points,
    ):
        with suppress(*DOCUMENTED):
            no_nan(call())


@given(generators, st.integers(1, 6), st.data())
def test_nearly_degenerate_nodes_and_extreme_values(rng, types, data):
    anchors = rng.dirichlet(np.ones(types), rng.integers(1, types + 1)).round(rng.integers(1, 17))
    points = abs(
        rng.dirichlet(np.full(len(anchors), 0.2), 12) @ anchors
        + 10.0 ** -rng.integers(6, 18) * rng.normal(size=(12, types))
    )
    points /= points.sum(axis=1, keepdims=True)
    values = data.draw(
        arrays(float, 12, elements=st.floats(allow_nan=False).filter(lambda x: x > -np.inf))
    )
    envelope = vg.lower_envelope(values, points)
    assert (envelope <= values).all()
    assert envelope.min() == values.min()
    with suppress(*DOCUMENTED):
        hull = vg.LowerHull(values, points)
        no_nan(hull.value(points), hull.split(points).signal)


@given(generators, st.integers(1, 3))
def test_meshes_whose_cells_overlap(rng, dim):
    with suppress(ValueError):
        cells = np.array([rng.permutation(dim + 3)[: dim + 1] for _ in range(12)])
        mesh = vg.Mesh(rng.random((dim + 3, dim)), cells)
        use(
            vg.solve(
                vg.Equation(horizon=1, sigma=0.3, terminal=[lambda x: x[0]]),
                mesh,
                beliefs=1,
                steps=2,
            ),
            mesh.points[0],
            [1],
        )


@pytest.fixture(scope="module")
def stores(solution, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    solution.save(folder / "whole")
    return folder


def places(tree, path=()):
    yield path
    for key in (
        tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ()
    ):
        if key != "consolidated_metadata":
            yield from places(tree[key], (*path, key))


@given(data=st.data())
def test_load(solution, stores, data):
    store = stores / "damaged"
    shutil.rmtree(store, ignore_errors=True)
    shutil.copytree(stores / "whole", store)
    file = data.draw(
        st.one_of(
            st.just(store / "zarr.json"),
            st.sampled_from(sorted(f for f in store.rglob("*") if f.is_file())),
        )
    )
    content = file.read_bytes()
    if file.suffix == ".json" and data.draw(st.integers(0, 4)):
        tree = branch = json.loads(content)
        *path, last = data.draw(st.sampled_from(list(places(tree))[1:]))
        for key in path:
            branch = branch[key]
        branch[last] = data.draw(
            st.one_of(
                numbers,
                st.integers(),
                st.none(),
                st.text(max_size=3),
                st.lists(st.integers(), max_size=3),
                st.just({}),
            )
        )
        file.write_text(json.dumps(tree))
    else:
        at = data.draw(st.integers(0, len(content) - 1))
        file.write_bytes(
            content[:at]
            + data.draw(st.binary(max_size=2))
            + content[at + data.draw(st.sampled_from([1, 10**6])) :]
        )
    with suppress(ValueError):
        loaded = vg.load(store)
        assert np.array_equal(loaded.values[:], solution.values)
        use(loaded, loaded.x[0], HALF)
        str(loaded)
