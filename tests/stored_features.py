"""The problems of tests/data/format-2-*.zarr. No one problem can have every feature."""

import math

import numpy as np

import vexgame as vg
from helpers import DATA, stepwise

DISC = (lambda x: np.hypot(x[0] - 0.8, x[1]) <= 0.3, [0, 0.1])
STEERED = {
    "drift": lambda u: [u[0], u[1]],
    "running_cost": lambda u: 1 + u[0] ** 2 + u[1] ** 2,
    "exit": DISC,
}
PLANE = vg.Grid([(-1, 1)] * 2, 6)
CASES = {
    "motion": (
        vg.Game(
            horizon=math.inf,
            discount=1,
            terminal=[0, 0],
            walls=lambda x: (abs(x[0] + 0.15) < 0.1) & (x[1] < 0.5),
            news=[0, lambda x: 1 + x[1] / 2],
            u=vg.Ball([0, 0], 1),
            **STEERED,
        ),
        PLANE,
        {"time_step": 0.25, "tol": 1e-11, "integrator": "rk4", "controls": 3},
    ),
    "differences": (
        vg.Game(
            horizon=1, terminal=[1, lambda x: x[1]], sigma=0.3, u=vg.Box([(-1, 1)] * 2), **STEERED
        ),
        PLANE,
        {"steps": 1},
    ),
    "beliefs": (
        vg.Equation(
            horizon=1,
            sigma=0.5,
            type_drift=[0, lambda t: 0.5 * t],
            terminal=[lambda x, p: x[0] * (p[0] >= 0.5)] * 2,
            exit=(lambda t, p: (p[0] > 0.9) & (t < 0.9), [lambda p: p[0] / 4, 0]),
            maximize=True,
        ),
        vg.Grid([(-1, 1)], 6),
        {"steps": 2},
    ),
}
#: These were stopped half way.
UNFINISHED = {
    "unfinished-rk4": (
        vg.Game(
            horizon=1,
            terminal=[1, lambda x: x[1]],
            switching=[[-1, 1], [2, -2]],
            u=vg.Ball([0, 0], 1),
            **STEERED | {"drift": lambda x, u: [u[0] - x[1], u[1] + x[0]]},
        ),
        PLANE,
        {"steps": 4, "scheme": "semi-lagrangian", "integrator": "rk4", "controls": 3, "keep": [0]},
    ),
    "unfinished-walls": (
        vg.Game(
            horizon=1,
            terminal=[1, lambda x: x[1]],
            walls=lambda t, x: (abs(x[0] + t / 2) < 0.1) & (x[1] < 0.5),
            u=[[1, 0], [0, 1], [-1, -1]],
            **STEERED,
        ),
        PLANE,
        {"steps": 4, "scheme": "semi-lagrangian", "integrator": "euler", "keep": [0, 0.5]},
    ),
    "unfinished-exit": (
        CASES["differences"][0],
        PLANE,
        {"steps": 4, "scheme": "finite-difference", "keep": [0, 0.75]},
    ),
    "unfinished-endless": (
        vg.Equation(
            horizon=math.inf,
            discount=1,
            sigma=0.5,
            hamiltonian=lambda x, p: np.sin(x[0] + 5 * p[0]),
            terminal=[0, 0],
        ),
        vg.Grid([(-1, 1)], 6),
        {"time_step": 0.05, "tol": 1e-11, "scheme": "random-walk"},
    ),
}


def solved(name, **more):
    problem, space, options = (CASES | UNFINISHED)[name]
    return stepwise(
        problem, space, beliefs=vg.BeliefMesh.uniform(problem.types, 4), **options, **more
    )


def path(name):
    return DATA / f"format-2-{name}.zarr"
