"""The games of gpu_games.py in hj_reachability, on JAX's default device, in either precision.

Each solver compiles its whole loop, and returns a function of the pace of its steps. That solves,
and returns V at t = 0, (nodes, beliefs). Nothing leaves the device before then.
"""

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np

import gpu_games
from high_order import TUBE
from reachability import Separable, parabola

jax.devices()  # starts the device, which is no part of a compilation
jax.config.update("jax_default_matmul_precision", "highest")  # or a GPU may drop half the digits


def compiled(solve, precision, bounds):
    """solve(box, pace) as a function of the pace. XLA would fold a constant box into every node."""
    jax.config.update("jax_enable_x64", precision == "double")
    real = {"single": np.float32, "double": np.float64}[precision]
    box = hj.sets.Box(*np.transpose(bounds).astype(real))
    program = jax.jit(solve).lower(box, real(1)).compile()
    return lambda pace: np.asarray(program(box, real(pace))).T


def air3d(shape, precision):
    """The library's own example, with WENO5. The pace is its CFL number."""

    def solve(box, pace):
        grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, shape, periodic_dims=2)
        settings = hj.SolverSettings.with_accuracy(
            "very_high",
            hamiltonian_postprocessor=hj.solver.backwards_reachable_tube,
            CFL_number=pace,
        )
        distance, end = jnp.linalg.norm(grid.states[..., :2], axis=-1) - 5, -TUBE["horizon"]
        tube = hj.step(settings, hj.systems.Air3d(), grid, 0.0, distance, end, progress_bar=False)
        return tube.reshape(1, -1)

    return compiled(solve, precision, gpu_games.AIR3D_BOUNDS)


def lower_envelope(y):
    """The lower convex envelope along the first axis, whose nodes are evenly spaced.

    It is the least of the chords over each node. The loops unroll into one kernel with no branch.
    """
    rows = list(y)
    least = list(rows)
    for i in range(len(rows) - 2):
        slope = jnp.inf
        for k in range(len(rows) - 2, i, -1):
            slope = jnp.minimum(slope, (rows[k + 1] - rows[i]) * (1 / (k + 1 - i)))
            least[k] = jnp.minimum(least[k], rows[i] + (k - i) * slope)
    return jnp.stack(least)


class Stretched(Separable):
    """The players have the axes in turn, and steer the positions that those stand for."""

    def __init__(self, dim):
        super().__init__(gpu_games.LIMITS * (dim // 2), gpu_games.COSTS * (dim // 2))
        self.sides = jnp.tile(self.sides, dim // 2)

    def hamiltonian(self, state, time, value, grad_value):
        return super().hamiltonian(state, time, value, gpu_games.gain(state) * grad_value)

    def partial_max_magnitudes(self, state, time, value, grad_value_box):
        gain = gpu_games.gain(state)
        slopes = hj.sets.Box(gain * grad_value_box.lo, gain * grad_value_box.hi)
        return gain * super().partial_max_magnitudes(state, time, value, slopes)


def hexner(beliefs, shape, precision):
    """Two types at the beliefs (M, 2), with WENO5. The pace is the cells of all axes per step.

    It is spared the search for its largest speed: the steps grow as the exact speeds fall, which
    is as 1 / (1 + 4s) with the time s left. It takes the envelope once a step.
    """
    dim, local = len(shape), hj.artificial_dissipation.local_local_lax_friedrichs
    settings = hj.SolverSettings.with_accuracy("very_high", artificial_dissipation_scheme=local)

    def solve(box, pace):
        grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
            box, shape, (parabola,) * dim
        )
        dynamics, steps = Stretched(dim), jnp.ceil((sum(shape) - dim) / pace)

        def step(k, v):
            tau = (5 ** ((k + 1) / steps) - 5 ** (k / steps)) / 4
            euler = jax.vmap(
                lambda v: hj.time_integration.euler_step(settings, dynamics, grid, 0.0, v, -tau)[1]
            )
            y = v / 3 + 2 / 3 * euler(0.75 * v + 0.25 * euler(euler(v)))
            return lower_envelope(jax.lax.optimization_barrier(y))  # or Y is made once per chord

        x = jnp.moveaxis(grid.states, -1, 0)
        first, second = (gpu_games.payoff(x, target) for target in gpu_games.targets(dim, 2))
        terminal = jnp.stack([p * first + q * second for p, q in beliefs.tolist()])
        return jax.lax.fori_loop(0, steps.astype(int), step, terminal).reshape(len(beliefs), -1)

    return compiled(solve, precision, [(-gpu_games.WIDTH, gpu_games.WIDTH)] * dim)
