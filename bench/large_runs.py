"""Stores and MPI."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import vexgame as vg
from measure import HEXNER, alone, best, costs, faster, megabytes, peak_memory, python

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
SIZE = {"cells": 1024, "beliefs": 1024, "steps": 320}  # 3.0 GB of values and flags

RANK = """
import time, vexgame as vg, zarr
from mpi4py import MPI
comm = MPI.COMM_WORLD
def resident(name):
    return 1024 * int(open('/proc/self/status').read().split(name)[1].split()[0])
before = resident('VmRSS:')
comm.Barrier()
began = time.perf_counter()
vg.{}, keep=[0], threads=1, store={!r}, comm=comm)
found = comm.gather((time.perf_counter() - began, resident('VmHWM:') - before))
comm.rank or print(*map(max, zip(*found)))
"""


def ranks(folder, solve):
    """For two ranks and for one: the least time, and the memory that the solve added to a rank."""
    found = {2: [], 1: []}
    for _ in range(3):
        for count, results in found.items():
            results.append(
                python(RANK.format(solve, str(folder / "run")), (MPIEXEC, "-n", str(count)))
            )
            shutil.rmtree(folder / "run")
    return np.array([np.min(results, axis=0) for results in found.values()]).T


def history(folder):
    slice_ = np.ones(1025 * 1025 * 9, np.uint8)

    def plain():
        with open(folder / "plain", "wb") as file:
            for _ in range(SIZE["steps"] + 1):
                file.write(slice_)

    def timed(job):
        """Each write starts with nothing waiting for the disk."""
        shutil.rmtree(folder)
        folder.mkdir()
        os.sync()
        return best(job, repeats=1)[0]

    solve = vg.examples.paper().solve
    jobs = (lambda: solve(**SIZE, store=folder / "run"), lambda: solve(**SIZE, keep=[0]), plain)
    stored, alone, written = np.min([[timed(job) for job in jobs] for _ in range(3)], axis=0)
    return stored, alone + written


def kept(folder):
    """Keeping every step, and the start alone in a store; each beside the least that it must do."""
    solve, size = vg.examples.paper().solve, SIZE | {"steps": 96}

    def stored():
        solve(**SIZE, keep=[0], store=folder / "start")
        shutil.rmtree(folder / "start")

    every, start, filling = best(
        lambda: solve(**size),
        lambda: solve(**size, keep=[0]),
        lambda: np.ones(97 * 1025**2 * 9, np.uint8),
    )
    yield costs(
        "keeping all 97 times in memory",
        every,
        start + filling,
        "`keep=[0]`, then filling as many bytes",
    )
    yield costs(
        "`keep=[0]` into a store", *best(stored, lambda: solve(**SIZE, keep=[0])), "in memory"
    )


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        times, memory = ranks(folder, "examples.paper().solve(cells=2048, beliefs=4096, steps=400")
        yield faster("two one-thread ranks, paper's game, 2,049 × 4,097", *times, "one rank")
        yield costs("the same, memory per rank", *memory, "one rank", megabytes)
        model = 4097 * (33 * 2049 / 2 + 24 * 10)  # as in docs/large-runs.md, with 10 borrowed rows
        yield costs("the same", memory[0], model, "the cost model", megabytes)
        yield costs("the same, time", times[0], times[1] / 2, "the cost model")
        times, _ = ranks(folder, f"solve(vg.examples.hexner().problem, {HEXNER}")
        yield faster("two one-thread ranks, Hexner's game as above", *times, "one rank")
        yield from kept(folder)
        yield costs("writing a 3 GB history", *history(folder), "`keep=[0]`, then a plain write")
        store = str(folder / "again")
        yield alone(
            "the same, peak memory",
            peak_memory(f"vg.examples.paper().solve(**{SIZE}, store={store!r})"),
            megabytes,
        )
        code = f"""
import vexgame as vg
def read():
    return int(open('/proc/self/io').read().split()[1])
solution = vg.load({store!r})
solution.value(0, 0.1, [0.5, 0.5])
before = read()
solution.value(0.1234, 0.1234, [0.5, 0.5])
print(read() - before)
"""
        yield alone(
            "bytes read by one `value` query on it (two chunks)", python(code)[0], megabytes
        )
