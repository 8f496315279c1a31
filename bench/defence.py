"""The uninformed player in Hexner's game: its speed, its certificate, and what attackers gain."""

import itertools
import sys
from functools import partial
from pathlib import Path

import numpy as np

import vexgame as vg
from measure import EULER, Row, alone, best, costs

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import attackers

HALF = [0.5, 0.5]


def solve(**changes):
    grid = vg.Grid([(-3, 3)] * 2, 60, "clamp")
    return vg.solve(vg.examples.hexner(**changes).problem, grid, beliefs=16, steps=20, **EULER)


def many_beliefs():
    """What `bounds` costs, in solves."""
    listed = vg.examples.hexner().problem
    boxed = vg.Game(
        horizon=1.0,
        drift=lambda u, v: [u[0], v[0]],
        sigma=0.1,
        running_cost=lambda u, v: u[0] ** 2 / 4 - v[0] ** 2,
        terminal=[lambda x, a=a: (x[0] - a) ** 2 - (x[1] - a) ** 2 for a in (-1, 1)],
        u=vg.Box([(-8, 8)]),
        v=vg.Box([(-2, 2)]),
    )
    three = vg.examples.hexner((-1, 0, 1), controls=5).problem
    small, plain = vg.Grid([(-2, 2)] * 2, 10, "clamp"), {"steps": 6, **EULER}
    cases = {
        "the README's game, as it is": (boxed, vg.Grid([(-2, 2)] * 2, 20), {}),
        "that game on 11² nodes, 3,001 beliefs": (boxed, small, {"beliefs": 3000}),
        "11² nodes, 3,001 beliefs": (listed, small, {"beliefs": 3000, **plain}),
        "11² nodes, three types, 3,003 beliefs, 5 × 5 controls": (
            three,
            small,
            {"beliefs": 76, **plain},
        ),
    }
    for name, (game, grid, options) in cases.items():
        job = partial(vg.solve, game, grid, **options)
        solution = job()
        certify = partial(solution.bounds, [0, 0], solution.p.mean(axis=0))
        yield costs(f"`bounds`, {name}", *best(certify, job, repeats=1), "the solve")


def run():
    example = vg.examples.hexner()
    fresh = [solve() for _ in range(3)]
    solution, gaps = fresh[0], []
    times = best(lambda: gaps.append(fresh.pop().bounds(example.x, HALF).gap), solve)
    yield costs(f"`bounds`, with a gap of {gaps[0]:.4f}", *times, "the solve")
    yield from many_beliefs()

    def play(delayed):
        policy = solution.uninformed_policy(HALF, dt=0.01, delayed=delayed, seed=0)
        for t in np.arange(100) / 100:
            policy.act(t, [0.1, 0.2], None if delayed and t == 0 else 0.3)

    for delayed, name in ((False, "seeing u"), (True, "delayed")):
        yield alone(f"`act`, {name}", best(partial(play, delayed))[0] / 100)
    job = partial(
        solution.simulate, example.x, HALF, paths=10_000, opponent="optimal", dynamics="true"
    )
    yield alone("10,000 true paths against it", best(job, repeats=1)[0])

    solved = {0: solve(sigma=0), 0.5: solution}
    for delayed, name in ((False, "seeing u"), (True, "delayed")):
        gains = []
        for sigma, dt in itertools.product(solved, (0.05, 0.01)):
            case = solved[sigma], sigma
            suite = [*attackers.SUITE.values(), attackers.optimised(*case, 0.05, delayed, 20, 40)]
            paid = [
                attackers.mean_cost(*case, each, dt, delayed, 200 if sigma else 20)[0]
                for each in suite
            ]
            gains.append(attackers.simulated_value(sigma, dt, delayed) - min(paid))
        yield Row(f"the most that an attacker gains, {name}", f"{max(gains):.4f}", "", "")
