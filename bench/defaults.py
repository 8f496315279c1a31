"""How often the default call is right: random textbook problems against their exact values."""

import sys
import time
from pathlib import Path

import numpy as np

from measure import seconds

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from textbook import KINDS

COLUMNS = ("kind", "median error", "largest", "over 5% off", "median time")
#: The defaults were tuned on the seeds 0 and 1. Move this on if they are tuned on it.
SEED, PER_KIND = 2027, 7


def measured(case):
    began = time.perf_counter()
    return case.error(), time.perf_counter() - began


def percent(share):
    return f"{100 * share:.2g}%" if share > 1e-6 else "under 0.0001%"


def row(name, results):
    errors, times = np.transpose(results)
    far = f"{(errors > 0.05).sum()} of {len(errors)}"
    return name, percent(np.median(errors)), percent(errors.max()), far, seconds(np.median(times))


def run():
    results = []
    for number, (name, make) in enumerate(KINDS.items()):
        results += [
            measured(make(np.random.default_rng([SEED, number, draw]))) for draw in range(PER_KIND)
        ]
        yield row(name.replace("_", " "), results[-PER_KIND:])
    yield row("**all**", results)
