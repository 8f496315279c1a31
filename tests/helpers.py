"""Random problems, meshes and subprocesses that several test modules use."""

import functools
import itertools
import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import vexgame as vg
from vexgame._base.wrapping import wrap

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
HALF = [0.5, 0.5]

#: Hypothesis draws the seed, and NumPy the numbers.
generators = st.integers(0, 2**32).map(np.random.default_rng)
#: For tests whose problems are random or tiny, and so often badly resolved.
unresolved = pytest.mark.filterwarnings("ignore::vexgame.AccuracyWarning")


def close(actual, expected, tolerance=1e-12):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def identical(first, second):
    first, second = np.asarray(first), np.asarray(second)
    assert first.shape == second.shape
    assert first.tobytes() == second.tobytes()


def clamped(space):
    """A grid with "clamp" for every boundary that it does not name."""
    if not isinstance(space, vg.Grid):
        return space
    return wrap(vg.Grid, space._record.with_boundary(["clamp"] * len(space.shape)))


def stepwise(problem, space=None, **options):
    """Solve by a named method in a clamped box, as the plain oracles do. Player 2 sees u."""
    stated = replace(problem._record, assumes_isaacs=False)
    method = {"noise": "binomial", "integrator": "euler"}
    method |= {name: option for name, option in options.items() if option is not None}
    plain = not (stated.walls or stated.news or stated.type_drift or isinstance(space, vg.Mesh))
    if stated.continuous and plain and method["integrator"] == "euler":
        method.setdefault("scheme", "finite-difference")
    return vg.solve(wrap(type(problem), stated), clamped(space), **method)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def wave(rng, size=1.0):
    """A smooth function of any vectors, component first, of at most `size`."""
    rates, phase = rng.normal(size=24) * 2, rng.uniform(0, 7)
    return lambda *vectors: (
        size
        * np.sin(phase + sum(r * c for r, c in zip(rates, itertools.chain(*vectors), strict=False)))
    )


def payoffs(rng, types, size=1.0):
    return [lambda x, g=g: g(x) for g in [wave(rng, size) for _ in range(types)]]


def random_equation(rng, types, **changes):
    h = wave(rng)
    parts = {
        "horizon": 0.5,
        "sigma": 0.6,
        "hamiltonian": lambda x, p: h(x, 3 * p),
        "terminal": payoffs(rng, types),
    }
    return vg.Equation(**{**parts, **changes})


def belief_mesh(rng, types, scattered):
    """A small mesh with the simplex's vertices. A scattered one has nodes on faces too."""
    if not scattered:
        return vg.BeliefMesh.uniform(
            types, int(rng.integers(1, {2: 90, 3: 10, 4: 7}.get(types, 5)))
        )
    points = rng.dirichlet(np.ones(types), 30) * (rng.random((30, types)) > 0.25)
    points = points[points.any(axis=1)]
    points = np.vstack([np.eye(types), points / points.sum(axis=1, keepdims=True)])
    return vg.BeliefMesh(
        points[np.argsort(points[:, 0])] if rng.random() < 0.5 else rng.permutation(points)
    )


def kuhn_mesh(grid):
    """A grid's own simplices, as a mesh."""
    index = np.arange(np.prod(grid.shape)).reshape(grid.shape)
    corners, strides = (
        index[(slice(-1),) * index.ndim].ravel(),
        np.array(index.strides) // index.itemsize,
    )
    cells = [corners[:, None] + np.cumsum([0, *order]) for order in itertools.permutations(strides)]
    return vg.Mesh(
        np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, index.ndim),
        np.vstack(cells),
    )


def volume(mesh):
    corners = mesh.points[mesh.cells]
    return abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / math.factorial(
        corners.shape[2]
    )


def orders(errors):
    return -np.diff(np.log2(errors))


def start(code, *arguments, launcher=(), stdin=subprocess.DEVNULL, **environment):
    """Start Python on some code, with NumPy and vexgame imported."""
    return subprocess.Popen(
        [
            *launcher,
            sys.executable,
            "-c",
            f"import os, sys, numpy as np, vexgame as vg\n{code}",
            *map(str, arguments),
        ],
        env={**os.environ, **environment},
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, timeout=120):
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def run(code, *arguments, **options):
    """What the code prints. It must succeed."""
    done = finish(start(code, *arguments, **options))
    assert done.returncode == 0, done.stderr
    return done.stdout


def opaque(function):
    """The same function, which cannot be traced."""

    @functools.wraps(function)
    def called(**arguments):
        return function(**{k: np.asarray(a, float)[()] for k, a in arguments.items()})

    return called
