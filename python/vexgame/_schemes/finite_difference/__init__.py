"""The high-order scheme:  ∂V/∂s = H(∇V) + ½ tr(σσᵀ D²V) - rV,  in steps of its own."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats, blocks
from ..._geometry.discretisation import Discretisation
from ..._geometry.space.grid_space import GridSpace
from ..._model.continuous import continuous_hamiltonian, continuous_play
from ..._model.inputs import Inputs
from ..._model.model import Model
from ..._problem.problem import Problem
from ..look_ahead import Choice
from ..scheme import Memory, Order, Scheme
from ..stepper import Stepper
from .stepper import Substeps


class FiniteDifference(Scheme, name="finite-difference"):
    order = Order(steps=2, cells=2)
    substeps = polishes = True
    samples = (9, 5, 5, 3)

    @classmethod
    def refusal(cls, problem: Problem, discretisation: Discretisation) -> str | None:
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

    def controls(self, n: int, later: Floats, x: Floats, p: Floats) -> Choice:
        """In continuous sets, those that attain H at the gradient of V."""
        model = self.model
        if not model.problem.continuous:
            return super().controls(n, later, x, p)
        z = model.sign * _gradient(model, later, x, p)
        u, v, _ = continuous_play(model, model.time.at(n), x, p, z)
        return Choice(u, v, np.empty((0, 0)), np.empty((0, 0)))

    @property
    def unlike_play(self) -> str | None:
        return "that is the value in continuous time, and paths take whole steps"


def _gradient(model: Model, values: Floats, x: Floats, p: Floats) -> Floats:
    """(d, count), of the cubics. It looks to one side, so that play does not balance on a ridge."""
    space, z = model.space, np.zeros((model.dim, len(x)))
    columns, shares = model.beliefs.locate(p)
    for rows in blocks(len(x), 2**18 // 4**model.dim):

        def read(points: Floats, rows: slice = rows) -> tuple[Floats, Floats]:
            nodes, weights, _ = space.native.weights(points, interpolation=space.interpolation)
            found = (values[nodes[..., None], columns[rows, None]] * shares[rows, None]).sum(axis=2)
            return (found * weights).sum(axis=1), abs(found).max(axis=1)

        here, size = read(x[rows])
        for axis, nudge in enumerate(1e-3 * np.diag(space.spacing(np.zeros(1, np.int64))[0])):
            way = np.where(x[rows, axis] + 2 * nudge[axis] > space.box()[axis, 1], -1, 1)
            near, far = (read(x[rows] + k * way[:, None] * nudge)[0] - here for k in (1, 2))
            rise = 2 * near - far / 2
            z[axis, rows] = np.where(abs(rise) > 1e-14 * size, way * rise / nudge[axis], 0)
    return z
