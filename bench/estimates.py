"""Whether the error that `estimate` states covers the true one, on random problems."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from estimate_cases import KINDS, attempt

COLUMNS = ("kind", "covered", "stated over true error, median", "least", "reached `tol`")
#: The rules of `estimate` were tuned on lower seeds. Move these on if it is tuned on them.
SEEDS = range(40_000, 40_024)


def row(name, results):
    ratios = np.array([found.error / max(error, 1e-16) for found, error in results])
    covered = sum(error <= found.error for found, error in results)
    converged, count = sum(found.converged for found, _ in results), len(results)
    median = f"{np.median(ratios):,.0f}" if np.median(ratios) >= 10 else f"{np.median(ratios):.1f}"
    return name, f"{covered} of {count}", median, f"{ratios.min():.1f}", f"{converged} of {count}"


def run():
    results = []
    for kind in KINDS:
        results += [attempt(kind, seed) for seed in SEEDS]
        yield row(kind.__name__.replace("_", " "), results[-len(SEEDS) :])
    yield row("**all**", results)
