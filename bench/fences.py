"""Whether a node that is cut off is ever declared winning, on random reach-avoid maps."""

import sys
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from fence_maps import random_map, verdicts

COLUMNS = ("method", "nodes cut off", "of those, declared winning", "easy wins that are found")
MAPS = 100
METHODS = {
    "the default": {},
    '`integrator="rk4"`, moves of 5 cells': {"integrator": "rk4", "steps": 6},
}


def run():
    warnings.simplefilter("ignore")
    for name, method in METHODS.items():
        counts = [verdicts(random_map(seed), **method) for seed in range(MAPS)]
        cut_off, leaks, easy, found = sum(counts)
        yield name, f"{cut_off:,}", f"{leaks:,}", f"{found / easy:.1%}"
