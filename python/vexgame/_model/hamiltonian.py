"""Any problem's H at a sample of states, in the core's sign."""

import math
from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, frozen
from .._base.native import core
from .model import Model


def hamiltonian_at(model: Model, t: float, x: Floats) -> Callable[[Floats], Floats]:
    """H at every belief node, (n, M), as a function of z (d, n, M). It may not be finite."""
    function, sign, arguments = model.problem.hamiltonian, model.sign, model.batches.arguments(t, x)
    if function is not None:

        def given(z: Floats) -> Floats:
            h = function.number({**arguments, "z": frozen(sign * z[:, :, None, None])})
            return np.broadcast_to(sign * h[:, 0, 0], z.shape[1:])

        return given
    game = model.dynamics.stage_game(
        model.dynamics.drift(arguments), model.dynamics.costs(arguments)
    )
    return lambda z: core.hamiltonian(game=game, beliefs=model.beliefs.native, z=z, threads=1)


def speeds(model: Model, t: float, x: Floats, z: Floats) -> Floats:
    """∂H/∂z at z (d, n, M), by central differences."""
    hamiltonian, given = hamiltonian_at(model, t, x), model.problem.hamiltonian
    speed = np.empty_like(z)
    rounding = 0.0 if given is None else given.rounding
    share = max(1e-5, math.cbrt(rounding))
    for axis in range(len(z)):
        nudge = np.zeros_like(z)
        nudge[axis] = share * (abs(z[axis]) + 1e-2 * abs(z).max()) + 1e-9
        above, below = hamiltonian(z + nudge), hamiltonian(z - nudge)
        noise = 2 * max(rounding, 2.0**-52) * abs(above)
        rise = above - below
        speed[axis] = (rise - rise.clip(-noise, noise)) / (2 * nudge[axis])
    return np.where(np.isfinite(speed), speed, 0)


def stage_matrices(
    model: Model, t: float, x: Floats, p: Floats, z: Floats
) -> tuple[Floats, Floats, list[Floats]]:
    """For a game at paired x (n, d), p (n, I) and z (d, n): b·z + Σ p_i ℓ_i, Σ p_i ℓ_i, and b.

    Each is (n, U, V), and b has one such array per axis.
    """
    arguments, shape = (
        model.batches.arguments(t, x, p=p),
        (len(x), len(model.problem.u), len(model.problem.v)),
    )
    costs, shares = model.dynamics.costs(arguments), model.dynamics.cost_shares(arguments)
    cost = sum((share * cost)[..., 0] for share, cost in zip(shares, costs, strict=True))
    drift = [b[..., 0] for b in model.dynamics.drift(arguments)]
    total = np.empty(shape)
    total[:] = cost
    for slopes, b in zip(z, drift, strict=True):
        total += slopes[:, None, None] * b
    return total, np.broadcast_to(cost, shape), [np.broadcast_to(b, shape) for b in drift]
