"""Real mpiexec jobs."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import mpi_cases
import vexgame as vg
from helpers import ROOT, close, finish, identical, run, start, unresolved

pytestmark = unresolved
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
PRELUDE = (
    "import warnings; warnings.simplefilter('ignore')\nfrom mpi4py import MPI\ncomm = "
    "MPI.COMM_WORLD\n"
)


def job(ranks, code, *arguments):
    return finish(
        start(
            PRELUDE + code,
            *arguments,
            launcher=(MPIEXEC, "-n", str(ranks)),
            PYTHONPATH=os.pathsep.join([str(ROOT / "tests"), *sys.path]),
            MPIR_CVAR_CH4_PROGRESS_THROTTLE="1",  # ranks that outnumber the cores must not spin
        ),
        timeout=240,
    )


@pytest.fixture(scope="module")
def serial_results():
    return {name: mpi_cases.solve(case) for name, case in mpi_cases.cases().items()}


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_ranks_give_the_serial_result(tmp_path, ranks, serial_results):
    code = """
import mpi_cases
from vexgame._schemes.random_walk import _Walk

fused, fused_steps = set(), _Walk.fused_steps
_Walk.fused_steps = lambda *arguments: fused.add(name) or fused_steps(*arguments)
for name, case in mpi_cases.cases().items():
    mpi_cases.solve(
        case, store=f"{sys.argv[1]}/{name}", comm=comm, threads=1 + comm.rank % 2
    ).values[0]
assert fused >= {"fused", "fused short rows", "fused endless"}, fused
"""
    done = job(ranks, code, tmp_path)
    assert done.returncode == 0, done.stderr
    for name, serial in serial_results.items():
        stored = vg.load(tmp_path / name)
        if name == "endless differences" and ranks > 1:  # one process iterates policies instead
            close(stored.values, serial.values, stored.residual + serial.residual)
            continue
        for field in ("values", "revealing", "informed_stops"):
            identical(getattr(stored, field), getattr(serial, field))
        assert stored.residual == serial.residual
        assert stored._record.warnings == serial._record.warnings


@pytest.mark.slow
def test_ranks_hold_their_share_and_fetch_only_what_they_reach(tmp_path):
    """σ√τ is 2.5 cells, so each rank reads 3 rows beyond each of its ends."""
    code = """
from vexgame._schemes.halo import Slices

held, source = set(), Slices.source
Slices.source = lambda self: held.add(len((later := source(self)).rows)) or later
vg.solve(
    vg.Equation(horizon=1, sigma=5, terminal=[0]),
    vg.Grid([(0, 89)], 89, "clamp"),
    scheme="random-walk",
    steps=4,
    store=sys.argv[1],
    comm=comm,
)
found = comm.gather(held)
comm.rank or print(found)
"""
    assert job(3, code, tmp_path).stdout == "[{33}, {36}, {33}]\n"


@pytest.mark.slow
def test_ranks_agree_on_whether_a_constraint_can_be_kept(tmp_path):
    """The least spending exceeds the interest at all of the first rank's nodes, or of both."""
    code = """
import numpy as np

for least in (1.5, 9):
    game = vg.Game(
        horizon=np.inf, discount=0.5, drift=lambda x, u: x[0] / 2 - u[0], terminal=0,
        running_cost=lambda u: -np.log(u[0]), u=vg.Box([(least, 10)]),
        constraint=lambda x: x[0] >= 0,
    )
    try:
        grid = vg.Grid([(-1, 5)], 24, "clamp")
        found = vg.solve(game, grid, store=f"{sys.argv[1]}/{least}", comm=comm).value(0, [[2], [4]])
        found = found.round(2).tolist()
    except ValueError as error:
        found = "for ever" in str(error)
    found = comm.gather(found)
    comm.rank or print(found)
"""
    done = job(2, code, tmp_path)
    assert done.stdout == "[[inf, -1.39], [inf, -1.39]]\n[True, True]\n", done.stderr


FAILING = """
import signal
from helpers import opaque
@opaque
def hamiltonian(t, x, p):
    if comm.rank == 1 and t == 0.4 and len(sys.argv) > 2 and x.shape[1] == 14:  # its own rows
        signal.raise_signal(signal.SIGINT) if sys.argv[2] == 'interrupt' else int('boom')
    return np.sin(t + 9 * x[0] * p[0])
equation = vg.Equation(horizon=1, sigma=0.4, hamiltonian=hamiltonian, terminal=[0, 0])
def solve(**options):
    grid = vg.Grid([(0, 1)], 40, "clamp")
    return vg.solve(equation, grid, beliefs=8, steps=10, scheme="random-walk", **options)
try:
    outcome = np.array_equal(solve(store=sys.argv[1], comm=comm).values, solve().values)
except BaseException as error:
    outcome = f"{type(error).__name__} {error}"
found = comm.gather(outcome)
comm.rank or print(found)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        ("error", "ValueError invalid literal for int() with base 10: 'boom'"),
        ("interrupt", "KeyboardInterrupt "),
    ],
)
def test_trouble_on_one_rank_ends_all_and_other_ranks_resume(tmp_path, fault, outcome):
    assert job(3, FAILING, tmp_path, fault).stdout == f"{[outcome] * 3}\n"
    with pytest.raises(ValueError, match="5 of 10 steps"):
        vg.load(tmp_path)
    assert job(2, FAILING, tmp_path).stdout == "[True, True]\n"


@pytest.mark.slow
def test_whatever_one_rank_raises_in_any_call_of_a_function_ends_all(tmp_path):
    code = """
import itertools, signal
import mpi_cases

def troubled(value):
    global calls
    calls += np.size(value) != 256  # as in the scan for dates, which would outnumber the rest
    if calls == last and comm.rank == culprit:
        trouble()
    return value

troubles = itertools.cycle([
    (lambda: sys.exit("give up"), "SystemExit"),
    (lambda: signal.raise_signal(signal.SIGINT), "KeyboardInterrupt"),
    (lambda: np.empty(2**50), "MemoryError"),
])
for name, solve in mpi_cases.troubled_solves(troubled).items():
    calls, last, ended = 0, 0, 0
    solve(store=f"{sys.argv[1]}/{name}", comm=comm)
    whole = min(comm.allgather(calls))
    for k, last in enumerate(np.unique(np.linspace(1, whole, 12).astype(int))):
        calls, culprit, (trouble, expected) = 0, k % comm.size, next(troubles)
        try:
            solve(store=f"{sys.argv[1]}/{name} {k}", comm=comm)
            outcome = None
        except BaseException as error:
            outcome = type(error).__name__
        assert len(set(comm.allgather(outcome))) == 1, (name, last, outcome)
        ended += outcome is not None
    # A function's first calls only probe it, and are tried again in another way if they fail.
    assert ended >= 8, (name, ended)
    comm.rank or print(name)
"""
    done = job(2, code, tmp_path)
    assert done.stdout.split() == list(mpi_cases.troubled_solves(lambda value: value)), done.stderr


@pytest.mark.slow
def test_finite_differences_resume_within_a_step_on_other_ranks(tmp_path):
    code = """
import json, mpi_cases
from vexgame._solve.stored_history import StoredHistory

StoredHistory.INTERVAL, calls, last = -1e9, 0, 0

def troubled(value):
    global calls
    calls += np.size(value) not in (64, 256)  # as in the scans for the digest and for dates
    return sys.exit() if 0 < calls == last else value

solve = mpi_cases.troubled_solves(troubled)["differences"]
expected = solve()
calls, last = 0, calls * 3 // 4 * comm.rank
try:
    solve(store=sys.argv[1], comm=comm)
except SystemExit:
    if comm.rank == 0:
        progress = json.load(open(sys.argv[1] + "/zarr.json"))["attributes"]["progress"]
        print("time" in progress, np.array_equal(solve(store=sys.argv[1]).values, expected.values))
"""
    done = job(2, code, tmp_path)
    assert done.stdout == "True True\n", done.stderr


@pytest.mark.slow
def test_ranks_that_make_different_calls_are_refused(tmp_path):
    code = """
from helpers import opaque

def solve(terminal=(0, 0), sigma=0.5, cost=lambda x: x[0], **options):
    game = vg.Game(horizon=np.inf, discount=1, sigma=sigma, running_cost=cost, terminal=terminal)
    usual = {"space": line(1), "beliefs": 2, "time_step": 0.5, "store": sys.argv[1], "comm": comm}
    vg.solve(game, **usual | options)

def line(middle):
    return vg.Mesh([0, middle, 2], [[0, 1], [1, 2]])

for change, words in [
    ({"integrator": "euler"}, "a different"),
    ({"tol": 1e-2}, "a different tol"),
    ({"terminal": (1, 0)}, "a different terminal[0]"),
    ({"sigma": lambda x: 0.5 + 0 * x[0]}, "a different signature of sigma"),
    ({"cost": opaque(lambda x: x[0])}, "a different kind of running_cost, traced or opaque"),
    ({"space": line(0.5)}, "a different mesh"),
    ({"beliefs": vg.BeliefMesh([[0, 1], [0.3, 0.7], [1, 0]])}, "a different belief"),
    ({"noise": "loud"}, "noise must be"),
    ({"store": None}, "comm does not go with store=None"),
]:
    for odd in range(2):
        try:
            solve(**change if comm.rank == odd else {})
            said = ""
        except ValueError as error:
            said = str(error)
        assert all(words in said for said in comm.allgather(said)), said
comm.rank or print(os.listdir(sys.argv[1]))
"""
    done = job(2, code, tmp_path)
    assert done.stdout == "[]\n", done.stderr


@pytest.mark.slow
def test_the_command_under_mpiexec(tmp_path):
    code = "from vexgame._cli import main; sys.exit(main(sys.argv[1:]))"
    out = run(
        code, "solve", "paper", "--steps", 5, "--out", tmp_path, launcher=(MPIEXEC, "-n", "4")
    )
    assert out.count("V(t = 0") == 1
    identical(vg.load(tmp_path).values, vg.examples.paper().solve(steps=5).values)


COMMAND = "from vexgame._cli import main; sys.exit(main(['solve', 'paper', *sys.argv[1:]]))"


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE"])
def test_tasks_that_mpi_does_not_know_of(tmp_path, variable):
    """As under srun with the wrong --mpi, or another library's mpiexec."""
    store, launcher = tmp_path / "run", {variable: "4"}
    script = "from mpi4py import MPI; vg.examples.paper().solve(store=sys.argv[1], comm=MPI.{})"
    for code, flags in (
        (COMMAND, ["--out"]),
        (COMMAND, ["--mpi", "--out"]),
        (script.format("COMM_WORLD"), []),
    ):
        done = finish(start(code, *flags, store, **launcher))
        assert done.returncode == 1
        assert f"started 4 tasks ({variable}), but MPI sees 1" in done.stderr
        assert "--mpi=" in done.stderr
        assert not store.exists()
    assert "V(t = 0" in run(f"sys.modules['mpi4py'] = None; {COMMAND}", "--no-mpi", **launcher)
    run(script.format("COMM_SELF"), store, **launcher)
    assert store.exists()


@pytest.mark.slow
def test_independent_tasks_under_a_real_launcher():
    assert run(COMMAND, "--no-mpi", launcher=(MPIEXEC, "-n", "2")).count("V(t = 0") == 2


@pytest.mark.slow
def test_the_nearest_launcher_decides_unless_a_flag_does(tmp_path):
    assert "V(t = 0" in run(COMMAND, launcher=(MPIEXEC, "-n", "1"), SLURM_STEP_NUM_TASKS="4")
    hidden = f"del os.environ['PMI_SIZE']; {COMMAND}"
    code = f"from mpi4py import MPI; {hidden}"
    out = run(code, "--mpi", "--out", tmp_path, launcher=(MPIEXEC, "-n", "2"))
    assert out.count("V(t = 0") == 1
