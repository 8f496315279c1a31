"""On random games, how far the mean cost of true play is from V, as a share of V's range."""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import vexgame as vg

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import random_games

COLUMNS = ("games", "count", "median gap", "largest gap", "within 2 %, or twice the error")
GAMES, PATHS = 50, 150


def run():
    gaps, met = defaultdict(list), defaultdict(int)
    for seed in range(GAMES):
        case = random_games.case(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", vg.AccuracyWarning)
            gap, kind = random_games.gap(case, PATHS), case.name.split(",")[0]
            met[kind] += random_games.meets_target(case, gap)
        gaps[kind].append(abs(gap.size))
    for kind, sizes in gaps.items():
        yield kind, str(len(sizes)), f"{np.median(sizes):.2%}", f"{max(sizes):.2%}", str(met[kind])
