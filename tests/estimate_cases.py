"""Problems with exact values, and points at which to hold `estimate` to its word."""

import itertools
import warnings

import numpy as np

import vexgame as vg
from vexgame import examples


def cases(seed=0):
    """Sixty (name, example, t, x, p, tol), the same for the same seed."""
    rng, tolerances = np.random.default_rng(seed), itertools.cycle([1e-2, 1e-3, 1e-4])

    def belief(types=2):
        return rng.dirichlet(np.full(types, 3.0)).tolist()

    def time():
        return float(rng.choice([0, rng.uniform(0, 0.7)]))

    for _ in range(9):
        yield (
            "cardaliaguet_rainer",
            examples.cardaliaguet_rainer(rng.uniform(3, 5), rng.uniform(2.1, 2.9)),
            time(),
            None,
            belief(),
            next(tolerances),
        )
    for k in range(14):
        yield (
            "cole_hopf",
            examples.cole_hopf(rng.uniform(0.5, 1), k % 2 == 0),
            time(),
            [rng.uniform(-1, 1)],
            belief(),
            next(tolerances),
        )
    for k in range(24):
        types, sigma, t = 3 if k % 4 == 3 else 2, rng.uniform(0.5, 1), time()
        boundary = 0.6388332158 * sigma * np.sqrt(1 - t)
        x = boundary + rng.uniform(-0.1, 0.03) if k % 2 else rng.uniform(-1, boundary)
        yield (
            "free_boundary",
            examples.free_boundary(types, sigma),
            t,
            [x],
            belief(types),
            next(tolerances),
        )
    for sigma in (0.5, 0.3, 0.0, 0.4):
        # The controls are fine enough for their spacing, which is taken as given, not to matter.
        example = examples.hexner(sigma=sigma, controls=129)
        yield (
            "hexner",
            example,
            rng.uniform(0.2, 0.7),
            rng.uniform(-0.3, 0.3, 2).tolist(),
            [0.5, 0.5],
            1e-2,
        )
    for _ in range(9):
        yield (
            "manufactured",
            examples.manufactured(),
            time(),
            [rng.uniform(0.05, 0.95)],
            [1.0],
            next(tolerances),
        )


def attempt(name, example, t, x, p, tol):
    """The estimate, from a coarse start, and its true error."""
    space = example.space and example.space._with(cells=16 if name == "hexner" else 32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vg.ControlRangeWarning)
        found = vg.estimate(
            example.problem,
            space,
            x=x,
            p=p,
            t=t,
            tol=tol,
            **({"beliefs": 8, "steps": 8} if name == "hexner" else {}),
        )
    return found, abs(found.value - float(example.exact(t, x, np.array(p))))
