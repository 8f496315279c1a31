"""The step of a game with jumps or steered rates, in which the drift too is a move at a rate.

It is Kushner and Dupuis's chain, taken in Heun's substeps, which keep it monotone.
"""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._model.fields import Fields
from ..._model.inputs import Inputs
from ..._model.memo import Memo
from ..._model.rates.terms import common_parts, steered_parts
from ..._model.valleys import step_bottoms
from ..chain import Jumps
from ..halo import Halo, Slices
from ..native_flux import NativeFlux
from ..node_rates import NodeRates
from ..stages import Stages
from ..stepper import Stepper

#: The most of a substep's length times the fastest pace, which leaves that room to grow.
COURANT = 0.9
MOST_SUBSTEPS = 10**8


class ChainStep(Stepper):
    linearises = True

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model = self.model
        self._rates = Memo(filter(None, [model.problem.walls]), self._make)
        unsplit = model.changed(replace(model.method, convexify=False))
        #: Between substeps, the stops and the exit act alone.
        self._stops = Stages(inputs.unrecorded(unsplit), None) if model.problem.stops else None
        halo.reach(_everywhere)
        self._rows = np.zeros((len(self.nodes) + len(halo.nodes), model.beliefs.count))

    def _make(self, t: float, _: slice) -> tuple[NodeRates, NativeFlux]:
        steered = steered_parts(self.model)._replace(drift=True, noise=True)
        rates = NodeRates(self.inputs, common_parts(self.model, 0.0), steered, t)
        bottoms = step_bottoms(self.model, t, self.nodes, self.inputs.x_at(t))
        return rates, rates.flux(self.nodes, bottoms.places)

    def advance(self, start: float, end: float, slices: Slices, kept: Fields) -> float:
        t, values = start, slices.later.copy()
        while t > end:
            flow, pace = self._flow(end, t, values)
            if not (count := np.ceil((t - end) * pace / COURANT) or 1) < MOST_SUBSTEPS:
                raise UnstableError(
                    f"before t = {t:g} the state or the belief moves at a rate of {pace:.2g}, "
                    f"which takes over {MOST_SUBSTEPS:,} steps. Use fewer cells or beliefs."
                )
            length, t = (t - end) / count, end if count == 1 else t - (t - end) / count
            ahead = self._stopped(t, values + length * flow)
            values += ahead + length * self._flow(end, t, ahead)[0]
            values /= 2
            values = values if t == end else self._stopped(t, values)
        (stages,) = self.stages.for_blocks(end, self.blocks, slices.now, kept)
        core.apply_stages(later=core.Slice(values=values), stages=stages, threads=self.threads)
        return end

    def _stopped(self, t: float, values: Floats) -> Floats:
        if self._stops is not None:
            stages = self._stops.for_block(t, self.blocks[0], values, {})
            core.apply_stages(later=core.Slice(values=values), stages=stages, threads=self.threads)
        return values

    def _reading(self, step: float, values: Floats) -> tuple[core.NodeRates, NativeFlux]:
        """Those of the step from that time, set to read these own rows and the others' too."""
        (rates, flux), own = self._rates(step), len(values)
        self._rows[:own] = values
        self.halo.fill(self._rows[:own], self._rows[own:])
        rates.gain.read(self._rows, self.halo.slots)
        self.passes += 1
        return rates.native, flux

    def _flow(self, step: float, t: float, values: Floats) -> tuple[Floats, float]:
        rates, flux = self._reading(step, values)
        flow, pace = rates.flow(flux=flux.native, t=t, lists=False, threads=self.threads)
        flux.require_finite()
        return flow, self.halo.largest(pace if np.isfinite(flow).all() else np.inf)[0]

    def linearised(self, values: Floats, plain: bool) -> tuple[Floats, Jumps]:
        rates, flux = self._reading(0.0, values)
        flow, listed, decay = rates.flow(flux=flux.native, t=0.0, lists=True, threads=self.threads)
        flux.require_finite()
        jumps = Jumps(*flow.shape)
        jumps.add_listed(*listed)
        jumps.ending += decay - self.model.problem.discount
        return flow, jumps


def _everywhere(reached: Bools) -> None:
    reached[:] = True
