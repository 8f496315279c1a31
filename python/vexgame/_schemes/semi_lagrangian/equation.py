"""The step of an `Equation`, on any space.

An H that ignores z is a running cost. One that names z acts first, by monotone substeps of Lax and
Friedrichs, which read V one cell away along each axis.
"""

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.deadline import require_time
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._model.hamiltonian_tables import hamiltonian_tables
from ..._model.inputs import Inputs
from ..._model.memo import Memo
from ..halo import Halo, Later, Slices
from ..native_flux import NativeFlux, flux_rule
from ..stages import Stages
from .min_max import MinMax

#: The most of a substep times the sum over the axes of α / Δx; and the most substeps in a step.
COURANT, MOST_SUBSTEPS = 0.9, 10**7


class EquationStep(MinMax):
    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        model = inputs.model
        self._hamiltonian = hamiltonian_tables(inputs)
        super().__init__(inputs, stages, halo)
        self._drift = Memo(
            model.problem.type_drift, lambda t, rows: self._common_drift(t, inputs.x[rows])
        )
        if model.uses_z:
            self._slices = Slices(halo, model.beliefs.count)
            self._flux = NativeFlux(model, flux_rule(inputs), inputs.x)
            self._cells = np.broadcast_to(model.space.spacing(self.nodes), inputs.x.shape).T.copy()
            reads = [
                model.space.native.step_weights(inputs.x, shifts=way * np.outer(cell, unit))[:2]
                for way in (-1, 1)
                for cell, unit in zip(self._cells, np.eye(model.dim), strict=True)
            ]
            shape = (2, model.dim, len(self.nodes), -1)
            self._read, self._weights = (
                np.reshape(each, shape) for each in zip(*reads, strict=True)
            )

    def _blocks(self) -> list[slice]:
        return self._hamiltonian.blocks

    def _common_drift(self, t: float, x: Floats) -> list[Floats]:
        model = self.model
        return (
            model.dynamics.common_drift(model.batches.arguments(t, x))
            or [np.zeros((1, 1, 1, 1))] * model.dim
        )

    def _moves(self, t: float, rows: slice) -> core.StageGame:
        return self.model.dynamics.stage_game(self._drift(t, rows), [])

    def _game(self, t: float, rows: slice, later: core.Slice) -> core.StageGame:
        model, tau = self.model, self.model.time.tau
        if model.uses_z:
            return self._moves(t, rows)
        h = self._hamiltonian(t + tau / 2, rows, None)
        self._hamiltonian.require_finite()
        return model.dynamics.stage_game(
            self._drift(t, rows), [h], weight=model.dynamics.flow_weight(tau)
        )

    def mark(self, t: float, reached: Bools) -> None:
        super().mark(t, reached)
        if self.model.uses_z:
            reached[self._read] = True

    def source(self, t: float, slices: Slices) -> Later:
        return self._after_hamiltonian(t, slices.later) if self.model.uses_z else slices.source()

    def _after_hamiltonian(self, start: float, rows: Floats) -> Later:
        """In slices of its own, since an interruption must find `rows` as they were."""
        model, slices = self.model, self._slices
        slices.later[:] = rows
        exited = self.stages.obstacles(start).exited if model.problem.stops else np.zeros(1, bool)
        live, left = ~exited.reshape(len(exited), -1), model.time.tau
        while left > 0:
            require_time()
            flow, rates = self._lax_friedrichs(start + left, slices.source())
            (rate,) = self.halo.largest(float((rates * live).max()))
            if not rate * left < MOST_SUBSTEPS:
                raise UnstableError(
                    f"H moves the state {rate:.2g} cells per unit of time at t = {start + left:g}, "
                    "which no step can follow. A jump in a payoff, or a blow-up, can do that."
                )
            length = left / max(1, np.ceil(rate * left / COURANT))
            # The step's discount follows, and would otherwise count for H in full.
            weight = length * np.exp(model.problem.discount * (model.time.tau - left + length / 2))
            np.add(slices.later, weight * flow * live, out=slices.now)
            slices.swap()
            left, self.passes = left - length, self.passes + 1
        return slices.source()

    def _lax_friedrichs(self, t: float, later: Later) -> tuple[Floats, Floats]:
        """The flux, and the sum over the axes of α / Δx; both (rows, M)."""
        flow, rates = self._flux.native.lax_friedrichs(
            t=t,
            later=later.native,
            nodes=self._read,
            weights=self._weights,
            cells=self._cells,
            extents=np.ptp(self.model.space.box(), axis=1),
            sign=self.model.sign,
            threads=self.threads,
        )
        if not np.isfinite(flow).all():
            self._flux.require_finite()
        return flow, rates
