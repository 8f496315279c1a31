"""What earlier releases stored or pickled opens whole, and reads as it did under them."""

import copy
import json
import pickle
import shutil

import numpy as np
import pytest

import pickled_objects
import stored_features
import vexgame as vg
from helpers import DATA, HALF, close, contents, identical, stepwise, unresolved
from readings import readings
from vexgame import examples
from vexgame._base.progress import Progress

pytestmark = unresolved
RELEASED = json.loads((DATA / "readings-2.json").read_text())
#: Version 0.1 took its own time, and kept no note of these.
UNKNOWN_TO_FIRST = (
    "study.seconds",
    *(f"estimate.{n}" for n in ("seconds", "scheme", "belief_mesh")),
)


def reads_as_released(thing, name, tolerance=1e-12, unknown=()):
    found = readings(thing, name)
    labels = [label for label in RELEASED if label.partition(".")[0] == name]
    assert labels
    for label in labels:
        if label.startswith(unknown):
            continue
        expected = np.array(RELEASED[label])
        assert found[label].shape == expected.shape, label
        if expected.dtype.kind == "f":
            np.testing.assert_allclose(found[label], expected, 0, tolerance, err_msg=label)
        else:
            np.testing.assert_array_equal(found[label], expected, label)


def unpickled(version):
    return pickle.loads((DATA / f"objects-{version}.pickle").read_bytes())


@pytest.mark.parametrize("version", [1, 2])
def test_every_member_of_every_pickled_object(version):
    for name, thing in unpickled(version).items():
        reads_as_released(thing, name, unknown=UNKNOWN_TO_FIRST if version == 1 else ())


def test_every_public_class_is_among_the_pickles_unless_it_holds_a_running_play():
    things = unpickled(2).values()
    kinds = [getattr(vg, name) for name in vg.__all__] + [examples.Example]
    missing = {
        kind
        for kind in kinds
        if isinstance(kind, type) and not any(isinstance(thing, kind) for thing in things)
    }
    newer_than_the_pickles = {vg.Table}
    assert missing - newer_than_the_pickles == {vg.Policy, vg.UninformedPolicy}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("endless game", {"time_step": 0.25}),
        ("continuous game", {"steps": 2}),
        ("learning equation", {"steps": 2}),
        ("mixed game", {"steps": 2}),
    ],
)
def test_a_pickled_problem_is_the_same_problem(tmp_path, name, options):
    fresh, grid = pickled_objects.later_objects()[name], vg.Grid([(-2, 2)], 8)
    opened = vg.solve(unpickled(2)[name], grid, beliefs=4, store=tmp_path, **options)
    identical(opened.values, vg.solve(fresh, grid, beliefs=4, **options).values)
    vg.load(tmp_path, fresh)


def test_paths_of_the_first_release_that_stopped_keep_their_belief():
    game = vg.Game(
        horizon=1,
        sigma=1,
        terminal=[0, 0],
        running_cost=lambda p: p[0] ** 2,
        exit=(pickled_objects.beyond, [0, 0]),
    )
    solution = vg.solve(game, vg.Grid([(-2, 2)], 8), beliefs=2, steps=4)
    paths = solution.simulate(1.0, HALF, paths=20, seed=0)
    assert set(paths.posterior[:, 0]) == {0, 0.5, 1}
    old = copy.copy(paths)
    del vars(old)["posterior"]
    identical(pickle.loads(pickle.dumps(old)).posterior, paths.posterior)


def test_a_solution_that_the_first_release_pickled():
    reads_as_released(pickle.loads((DATA / "format-1.pickle").read_bytes()), "from a store")


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_every_format_opens(tmp_path, version):
    store = shutil.copytree(DATA / f"format-{version}.zarr", tmp_path / "run")
    put, before = examples.cancellable_put(), contents(store)
    solution = vg.load(store, put.problem)
    assert solution.simulate(0.0, HALF, paths=3).cost.shape == (3,)
    solution.save(tmp_path / "copy")
    for opened in (
        solution,
        put.solve(cells=10, beliefs=4, steps=2, store=store),
        vg.load(tmp_path / "copy", put.problem),
    ):
        reads_as_released(opened, "from a store")
    assert contents(store) == before
    other = vg.Game(
        horizon=put.problem.horizon, terminal=[0, 0], maximize=put.problem._record.maximize
    )
    for path in (store, tmp_path / "copy"):
        with pytest.raises(ValueError, match="problem is different"):
            vg.load(path, other)


@pytest.mark.parametrize("name", stored_features.CASES)
def test_each_feature_of_format_2_opens(tmp_path, name):
    store = shutil.copytree(stored_features.path(name), tmp_path / "run")
    reads_as_released(vg.load(store), f"store {name}")
    problem, space, options = stored_features.CASES[name]
    stored, before = vg.load(store, problem), contents(store)
    x, until = [0.1] * stored.x.shape[1], None if stored.residual is None else 2
    costs = stored.simulate(x, HALF, paths=5, seed=0, until=until).cost
    # The call that made it opens it, and so does one that leaves out all that it can.
    for sizes in ({"beliefs": 4} | options, {}):
        with pytest.warns(vg.AccuracyWarning, match="old default"):
            opened = vg.solve(problem, space, store=store, **sizes | {"tol": options.get("tol")})
        assert "old default" in repr(opened)
        identical(opened.values, stored.values)
        identical(opened.simulate(x, HALF, paths=5, seed=0, until=until).cost, costs)
    assert contents(store) == before
    if not problem._record.continuous and "difference" not in stored.method:
        close(stored_features.solved(name).values, stored.values, 1e-8)


@pytest.mark.parametrize("name", stored_features.UNFINISHED)
def test_an_unfinished_store_of_format_2_resumes(tmp_path, monkeypatch, name):
    store, steps = shutil.copytree(stored_features.path(name), tmp_path / "run"), []
    with pytest.raises(ValueError, match="unfinished"):
        vg.load(store)
    monkeypatch.setattr(Progress, "advance", lambda _, count: steps.append(count))
    problem, space, options = stored_features.UNFINISHED[name]
    for _ in range(2):  # it is of format 3 the second time
        with pytest.warns(vg.AccuracyWarning, match="old default"):
            resumed = vg.solve(problem, space, beliefs=4, store=store, **options)
    if name != "unfinished-endless":
        assert sum(steps) == pytest.approx(2)
    if name in ("unfinished-rk4", "unfinished-exit", "unfinished-walls"):
        # These schemes have changed. What was done stays, and the rest is today's scheme's.
        released, fresh = np.array(RELEASED[f"store {name}.values"]), stored_features.solved(name)
        close(resumed.values[1:][-1:], released[1:][-1:])
        assert abs(resumed.values - fresh.values).max() <= 1.5 * abs(released - fresh.values).max()
    else:  # an endless game ends within its tol of the unbroken run
        tolerance = 2e-11 if name == "unfinished-endless" else 1e-12
        reads_as_released(vg.load(store), f"store {name}", tolerance)
    vg.load(store, problem)
    assert json.loads((store / "zarr.json").read_text())["attributes"]["vexgame_format"] == 3


def test_an_unfinished_endless_game_goes_on_from_its_checkpoint(tmp_path):
    store = shutil.copytree(stored_features.path("unfinished-endless"), tmp_path / "run")
    shutil.rmtree(store / "checkpoint" / "c")
    with pytest.raises(ValueError, match="checkpoint/c/1/0/0 is missing"):
        stored_features.solved("unfinished-endless", store=store)


def test_an_unfinished_store_of_format_1_resumes(tmp_path):
    def solve(rate=9, **options):
        equation = vg.Equation(
            horizon=1,
            sigma=0.4,
            hamiltonian=lambda t, x, p: np.sin(t + rate * x[0] * p[0]),
            terminal=[0, 0],
        )
        return stepwise(equation, vg.Grid([(0, 1)], 12), beliefs=4, steps=4, keep=[0, 1], **options)

    store = shutil.copytree(DATA / "format-1-unfinished.zarr", tmp_path / "run")
    with pytest.raises(ValueError, match="differ in hamiltonian"):
        solve(8, store=store)
    close(solve(store=store).values, solve().values)
    assert json.loads((store / "zarr.json").read_text())["attributes"]["vexgame_format"] == 1
