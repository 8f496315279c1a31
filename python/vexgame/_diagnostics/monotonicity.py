"""Whether the random-walk step is monotone.

The outcome ξ enters Y with its probability times 1 + √τ ∂H/∂z · σ^{-T} ξ. The step is monotone
while none of these is negative.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.hamiltonian import hamiltonian_at
from .._model.model import Model
from .._model.noise import LAWS, z_maps
from .._problem.equation import Equation
from .._schemes.random_walk import walk_stencils
from .check import Check, Later
from .diagnostic import Diagnostic


class Monotonicity(Check):
    def __init__(self, model: Model, nodes: Ints) -> None:
        self._model, self._nodes = model, np.unique(nodes)
        self.steps = model.mesh.some_steps(8)
        self._x = model.mesh.space._points(self._nodes)

    def mark(self, reached: Bools) -> None:
        """It reads only what the step reads."""

    def measure(self, t: float, later: Later) -> Floats:
        """The largest negative term per node, as a column; inf where H feels z without noise."""
        model, mesh = self._model, self._model.mesh
        if len(self._nodes) == 0:
            return np.empty((0, 1))
        sigma = model.sigma(t, self._x)
        z = np.empty((model.dim, len(self._nodes), len(mesh.beliefs.points)))
        walk_stencils(model, sigma, self._nodes, True, 1).slopes(later.native, 0, 1.0, z, 1)
        to_z, blind = z_maps(sigma, mesh.tau, mesh.space._spacing(self._nodes))
        longest = max(abs(value) for value, _ in LAWS[mesh.noise])
        speed = self._speed(t, z)
        ratio = (
            math.sqrt(mesh.tau) * longest * abs(np.einsum("ndk,dnm->knm", to_z, speed)).sum(axis=0)
        )
        unseen = abs(np.einsum("nde,enm->dnm", blind, speed)) * mesh.horizon
        ratio[(unseen > 1e-3 * mesh.space._spacing(self._nodes).T[..., None]).any(axis=0)] = np.inf
        return np.asarray(np.where(np.isnan(ratio), 0, ratio).max(axis=1, keepdims=True))

    def _speed(self, t: float, z: Floats) -> Floats:
        """∂H/∂z by central differences, in the core's sign."""
        problem = self._model.problem
        hamiltonian = hamiltonian_at(self._model, t, self._x)
        speed = np.empty_like(z)
        rounding = problem._hamiltonian.rounding if isinstance(problem, Equation) else 0.0
        share = max(1e-5, math.cbrt(rounding))
        for axis in range(len(z)):
            nudge = np.zeros_like(z)
            nudge[axis] = share * (abs(z[axis]) + 1e-2 * abs(z).max()) + 1e-9
            above, below = hamiltonian(z + nudge), hamiltonian(z - nudge)
            noise = 2 * max(rounding, 2.0**-52) * abs(above)
            rise = above - below
            speed[axis] = (rise - rise.clip(-noise, noise)) / (2 * nudge[axis])
        return np.where(np.isfinite(speed), speed, 0)

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        worst = measures.max(initial=0)
        if worst <= 1.001:
            return
        other = (
            "state the problem as a Game"
            if isinstance(self._model.problem, Equation)
            else "drop scheme='random-walk'"
        )
        if worst > 1e6:
            why = (
                "H depends on z in a direction where sigma is negligible, or z has blown up. Add "
                "noise"
            )
        else:
            steps = math.ceil(self._model.mesh.steps * worst**2)
            why = (
                f"the drift ∂H/∂z outruns the noise {worst:.3g} times over. Take at least "
                f"{steps:,} steps, with cells to match"
            )
        yield Diagnostic(
            "monotony",
            f"the random-walk step is not monotone at t = {t:g}, and may blow up: {why}, or "
            f"{other}: the semi-lagrangian scheme is stable at any step.",
        )
