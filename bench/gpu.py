"""Solves on a GPU, beside hj_reachability on the same GPU, and beside all the cores.

    python bench/gpu.py [GROUP ...]

Each group of rows runs in a process of its own, with empty caches of compiled code.
"""

import argparse
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from functools import cache, partial
from typing import NamedTuple

import numpy as np

import gpu_games
import vexgame as vg
from measure import CORES, Row, best, costs, faster, seconds

ENVIRONMENT = {
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
    "JAX_PLATFORMS": "cuda",  # so that the peer never runs on the CPU instead
    "JAX_ENABLE_COMPILATION_CACHE": "false",
    "CUDA_CACHE_DISABLE": "1",
}
#: The peer tries these paces, from beyond its stability down to well within it.
AIR3D_PACES, HEXNER_PACES = (2.25, 2, 1.75, 1.5), (3, 2.6, 2.3, 2)
#: It takes the quickest whose error is within this factor of the least.
TOLERATED = 1.1
#: To meet the peer's error, vexgame changes the nodes per axis by this factor, up to so many times.
COARSENING, MOST_GRIDS = 0.85, 4


class Run(NamedTuple):
    time: float
    compilation: float
    error: float
    steps: str

    def __str__(self):
        return (
            f"{seconds(self.time)}, error {self.error:.2e}, {self.steps}, "
            f"{self.compilation:.1f} s to compile"
        )


def card():
    """The name of the CUDA device, or None."""
    try:
        import cupy

        return cupy.cuda.runtime.getDeviceProperties(0)["name"].decode()
    except (ImportError, RuntimeError):
        return None


def skipped():
    return None if card() else "Skipped: it needs a CUDA device, and the extra `cuda`."


def device_memory():
    """The bytes in use on the card."""
    import cupy

    free, total = cupy.cuda.runtime.memGetInfo()
    return total - free


def on_gpu(precision):
    return {"device": "cuda", "precision": precision}


def nodes(shape):
    return " × ".join(map(str, shape))


def once(job):
    """The job's time, and its result."""
    began = time.perf_counter()
    result = job()
    return time.perf_counter() - began, result


def warm(job):
    """The time of a job that has run before. A short one is noisy, and gets its best of three."""
    first = once(job)[0]
    return min(first, *best(job, repeats=2)) if first < 0.5 else first


def ours(solve, error, shape):
    """The `Run` of solve(shape). Its compilation is what the first call takes more."""
    first, solution = once(partial(solve, shape))
    found, stages = error(shape, solution.values[0]), solution._record.passes
    later = warm(partial(solve, shape))
    return Run(later, max(first - later, 0), found, f"{stages} stages")


def time_to_error(goal, attempt, shape, run):
    """Our time at the error `goal`, from the `Run` of a shape and others by attempt(shape).

    It is read between two grids whose errors enclose the goal, on logarithmic scales. The shapes of
    those two are returned with it; or else None, if the goal is too far.
    """
    factor = COARSENING if run.error <= goal else 1 / COARSENING
    for _ in range(MOST_GRIDS):
        other_shape = tuple(round(count * factor) for count in shape)
        other = attempt(other_shape)
        if (other.error <= goal) != (run.error <= goal):
            share = math.log(goal / run.error) / math.log(other.error / run.error)
            return run.time * (other.time / run.time) ** share, shape, other_shape
        shape, run = other_shape, other
    return None


def beside_peer(name, shape, solve, peer, paces, error, device):
    """In each precision, the ratio on the same nodes, and that at the peer's error."""
    pace = None
    for precision in ("single", "double"):
        attempt = partial(ours, partial(solve, **device(precision)), error)
        mine = attempt(shape)
        compilation, march = once(partial(peer, shape, precision))
        errors = {each: error(shape, march(each)) for each in ([pace] if pace else paces)}
        least = np.nanmin(list(errors.values()))
        pace = max(each for each, found in errors.items() if found <= TOLERATED * least)
        theirs = Run(warm(partial(march, pace)), compilation, errors[pace], f"pace {pace}")
        row = faster(f"{name}, {nodes(shape)}, {precision}", mine.time, theirs.time, "")
        yield row._replace(ours=str(mine), baseline=f"{theirs} (hj_reachability)")
        case = "the same, to equal error"
        if equal := time_to_error(theirs.error, attempt, shape, mine):
            between = f"{case}, between {nodes(equal[1])} and {nodes(equal[2])}"
            yield faster(between, equal[0], theirs.time, "hj_reachability")
        else:
            yield Row(case, f"not met within {MOST_GRIDS} grids", "", "")


def air3d(shapes=((101, 80, 100), (201, 160, 200)), fine=(401, 320, 400), device=on_gpu):
    import gpu_reachability

    peer = gpu_reachability.air3d

    @cache
    def against_finer():
        """It waits until our first call has been timed, which it would spare its compilation."""
        own = gpu_games.air3d(fine, **device("single"))
        return gpu_games.air3d_error(fine, own, peer(fine, "single")(min(AIR3D_PACES)))

    def error(shape, values):
        return against_finer()(shape, values)

    for shape in shapes:
        yield from beside_peer("Air3D", shape, gpu_games.air3d, peer, AIR3D_PACES, error, device)


def plane(shape=(41,) * 4, cells=16, device=on_gpu):
    import gpu_reachability

    beliefs = vg.BeliefMesh.uniform(2, cells)
    yield from beside_peer(
        f"Hexner's game, {cells + 1} beliefs",
        shape,
        partial(gpu_games.hexner, beliefs=beliefs),
        partial(gpu_reachability.hexner, beliefs.points),
        HEXNER_PACES,
        partial(gpu_games.hexner_error, beliefs.points),
        device,
    )


def beside_cores(case, solve, device):
    """The row for solve(**options) in double precision, and its time on the GPU."""
    on_card = partial(solve, **device("double"))
    values = on_card().values
    gpu, (cpu, solution) = warm(on_card), once(solve)
    gap = abs(solution.values - values).max()
    return faster(f"{case}: values differ by {gap:.1e}", gpu, cpu, f"vexgame, {CORES} cores"), gpu


def cores(shape=(41,) * 4, cells=16, device=on_gpu):
    solve = partial(gpu_games.hexner, shape, beliefs=vg.BeliefMesh.uniform(2, cells))
    yield beside_cores(f"Hexner's game, {cells + 1} beliefs, {nodes(shape)}", solve, device)[0]


def hull(shape=(21,) * 4, cells=6, device=on_gpu):
    beliefs = vg.BeliefMesh.uniform(3, cells)
    solve = partial(gpu_games.hexner, shape, types=3, beliefs=beliefs)
    case = f"three types, {len(beliefs.points)} beliefs, {nodes(shape)}"
    row, with_hull = beside_cores(case, solve, device)
    yield row
    bare = partial(solve, convexify=False, **device("double"))
    bare()
    yield costs("the same, with the hull on the CPU", with_hull, warm(bare), "`convexify=False`")


def space(shape=(21,) * 6, device=on_gpu, in_use=device_memory):
    """One call, with its compilation."""
    used, done = [in_use()], threading.Event()

    def watch():
        while not done.wait(0.02):
            used.append(in_use())

    threading.Thread(target=watch, daemon=True).start()
    took, solution = once(partial(gpu_games.hexner, shape, **device("double")))
    done.set()
    host = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    error = gpu_games.hexner_error(solution.p, shape, solution.values[0])
    case = f"Hexner's game, {len(solution.p)} beliefs, {nodes(shape)}, double"
    yield Row(case, f"{seconds(took)}, error {error:.2e}, {solution._record.passes} stages", "", "")
    memory = f"{(max(used) - used[0]) / 1e9:.1f} GB on the card, {host / 1e9:.1f} GB on the host"
    yield Row("the same, peak memory", memory, "", "")


GROUPS = {group.__name__: group for group in (air3d, plane, cores, hull, space)}


def report(group):
    """What a group's own process does."""
    warnings.simplefilter("ignore", vg.AccuracyWarning)
    device_memory()  # starts the device, which is no part of a compilation
    for row in GROUPS[group]():
        print(json.dumps(row), flush=True)


def run(groups=GROUPS):
    yield Row("the machine", f"{card()}, {CORES} cores", "", "")
    failed = []
    for group in groups:
        command = [sys.executable, __file__, "--here", group]
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | ENVIRONMENT | {"CUPY_CACHE_DIR": folder}
            with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
                yield from (Row(*json.loads(line)) for line in process.stdout)
        if process.returncode:
            failed.append(group)
    if failed:
        raise RuntimeError(f"these groups failed: {', '.join(failed)}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)} (default: all)"
    )
    parser.add_argument("--here", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if unknown := set(flags.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()!r}")
    if flags.here:
        report(flags.here)
    elif reason := skipped():
        print(reason)
    else:
        for row in run(flags.groups or GROUPS):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
