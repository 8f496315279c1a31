"""How many cores and how much memory this process may really use."""

import functools
import itertools
import math
import os
import sys
from collections.abc import Iterator, Sequence

from .errors import TooLargeError, show_bytes
from .native import core

MAX_THREADS = 1024


def _text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _words(path: str) -> list[str]:
    return _text(path).split()


def _groups(controller: str, root: str) -> Iterator[str]:
    """The folders of this process's control groups and of their ancestors, for versions 1 and 2."""
    for line in _text(f"{root}/proc/self/cgroup").splitlines() or ["0::/", f"1:{controller}:/"]:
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


def own_cpus() -> frozenset[int]:
    """The CPUs that this process may use.

    With OMP_PROC_BIND or OMP_PLACES, OpenMP has tied this thread to the first of them.
    """
    if core.openmp_places:
        return frozenset(core.openmp_places)
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def _asked_threads() -> int | None:
    wanted = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return int(wanted) if wanted.isdecimal() and int(wanted) > 0 else None


#: What OpenMP uses until something, such as threadpoolctl, sets a limit.
_UNLIMITED = _asked_threads() or core.openmp_cpu_count


def default_threads(others: Sequence[frozenset[int]] = ()) -> int:
    """The threads to use. `others` has the CPUs of each other rank on this machine."""
    if serial_only():
        return 1
    count = _asked_threads()
    if count is None and _is_worker():
        count = 1
    elif count is None:
        own = own_cpus()
        share = (
            sum(1 / (1 + sum(cpu in cpus for cpus in others)) for cpu in own)
            if others
            else len(own)
        )
        count = int(min(share, cpu_quota() / (1 + len(others))) + 1e-9)
    limit = core.openmp_threads()
    if limit != _UNLIMITED:
        count = min(count, limit)
    return max(1, min(count, MAX_THREADS))


def _entries(path: str) -> dict[str, int]:
    """The numbers in a file of names, each followed by its number."""
    pairs = itertools.pairwise(_words(path))
    return {name: int(number) for name, number in pairs if number.isdigit()}


def free_memory(root: str = "") -> float:
    """The bytes that can be allocated without swapping or passing a container's limit."""
    available = _entries(f"{root}/proc/meminfo").get("MemAvailable:")
    if available is None:
        free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    else:
        free = 1024 * available
    for group in _groups("memory", root):
        for limit, used, prefix in (
            ("max", "current", ""),
            ("high", "current", ""),  # past this, the kernel slows the group to a crawl
            ("limit_in_bytes", "usage_in_bytes", "total_"),
        ):
            most, taken = ("".join(_words(f"{group}/memory.{name}")) for name in (limit, used))
            if most.isdigit():
                # Cached files count as used, but the kernel gives them up when it must.
                stat = _entries(f"{group}/memory.stat")
                cached = sum(stat.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                free = min(free, int(most) - max(0, int(taken or 0) - cached))
    return max(0, free)


#: So many bytes are taken without asking, which would slow the smallest solves.
SURELY_FREE = 5e7


class SpareMemory:
    """What a job's arrays leave free, for its caches. Their size changes no result."""

    #: The most caches that a job fills, and one more share to leave alone.
    SHARES = 5

    def __init__(self, arrays: float = 0, processes: int = 1) -> None:
        """Each of so many `processes` on this machine has `arrays` bytes of its own."""
        self._arrays, self._processes = arrays, processes

    @functools.cached_property
    def _share(self) -> float:
        return max(0, free_memory() / self._processes - self._arrays) / self.SHARES

    def for_cache(self, wanted: float) -> int:
        """The bytes that one cache may take."""
        return int(wanted if wanted <= SURELY_FREE else min(wanted, self._share))


def require_memory(size: float, job: str, remedy: str) -> None:
    if size > SURELY_FREE and size > (free := free_memory()):
        raise TooLargeError(
            f"{job} needs about {show_bytes(size)} of memory, but {show_bytes(free)} is free. "
            f"{remedy}"
        )
