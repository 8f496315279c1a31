"""One of each object that users can pickle. The pickles in data/ name these functions."""

import math

import numpy as np

import vexgame as vg
from helpers import DATA, stepwise


def left(x):
    return (x[0] + 1) ** 2


def right(x):
    return (x[0] - 1) ** 2


def steer(u):
    return u[0]


def beyond(x):
    return x[0] > 1.6


def wall(x):
    return abs(x[0] + 1.25) < 0.1


def effort(u, v):
    return u[0] ** 2 - v[0] ** 2


def threshold(p):
    return 1.0 * (p[0] >= 0.5)


def stored(name):
    """A pickle reaches its store through this, wherever the checkout is."""
    return DATA / name


def objects():
    """Those that version 0.1 had too."""
    half, payoffs = [0.5, 0.5], [left, right]
    grid = vg.Grid([(-2, 2)], 8, "reflect")
    mesh = vg.Mesh(np.linspace(-2, 2, 5), [[0, 1], [1, 2], [2, 3], [3, 4]])
    beliefs = vg.BeliefMesh([[0, 1], [0.3, 0.7], [1, 0]])
    game = vg.Game(
        horizon=1,
        drift=steer,
        u=[-1, 0.1, 1],
        terminal=payoffs,
        exit=(beyond, [3, 4]),
        discount=0.1,
    )
    equation = vg.Equation(horizon=1, sigma=0.1, hamiltonian=left, terminal=payoffs)
    solution, hull = stepwise(game, grid, beliefs=2, steps=2), vg.LowerHull([0, 1, 2], beliefs)
    return {
        "grid": grid,
        "cubic": vg.Grid([(-2, 2)], 8, interpolation="cubic"),
        "mesh": mesh,
        "beliefs": beliefs,
        "game": game,
        "equation": equation,
        "hull": hull,
        "blurred": stepwise(equation, mesh, beliefs=beliefs, steps=2),
        "node split": hull.split(half),
        "split": solution.split(0, 0.0, half),
        "controls": solution.controls(0, 0.0, [1, 0]),
        "paths": solution.simulate(0.0, half, paths=3, seed=0),
        "study": vg.convergence(game, grid, beliefs=2, steps=2, refine="steps", levels=2),
        "estimate": vg.estimate(game, grid, x=0.0, p=half, t=1, tol=1),
    }


def later_objects():
    """With every argument and field that version 0.2 added."""
    half, grid = [0.5, 0.5], vg.Grid([(-2, 2)], 8)
    box, ball = vg.Box([(-1, 1)]), vg.Ball([0.1], 0.5)
    endless = vg.Game(
        horizon=math.inf,
        discount=1,
        drift=steer,
        running_cost=[left, right],
        terminal=[0, 0],
        u=[-1, 0, 1],
        walls=wall,
        news=[0, 0.5],
        switching=[[-1, 1], [2, -2]],
        informed_stop=[3, 2],
        uninformed_stop=[0.5, 0.25],
    )
    continuous = vg.Game(
        horizon=1, drift=steer, sigma=0.3, running_cost=effort, terminal=[left, 1], u=box, v=ball
    )
    learning = vg.Equation(
        horizon=1, sigma=1, type_drift=[0, 0.5], terminal=[threshold] * 2, maximize=True
    )
    mixed = vg.Game(
        horizon=1, running_cost=[effort, steer], terminal=[0, 0], u=[-1, 1], v=[0, 1], mixed=True
    )
    settled = stepwise(endless, grid, beliefs=4, time_step=0.25, tol=1e-9, integrator="rk4")
    mixing = stepwise(mixed, beliefs=4, steps=2)
    return {
        "box": box,
        "ball": ball,
        "endless game": endless,
        "continuous game": continuous,
        "learning equation": learning,
        "mixed game": mixed,
        "settled": settled,
        "differenced": stepwise(continuous, grid, beliefs=2, steps=2, controls=5),
        "learnt": stepwise(learning, grid, beliefs=4, steps=2, noise="trinomial"),
        "from a store": vg.load(stored("format-2.zarr")),
        "paths with news": settled.simulate(0.0, half, paths=3, seed=0, until=1),
        "mixed controls": mixing.controls(0, None, half),
        "bounds": mixing.bounds(None, half),
        "refined estimate": vg.estimate(mixed, p=half, tol=0.1),
        "example": vg.examples.Example(
            problem=continuous, space=grid, beliefs=2, steps=2, x=[0], p=half, exact=left
        ),
        "warning": vg.AccuracyWarning("doubtful"),
        "range warning": vg.ControlRangeWarning("narrow"),
    }
