"""Which of vexgame's edges give results nearest to hj_reachability's, on the same nodes."""

import warnings

import hj_reachability as hj
import jax.numpy as jnp
import numpy as np

import vexgame as vg

COLUMNS = ("game", '`"extrapolate"`', '`"clamp"`', '`"open"`')


class Car(hj.ControlAndDisturbanceAffineDynamics):
    """Its state is the place, the speed and the heading. It steers and accelerates."""

    def __init__(self):
        none = hj.sets.Box(jnp.zeros(1), jnp.zeros(1))
        super().__init__("min", "max", hj.sets.Box(-jnp.ones(2), jnp.ones(2)), none)

    def open_loop_dynamics(self, state, time):
        return jnp.array([state[2] * jnp.cos(state[3]), state[2] * jnp.sin(state[3]), 0, 0])

    def control_jacobian(self, state, time):
        return jnp.eye(4)[:, 2:]

    def disturbance_jacobian(self, state, time):
        return jnp.zeros((4, 1))


def tube(radius, **game):
    def gap(x):
        return np.hypot(x[0], x[1]) - radius

    return vg.Game(terminal=gap, informed_stop=gap, **game)


def air3d_drift(x, u, v):
    return [5 * np.cos(x[2]) - 5 + v[0] * x[1], 5 * np.sin(x[2]) - v[0] * x[0], u[0] - v[0]]


def car_drift(x, u):
    return [x[2] * np.cos(x[3]), x[2] * np.sin(x[3]), u[0], u[1]]


def differences(game, dynamics, bounds, cells):
    """The last axis is a heading."""
    last, shape = len(bounds) - 1, (*(n + 1 for n in cells[:-1]), cells[-1])
    nodes = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(*np.transpose(bounds)), shape, periodic_dims=last
    )
    settings = hj.SolverSettings.with_accuracy(
        "very_high", hamiltonian_postprocessor=hj.solver.backwards_reachable_tube
    )
    gaps = game.terminal[0](np.moveaxis(np.asarray(nodes.states), -1, 0))
    theirs = np.ravel(
        hj.step(settings, dynamics, nodes, 0.0, gaps, -game.horizon, progress_bar=False)
    )
    for rule in ("extrapolate", "clamp", "open"):
        with warnings.catch_warnings(action="ignore", category=vg.AccuracyWarning):
            ours = vg.solve(game, vg.Grid(bounds, cells, [rule] * last + ["periodic"]), keep=[0])
        apart = abs(ours.values.ravel() - theirs)
        yield f"{apart.mean():.4f}; {apart[abs(theirs) < 1].mean():.4f}"


def run():
    unit, turn = vg.Box([(-1, 1)]), (0, 2 * np.pi)
    air3d = tube(5, horizon=2.8, drift=air3d_drift, u=unit, v=unit)
    bounds = [(-6, 20), (-10, 10), turn]
    yield "Air3D", *differences(air3d, hj.systems.Air3d(), bounds, (30, 24, 30))
    car = tube(1, horizon=1, drift=car_drift, u=vg.Box([(-1, 1)] * 2))
    bounds = [(-4, 4), (-4, 4), (0, 2), turn]
    yield "a car with four axes", *differences(car, Car(), bounds, (16, 16, 8, 16))
