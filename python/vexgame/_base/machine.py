"""How many cores and how much memory this process may really use."""

import functools
import math
import os
import sys
from collections.abc import Iterator

from .errors import TooLargeError, show_bytes
from .native import core

MAX_THREADS = 1024


def _words(path: str) -> list[str]:
    try:
        with open(path) as file:
            return file.read().split()
    except OSError:
        return []


def _groups(controller: str, root: str) -> Iterator[str]:
    """The folders of this process's control groups and of their ancestors, for versions 1 and 2."""
    for line in _words(f"{root}/proc/self/cgroup") or ["0::/", f"1:{controller}:/"]:
        _, _, rest = line.partition(":")
        names, _, path = rest.partition(":")
        if not names or controller in names.split(","):
            parts = [part for part in path.split("/") if part]
            for depth in range(len(parts) + 1):
                yield os.path.join(f"{root}/sys/fs/cgroup", names and controller, *parts[:depth])


@functools.cache
def cpu_quota(root: str = "") -> float:
    """A container's share of the CPU, in cores. It is often far below the cores that it can see."""
    quota = math.inf
    for group in _groups("cpu", root):
        words = _words(f"{group}/cpu.max") or [
            *_words(f"{group}/cpu.cfs_quota_us"),
            *_words(f"{group}/cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdigit():
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota


def serial_only() -> bool:
    """Whether threads are impossible: without OpenMP, or in a forked child, where it would hang."""
    if not core.openmp_version or core.forked():
        return True
    # The core sees only the forks that happen after it is loaded.
    return _is_worker() and sys.modules["multiprocessing"].get_start_method(True) == "fork"


def _is_worker() -> bool:
    module = sys.modules.get("multiprocessing")
    return module is not None and module.parent_process() is not None


@functools.cache
def _cpu_count() -> int:
    return os.cpu_count() or 1


def default_threads(sharing: int = 1) -> int:
    """The threads to use when `sharing` processes run on this machine."""
    if serial_only():
        return 1
    wanted = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if wanted.isdecimal() and int(wanted) > 0:
        return min(int(wanted), MAX_THREADS)
    if _is_worker():
        return 1
    machine = _cpu_count()
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else machine
    return max(1, int(min(own, min(machine, cpu_quota()) / sharing)))


def free_memory(root: str = "") -> float:
    """The bytes that can be allocated without swapping or passing a container's limit."""
    words = _words(f"{root}/proc/meminfo")
    if "MemAvailable:" in words:
        free = 1024 * int(words[words.index("MemAvailable:") + 1])
    else:
        free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for group in _groups("memory", root):
        for limit in _words(f"{group}/memory.max") + _words(f"{group}/memory.limit_in_bytes"):
            if limit.isdigit():
                free = min(free, int(limit))
    return free


def require_memory(size: float, job: str, remedy: str) -> None:
    if size > 5e7 and size > (free := free_memory()):
        raise TooLargeError(
            f"{job} needs about {show_bytes(size)} of memory, but {show_bytes(free)} is free. "
            f"{remedy}"
        )
