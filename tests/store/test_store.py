"""Saving, loading, resuming, and every way in which a store can be wrong."""

import json
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray

import vexgame as vg
from helpers import (
    HALF,
    contents,
    finish,
    identical,
    kuhn_mesh,
    random_equation,
    start,
    unresolved,
)
from vexgame import examples

pytestmark = unresolved
FIELDS = ("t", "x", "p", "values", "revealing", "informed_stops", "uninformed_stops")


def same(first, second):
    for name in FIELDS:
        identical(getattr(first, name), getattr(second, name))


def small(**options):
    return examples.paper().solve(**{"cells": 10, "beliefs": 4, "steps": 4, **options})


@pytest.fixture
def store(tmp_path):
    small(store=tmp_path / "run.zarr")
    return tmp_path / "run.zarr"


@pytest.mark.slow
@pytest.mark.parametrize(
    "space",
    [
        None,
        vg.Grid([(0, 1), (1, 3)], [3, 4], ["periodic", "reflect"], "cubic"),
        kuhn_mesh(vg.Grid([(0, 1), (1, 3)], 3)),
    ],
)
def test_a_round_trip(tmp_path, space):
    rng = np.random.default_rng(0)
    parts = {} if space else {"hamiltonian": lambda p: np.sin(9 * p[0]), "terminal": [0, 0.1, 0.2]}
    equation = random_equation(rng, 3, **parts, maximize=True, uninformed_stop=[1, 1, 1.1])
    beliefs = vg.BeliefMesh(np.vstack([np.eye(3), rng.dirichlet(np.ones(3), 9)]))
    solution = vg.solve(equation, space, beliefs=beliefs, steps=3)
    solution.save(tmp_path / "saved")
    direct = vg.solve(equation, space, beliefs=beliefs, steps=3, store=tmp_path / "direct")
    direct.save(tmp_path / "copy")
    x, p = space and [0.4, 1.7], [0.2, 0.3, 0.5]
    for other in (
        direct,
        vg.load(tmp_path / "saved"),
        vg.load(tmp_path / "copy"),
        pickle.loads(pickle.dumps(direct)),
    ):
        same(other, solution)
        assert other.value(0.1, x, p) == solution.value(0.1, x, p)
        identical(other.split(0.1, x, p).signal, solution.split(0.1, x, p).signal)
    costs = [
        s.simulate(x, p, paths=20, seed=0).cost
        for s in (solution, vg.load(tmp_path / "saved", equation))
    ]
    identical(*costs)
    identical(xarray.open_zarr(tmp_path / "saved")["values"], solution.values)


def test_xarray_opens_a_store_without_vexgame(store):
    dataset, solution = xarray.open_zarr(store), small()
    assert dataset["values"].dims == ("t", "node", "belief")
    assert set(dataset.coords) == {"t", "x", "p"}
    assert set(dataset.data_vars) == {"values", "revealing"}
    for name in ("t", "x", "p", "values", "revealing"):
        identical(dataset[name], getattr(solution, name))


def test_to_xarray_has_a_dimension_per_axis():
    solution = examples.hexner().solve(cells=[4, 6], steps=2, beliefs=2)
    values = solution.to_xarray()["values"]
    assert values.dims == ("t", "x0", "x1", "belief")
    assert values.sel(t=0.5, x0=1.5, x1=-1).swap_dims(belief="p0").sel(p0=0.5) == solution.value(
        0.5, [1.5, -1], HALF
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "key",
    [
        0,
        -1,
        np.s_[1, 2, 3],
        np.s_[::-2, 3:9],
        np.s_[..., 1],
        np.s_[[3, 0, 3]],
        np.s_[:, [1, 5], [0, 2]],
        np.s_[np.array([1, -1]), np.array([7, 2])],
        np.s_[1, :, [0, 2]],
        np.s_[None, 2],
        np.s_[:, np.arange(11) > 6],
        np.s_[3:3],
        np.s_[:, []],
        np.ones((5, 11), bool),
    ],
)
def test_a_stored_array_indexes_like_numpy(tmp_path, monkeypatch, key):
    monkeypatch.setattr("vexgame._store.write.CHUNK_BYTES", 150)
    identical(small(store=tmp_path).values[key], small().values[key])


def test_a_query_reads_only_the_chunks_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr("vexgame._store.write.CHUNK_BYTES", 150)
    small(store=tmp_path)
    for chunk in [*tmp_path.glob("values/c/*/*/0"), *tmp_path.glob("revealing/c/*/*/0")]:
        if chunk != tmp_path / "values/c/2/1/0":
            chunk.unlink()
    assert vg.load(tmp_path).value(0.25, 0.55, HALF) == small().value(0.25, 0.55, HALF)


def test_a_different_problem_is_refused_and_the_store_left_alone(store):
    before, paper = contents(store), examples.paper()
    nudged = vg.Equation(
        horizon=0.5,
        sigma=paper.problem._record.sigma.source,
        hamiltonian=paper.problem._record.hamiltonian.source,
        terminal=[0, lambda x: 1e-9 * (x[0] == 0.3)],
    )
    for call, what in (
        (lambda: small(store=store, steps=5), r"steps \(4 there, 5 here\)"),
        (lambda: small(store=store, cells=11), "grid"),
        (lambda: small(store=store, beliefs=5), "beliefs"),
        (lambda: small(store=store, keep=[0]), "keep"),
        (lambda: small(noise="trinomial").save(store), "noise"),
        (
            lambda: vg.solve(
                nudged, vg.Grid([(0, 1)], 10), beliefs=4, steps=4, scheme="random-walk", store=store
            ),
            r"terminal\[1\]",
        ),
        (lambda: vg.load(store, nudged), r"terminal\[1\]"),
    ):
        with pytest.raises(ValueError, match=f"differ in {what}"):
            call()
    same(small(store=store), small())
    assert contents(store) == before


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json", "values/zarr.json"])
def test_a_folder_that_is_not_a_store_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text('{"attributes": {}}')
    before = contents(tmp_path)
    for path in (tmp_path, tmp_path / name):
        for call in (vg.load, small().save, lambda path: small(store=path)):
            with pytest.raises(ValueError, match="not a vexgame store"):
                call(path)
    assert contents(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("name", ["values", "revealing"])
@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (Path.unlink, "is missing"),
        (lambda f: f.write_bytes(f.read_bytes()[:-1]), "wrong length"),
        (lambda f: f.write_bytes(b"\7" + f.read_bytes()[1:]), "checksum"),
    ],
)
def test_a_damaged_chunk_is_never_read_as_data(store, name, harm, words):
    harm(store / name / "c/1/0/0")
    array = getattr(vg.load(store), name)
    identical(array[2:], getattr(small(), name)[2:])
    with pytest.raises(ValueError, match=f"{name}/c/1/0/0 .*{words}"):
        array[1]
    with pytest.raises(ValueError, match=words):
        np.asarray(getattr(small(store=store), name))


def test_a_newer_format_and_a_foreign_codec_are_refused(store):
    def edit(file, change):
        metadata = json.loads(file.read_text())
        change(metadata)
        file.write_text(json.dumps(metadata))

    edit(
        store / "p/zarr.json",
        lambda metadata: metadata["codecs"].append({"name": "numcodecs.pickle"}),
    )
    with pytest.raises(ValueError, match=r"damaged: p/zarr\.json"):
        vg.load(store)
    edit(store / "zarr.json", lambda metadata: metadata["attributes"].update(vexgame_format=4))
    for call in (vg.load, lambda path: small(store=path)):
        with pytest.raises(ValueError, match=r"newer format 4.*Upgrade"):
            call(store)


@pytest.mark.slow
def test_a_store_larger_than_the_disk_is_refused_at_once(tmp_path):
    with pytest.raises(OSError, match=r"needs 909\.0 TB"):
        small(store=tmp_path, steps=10**7, cells=100, beliefs=10**5 - 1)


@pytest.mark.slow
def test_a_second_writer_is_refused(tmp_path):
    code = """
def hamiltonian(t, x):
    x = np.asarray(x, float)  # so that it is called in every step
    if x.shape[1] == 12 and t == 0:
        print(flush=True)
        sys.stdin.read()
    return t


vg.solve(
    vg.Equation(horizon=1, hamiltonian=hamiltonian, terminal=[0]),
    vg.Grid([(0, 1)], 11),
    beliefs=1,
    steps=2,
    scheme="random-walk",
    store=sys.argv[1],
)
"""
    first = start(code, tmp_path / "run", stdin=subprocess.PIPE)
    first.stdout.readline()
    second = finish(start(code, tmp_path / "run"))
    assert finish(first).returncode == 0
    assert "another process is writing" in second.stderr
    assert vg.load(tmp_path / "run").value(0, 0, [1]) == 0.25
