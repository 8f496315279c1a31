"""Controls without a closed form, beside the same game stated with one."""

import warnings
from functools import partial

import numpy as np

import vexgame as vg
from measure import agree, best, costs

GRID = vg.Grid([(-2, 2), (-2, 2), (-np.pi, np.pi)], 32, ["open", "open", "periodic"])
WHEELBASE, LOCK = 0.5, 0.6


def car(turn, limit, **parts):
    game = vg.Game(
        horizon=1,
        drift=lambda x, u: [np.cos(x[2]), np.sin(x[2]), turn(u[0])],
        terminal=lambda x: np.hypot(x[0] - 1, x[1]),
        u=vg.Box([(-limit, limit)]),
        **parts,
    )
    return vg.solve(game, GRID, steps=5).values


def curvature(angle):
    return np.tan(angle) / WHEELBASE


def opaque_curvature(angle):
    return curvature(np.asarray(angle, float))


def run():
    warnings.simplefilter("ignore", vg.ControlRangeWarning)  # the lock is real
    closed = partial(car, lambda u: u, curvature(LOCK))
    steered = partial(car, curvature, LOCK)
    agree(steered(), closed())
    yield costs("a steering angle under `tan`", *best(steered, closed), "its curvature")

    closed = partial(closed, running_cost=lambda u: u[0] ** 2 / 10)
    priced = partial(steered, running_cost=lambda u: curvature(u[0]) ** 2 / 10)
    agree(priced(), closed(), 1e-4)
    yield costs("the same with a quadratic cost", *best(priced, closed), "its curvature")

    called = partial(car, opaque_curvature, LOCK)
    yield costs("the angle in an opaque function", *best(called, steered, repeats=1), "traced")
