"""The high-order scheme:  ∂V/∂s = H(∇V) + ½ tr(σσᵀ D²V) - rV,  in steps of its own."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..._base.arrays import Floats
from ..._geometry.discretisation import Discretisation
from ..._geometry.space.grid_space import GridSpace
from ..._model.continuous import continuous_hamiltonian
from ..._model.inputs import Inputs
from ..._problem.problem import Problem
from ..scheme import Memory, Order, Scheme
from ..stepper import Stepper
from .stepper import Substeps


class FiniteDifference(Scheme, name="finite-difference"):
    order = Order(steps=2, cells=2)
    substeps = polishes = True
    samples = (9, 5, 5, 3)

    @classmethod
    def refusal(cls, problem: Problem, discretisation: Discretisation) -> str | None:
        if problem.news or problem.type_drift:
            return (
                f"does not go with {'news' if problem.news else 'type_drift'}, which moves the "
                "belief by whole steps of the noise. Drop scheme."
            )
        if isinstance(discretisation.space, GridSpace):
            return None
        return "needs a Grid, but the space is a Mesh. Pass a Grid, or drop scheme."

    @classmethod
    def priority(cls, problem: Problem) -> int:
        return 3 if problem.continuous else 0

    @classmethod
    def adapted(cls, discretisation: Discretisation) -> Discretisation:
        grid = discretisation.space
        assert isinstance(grid, GridSpace)
        return replace(discretisation, space=replace(grid, cubic=grid.dim > 0))

    def stepper(self, inputs: Inputs) -> Stepper:
        return Substeps(inputs)

    def memory(self) -> Memory:
        model, grid = self.model, self.model.space
        assert isinstance(grid, GridSpace)
        with_ghosts = math.prod(1 + 6 / count for count in grid.shape)
        tables = super().memory()
        return Memory(
            per_entry=tables.per_entry + math.ceil(8 * (3 * with_ghosts + 2 + model.dim)),
            per_node=8 * model.dim * (model.dim + 8) + math.ceil(48 * (with_ghosts - 1)),
            per_thread=tables.per_thread,
        )

    def hamiltonian(self, t: float, x: Floats) -> Callable[[Floats], Floats]:
        if not self.model.problem.continuous:
            return super().hamiltonian(t, x)
        return lambda z: continuous_hamiltonian(self.model, t, x, z)[0]

    @property
    def lookahead(self) -> int:
        return 0 if self.model.problem.continuous else 1

    @property
    def unlike_play(self) -> str | None:
        return "that is the value in continuous time, and paths take whole steps"
