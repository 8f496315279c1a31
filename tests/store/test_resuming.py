"""A run that fails or is killed loses next to nothing, and leaves nothing to another problem."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import vexgame as vg
from helpers import (
    contents,
    finish,
    identical,
    opaque,
    random_equation,
    run,
    start,
    stepwise,
    unresolved,
)
from vexgame._schemes.finite_difference import stepper
from vexgame._solve.stored_history import StoredHistory

pytestmark = unresolved
LINE = vg.Grid([(-1, 1)], 10)


def attributes(store):
    return json.loads((store / "zarr.json").read_text())["attributes"]


def same_store(first, second):
    """To the byte, but for the time taken."""

    def whole(store):
        files = {file.relative_to(store): data for file, data in contents(store).items()}
        root = attributes(store)
        root |= {"seconds": 0, "digest": json.loads(root["digest"])}
        return files | {Path("zarr.json"): root}

    assert whole(first) == whole(second)


def steered(**changes):
    parts = {
        "horizon": math.inf,
        "drift": lambda u: [u[0]],
        "u": [-1, 0, 1],
        "running_cost": lambda x: 1 + x[0] ** 2,
        "terminal": [0],
    }
    return vg.Game(**parts | changes)


@pytest.mark.parametrize(
    ("parts", "options"),
    [
        ({"walls": lambda x: abs(x[0] - 0.5) < 0.25}, {"integrator": "rk4"}),
        ({"u": vg.Box([(-1, 1)])}, {"scheme": "semi-lagrangian", "tol": 1e-3}),
        ({"terminal": [lambda p: p[0], 0]}, {"space": vg.Mesh([0, 1], [[0, 1]]), "time_step": 1}),
    ],
)
def test_a_solve_that_never_settled_leaves_nothing_to_the_next(
    tmp_path, monkeypatch, parts, options
):
    monkeypatch.setattr(StoredHistory, "INTERVAL", math.inf)
    usual = {"space": LINE, "beliefs": 1, "time_step": 0.1}
    unsettled = steered(uninformed_stop=[-1] * len(parts.get("terminal", [0])), **parts)
    with pytest.raises(FloatingPointError, match="does not settle"):
        vg.solve(unsettled, store=tmp_path / "used", **usual | options)
    for name in ("used", "new"):
        vg.solve(steered(discount=1), store=tmp_path / name, **usual)
    same_store(tmp_path / "used", tmp_path / "new")


@pytest.mark.parametrize("keep", ["all", [0]])
def test_nor_does_one_that_failed_in_its_first_step(tmp_path, keep):
    """It has warned of its noise, and has written its walls and its slice at the horizon."""

    def solve(name, sigma, cost, wall):
        game = steered(
            horizon=1, sigma=sigma, running_cost=cost, walls=lambda x: abs(x[0] - wall) < 0.15
        )
        vg.solve(game, LINE, beliefs=1, steps=4, keep=keep, store=tmp_path / name)

    def fail(*arguments):
        raise MemoryError

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("vexgame._schemes.stepper.BlockStepper.advance", fail)
        with pytest.raises(MemoryError):
            solve("used", 0.01, 2, 0.5)
    assert json.loads(attributes(tmp_path / "used")["progress"])["step"] == 4
    for name in ("used", "new"):
        solve(name, 0.8, 1, -0.5)
    same_store(tmp_path / "used", tmp_path / "new")


def test_walls_that_differ_only_in_the_steps_to_come_are_refused(tmp_path):
    def solve(early, cost):
        game = steered(
            horizon=1,
            running_cost=cost,
            walls=lambda t, x: abs(x[0] - (early if t < 0.2 else 0.5)) < 0.15,
        )
        vg.solve(game, LINE, beliefs=1, steps=4, store=tmp_path)

    with pytest.raises(FloatingPointError):
        solve(0.5, lambda t: np.nan if t == 0.25 else 1.0)
    with pytest.raises(ValueError, match="differ in walls"):
        solve(-0.5, lambda t: 1.0)


class Fuse:
    """Interrupts the solve at one call of a function, and counts them."""

    def __init__(self):
        self.calls, self.last = 0, math.inf

    def __call__(self, value):
        value = np.asarray(value, float)  # which makes the function opaque
        self.calls += value.size > 256  # smaller batches only examine it, or scan it for dates
        if self.calls == self.last:
            raise KeyboardInterrupt
        return value


def differenced(fuse, parts, rate=1.0, cells=100, **options):
    equation = vg.Equation(
        **{
            "horizon": 1,
            "hamiltonian": lambda t, z, p: fuse(z[0] ** 2 / 2 + rate * np.sin(t + 5 * p[0])),
            "sigma": 0.2,
            "terminal": [lambda x: np.cos(3 * x[0]), lambda x: x[0]],
        }
        | parts
    )
    usual = {"beliefs": 4, "steps": 1, "scheme": "finite-difference"}
    return vg.solve(equation, vg.Grid([(-1, 1)], cells), **usual | options)


MIDWAY = {
    "plain": ({}, {}),
    "stops": ({"maximize": True, "uninformed_stop": [lambda t: 1.1 + t, 1.1]}, {"steps": 2}),
    "switching": (
        {"switching": [[-1, 1], [2, -2]], "exit": (lambda x: x[0] > 0.77, [0, 1])},
        {"steps": 2, "keep": [0]},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("name", MIDWAY)
def test_finite_differences_resume_within_a_step(tmp_path, monkeypatch, name, killed):
    monkeypatch.setattr(StoredHistory, "INTERVAL", -1e9 if killed else math.inf)
    if killed:
        monkeypatch.setattr(StoredHistory, "rescue", lambda *_: None)
    (parts, options), fuse, store = MIDWAY[name], Fuse(), tmp_path / "broken"
    differenced(fuse, parts, store=tmp_path / "whole", **options)
    whole = fuse.calls
    for share in (0.4, 0.45):
        fuse.calls, fuse.last = 0, int(share * whole)
        with pytest.raises(KeyboardInterrupt):
            differenced(fuse, parts, store=store, **options)
        assert "time" in json.loads(attributes(store)["progress"])
        with pytest.raises(ValueError, match="differ in hamiltonian"):
            differenced(Fuse(), parts, 1.001, store=store, **options)
    fuse.calls, fuse.last = 0, math.inf
    differenced(fuse, parts, store=store, **options)
    assert fuse.calls < whole / 2
    same_store(store, tmp_path / "whole")


@pytest.mark.parametrize(
    ("parts", "options"),
    [
        *MIDWAY.values(),
        *(
            (
                {"horizon": math.inf, "hamiltonian": 1, "sigma": 1, **end},
                {"steps": None, "time_step": 0.5},
            )
            for end in ({"discount": 1}, {"exit": (lambda x: abs(x[0]) > 0.77, [0, 1])})
        ),
    ],
)
def test_pauses_change_no_bit(monkeypatch, parts, options):
    def solve(stages):
        monkeypatch.setattr(stepper, "PAUSE_AFTER", stages)
        monkeypatch.setattr(stepper, "PAUSE_AFTER_CALLS", stages)
        return differenced(Fuse(), parts, cells=30, **options)

    always, never = solve(1), solve(2**60)
    for name in ("values", "revealing", "uninformed_stops"):
        identical(getattr(always, name), getattr(never, name))
    assert always.residual == never.residual


def test_an_endless_game_keeps_its_work_within_one_long_step(tmp_path, monkeypatch):
    monkeypatch.setattr(StoredHistory, "INTERVAL", -1e9)
    monkeypatch.setattr("vexgame._solve.endless.suits", lambda model: False)
    fuse = Fuse()
    parts = {"horizon": math.inf, "discount": 1, "hamiltonian": lambda z: fuse(1 - abs(z[0]))}
    fuse.last = 600
    with pytest.raises(KeyboardInterrupt):
        differenced(fuse, parts, steps=None, time_step=100, store=tmp_path)
    assert json.loads(attributes(tmp_path)["progress"])["step"] == 1


@pytest.mark.parametrize("time", [0, 1, 2.5, "0.5", None])
def test_a_time_outside_the_step_is_damage(tmp_path, time):
    fuse = Fuse()
    fuse.last = 400
    with pytest.raises(KeyboardInterrupt):
        differenced(fuse, {}, store=tmp_path)
    root = json.loads((tmp_path / "zarr.json").read_text())
    progress = {
        "step": 1,
        "slot": None if time is None else 0,
        "time": 0.5 if time is None else time,
    }
    root["attributes"]["progress"] = json.dumps(progress)
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(ValueError, match="damaged: its progress"):
        differenced(Fuse(), {}, store=tmp_path)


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
            np.random.default_rng(0),
            3,
            hamiltonian=opaque(hamiltonian),
            switching=switching,
            maximize=True,
        )
        return stepwise(equation, vg.Grid([(0, 1)], 300), beliefs=5, steps=10, keep=keep, **options)

    expected = solve()
    interrupt.append(True)
    with pytest.raises(KeyboardInterrupt):
        solve(store=tmp_path)
    with pytest.raises(ValueError, match="unfinished: 5 of 10 steps are done"):
        vg.load(tmp_path)
    interrupt.clear()
    times.clear()
    resumed = solve(store=tmp_path)
    for name in ("t", "values", "revealing"):
        identical(getattr(resumed, name), getattr(expected, name))
    assert max(times) == 0.2


@pytest.mark.slow
def test_killed_before_any_change_to_its_files_a_run_resumes_to_the_same_bits(tmp_path):
    """Each attempt is forked, and kills itself as it is about to write, rename or remove a file."""
    code = """
import itertools, shutil, signal, warnings, zarr
from vexgame._solve.stored_history import StoredHistory

warnings.simplefilter("ignore")
StoredHistory.INTERVAL, store = -1e9, sys.argv[1] + "/run"
equation = vg.Equation(
    horizon=1, sigma=0.3, hamiltonian=lambda t, x, p: np.sin(t + 9 * p[0] * x[0]), terminal=[0, 0]
)


def solve(**options):
    grid = vg.Grid([(0, 1)], 9, "clamp")
    return vg.solve(equation, grid, beliefs=9, steps=4, keep=[0, 0.5], **options)


def die_at(last):
    changes = itertools.count()

    def hook(event, arguments):
        writes = event == "open" and arguments[1] == "w"
        if (writes or event in ("os.rename", "os.remove", "os.rmdir")) and next(changes) == last:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


expected = solve()
for last in itertools.count():
    if (child := os.fork()) == 0:
        die_at(last)
        solve(store=store)
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        break
    try:
        assert np.array_equal(vg.load(store).values, expected.values)
    except OSError as error:
        assert "damaged:" not in str(error), error
    resumed = solve(store=store)
    print(
        np.asarray(resumed.values).tobytes() == expected.values.tobytes()
        and np.array_equal(resumed.revealing, expected.revealing)
    )
    shutil.rmtree(store)
"""
    verdicts = run(code, tmp_path).split()
    assert len(verdicts) >= 40
    assert set(verdicts) == {"True"}


@pytest.mark.slow
def test_a_full_disk_leaves_the_finished_steps(tmp_path):
    """The operating system refuses to let files grow, from the middle of the run on."""
    code = """
import resource


def hamiltonian(t, x, p):
    x = np.asarray(x, float)  # so that it is called in every step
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

    def note_or_die(self, position, slot):
        if position.step < 15:
            monkeypatch.setattr(StoredHistory, "rescue", lambda *_: None)
            raise KeyboardInterrupt
        note(self, position, slot)

    with monkeypatch.context() as patch:
        patch.setattr(StoredHistory, "INTERVAL", -1e9)
        patch.setattr(StoredHistory, "_note", note_or_die)
        patch.setattr(StoredHistory, "unwatched", lambda self, n: min(n, 3))
        with pytest.raises(KeyboardInterrupt):
            example.solve(keep=[0], store=tmp_path)
    identical(example.solve(keep=[0], store=tmp_path).values, example.solve(keep=[0]).values)
