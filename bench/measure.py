"""Timing and reporting, shared by the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import vexgame as vg

CORES = vg._base.machine.default_threads()


class Row(NamedTuple):
    case: str
    ours: str
    baseline: str
    result: str
    target: str
    met: bool | None


def best(*jobs: Callable[[], object], repeats: int = 3) -> list[float]:
    """Each job's least time. They take turns, so that a busy spell hits all alike."""
    times = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for k, job in enumerate(jobs):
            began = time.perf_counter()
            job()
            times[k] = min(times[k], time.perf_counter() - began)
    return times


def seconds(value: float) -> str:
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= 0.9995 * scale:
            return f"{value / scale:.3g} {unit}"
    return f"{value * 1e9:.3g} ns"


def faster(case: str, ours: float, baseline: float, name: str, target: float | None) -> Row:
    """We should be at least `target` times as fast as the baseline."""
    ratio = baseline / ours
    goal, met = ("", None) if target is None else (f"≥ {target:g}×", ratio >= target)
    return Row(
        case,
        seconds(ours),
        f"{seconds(baseline)} ({name})",
        f"{ratio:,.0f}× as fast" if ratio >= 100 else f"{ratio:.3g}× as fast",
        goal,
        met,
    )


def costs(
    case: str, ours: float, baseline: float, name: str, target: float | None, show=seconds
) -> Row:
    """We should take at most `target` times what the baseline takes."""
    ratio = ours / baseline
    goal, met = ("", None) if target is None else (f"≤ {target:g}×", ratio <= target)
    return Row(case, show(ours), f"{show(baseline)} ({name})", f"{ratio:.3g}× as much", goal, met)


def megabytes(count: float) -> str:
    return f"{count / 1e6:.0f} MB"


def under(case: str, value: float, limit: float, show=seconds) -> Row:
    return Row(case, show(value), "", "", f"< {show(limit)}", value < limit)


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
