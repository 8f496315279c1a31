"""How often the default call is right: random textbook problems against their exact values."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from textbook import KINDS

PER_KIND = 7


def textbook(seed: int = 2027) -> None:
    print("| problem | median error | largest | median seconds |\n|---|---|---|---|")
    errors = []
    for number, (name, make) in enumerate(KINDS.items()):
        own, seconds = [], []
        for draw in range(PER_KIND):
            case = make(np.random.default_rng([seed, number, draw]))
            began = time.perf_counter()
            own.append(case.error())
            seconds.append(time.perf_counter() - began)
        errors += own
        figures = f"{np.median(own):.4%} | {max(own):.3%} | {np.median(seconds):.3f}"
        print(f"| {name.replace('_', ' ')} | {figures} |", flush=True)
    far = sum(error > 0.05 for error in errors)
    print(f"\n{far} of {len(errors)} are over 5% off. The median error is {np.median(errors):.4%}.")
