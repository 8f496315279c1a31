"""Timing and reporting, shared by the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import vexgame as vg

CORES = vg._base.machine.default_threads()
#: The methods of the baselines that take whole steps.
WALK, EULER = {"scheme": "random-walk"}, {"integrator": "euler", "noise": "binomial"}
#: As code, the other arguments with which `solve` takes Hexner's game.
HEXNER = f"vg.Grid([(-3, 3)] * 2, 120, 'clamp'), beliefs=16, steps=40, **{EULER}"


class Row(NamedTuple):
    case: str
    ours: str
    baseline: str
    result: str


def best(*jobs: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each job's least time. They take turns, so that a busy spell hits all alike."""
    times = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for k, job in enumerate(jobs):
            began = time.perf_counter()
            job()
            times[k] = min(times[k], time.perf_counter() - began)
    return times


def compare(mine, rivals, per: float = 1) -> list[float]:
    """Our time and that of the best rival, whose results must all agree with ours."""
    expected = mine()
    for rival in rivals:
        agree(expected, rival())
    times = best(*rivals, repeats=2)
    return [time / per for time in best(mine, rivals[times.index(min(times))], repeats=5)]


def seconds(value: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= 0.9995 * scale:
            return f"{value / scale:.3g} {unit}"
    return f"{value * 1e9:.3g} ns"


def faster(case: str, ours: float, baseline: float, name: str) -> Row:
    """Our time beside a rival's."""
    ratio = max(baseline / ours, ours / baseline)
    result = f"{ratio:.{0 if ratio >= 10 else 1}f}× as "
    result = f"{result}fast" if ours <= baseline else f"**{result}slow**"
    return Row(case, seconds(ours), f"{seconds(baseline)} ({name})", result)


def costs(case: str, ours: float, baseline: float, name: str, show=seconds) -> Row:
    """What a job takes beside what a related one takes."""
    return Row(case, show(ours), f"{show(baseline)} ({name})", f"{ours / baseline:.2g}× as much")


def megabytes(count: float) -> str:
    return f"{count / 1e6:.0f} MB"


def alone(case: str, value: float, show=seconds) -> Row:
    return Row(case, show(value), "", "")


def python(code: str, launcher: tuple[str, ...] = ()) -> list[float]:
    """Run code in a new process, and return the numbers that it prints."""
    command = [*launcher, sys.executable, "-c", code]
    done = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parent
    )
    return [float(word) for word in done.stdout.split()]


#: Code that prints the most memory that its process has held.
PRINT_PEAK = "print(1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))"


def peak_memory(code: str) -> float:
    return python(f"import numpy as np, vexgame as vg\n{code}\n{PRINT_PEAK}")[-1]


def agree(ours, theirs, tolerance: float = 1e-9) -> None:
    """A ratio means something only if both programs solved the same problem."""
    gap = abs(ours - theirs).max()
    if not gap <= tolerance:
        raise AssertionError(f"vexgame and the baseline differ by {gap:.3g}")
