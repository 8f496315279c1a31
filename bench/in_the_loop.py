"""Queries of one state of a car in four dimensions, beside jitted hj_reachability's."""

from functools import partial

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

import vexgame as vg
from measure import agree, alone, best, faster

BOX = np.array([(-2, 2), (-2, 2), (-np.pi, np.pi), (-1, 2)])
CELLS, GOALS = 16, [(1.5, 1.5), (1.5, -1.5)]
#: A loop at 100 Hz, whose times are not kept ones, and the states on a path through the box.
TIMES = (0.003 + np.arange(90) / 100).tolist()
STATES = [np.array([-0.9 + 0.4 * t, 0.2 + 0.1 * t, 0.3 + 0.5 * t, 0.3 + 0.4 * t]) for t in TIMES]


def distance(x, goal):
    return np.hypot(x[0] - goal[0], x[1] - goal[1])


def solve(types, wind=0.0, **parts):
    """The state is the position, the heading and the speed. The controls change the last two."""

    def drift(x, u, v):
        return [x[3] * np.cos(x[2]) + v[0], x[3] * np.sin(x[2]) + v[1], u[0], u[1]]

    game = vg.Game(
        horizon=1,
        drift=drift if wind else lambda x, u: drift(x, u, (0, 0)),
        terminal=[partial(distance, goal=goal) for goal in GOALS[:types]],
        u=vg.Box([(-1, 1)] * 2),
        v=vg.Box([(-wind, wind)] * 2) if wind else None,
        **parts,
    )
    cells = CELLS if types == 1 else 10
    return vg.solve(game, vg.Grid(BOX, cells, [None, None, "periodic", None]))


class Car(hj.ControlAndDisturbanceAffineDynamics):
    def __init__(self):
        calm = hj.sets.Box(jnp.zeros(1), jnp.zeros(1))
        super().__init__("min", "max", hj.sets.Box(-jnp.ones(2), jnp.ones(2)), calm)

    def open_loop_dynamics(self, state, time):
        return state[3] * jnp.array([jnp.cos(state[2]), jnp.sin(state[2]), 0, 0])

    def control_jacobian(self, state, time):
        return jnp.eye(4)[:, 2:]

    def disturbance_jacobian(self, state, time):
        return jnp.zeros((4, 1))


def peer():
    """Its value, gradient and control at t = 0, each from one call that returns NumPy's array."""
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(*BOX.T), (CELLS + 1, CELLS + 1, CELLS, CELLS + 1), periodic_dims=2
    )
    car, distances = Car(), jnp.linalg.norm(grid.states[..., :2] - np.array(GOALS[0]), axis=-1)
    settings = hj.SolverSettings.with_accuracy("very_high")
    values = hj.step(settings, car, grid, 0.0, distances, -1.0, progress_bar=False)
    slopes = grid.grad_values(values)

    def control(table, x):
        return car.optimal_control(x, 0.0, grid.interpolate(table, x))

    def asking(function, table):
        jitted = jax.jit(function)
        return lambda t, x: np.asarray(jitted(table, x))

    def read(table, x):
        return grid.interpolate(table, x)

    return asking(read, values), asking(read, slopes), asking(control, slopes)


def loop(ask):
    for t, x in zip(TIMES, STATES, strict=True):
        ask(t, x)


def timed(solution, rivals=()):
    """The time of one call: of our four queries, and then of the rivals."""
    p, repeats = solution.p.mean(axis=0), 20
    policies = [solution.policy(p, true_type=0, seed=0) for _ in range(repeats)]
    for policy in policies:
        policy.act(0, STATES[0])
    ours = [
        lambda t, x, ask=ask: ask(t, x, p)
        for ask in (solution.value, solution.gradient, solution.controls)
    ]
    jobs = [partial(loop, ask) for ask in ours] + [lambda: loop(policies.pop().act)]
    jobs += [partial(loop, ask) for ask in rivals]
    return np.divide(best(*jobs, repeats=repeats), len(TIMES))


def run():
    solution, (value, gradient, control) = solve(1), peer()
    agree(solution.value(0, STATES[0]), value(0, STATES[0]), 0.03)
    agree(solution.gradient(0, STATES[0]), gradient(0, STATES[0]), 0.1)
    agree(solution.controls(0, STATES[0]).u, control(0, STATES[0]))
    names = "`value`", "`gradient`", "`controls`", "`policy.act`"
    *times, by_value, by_gradient, by_control = timed(solution, (value, gradient, control))
    rivals = by_value, by_gradient, by_control, by_control
    for name, ours, theirs in zip(names, times, rivals, strict=True):
        yield faster(name, ours, theirs, "hj_reachability")

    for name, time in zip(names, timed(solve(2)), strict=True):
        yield alone(f"{name}, two types", time)
    others = {
        "with a quadratic cost of u": {"running_cost": lambda u: u[0] ** 2 + u[1] ** 2},
        "for a reachable tube": {"informed_stop": partial(distance, goal=GOALS[0])},
        "against a wind in a `Box`": {"wind": 0.2},
    }
    for words, parts in others.items():
        for name, time in zip(names[2:], timed(solve(1, **parts))[2:], strict=True):
            yield alone(f"{name}, {words}", time)
