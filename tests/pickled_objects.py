"""One of each object that users can pickle. Version 0.1 wrote them to data/objects-1.pickle."""

import numpy as np

import vexgame as vg


def left(x):
    return (x[0] + 1) ** 2


def right(x):
    return (x[0] - 1) ** 2


def steer(u):
    return u[0]


def beyond(x):
    return x[0] > 1.6


def objects():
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
    solution, hull = vg.solve(game, grid, beliefs=2, steps=2), vg.LowerHull([0, 1, 2], beliefs)
    return {
        "grid": grid,
        "cubic": vg.Grid([(-2, 2)], 8, interpolation="cubic"),
        "mesh": mesh,
        "beliefs": beliefs,
        "game": game,
        "equation": equation,
        "hull": hull,
        "blurred": vg.solve(equation, mesh, beliefs=beliefs, steps=2),
        "node split": hull.split(half),
        "split": solution.split(0, 0.0, half),
        "controls": solution.controls(0, 0.0, [1, 0]),
        "paths": solution.simulate(0.0, half, paths=3, seed=0),
        "study": vg.convergence(game, grid, beliefs=2, steps=2, refine="steps", levels=2),
        "estimate": vg.estimate(game, grid, x=0.0, p=half, t=1, tol=1),
    }
