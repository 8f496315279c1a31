"""Problems that the MPI tests solve both with ranks and without."""

from functools import partial

import numpy as np

import vexgame as vg
from helpers import kuhn_mesh, opaque, random_equation, stepwise


def cases():
    rng = np.random.default_rng(0)
    plane = kuhn_mesh(vg.Grid([(-2, 2)] * 2, 8))
    order = rng.permutation(len(plane.points))
    shuffled = vg.Mesh(plane.points[order], np.argsort(order)[plane.cells])
    with_z = random_equation(
        rng,
        3,
        hamiltonian=lambda x, z, p: np.sin(z[0] + 7 * p[0] + x[0]),
        switching=np.ones((3, 3)) - 3 * np.eye(3),
    )
    far = vg.Game(
        horizon=1,
        drift=lambda t, x, u: 9 * t * u[0] * np.cos(x),
        terminal=[lambda x: np.sin(x[0]), 0],
        u=[-1, 1],
    )
    boxed = vg.Game(
        horizon=1,
        drift=lambda x, u: [u[0] - x[0], u[1] + x[0] / 3],
        sigma=[[0.3, 0.1], [0, -0.2]],
        running_cost=lambda u: u[0] ** 2 + u[1] ** 2,
        terminal=[lambda x: np.sin(x[0] + x[1]), lambda x: x[0] ** 2],
        exit=(lambda x: np.hypot(x[0], x[1]) < 0.45, [0.1, 0]),
        u=vg.Ball([0, 0], 1),
    )
    walled = vg.Game(
        horizon=1,
        drift=lambda t, x, u, v: [u[0] - x[1], u[1] + x[0] + t * v[0]],
        sigma=[0.2, 0],
        running_cost=lambda x, u: x[0] * u[0],
        terminal=[lambda x: np.sin(x[0] + x[1]), lambda x: x[0] ** 2],
        exit=(lambda x: np.hypot(x[0] - 1, x[1]) < 0.45, [0.1, 0]),
        walls=lambda t, x: (abs(x[0] + t) < 0.1) & (x[1] < 0.5),
        u=[[1, 0], [0, 1], [-1, -1]],
        v=[-1, 1],
    )
    learning = {
        "sigma": 0.6,
        "terminal": [lambda x, p: np.sin(x[0] + 5 * p[0]), lambda x: np.cos(x[0])],
        "news": [0, lambda x: np.cos(x[0])],
        "type_drift": [lambda x: 0.5 + 0 * x[0], 1],
        "exit": (lambda x, p: x[0] + p[0] > 1.5, [0.1, lambda p: p[0]]),
    }
    jumping = vg.Game(
        horizon=0.3,
        drift=lambda u: [u[0], 0],
        sigma=lambda u: [[0.5, 0], [0.4 * u[0], 0.2]],
        discount=lambda x: np.cos(x[0]),
        terminal=[lambda x: np.sin(x[0] + x[1]), lambda x: np.cos(2 * x[0])],
        exit=(lambda x: np.hypot(x[0], x[1]) < 0.45, [0.1, 0]),
        news=[0, lambda u: u[0]],
        jumps=[([1, 2], lambda x, u: [u[0] - x[0], x[1]]), (1, lambda x: [x[1], x[0]])],
        u=[-1, 0, 1],
    )
    own = {"steps": 2}
    forever, sweeps = {"horizon": np.inf, "discount": 0.5}, {"steps": None, "time_step": 0.05}
    flow, line = (lambda x, p: np.sin(x[0] + 6 * p[0])), vg.Grid([(-2, 2)], 24)
    dated = vg.Game(
        horizon=1,
        sigma=0.5,
        drift=lambda t: 20.0 * (0.3 <= t < 0.32),
        terminal=[lambda x: np.sin(x[0]), 0],
        exit=(lambda t, x: (t == 0.6) & (abs(x[0]) > 0.05), [0.1, 0]),
    )
    uneven = vg.Equation(  # one rank reaches far into its neighbour, which itself reaches little
        horizon=1,
        sigma=lambda x: np.where(x[0] < 0.5, 0.002, 0.04),
        hamiltonian=lambda x, p: np.sin(300 * x[0] + 6 * p[0]),
        terminal=[lambda x: np.sin(500 * x[0]), 0],
        informed_stop=[lambda x: 1 + x[0] / 9, 0.2],
        switching=[[-1, 1], [2, -2]],
    )
    flows = {"integrator": "rk4"}
    differences = {"scheme": "finite-difference"}
    threshold = vg.Equation(
        horizon=1,
        sigma=0.6,
        hamiltonian=lambda t, x, p: np.cos(x[0]) * (p[0] > 0.3) * (t < 0.77),
        terminal=[0, 1],
        news=[0, lambda x: np.cos(x[0])],
    )
    of_three = vg.Equation(
        horizon=1,
        sigma=0.6,
        hamiltonian=lambda t, x, p: np.cos(x[0]) * (p[0] > 0.3) * (t < 0.77),
        terminal=[0, 1, 0],
        news=[0, 1, 2],
    )
    saver = vg.Game(
        horizon=2,
        drift=lambda x, u: 0.2 + 0.1 * x[0] - u[0],
        running_cost=[lambda u: np.log(u[0]), lambda u: np.sqrt(u[0])],
        terminal=[0, lambda x: x[0]],
        u=vg.Box([(0, 2)]),
        maximize=True,
        constraint=lambda x: x[0] >= -0.6,
    )
    cart = vg.Game(
        horizon=1,
        drift=lambda x, u: [x[1], u[0]],
        terminal=[lambda x: -x[0], lambda x: x[1] ** 2],
        u=[-3, 0, 3],
        constraint=lambda x: x[0] <= 0.5,
    )
    unlike = boxed.replace(
        exit=([lambda x: np.hypot(x[0], x[1]) < 0.45, lambda x: x[0] > 1.1], [0.1, 0]),
        u=[vg.Ball([0, 0], 1), vg.Ball([0, 0], 2)],
    )
    chosen = {
        "own sets and exits": (unlike, vg.Grid([(-2, 2)] * 2, 10, "clamp"), {}),
        "own sets and exits in differences": (unlike, vg.Grid([(-2, 2)] * 2, 10), differences),
        "constraint": (saver, line, {}),
        "constraint in moves": (saver, line, {"scheme": "semi-lagrangian"}),
        "braking": (cart, vg.Grid([(-1, 1)] * 2, 10), {}),
        "open ball": (boxed, vg.Grid([(-2, 2)] * 2, [22, 9]), {}),
        "open learning": (vg.Equation(horizon=1, hamiltonian=flow, **learning), line, {}),
        "open news": (
            vg.Equation(horizon=1, hamiltonian=flow, sigma=0.6, terminal=[0, 1], news=[0, 1]),
            line,
            {},
        ),
        "threshold": (threshold, line, {"beliefs": 9}),
        "threshold of three": (of_three, line, {}),
        "threshold in legs": (threshold, line, {"beliefs": 9, "scheme": "semi-lagrangian"}),
        "open far reach": (far, vg.Grid([(-3, 3)], 40), {"scheme": "semi-lagrangian", "steps": 50}),
        "open motion": (vg.examples.minimum_time().problem, vg.Grid([(-1, 1)] * 2, 12), {}),
        "dates": (dated, line, differences),
        "dates in legs": (dated, line, {"scheme": "semi-lagrangian"}),
        "jumps": (jumping, vg.Grid([(-2, 2)] * 2, [20, 6], ["open", "extrapolate"]), own),
        "steered": (jumping.replace(jumps=()), vg.Grid([(-2, 2)] * 2, [40, 6], "extrapolate"), own),
        "mesh jumps": (jumping, shuffled, own),
        "own steps on a mesh": (boxed, shuffled, {}),
        "slopes on a mesh": (with_z, shuffled, {}),
    }
    named = {
        "learning": (vg.Equation(horizon=1, hamiltonian=flow, **learning), line, {}),
        "endless": (vg.Game(running_cost=flow, **forever, **learning), line, sweeps),
        "endless differences": (
            vg.Equation(hamiltonian=flow, sigma=1, terminal=[0, 0], **forever),
            line,
            sweeps | differences,
        ),
        "no discount": (vg.examples.dynkin().problem, vg.examples.dynkin().space, sweeps),
        "ball": (boxed, vg.Grid([(-2, 2)] * 2, [22, 9], "extrapolate"), {}),
        "thin ball": (boxed, vg.Grid([(-2, 2)] * 2, [2, 9], ["reflect", "clamp"]), {}),
        "walls": (walled, vg.Grid([(-2, 2)] * 2, [21, 19], ["clamp", "periodic"], "cubic"), flows),
        "steady walls": (
            vg.examples.minimum_time(wall=True).problem,
            vg.Grid([(-1, 1)] * 2, 30),
            flows,
        ),
        "mesh walls": (walled, shuffled, flows),
        "mesh flows": (boxed, shuffled, flows | {"controls": 3}),
        "called": (
            with_z,
            vg.Grid([(0, 2), (0, 1)], [19, 5], ["periodic", "extrapolate"]),
            differences,
        ),
        "line": (far, vg.Grid([(-3, 3)], 40, "extrapolate"), differences),
        "one node": (vg.examples.beeps().problem, None, differences),
        "paper": (vg.examples.paper().problem, vg.Grid([(0, 1)], 30), {"keep": [0, 0.25]}),
        "fused": (uneven, vg.Grid([(0, 1)], 1600), {"steps": 24, "keep": [0, 0.3], "beliefs": 70}),
        "fused short rows": (uneven, vg.Grid([(0, 1)], 4000), {"steps": 1600, "keep": [0.98]}),
        "fused endless": (
            vg.Equation(hamiltonian=flow, sigma=0.1, terminal=[0, 0], **forever),
            vg.Grid([(-2, 2)], 300),
            sweeps | {"beliefs": 70},
        ),
        "periodic": (with_z, vg.Grid([(0, 1), (0, 1)], [2, 9], "periodic", "cubic"), {}),
        "few nodes": (random_equation(rng, 2), vg.Grid([(0, 1)], 1), {}),
        "no state": (vg.examples.beeps().problem, None, {}),
        "far reach": (far, vg.Grid([(-3, 3)], 40, "reflect"), {}),
        "mesh": (vg.examples.capture().problem, shuffled, {}),
        "mesh walk": (vg.examples.hexner(controls=5).problem, shuffled, {"scheme": "random-walk"}),
    }
    return {name: (stepwise, *case) for name, case in named.items()} | {
        name: (vg.solve, *case) for name, case in chosen.items()
    }


def solve(case, **more):
    solver, problem, space, options = case
    return solver(problem, space, **{"beliefs": 4, "steps": 4} | options, **more)


def troubled_solves(troubled):
    """Every function's result passes through `troubled`, which may raise. None is traced."""
    line = vg.Grid([(-1, 1)], 20, "clamp")
    ends = {
        "sigma": opaque(lambda x: troubled(0.4 + x[0] / 9)),
        "terminal": [opaque(lambda x: troubled(np.cos(3 * x[0]))), 0],
    }
    equation = vg.Equation(
        horizon=1,
        hamiltonian=opaque(lambda t, z: troubled(t + z[0] ** 2 / 2)),
        exit=(opaque(lambda t, x: troubled(x[0] > 0.7 + t / 9)), [0, 0]),
        **ends,
    )
    endless = vg.Game(
        horizon=np.inf,
        discount=1,
        drift=opaque(lambda x, u: troubled(u[0] - x[0])),
        u=[-1, 1],
        walls=opaque(lambda x: troubled(abs(x[0]) < 0.1)),
        informed_stop=[opaque(lambda x: troubled(1 + x[0])), 1],
        **ends,
    )
    solve = partial(vg.solve, space=line, beliefs=2)
    return {
        "walk": partial(solve, equation, steps=8, scheme="random-walk"),
        "differences": partial(solve, equation, steps=1, scheme="finite-difference"),
        "endless": partial(solve, endless, time_step=0.25),
    }
