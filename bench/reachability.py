"""The games of high_order.py in hj_reachability, in its own single precision.

It has no noise and no beliefs. So its Euler step is mapped over the beliefs and given a diffusion,
inside its Runge-Kutta rule, and vexgame's envelope runs between the steps.
"""

import functools

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

import vexgame as vg


def air3d(accuracy, cfl=0.75):
    box = hj.sets.Box(np.array([-6.0, -10, 0]), np.array([20.0, 10, 2 * np.pi]))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        box, (51, 40, 50), periodic_dims=2
    )
    distance, dynamics = jnp.linalg.norm(grid.states[..., :2], axis=-1) - 5, hj.systems.Air3d()
    settings = hj.SolverSettings.with_accuracy(
        accuracy, hamiltonian_postprocessor=hj.solver.backwards_reachable_tube, CFL_number=cfl
    )
    hj.step(settings, dynamics, grid, 0.0, distance, -0.01, progress_bar=False)  # compile
    return lambda: np.asarray(
        hj.step(settings, dynamics, grid, 0.0, distance, -2.8, progress_bar=False)
    ).ravel()


class Separable(hj.Dynamics):
    """Each player steers one axis, within `limits`, at a cost of `costs` times the square."""

    def __init__(self, limits, costs):
        self.limits, self.costs = jnp.array(limits), jnp.array(costs)
        self.sides = jnp.array([1.0, -1.0])

    def __call__(self, state, control, disturbance, time):
        return jnp.concatenate([control, disturbance])

    def best(self, z):
        return jnp.clip(-self.sides * z / (2 * self.costs + 1e-20), -self.limits, self.limits)

    def optimal_control_and_disturbance(self, state, time, grad_value):
        return jnp.split(self.best(grad_value), 2)

    def hamiltonian(self, state, time, value, grad_value):
        best = self.best(grad_value)
        return (best * grad_value + self.sides * self.costs * best**2).sum()

    def partial_max_magnitudes(self, state, time, value, grad_value_box):
        return jnp.maximum(abs(self.best(grad_value_box.lo)), abs(self.best(grad_value_box.hi)))


def parabola(v, width):
    k = jnp.arange(1, width + 1)
    low, high = (
        a + k * (a - b) + k * (k + 1) / 2 * (a - 2 * b + c) for a, b, c in (v[:3], v[:-4:-1])
    )
    return jnp.concatenate([low[::-1], v, high])


@functools.cache
def _step(limits, costs, sigma, width, cells, accuracy, curved):
    rule = parabola if curved else hj.boundary_conditions.extrapolate
    box = hj.sets.Box(np.full(2, -width), np.full(2, width))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        box, (cells + 1,) * 2, (rule, rule)
    )
    local = hj.artificial_dissipation.local_local_lax_friedrichs
    settings = hj.SolverSettings.with_accuracy(accuracy, artificial_dissipation_scheme=local)
    dynamics, weight = Separable(limits, costs), (sigma * cells / (2 * width)) ** 2 / 2

    def euler(v, tau):
        moved = hj.time_integration.euler_step(settings, dynamics, grid, 0.0, v, -tau)[1]
        for axis in range(2 * (sigma > 0)):
            padding = [(a == axis,) * 2 for a in range(2)]
            bend = jnp.pad(
                jnp.diff(v, 2, axis), np.array(padding, int), "edge" if curved else "constant"
            )
            moved += tau * weight * bend
        return moved

    def step(v, tau):
        second = 0.75 * v + 0.25 * euler(euler(v, tau), tau)
        return v / 3 + 2 / 3 * euler(second, tau)

    return jax.jit(jax.vmap(step, (2, None), 2))


def march(terminal, beliefs, steps, *game):
    """V at t = 0 on the nodes, (n, n, beliefs), from the horizon 1. `game` is for `_step`."""
    step, v = _step(*game), terminal
    for _ in range(steps):
        y = np.asarray(step(v.astype(np.float32), np.float32(1 / steps)))
        if not np.isfinite(y).all():
            return np.full(y.shape, 1e30)
        v = vg.lower_envelope(y, beliefs, threads=1)
    return v
