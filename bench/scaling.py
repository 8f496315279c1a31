"""Ten times the state nodes, beliefs or steps; and stopping a long run."""

from functools import partial

import vexgame as vg
from measure import WALK, alone, best, costs, megabytes, peak_memory, python

INTERRUPT = """
import os, signal, threading, time, vexgame as vg
signal.signal(signal.SIGINT, signal.default_int_handler)
game = vg.examples.hexner(controls=301)
began = time.perf_counter()
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    game.solve(cells=400, steps=1, integrator="euler", noise="binomial")
except KeyboardInterrupt:
    print(time.perf_counter() - began - 1)
"""


def run():
    base = {"cells": 1000, "beliefs": 1000, "steps": 100}
    solve = partial(vg.examples.paper().solve, keep=[0])
    empty = peak_memory("vg.examples.paper().solve(steps=1)")

    def memory(size):
        return peak_memory(f"vg.examples.paper().solve(keep=[0], **{size})") - empty

    for name, size in base.items():
        larger = base | {name: 10 * size}
        yield costs(
            f"ten times the {name}",
            *best(partial(solve, **larger), partial(solve, **base)),
            "a tenth",
        )
        yield costs("the same, memory", memory(larger), memory(base), "a tenth", megabytes)
    three = partial(
        vg.solve,
        vg.examples.free_boundary(3).problem,
        vg.Grid([(-5, 3)], 40, "clamp", "cubic"),
        steps=10,
        keep=[0],
        **WALK,
    )
    yield costs(
        "ten times the beliefs, three types",
        *best(partial(three, beliefs=205), partial(three, beliefs=64)),
        "a tenth",
    )
    yield alone("Ctrl-C during one very long step", python(INTERRUPT)[0])
