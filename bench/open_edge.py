"""What the open edge's padding costs, beside a box that clamps."""

import sys
from pathlib import Path

import numpy as np

from measure import best, costs

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from helpers import clamped
from textbook import KINDS

LINES = ("call", "american_put", "leland_equity", "regulator")
PLANES = ("exchange_option", "turning_bump", "chase", "hexner", "least_time_to_a_disc")


def run():
    for name in LINES + PLANES:
        case = KINDS[name](np.random.default_rng(0))
        times = best(case.error, case._replace(space=clamped(case.space)).error)
        nodes = " × ".join(map(str, case.space.shape))
        yield costs(f"{name.replace('_', ' ')}, {nodes} nodes", *times, "clamped")
