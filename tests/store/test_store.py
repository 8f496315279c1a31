"""Saving, loading, resuming, and every way in which a store can be wrong."""

import json
import pickle
import shutil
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
    run,
    start,
    unresolved,
)
from vexgame import examples
from vexgame._drivers.solve.stored_history import StoredHistory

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


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["all", [0], [0.2, 0.4]])
@pytest.mark.parametrize("switching", [None, [[-1, 1, 0], [0, -2, 2], [1, 0, -1]]])
def test_an_interrupted_run_resumes_where_it_stopped(tmp_path, keep, switching):
    times, interrupt = [], []

    def hamiltonian(t, x, z, p):
        if x.shape[1] == 301:
            times.append(t)
            if interrupt and t < 0.24:
                raise KeyboardInterrupt
        return np.sin(t + x[0] + 7 * p[0] + z[0] / 9)

    def solve(**options):
        equation = random_equation(
            np.random.default_rng(0), 3, hamiltonian=hamiltonian, switching=switching, maximize=True
        )
        return vg.solve(equation, vg.Grid([(0, 1)], 300), beliefs=5, steps=10, keep=keep, **options)

    expected = solve()
    interrupt.append(True)
    with pytest.raises(KeyboardInterrupt):
        solve(store=tmp_path)
    with pytest.raises(ValueError, match="unfinished: 5 of 10 steps are done"):
        vg.load(tmp_path)
    interrupt.clear()
    times.clear()
    same(solve(store=tmp_path), expected)
    assert max(times) == 0.2


@pytest.mark.slow
def test_killed_at_20_random_moments_a_run_resumes_to_the_same_bits(tmp_path):
    """Each attempt is forked, so that the kills fall within the work and not the imports."""
    code = """
import random, shutil, signal, time, warnings, zarr
from vexgame._drivers.solve.stored_history import StoredHistory

warnings.simplefilter("ignore")
StoredHistory.INTERVAL = 0.0


def solve(keep, **options):
    equation = vg.Equation(
        horizon=1,
        sigma=0.3,
        hamiltonian=lambda t, x, p: time.sleep(0.002) or np.sin(t + 9 * p[0] * x[0]),
        terminal=[0, 0],
    )
    return vg.solve(equation, vg.Grid([(0, 1)], 200), beliefs=200, steps=20, keep=keep, **options)


def attempt(keep, store, delay):
    began = time.perf_counter()
    if (child := os.fork()) == 0:
        solve(keep, store=store)
        os._exit(0)
    if delay is not None:
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
    return os.waitpid(child, 0)[1], time.perf_counter() - began


random.seed(0)
for keep in ("all", [0, 0.5]):
    expected, store, kills = solve(keep), sys.argv[1] + "/run", 0
    length = attempt(keep, store, None)[1]
    while kills < 10:
        shutil.rmtree(store)
        kills += attempt(keep, store, random.uniform(0, length))[0] != 0
        try:
            assert np.array_equal(vg.load(store).values, expected.values)
        except OSError as error:
            assert "damaged:" not in str(error), error
        resumed = solve(keep, store=store)
        print(
            np.asarray(resumed.values).tobytes() == expected.values.tobytes(),
            np.array_equal(resumed.revealing, expected.revealing),
        )
    shutil.rmtree(store)
"""
    verdicts = run(code, tmp_path).split()
    assert len(verdicts) >= 40
    assert set(verdicts) == {"True"}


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
            lambda: vg.solve(nudged, vg.Grid([(0, 1)], 10), beliefs=4, steps=4, store=store),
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
    edit(store / "zarr.json", lambda metadata: metadata["attributes"].update(vexgame_format=3))
    for call in (vg.load, lambda path: small(store=path)):
        with pytest.raises(ValueError, match=r"newer format 3.*Upgrade"):
            call(store)


@pytest.mark.slow
def test_a_full_disk_leaves_the_finished_steps(tmp_path):
    """The operating system refuses to let files grow, from the middle of the run on."""
    code = """
import resource


def hamiltonian(t, x, p):
    if x.shape[1] == 101 and t < 0.5 and len(sys.argv) > 2:
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, -1))
    return np.sin(t + 9 * x[0] * p[0])


def solve(**options):
    return vg.solve(
        vg.Equation(horizon=1, hamiltonian=hamiltonian, terminal=[0, 0]),
        vg.Grid([(0, 1)], 100),
        beliefs=100,
        steps=10,
        **options,
    )


print(np.array_equal(solve(store=sys.argv[1]).values, solve().values))
"""
    assert "The disk is full" in finish(start(code, tmp_path, "limit")).stderr
    with pytest.raises(ValueError, match="5 of 10 steps are done"):
        vg.load(tmp_path)
    assert run(code, tmp_path) == "True\n"


@pytest.mark.slow
def test_a_store_larger_than_the_disk_is_refused_at_once(tmp_path):
    with pytest.raises(OSError, match=r"needs 909\.0 TB"):
        small(store=tmp_path, steps=10**7, cells=100, beliefs=10**5 - 1)


@pytest.mark.slow
def test_a_second_writer_is_refused(tmp_path):
    code = """
def hamiltonian(t, x):
    if x.shape[1] == 12 and t == 0:
        print(flush=True)
        while not os.path.exists(sys.argv[2]):
            __import__("time").sleep(0.01)
    return t


vg.solve(
    vg.Equation(horizon=1, hamiltonian=hamiltonian, terminal=[0]),
    vg.Grid([(0, 1)], 11),
    beliefs=1,
    steps=2,
    store=sys.argv[1],
)
"""
    first = start(code, tmp_path / "run", tmp_path / "go")
    first.stdout.readline()
    second = finish(start(code, tmp_path / "run", tmp_path))
    (tmp_path / "go").touch()
    assert finish(first).returncode == 0
    assert "another process is writing" in second.stderr
    assert vg.load(tmp_path / "run").value(0, 0, [1]) == 0.25


@pytest.mark.slow
def test_a_run_that_died_while_removing_its_checkpoint_resumes(tmp_path, monkeypatch):
    def die(folder, **options):
        if Path(folder).name == "checkpoint" and (tmp_path / "values" / "c").exists():
            (folder / "zarr.json").unlink()
            raise KeyboardInterrupt

    example = vg.examples.cardaliaguet_rainer()
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", die)
        with pytest.raises(KeyboardInterrupt):
            example.solve(store=tmp_path)
    identical(example.solve(store=tmp_path).values, example.solve().values)


def test_a_death_between_a_checkpoint_and_its_note_leaves_the_last_one_whole(tmp_path, monkeypatch):
    note, example = StoredHistory._note, vg.examples.paper()

    def note_or_die(self, n, slot):
        if n < 15:
            monkeypatch.setattr(StoredHistory, "rescue", lambda *_: None)
            raise KeyboardInterrupt
        note(self, n, slot)

    with monkeypatch.context() as patch:
        patch.setattr(StoredHistory, "INTERVAL", -1e9)
        patch.setattr(StoredHistory, "_note", note_or_die)
        patch.setattr(StoredHistory, "unwatched", lambda self, n: min(n, 3))
        with pytest.raises(KeyboardInterrupt):
            example.solve(keep=[0], store=tmp_path)
    identical(example.solve(keep=[0], store=tmp_path).values, example.solve(keep=[0]).values)
