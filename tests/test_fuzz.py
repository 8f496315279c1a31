"""Valid input succeeds. Odd input gives a sound result, or a refusal that names what was odd."""

import itertools
import json
import re
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import vexgame as vg
from helpers import HALF, generators, stepwise, unresolved
from vexgame._base.wrapping import wrap
from vexgame._geometry.space.mesh_space import exact_mesh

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
    """Good arguments with one replaced, and its name."""
    name = data.draw(st.sampled_from(sorted(good)))
    return good | {name: data.draw(junk, label=name)}, name


@contextmanager
def may_refuse(*words):
    try:
        yield
    except DOCUMENTED as error:
        assert re.search(rf"\b({'|'.join(words)})\b", str(error)), error  # noqa: PT017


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


EQUATION = {"hamiltonian": lambda z, p: z[0] * p[0]}
#: Sound values for each argument, any of which go together.
VALID = {
    "horizon": st.one_of(st.floats(1e-3, 2), st.integers(1, 2), st.just(np.float32(0.5))),
    "sigma": st.sampled_from([0, 0.3, [0.2], [[0.1, 0.4]], lambda t, x: t * x[0]]),
    "terminal": st.sampled_from([[0, 1], (lambda x: x[0] > 0.3, np.float32(2)), np.ones(2)]),
    "discount": st.floats(-1, 50),
    "switching": st.sampled_from([None, [[0, 0], [0, 0]], np.array([[-9.0, 9], [0, 0]])]),
    "maximize": st.sampled_from([False, True, np.True_]),
    "exit": st.sampled_from([None, (lambda x: x[0] > 0.6, [1, 2]), [lambda t: t > 0.5, [0, 0]]]),
    "informed_stop": st.sampled_from([None, [np.inf, np.inf]]),
    "bounds": st.sampled_from([[(0, 1)], np.array([[-1e3, 1e3]]), [[0.5, 0.6]]]),
    "cells": st.one_of(st.integers(1, 9), st.just([np.int64(3)])),
    "boundary": st.sampled_from(vg._geometry.space.grid_space.BOUNDARIES),
    "interpolation": st.sampled_from(["linear", "cubic"]),
    "beliefs": st.one_of(st.integers(1, 9), st.just([[1, 0], [0.3, 0.7], [0, 1]])),
    "steps": st.integers(1, 4),
    "threads": st.sampled_from([None, 1, 3]),
    "noise": st.sampled_from(["binomial", "trinomial"]),
    "scheme": st.sampled_from([None, "random-walk"]),
    "drift": st.sampled_from([0, [-2], lambda x, u, v: u * v - x]),
    "running_cost": st.sampled_from([1, [0, lambda u: u[0]], lambda p, v: p[0] ** 2 * v[0]]),
    "u": st.sampled_from([[0], range(3), [[1.5], [1.5]]]),
    "v": st.sampled_from([[1], np.linspace(-1, 1, 4)]),
    "mixed": st.booleans(),
}
#: Where a value is wrong only together with another argument, the refusal may name that instead.
ALSO_NAMED = {
    "bounds": ["names [xz]", "x"],
    "u": ["drift"],
    "keep": ["kept"],
    **dict.fromkeys(
        ["sigma", "hamiltonian", "running_cost", "drift", "horizon", "terminal"],
        ("overflowed", "unstable"),
    ),
}


def solve_and_play(own, parts):
    problem = (vg.Game if own is GAME else vg.Equation)(**parts["problem"])
    solution = vg.solve(problem, vg.Grid(**parts["grid"]), **parts["solve"])
    x, p = solution.x[0], solution.p[len(solution.p) // 2]
    use(solution, x, p)
    no_nan(solution.simulate(x, p, paths=5, seed=0).cost)


@pytest.mark.slow
@pytest.mark.parametrize("own", [EQUATION, GAME])
@given(data=st.data())
def test_valid_arguments_are_solved(own, data):
    parts = {"problem": PROBLEM | own, "grid": GRID, "solve": SOLVE}
    for part, good in parts.items():
        parts[part] = good | {
            name: data.draw(VALID[name], label=name) for name in good if name in VALID
        }
    solve_and_play(own, parts)


@pytest.mark.slow
@pytest.mark.parametrize("own", [EQUATION, GAME])
@pytest.mark.parametrize("part", ["problem", "grid", "solve"])
@given(data=st.data())
def test_a_spoiled_argument_is_named(own, part, data):
    parts = {"problem": PROBLEM | own, "grid": GRID, "solve": SOLVE}
    parts[part], name = spoiled(data, parts[part])
    with may_refuse(name, *ALSO_NAMED.get(name, [])):
        solve_and_play(own, parts)


@pytest.mark.parametrize("nonsense", [object(), 1j, "?", np.nan])
def test_nonsense_is_refused_in_every_argument(nonsense):
    parts = {"problem": PROBLEM | GAME, "grid": GRID, "solve": SOLVE}
    for part, good in parts.items():
        for name in good:
            with pytest.raises(DOCUMENTED, match=rf"\b{name}\b"):
                solve_and_play(GAME, parts | {part: good | {name: nonsense}})


@pytest.mark.slow
@given(
    st.one_of(
        st.lists(numbers, min_size=6, max_size=6),
        st.lists(st.floats(-1e20, 1e20).filter(lambda x: abs(x) > 1e-20), min_size=6, max_size=6),
    ),
    st.sampled_from(vg._geometry.space.grid_space.BOUNDARIES),
    st.sampled_from(["linear", "cubic", "mesh"]),
    st.booleans(),
    st.booleans(),
)
def test_extreme_magnitudes(sizes, boundary, kind, mixed, walk):
    """Only a number that is far out of range may be refused, or overflow."""
    names = ["horizon", "sigma", "drift", "running_cost", "terminal", "switching"]
    odd = [name for name, size in zip(names, sizes, strict=True) if not abs(size) <= 1e20]
    odd += ["horizon"] * (0 < abs(sizes[0]) < 1e-20)
    with may_refuse(*odd, "overflowed" if odd else "no refusal at all"):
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
        solution = stepwise(game, space, beliefs=3, steps=2, scheme="random-walk" if walk else None)
        use(solution, 0.4, [0.2, 0.3, 0.5])
        no_nan(solution.simulate(0.4, [0.2, 0.3, 0.5], paths=5, seed=0).x)


@pytest.fixture(scope="module")
def solution():
    return vg.examples.capture().solve(cells=6, steps=3, beliefs=3)


QUERY = {"t": 0.3, "x": [0, 0], "p": HALF}
PLAY = {"x": [0, 0], "p": HALF, "true_type": 0, "seed": 0}
ROW = {"values": [0, 1, 0], "beliefs": [[0, 1], HALF, [1, 0]]}
CALLS = {
    "value": (lambda s, **a: s.value(**a), QUERY),
    "split": (lambda s, **a: s.split(**a).signal, QUERY),
    "controls": (lambda s, **a: s.controls(**a).u, {"t": 0.3, "x": [0, 0], "posterior": HALF}),
    "policy": (lambda s, t, x, **a: s.policy(**a).act(t, x), PLAY | {"t": 0.3}),
    "simulate": (lambda s, **a: s.simulate(**a).cost, PLAY | {"paths": 3}),
    "envelope": (lambda s, **a: vg.lower_envelope(**a), ROW),
    "plane": (lambda s, p, **a: vg.LowerHull(**a).plane(p), ROW | {"p": HALF}),
    "lattice": (lambda s, **a: vg.BeliefMesh.uniform(**a).simplices, {"types": 3, "cells": 2}),
    "mesh": (lambda s, **a: vg.Mesh(**a).points, {"points": np.eye(3, 2), "cells": [[0, 1, 2]]}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
@given(data=st.data())
def test_a_spoiled_query_is_named(solution, name, data):
    call, good = CALLS[name]
    no_nan(call(solution, **good))
    arguments, odd = spoiled(data, good)
    with may_refuse(odd):
        no_nan(call(solution, **arguments))


@pytest.mark.slow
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
    allowed = values < np.inf
    if allowed.any():
        hull = vg.LowerHull(values, points)
        assert (hull.value(points[allowed]) < np.inf).all()
        no_nan(hull.value(points), hull.split(points[allowed]).signal)


def test_a_hull_holds_nodes_that_were_moved_together():
    first = 0.6 + 1e-12 * np.array([-3.3, 0.1, 0.9, 1.7])
    points = np.column_stack([first, 1 - first])
    assert vg.LowerHull([1, 1, 1, 1], points).value(points) == pytest.approx(1)


@given(generators, st.integers(1, 3))
def test_overlapping_cells_are_refused_but_those_in_an_old_store_still_work(rng, dim):
    points = rng.random((dim + 3, dim))
    cells = rng.permutation(list(itertools.combinations(range(dim + 3), dim + 1)))[1:]
    with pytest.raises(ValueError, match="overlap"):
        vg.Mesh(points, cells)
    equation = vg.Equation(horizon=1, sigma=0.3, terminal=[lambda x: x[0]])
    with may_refuse("no boundary"):
        values = vg.solve(
            equation, wrap(vg.Mesh, exact_mesh(points, cells)), beliefs=1, steps=2
        ).values
        assert -1e-9 < values.min() <= values.max() < 1


@pytest.fixture(scope="module")
def stores(solution, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    solution.save(folder / "whole")
    assert np.array_equal(vg.load(folder / "whole").values, solution.values)
    return folder


def places(tree, path=()):
    yield path
    for key in (
        tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ()
    ):
        if key != "consolidated_metadata":
            yield from places(tree[key], (*path, key))


@pytest.mark.slow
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
    with may_refuse(re.escape(str(store))[1:], "convexify=False"):
        loaded = vg.load(store)
        assert np.array_equal(loaded.values[:], solution.values)
        use(loaded, loaded.x[0], HALF)
        str(loaded)
