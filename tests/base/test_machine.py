"""Threads, vector levels, forks, interrupts, quotas and memory."""

import os
import sys
import tracemalloc

import numpy as np
import pytest

import vexgame as vg
from helpers import finish, identical, run, start, unresolved
from vexgame._base import machine
from vexgame._base.native import core

DIGEST = """
import hashlib, warnings
from vexgame import examples

warnings.simplefilter("ignore")
solutions = [examples.paper().solve(beliefs=n) for n in (1, 2, 4, 6, 8, 12, 30, 100, 333)]
solutions += [
    examples.cole_hopf().solve(steps=20),
    examples.beeps().solve(),
    examples.cancellable_put().solve(steps=20),
]
solutions += [
    examples.hexner().solve(cells=12, steps=3),
    examples.hexner(controls=11).solve(cells=45, steps=30, keep=[0.9]),
    examples.hexner(controls=3).solve(cells=25, steps=9, beliefs=6, scheme="random-walk"),
    examples.pursuit().solve(cells=10, steps=3),
    examples.aumann_maschler().solve(),
]
ball = vg.Game(
    horizon=1,
    drift=lambda x, u, v: [u[0] + x[1] * v[0], u[1]],
    sigma=0.3,
    u=vg.Ball([0, 0], 1),
    v=vg.Box([(-1, 1)]),
    terminal=[lambda x: abs(x[0]), lambda x: np.sin(x[1])],
)
solutions += [
    vg.solve(ball, vg.Grid([(-1, 1)] * 2, 13, "extrapolate"), beliefs=4, steps=2),
    examples.cole_hopf().solve(cells=40, steps=2, scheme="finite-difference"),
]
arrays = [array for solution in solutions for array in (solution.values, solution.revealing)]
arrays.append(
    vg.lower_envelope(
        np.random.default_rng(0).normal(size=(20, 1001)), vg.BeliefMesh.uniform(2, 1000)
    )
)
print(
    hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest(), vg._base.native.LEVEL
)
"""


@pytest.mark.slow
def test_every_vector_level_gives_the_same_bits():
    digests, levels = zip(
        *(run(DIGEST, VEXGAME_SIMD=level).split() for level in core.levels()), strict=True
    )
    assert list(levels) == core.levels()
    assert len(set(digests)) == 1


def test_an_unknown_level_is_refused():
    assert (
        "VEXGAME_SIMD must be a level that this CPU has (baseline"
        in finish(start("", VEXGAME_SIMD="neon9")).stderr
    )


@pytest.mark.slow
@unresolved
@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("paper", {"cells": 600}),
        ("cole_hopf", {"cells": 400}),
        ("hexner", {"cells": 30}),
        ("pursuit", {"cells": 20}),
        ("capture", {}),
    ],
)
def test_threads_change_no_bit(name, size):
    one, *others = (
        getattr(vg.examples, name)().solve(**size, steps=6, threads=threads)
        for threads in (1, 2, 7)
    )
    for other in others:
        identical(other.values, one.values)
        identical(other.revealing, one.revealing)


@pytest.mark.slow
def test_a_forked_child_does_not_hang():
    code = """
import multiprocessing
def job(steps):
    return vg.examples.paper().solve(cells=600, steps=steps, threads=2)
own = job(5)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print([np.array_equal(found.values, own.values) for found in pool.map(job, [5, 5])])
"""
    assert run(code).strip() == "[True, True]"


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        "vg.examples.paper().solve(cells=8000, beliefs=4000, steps=4000, keep=[0], threads=2)",
        "vg.examples.hexner(controls=301).solve(cells=400, steps=1, threads=2)",
        "vg.lower_envelope(np.tile((mesh.points**2).sum(axis=1), (200, 1)), mesh, threads=2)",
    ],
)
def test_ctrl_c_is_heard_in_the_middle_of_native_work(work):
    """Signals come all the while. A native call that polls for them lets the handler run twice."""
    code = f"""
import signal, warnings
warnings.simplefilter("ignore")
from vexgame._schemes.finite_difference import stepper
stepper.PAUSE_AFTER = 2**60  # or a quick machine is back in Python before it has polled
mesh = vg.BeliefMesh.uniform(6, 15)
calls = []  # for each native call that is under way, its caller and then the signals

def watch(frame, event, function):
    if event == "c_call" and getattr(function, "__module__", None) == "vexgame._core":
        calls.append([frame])
    elif event == "c_return" and calls and calls[-1][0] is frame:
        calls.pop()

def hear(number, frame):
    if calls and calls[-1][0] is frame:
        calls[-1].append(number)
    if calls and len(calls[-1]) > 3:
        signal.setitimer(signal.ITIMER_REAL, 0)
        raise KeyboardInterrupt

signal.signal(signal.SIGALRM, hear)
signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
sys.setprofile(watch)
try:
    {work}
except KeyboardInterrupt:
    sys.setprofile(None)
    print("interrupted", vg.examples.paper().solve().values.shape)
"""
    assert run(code, VEXGAME_SIMD="baseline") == "interrupted (26, 101, 101)\n"


@pytest.mark.slow
@pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs a limit on address space",
)
def test_an_exception_inside_the_parallel_loop_reaches_python():
    code = """
import resource
mesh = vg.BeliefMesh.uniform(3, 1000)
values = np.tile((mesh.points**2).sum(axis=1), (2, 1))
vg.lower_envelope(0 * values[:1], mesh)
vg.lower_envelope(np.zeros((200, 66)), vg.BeliefMesh.uniform(3, 10), threads=2)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 15_000_000, -1))
try:
    vg.lower_envelope(values, mesh, threads=2)
except MemoryError as error:
    print(error)
"""
    assert "bad_alloc" in run(code)


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        (
            {
                "proc/self/cgroup": "0::/a/b",
                "sys/fs/cgroup/a/cpu.max": "150000 100000",
                "sys/fs/cgroup/a/b/cpu.max": "max 100000",
            },
            1.5,
        ),
        (
            {
                "proc/self/cgroup": "3:cpu,cpuacct:/x",
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "300000",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
            },
            3,
        ),
        (
            {
                "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1",
                "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
            },
            np.inf,
        ),
    ],
)
def test_a_containers_limits_are_read(tmp_path, files, quota):
    for name, text in {**files, "sys/fs/cgroup/memory.max": "1000"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine.cpu_quota(str(tmp_path)) == quota
    if quota == 1.5:
        assert machine.free_memory(str(tmp_path)) == 1000


@pytest.mark.parametrize(
    ("group", "files"),
    [
        (
            "0::/job",
            {
                "job/memory.max": 9000,
                "job/memory.current": 7000,
                "job/memory.stat": "anon 3000\nfile 4000\nshmem 500\nactive_file "
                "1500\ninactive_file 2000",
            },
        ),
        (
            "0::/job/task",
            {
                "job/memory.max": 9000,
                "job/memory.current": 3500,
                "job/task/memory.max": "max",
                "job/task/memory.current": 10,
            },
        ),
        ("0::/my job", {"my job/memory.max": 9000, "my job/memory.current": 3500}),
        ("0::/job", {"job/memory.max": 10**6, "job/memory.high": 6000, "job/memory.current": 500}),
        (
            "4:memory:/",
            {
                "memory/memory.limit_in_bytes": 9000,
                "memory/memory.usage_in_bytes": 7000,
                "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 3500",
            },
        ),
    ],
)
def test_memory_in_use_in_a_container_counts_but_cached_files_do_not(tmp_path, group, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": group, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert machine.free_memory(str(tmp_path)) == 5500


@pytest.mark.slow
@unresolved
@pytest.mark.parametrize("integrator", ["euler", "rk4"])
def test_caches_shrink_to_the_memory_that_is_spare_and_change_no_bit(monkeypatch, integrator):
    game = vg.Game(
        horizon=0.1,
        drift=lambda x, u: [np.sin(x[0] * u[0]), np.cos(x[1] * u[0])],
        u=np.linspace(-1, 1, 41),
        terminal=[lambda x: x[0] * x[1]],
    )

    def values_and_peak():
        grid = vg.Grid([(-1, 1)] * 2, 250, "clamp")
        tracemalloc.start()
        try:
            values = vg.solve(game, grid, beliefs=1, steps=2, integrator=integrator).values
            return values, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    roomy, most = values_and_peak()
    monkeypatch.setattr(machine, "free_memory", lambda: 4e7)
    tight, least = values_and_peak()
    identical(tight, roomy)
    assert least < 4e7 < most


several_threads = pytest.mark.skipif(machine.default_threads() < 2, reason="needs two cores")


@pytest.mark.slow
@several_threads
@pytest.mark.parametrize(
    "binding",
    [
        {"OMP_PROC_BIND": "true"},
        {"OMP_PROC_BIND": "spread", "OMP_PLACES": "cores"},
        {"OMP_PLACES": "threads"},
    ],
)
def test_binding_threads_leaves_all_of_them(binding):
    code = "print(vg._base.machine.default_threads())"
    assert int(run(code, **binding)) == machine.default_threads()


@pytest.mark.slow
@several_threads
@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_threadpoolctl_limits_the_threads_that_a_solve_starts():
    code = """
from threadpoolctl import threadpool_limits
def started():
    before = len(os.listdir("/proc/self/task"))
    vg.examples.paper().solve(cells=1000, beliefs=300, steps=4)
    return len(os.listdir("/proc/self/task")) > before
with threadpool_limits(1):
    print(started())
print(started())
"""
    assert run(code).split() == ["False", "True"]


@pytest.mark.skipif(not core.openmp_version, reason="is about threads")
@pytest.mark.parametrize(
    ("own", "others", "quota", "threads"),
    [
        (range(16), [range(16)] * 3, np.inf, 4),
        (range(8), [range(8), range(8, 16), range(8, 16)], np.inf, 4),
        (range(6), [range(6, 8)], np.inf, 6),
        (range(3), [range(3)] * 2, np.inf, 1),
        (range(2), [range(2)] * 7, np.inf, 1),
        (range(8), [range(8, 16)], 6, 3),
    ],
)
def test_ranks_divide_the_cpus_that_they_share(monkeypatch, own, others, quota, threads):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(machine, "own_cpus", lambda: frozenset(own))
    monkeypatch.setattr(machine, "cpu_quota", lambda: quota)
    assert machine.default_threads([frozenset(cpus) for cpus in others]) == threads


def test_the_default_threads_follow_the_quota_and_the_environment(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(machine, "cpu_quota", lambda: 1.5)
    assert machine.default_threads() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert machine.default_threads() == (3 if core.openmp_version else 1)


@pytest.mark.skipif(not (core.openmp_version and "GNU" in core.compiler), reason="is about libgomp")
def test_idle_threads_spin_briefly_and_the_environment_is_left_alone():
    done = finish(start("print('GOMP_SPINCOUNT' in os.environ)", OMP_DISPLAY_ENV="verbose"))
    assert "GOMP_SPINCOUNT = '10000'" in done.stderr
    assert done.stdout == "False\n"


def test_solving_imports_no_heavy_library():
    code = "vg.examples.paper().solve().value(0, 0.5, [0.5, 0.5]); print(*sys.modules)"
    assert not {"scipy", "matplotlib", "zarr", "tqdm", "mpi4py"} & set(run(code).split())
