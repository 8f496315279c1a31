"""Any problem's H at a sample of states, in the core's sign."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, frozen
from .._base.native import core
from .._problem.equation import Equation
from .model import Model


def hamiltonian_at(model: Model, t: float, x: Floats) -> Callable[[Floats], Floats]:
    """H at every belief node, (n, M), as a function of z (d, n, M). It may not be finite."""
    problem, sign, arguments = model.problem, model.mesh.sign, model.arguments(t, x)
    if isinstance(problem, Equation):

        def given(z: Floats) -> Floats:
            h = problem._hamiltonian.number({**arguments, "z": frozen(sign * z[:, :, None, None])})
            return np.broadcast_to(sign * h[:, 0, 0], z.shape[1:])

        return given
    stage = model.stage(model.drift(arguments), model.costs(arguments))
    return lambda z: core.hamiltonian(stage, model.beliefs, z, 1)


def stage_matrices(
    model: Model, t: float, x: Floats, p: Floats, z: Floats
) -> tuple[Floats, Floats, list[Floats]]:
    """For a game at paired x (n, d), p (n, I) and z (d, n): b·z + Σ p_i ℓ_i, Σ p_i ℓ_i, and b.

    Each is (n, U, V), and b has one such array per axis.
    """
    arguments, shape = model.arguments(t, x, p=p), (len(x), len(model.game._u), len(model.game._v))
    costs = model.costs(arguments)
    shares = model.mesh.sign * (p.T if len(costs) > 1 else np.ones((1, 1)))
    cost = sum(s[:, None, None] * cost[..., 0] for s, cost in zip(shares, costs, strict=True))
    drift = [b[..., 0] for b in model.drift(arguments)]
    total = np.zeros(shape) + cost
    for slopes, b in zip(z, drift, strict=True):
        total += slopes[:, None, None] * b
    return total, np.broadcast_to(cost, shape), [np.broadcast_to(b, shape) for b in drift]
