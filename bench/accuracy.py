"""Time against error, beside a Numba solver that has the same methods to choose from.

The error is the largest at 21 points. A method is a rule for the grid and an order of extrapolation
in time. Its time is that of its first resolution that reaches the goal, as the next one must too.
Each side's best method counts.
"""

import itertools
import warnings
from functools import partial

import numpy as np

import line_solvers
import vexgame as vg
from measure import WALK, best, faster
from race import draw, race
from vexgame import examples

GOAL = 1e-5
WIDE, UNIT = np.linspace(-1, 1, 21), np.linspace(0, 1, 21)
#: Each example, its box and its baseline, its points and time, and its σ if that is constant.
CASES = {
    "Cole–Hopf": (examples.cole_hopf(), (-5, 5), line_solvers.cole_hopf, WIDE, 0.0, 0.7),
    "free boundary": (
        examples.free_boundary(),
        (-5, 3),
        line_solvers.free_boundary,
        WIDE,
        0.0,
        0.9,
    ),
    "manufactured, t = ½": (
        examples.manufactured(),
        (0, 1),
        line_solvers.manufactured,
        UNIT,
        0.5,
        None,
    ),
    "manufactured, t = 0": (
        examples.manufactured(),
        (0, 1),
        line_solvers.manufactured,
        UNIT,
        0.0,
        None,
    ),
}


def curves(example, box, baseline, points, t, sigma):
    """For vexgame and for Numba, the (seconds, error) of the best method as its steps grow."""
    (lower, upper), p = box, [0.5, 0.5] if sigma else [1.0]
    exact = example.exact(t, [points], p)

    def ours(x, t, steps, points):
        grid = vg.Grid([x[[0, -1]]], len(x) - 1, "clamp", "cubic")
        options = {"beliefs": line_solvers.BELIEFS, "steps": round(steps / (1 - t)), "keep": [t]}
        return vg.solve(example.problem, grid, **options, **WALK).value(t, points, p)

    def nodes(density, steps):
        """Cells in proportion to √steps; or, without a density, one cell per step of the noise."""
        if density:
            return np.linspace(lower, upper, 1 + max(4, round(density * np.sqrt(steps))))
        spacing = sigma / np.sqrt(steps)
        return spacing * np.arange(round(lower / spacing), round(upper / spacing) + 1)

    def attempt(solve, density, order, steps):
        fine = solve(nodes(density, steps), t, steps, points)
        if order == 0:
            return fine
        coarse = solve(nodes(density, steps if density else steps // 2), t, steps // 2, points)
        return fine + (fine - coarse) / (2**order - 1)

    def methods(solve):
        counts = 4 * np.unique(np.round(2 ** np.arange(0, 17, 0.5))).astype(int)
        return [
            lambda level, method=method: partial(attempt, solve, *method, int(counts[level]))
            for method in itertools.product([2.5, 5, 10, 20, 40, *[0] * bool(sigma)], (0, 1, 2))
        ]

    return {
        name: race(methods(solve), lambda values: abs(values - exact).max(), GOAL)
        for name, solve in (("vexgame", ours), ("Numba", baseline))
    }


def run(picture=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vg.AccuracyWarning)  # the first resolutions are coarse
        found = {name: curves(*case) for name, case in CASES.items()}
        if picture:
            only_curves = {
                name: (GOAL, {side: curve for side, (curve, _) in lines.items()})
                for name, lines in found.items()
            }
            draw(only_curves, picture)
        for name, lines in found.items():
            times = best(*(winner for _, winner in lines.values()), repeats=9)
            yield faster(f"error 10⁻⁵, {name}", *times, "Numba")
