"""Random games with kinks, stops, exits and obstacles, and how far their true play is from V."""

import math
from typing import NamedTuple

import numpy as np

import vexgame as vg

KINDS = ("kinks", "stops", "exit", "walls", "reach-avoid")
STEPS = 20


class Case(NamedTuple):
    name: str
    game: vg.Game
    space: vg.Grid
    x: np.ndarray
    p: list[float]
    is_random: bool


class Gap(NamedTuple):
    """Of the mean cost from V, and its standard error; as shares of V's range at the start."""

    size: float
    sampling: float
    span: float


def distance(x, centre):
    return np.sqrt(sum((x[k] - c) ** 2 for k, c in enumerate(centre)))


def case(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    dim = 2 if kind in ("walls", "reach-avoid") else int(rng.integers(1, 3))
    types = 1 if kind == "reach-avoid" else int(rng.integers(1, 3))
    sigma = rng.uniform(0.1, 0.3) * (kind != "reach-avoid" and rng.random() < 0.5)
    goals, x = rng.uniform(0.3, 0.9, (types, dim)), rng.uniform(-0.7, -0.4, dim)
    goals[1:, -1] *= -1
    price, sign = rng.uniform(0.1, 0.5) * (rng.random() < 0.4), rng.choice([1, 1, -1])
    wind, middle = rng.uniform(0.1, 0.4), (x + goals[0]) / 2 + rng.uniform(-0.05, 0.05, dim)
    whole = vg.Box([(-1, 1)]) if dim == 1 else vg.Ball([0, 0], 1)
    listed = [-1, 0, 1] if dim == 1 else [[a, b] for a in (-1, 0, 1) for b in (-1, 0, 1)]

    def paying(function):
        return [lambda x, goal=goal: sign * function(x, goal) for goal in goals]

    def costing(level):
        return lambda u: sign * (level + price * sum(u[k] ** 2 for k in range(dim)))

    def reach_or_collide(x, goal):
        return np.maximum(distance(x, goal) - 0.2, 0.25 - distance(x, middle))

    parts = {
        "horizon": rng.uniform(0.8, 1.8),
        "drift": lambda u, v: [u[0] + wind * v[0], *(u[k] for k in range(1, dim))],
        "sigma": sigma,
        "running_cost": costing(0),
        "terminal": paying(distance),
        "u": whole if rng.random() < 0.6 else listed,
        "v": [-1, 0, 1],
        "maximize": bool(sign < 0),
    }
    if kind == "stops":
        fee, height = rng.uniform(0.02, 0.2), rng.uniform(0.3, 0.8)
        parts["discount"] = rng.uniform(0, 0.5)
        parts["running_cost"] = costing(0.4)
        parts["informed_stop"] = paying(lambda x, goal: distance(x, goal) + fee)
        parts["uninformed_stop"] = paying(
            lambda x, goal: np.minimum(distance(x, goal), height - distance(x, middle))
        )
    if kind == "exit":
        parts["running_cost"] = costing(1)
        parts["exit"] = (lambda x: distance(x, goals[0]) <= 0.3, paying(distance))
        parts["terminal"] = paying(lambda x, goal: 2 * distance(x, goal))
    if kind == "walls":
        parts["walls"] = lambda x: distance(x, middle) < 0.25
    if kind == "reach-avoid":
        parts["running_cost"] = 0
        parts["terminal"] = parts["informed_stop"] = paying(reach_or_collide)
        parts["uninformed_stop"] = paying(lambda x, _: 0.25 - distance(x, middle))
    name = f"{kind}, {dim}-d, {types} type{'s' * (types > 1)}{', noise' * bool(sigma)}"
    space = vg.Grid([(-1.5, 1.5)] * dim, 120 if dim == 1 else 40)
    return Case(name, vg.Game(**parts), space, x, [1 / types] * types, bool(sigma) or types > 1)


def beliefs(case):
    return 8 if len(case.p) > 1 else 1


def gap(case, paths):
    """Play takes a tenth of the solve's step."""
    solution = vg.solve(case.game, case.space, beliefs=beliefs(case), steps=STEPS, threads=1)
    play = {"paths": paths if case.is_random else 1, "seed": 0, "dt": solution.t[1] / 10}
    # Each type is played as often, which takes the draw of the type out of the sampling error.
    costs = np.array(
        [solution.simulate(case.x, case.p, true_type=i, **play).cost for i in range(len(case.p))]
    )
    span = np.ptp(solution.values[0])
    error = math.sqrt(costs.var(axis=1).mean() / costs.size)
    return Gap((costs.mean() - solution.value(0, case.x, case.p)) / span, error / span, span)


def meets_target(case, gap):
    """Past twice its sampling error, it is within 2 % of V's range or twice `estimate`'s error."""
    size = abs(gap.size) - 2 * gap.sampling
    if size <= 0.02:
        return True
    sizes = {"beliefs": beliefs(case), "steps": STEPS, "threads": 1}
    found = vg.estimate(case.game, case.space, x=case.x, p=case.p, tol=gap.span, **sizes)
    return bool(size * gap.span <= 2 * found.error)
