"""The step of an `Equation`, on any space.

An H that ignores z is a running cost. One that names z acts first, by monotone substeps of Lax and
Friedrichs, which read V one cell away along each axis.
"""

import numpy as np

from ..._base.arrays import Bools, Floats, padded
from ..._base.deadline import require_time
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._model.hamiltonian import hamiltonian_blocks
from ..._model.inputs import Inputs
from ..._model.moves.integrands import uncontrolled_integrands
from ..._model.step_games import StepGames
from ..halo import Halo
from ..native_flux import NativeFlux, upwind_rule
from ..stages import Stages
from .min_max import MinMax


class EquationStep(MinMax):
    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        model, given = inputs.model, inputs.model.problem.hamiltonian
        assert given is not None
        cost = None if model.uses_z else given.after(model.time.tau / 2)
        super().__init__(
            inputs, stages, halo, StepGames(inputs, uncontrolled_integrands(model, cost))
        )
        self._substeps = _Substeps(inputs, stages, halo) if model.uses_z else None

    def _blocks(self) -> list[slice]:
        if self.model.uses_z:
            return [slice(0, len(self.nodes))]
        return hamiltonian_blocks(self.model, len(self.nodes))

    def mark(self, t: float, reached: Bools) -> None:
        super().mark(t, reached)
        if self._substeps is not None:
            reached[self._substeps.read] = True

    def first_part(self, t: float) -> core.LaxFriedrichs | None:
        return None if self._substeps is None else self._substeps.native(t)


class _Substeps:
    """See cpp/stepping/lax_friedrichs.hpp, which also has the calls that the core makes."""

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        self._model = model = inputs.model
        self._stages, self._halo, x = stages, halo, inputs.x
        self._flux = NativeFlux(model, upwind_rule(inputs), x)
        self._cells = np.broadcast_to(model.space.spacing(inputs.nodes), x.shape).T.copy()
        reads = [
            model.space.native.step_weights(x, shifts=way * np.outer(cell, unit))[:2]
            for way in (-1, 1)
            for cell, unit in zip(self._cells, np.eye(model.dim), strict=True)
        ]
        self.read, self._weights = (
            np.reshape(each, (2, model.dim, len(x), -1)) for each in zip(*reads, strict=True)
        )
        self._extents = np.ptp(model.space.box(), axis=1)
        #: Slices of its own, since an interruption must find the step's as they were.
        self._slices: list[Floats] = []

    def native(self, t: float) -> core.LaxFriedrichs:
        """For the step from time t, once the halo has its reach."""
        model, halo, count = self._model, self._halo, self._model.beliefs.count
        rows = len(halo.own) + len(halo.nodes)
        if not self._slices or len(self._slices[0]) < rows:
            self._slices = [padded(rows, count) for _ in range(2)]
        one, other = (core.Slice(values=own[:, :count], slots=halo.slots) for own in self._slices)
        exited = self._stages.obstacles(t).exited if model.problem.stops else np.zeros(1, bool)
        return core.LaxFriedrichs(
            flux=self._flux.native,
            nodes=self.read,
            weights=self._weights,
            cells=self._cells,
            extents=self._extents,
            sign=model.sign,
            length=model.time.tau,
            discount=model.problem.discount,
            live=np.where(exited, 0.0, 1.0).reshape(len(exited), 1, 1, -1),
            one=one,
            other=other,
            calls=self,
            is_shared=halo.processes > 1,
        )

    def explain(self) -> None:
        self._flux.require_finite()

    def largest(self, rate: float) -> float:
        return self._halo.largest(rate)[0]

    def refuse(self, t: float, rate: float) -> None:
        raise UnstableError(
            f"H moves the state {rate:.2g} cells per unit of time at t = {t:g}, which no step can "
            "follow. A jump in a payoff, or a blow-up, can do that."
        )

    def pause(self, written: int) -> None:
        require_time()
        whole = self._slices[written]
        self._halo.fill(whole, whole[len(self._halo.own) :])
