"""Any problem's H at some states."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats, blocks, frozen, padded
from .._base.native import core
from .._problem.function import named_by
from .model import Model

#: The numbers in one call of a user's H: enough to hide the call, few enough to stay in cache.
BLOCK = 2**18


def hamiltonian_blocks(model: Model, rows: int) -> list[slice]:
    """The rows at which to read an equation's H at once."""
    uses = named_by([model.problem.hamiltonian])
    width = model.beliefs.count if uses & {"p", "z"} else 1
    return blocks(rows, BLOCK // width if uses & {"x", "z"} else rows)


def hamiltonian_table(model: Model, t: float, x: Floats) -> Floats:
    """An equation's H that has no use for z, in the user's sign, (n or 1, 1, 1, M or 1)."""
    function = model.problem.hamiltonian
    assert function is not None
    width = model.beliefs.count if "p" in function.uses else 1
    table = padded(len(x) if "x" in function.uses else 1, width)[:, None, None, :width]
    for rows in hamiltonian_blocks(model, len(table)):
        arguments: dict[str, Any] = model.batches.arguments(t, x[rows]) | {"z": []}
        table[rows] = function.finite(function.number(arguments), arguments)
    return table


def hamiltonian_at(model: Model, t: float, x: Floats) -> Callable[[Floats], Floats]:
    """H in the core's sign, (n, M), as a function of z (d, n, M). It may not be finite."""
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
