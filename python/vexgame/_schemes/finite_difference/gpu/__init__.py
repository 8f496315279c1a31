"""Finite differences on a GPU. Its kernels are in cpp/gpu/kernels."""

from ...._model.inputs import Inputs
from ...halo import Halo
from ...scheme import Memory
from ...stages import Stages
from ...stepper import Stepper
from .. import FiniteDifference
from .stepper import DeviceSubsteps


class OnGpu(FiniteDifference):
    def stepper(self, inputs: Inputs, stages: Stages, halo: Halo) -> Stepper:
        return DeviceSubsteps(inputs, stages, halo)

    def memory(self) -> Memory:
        """The host holds no field, but may hold the tables of the stops and of the exit."""
        problem, dim = self.model.problem, self.model.dim
        return Memory(per_node=16 * problem.types + 24 * dim * (problem.exit_region is not None))
