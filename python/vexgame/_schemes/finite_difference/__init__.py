"""The high-order scheme:  ∂V/∂s = H(∇V) + ½ tr(σσᵀ D²V) - rV,  in steps of its own."""

import math
from dataclasses import replace

from ..._base.combinations import Feature
from ..._geometry.discretisation import Discretisation
from ..._geometry.space.grid_space import GridSpace
from ..._model.covariance import shared_noise
from ..._model.inputs import Inputs
from ..._model.setting import Method
from ..._problem.features import exit_names_x_and_p
from ..halo import Halo
from ..scheme import Memory, Order, Scheme
from ..stages import Stages
from ..stepper import Stepper
from .stepper import Substeps


class FiniteDifference(Scheme, name="finite-difference"):
    order = Order(steps=2, cells=2)
    averages_jumps = True

    @classmethod
    def features(cls) -> dict[Feature, str | None]:
        return super().features() | {Feature.DIFFERENCES: None}

    @classmethod
    def implied(cls, method: Method) -> Method:
        return replace(method, rates=True, adaptive=True, one_sided_at_exit=True)

    @classmethod
    def adapted(cls, discretisation: Discretisation) -> Discretisation:
        grid = discretisation.space
        assert isinstance(grid, GridSpace)
        return replace(discretisation, space=replace(grid, cubic=grid.dim > 0))

    @property
    def polishes(self) -> bool:
        return True

    def stepper(self, inputs: Inputs, stages: Stages, halo: Halo) -> Stepper:
        return Substeps(inputs, stages, halo)

    def memory(self) -> Memory:
        model, grid = self.model, self.model.space
        assert isinstance(grid, GridSpace)
        with_ghosts = math.prod(1 + 6 / count for count in grid.shape)
        oblique = sum(len(group) * (len(group) + 1) // 2 for group in shared_noise(model))
        tables = super().memory()
        return Memory(
            per_entry=tables.per_entry
            + math.ceil(8 * (3 * with_ghosts + 3 + 2 * model.dim + 5 * model.problem.has_rates)),
            per_node=8 * model.dim * (model.dim + 12)
            + 160 * oblique
            + math.ceil(48 * (with_ghosts - 1)),
            per_thread=tables.per_thread,
        )

    @property
    def contracts(self) -> bool:
        return False

    @property
    def finds_exits(self) -> bool:
        return not exit_names_x_and_p(self.model.problem)

    @property
    def cuts_at_exit(self) -> bool:
        return self.finds_exits

    @property
    def unlike_play(self) -> str | None:
        return "that is the value in continuous time, and paths take whole steps"
