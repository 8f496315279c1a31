"""Finite differences beside the best tool for each problem, to equal error, on one core.

It runs in a process of its own, since JAX takes every core that it can see when it starts.
"""

import itertools
import json
import os
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
from scipy.interpolate import RectBivariateSpline

import vexgame as vg
from measure import Row, best, faster
from race import draw, extrapolated, race
from vexgame import examples

HALF = [0.5, 0.5]
SIZES = np.unique(np.round(2 ** np.arange(0, 16, 0.5))).astype(int).tolist()


def solve(problem, grid, beliefs, steps=1):
    return vg.solve(
        problem, grid, beliefs=beliefs, steps=steps, scheme="finite-difference", keep=[0]
    )


def methods(attempt, *choices):
    """attempt(size, *choice) for each combination of the choices."""
    return [
        lambda level, choice=choice: partial(attempt, SIZES[level], *choice)
        for choice in itertools.product(*choices)
    ]


def distance(x):
    return np.hypot(x[0], x[1]) - 5


TUBE = {"horizon": 2.8, "terminal": [distance], "informed_stop": [distance]}


def air3d_grid(factor, interpolation="linear"):
    cells = np.rint(np.multiply([50, 39, 50], factor)).astype(int)
    rules = ["extrapolate", "extrapolate", "periodic"]
    return vg.Grid([(-6, 20), (-10, 10), (0, 2 * np.pi)], cells, rules, interpolation)


def air3d_game(turns, evasions=None):
    def drift(x, u, v):
        return [5 * np.cos(x[2]) - 5 + v[0] * x[1], 5 * np.sin(x[2]) - v[0] * x[0], u[0] - v[0]]

    return vg.Game(drift=drift, u=turns, v=evasions or turns, **TUBE)


def air3d():
    """On the peer's nodes, and on as few as give its mean error where |V| < 1."""
    import reachability

    grid, game = air3d_grid, air3d_game(vg.Box([(-1, 1)]))
    nodes = solve(vg.Equation(horizon=1, terminal=[0]), grid(1), 1).x
    equation = vg.Equation(
        hamiltonian=lambda x, z: (
            (5 * np.cos(x[2]) - 5) * z[0]
            + 5 * np.sin(x[2]) * z[1]
            + abs(x[1] * z[0] - x[0] * z[1] - z[2])
            - abs(z[2])
        ),
        **TUBE,
    )
    reference = solve(game, grid(2), 1).value(0, nodes, [1])
    theirs = reachability.air3d("very_high")

    def error(values):
        return abs(values - reference)[abs(reference) < 1].mean()

    def ours(problem, factor):
        return solve(problem, grid(factor), 1).value(0, nodes, [1])

    goal = error(theirs())
    least = next((f for f in (0.6, 0.7, 0.8, 0.9) if error(ours(game, f)) <= goal), 1)
    cases = {
        f"Air3D with {name}, {factor:.0%} of the cells per axis": partial(ours, problem, factor)
        for name, problem in (("a `Box`", game), ("H in NumPy", equation))
        for factor in (1, least)
    }
    found = {}
    jobs = [lambda case=case, job=job: found.update({case: job()}) for case, job in cases.items()]
    *times, peer = best(*jobs, theirs, repeats=1)
    for (case, values), time in zip(found.items(), times, strict=True):
        yield faster(
            f"{case}: error {error(values):.4f}", time, peer, f"hj_reachability: {goal:.4f}"
        )


def plane(limits, costs, sigma, payoff, width, beliefs, exact, goal):
    """A game in which each player steers one axis. `exact` is a function of points, or None."""
    import reachability

    terminal = [lambda x, a=a: payoff(x, a) for a in (-1, 1)]
    game = vg.Game(
        horizon=1,
        drift=lambda u, v: [u[0], v[0]],
        sigma=sigma,
        running_cost=lambda u, v: costs[0] * u[0] ** 2 - costs[1] * v[0] ** 2,
        terminal=terminal,
        u=vg.Box([(-limits[0], limits[0])]),
        v=vg.Box([(-limits[1], limits[1])]),
    )
    mesh, near = vg.BeliefMesh.uniform(2, beliefs), np.linspace(-1, 1, 9)
    points = np.stack(np.meshgrid(near, near, indexing="ij"), axis=-1)

    def ours(size, pace):
        grid = vg.Grid([(-width, width)] * 2, 4 * size, "extrapolate")
        return solve(game, grid, mesh, max(1, pace * size)).value(0, points, HALF)

    def theirs(size, pace, accuracy):
        axis = np.linspace(-width, width, 4 * size + 1)
        x = np.meshgrid(axis, axis, indexing="ij")
        v = sum(g(x)[..., None] * p for g, p in zip(terminal, mesh.points.T, strict=True))
        steps = int(np.ceil(size * pace + (sigma * 4 * size / width) ** 2 / 2))
        v = reachability.march(
            v, mesh, steps, limits, costs, sigma, width, 4 * size, accuracy, exact is not None
        )
        return RectBivariateSpline(axis, axis, v[..., beliefs // 2])(near, near)

    right = exact(points) if exact else extrapolated(lambda k: ours(24 * k, 0), 2)
    sides = {
        "vexgame": methods(ours, (0, 12)),
        "hj_reachability": methods(theirs, (1.5, 3, 6, 12, 24), ("medium", "very_high")),
    }
    return goal, right, sides


def hexner(sigma):
    def exact(points):
        return examples.hexner(sigma=sigma).exact(0, np.moveaxis(points, -1, 0), HALF)

    return plane(
        (12, 3),
        (0.25, 1),
        sigma,
        lambda x, a: (x[0] - a) ** 2 - (x[1] - a) ** 2,
        1.5,
        16,
        exact,
        1e-4,
    )


def pursuit():
    def payoff(x, a):
        return np.hypot(1, x[0] - a) + np.exp(-2 * (x[1] - a) ** 2)

    return plane((1.5, 0.75), (0.25, 0.5), 0.3, payoff, 2.5, 8, None, 1e-3)


def line(name, box, points, p):
    import crank_nicolson

    example = getattr(examples, name)()

    def ours(size, pace, order):
        def attempt(k):
            grid = vg.Grid([box], 8 * size * k, "extrapolate")
            return solve(example.problem, grid, 8, max(1, pace * size * k)).value(0, points, p)

        return extrapolated(attempt, order)

    def theirs(size, pace, order):
        baseline = getattr(crank_nicolson, name)
        return extrapolated(
            lambda k: baseline(np.linspace(*box, 8 * size * k + 1), pace * size * k, points), order
        )

    sides = {
        "vexgame": methods(ours, (0, 2, 4), (0, 2)),
        "Crank–Nicolson": methods(theirs, (1, 2, 4, 8, 16, 64), (0, 1, 2)),
    }
    return 1e-5, example.exact(0, [points], p), sides


def option(american):
    import options

    def ours(size, order):
        return extrapolated(lambda k: options.ours(american, 8 * size * k, 1), order)

    def theirs(size, pace, scheme, order):
        return extrapolated(
            lambda k: options.quantlib(american, 8 * size * k, pace * size * k, scheme), order
        )

    sides = {
        "vexgame": methods(ours, (0, 2)),
        "QuantLib": methods(theirs, (2, 8, 32), options.SCHEMES, (0, 1, 2)),
    }
    return 1e-4, options.exact(american), sides


NEAR = np.linspace(-1, 1, 21)
RACES = {
    "Hexner's game, σ = 0": partial(hexner, 0),
    "Hexner's game, σ = ½": partial(hexner, 0.5),
    "a pursuit game": pursuit,
    "Cole–Hopf": partial(line, "cole_hopf", (-5, 5), NEAR, HALF),
    "free boundary": partial(line, "free_boundary", (-5, 3), NEAR, HALF),
    "manufactured": partial(line, "manufactured", (0, 1), (NEAR + 1) / 2, [1]),
    "an American put": partial(option, True),
    "a barrier option": partial(option, False),
}


def rows(picture):
    found = {}
    for name, make in RACES.items():
        goal, right, sides = make()
        won = {
            side: race(each, lambda v, right=right: np.max(abs(v - right)), goal)
            for side, each in sides.items()
        }
        found[name] = goal, {side: curve for side, (curve, _) in won.items()}
        times = best(*(job for _, job in won.values()), repeats=9)
        yield faster(f"{name}, to {goal:.0e}".replace("e-0", "e-"), *times, list(sides)[1])
    if picture:
        draw(found, picture)
    yield from air3d()


def run(picture=""):
    with subprocess.Popen([sys.executable, __file__, picture], stdout=subprocess.PIPE) as process:
        yield from (Row(*json.loads(line)) for line in process.stdout)
    if process.returncode:
        raise RuntimeError("the benchmark failed")


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore", vg.AccuracyWarning)  # the first resolutions are coarse
    for row in rows(sys.argv[1]):
        print(json.dumps(row), flush=True)
