"""The step of a game with jumps or steered rates; see cpp/stepping/chain_substeps.hpp.

The drift too is a move at a rate, which makes it Kushner and Dupuis's chain.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.arrays import Bools, Floats
from ..._base.deadline import require_time
from ..._base.errors import UnstableError
from ..._base.native import core
from ..._model.fields import Fields
from ..._model.inputs import Inputs
from ..._model.memo import Memo
from ..._model.rates.terms import common_parts, steered_parts
from ..._model.valleys import step_bottoms
from ..halo import Halo, Slices
from ..native_flux import NativeFlux
from ..node_rates import NodeRates
from ..stages import Stages
from ..stepper import BlockStepper, Linearisation


class ChainStep(BlockStepper):
    """All of its work is the step's first part."""

    kernel = core.Kernel.identity
    linearises = True

    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model = self.model
        self._rates = Memo(filter(None, [model.problem.walls]), partial(_rates_at, inputs))
        #: Between substeps, the stops and the exit act alone.
        self._stops = None
        if model.problem.stops:
            unsplit = model.changed(replace(model.method, convexify=False))
            self._stops = Stages(inputs.unrecorded(unsplit), None)
        self.reach(0.0)
        #: The substeps' own, since an interruption must find the step's slices as they were.
        self._rows = np.zeros((len(self.nodes) + len(halo.nodes), model.beliefs.count))

    def mark(self, t: float, reached: Bools) -> None:
        reached[:] = True

    def block(self, t: float, rows: slice) -> core.Block:
        return core.Block(rows=len(self.nodes))

    def first_part(self, t: float) -> core.ChainSubsteps:
        (rates, flux), stops, own = self._rates(t), self._stops, self._rows[: len(self.nodes)]
        stages, timed = None, None
        if stops is not None:
            by_time = partial(stops.for_block, rows=self.blocks[0], carried=own, kept={})
            stages, timed = stops.at_all_times(own) or by_time, stops.timed_obstacles
        return core.ChainSubsteps(
            rates=rates.native,
            flux=flux.native,
            length=self.model.time.tau,
            rows=core.Slice(values=self._rows, slots=self.halo.slots),
            stages=stages,
            stops=timed.native if timed else None,
            calls=_Calls(flux, self.halo, self._rows),
            is_shared=self.halo.processes > 1,
            threads=self.threads,
        )

    def advance(self, start: float, end: float, slices: Slices, kept: Fields) -> float:
        try:
            return super().advance(start, end, slices, kept)
        finally:
            if self._stops and self._stops.timed_obstacles:
                self._stops.timed_obstacles.require_sound()

    def linearised(self, values: Floats, plain: bool) -> Linearisation:
        rates, flux = self._rates(0.0)
        flow, listed, decay = core.linearise_chain(
            rates=rates.native,
            flux=flux.native,
            values=core.Slice(values=values),
            threads=self.threads,
        )
        flux.require_finite()
        self.passes += 1
        return Linearisation(flow, [listed], decay - self.model.problem.discount)


def _rates_at(inputs: Inputs, t: float, _: slice) -> tuple[NodeRates, NativeFlux]:
    steered = steered_parts(inputs.model)._replace(drift=True, noise=True)
    rates = NodeRates(inputs, common_parts(inputs.model, 0.0), steered, t)
    bottoms = step_bottoms(inputs.model, t, inputs.nodes, inputs.x_at(t))
    return rates, rates.flux(inputs.nodes, bottoms.places)


class _Calls:
    """See cpp/stepping/first_part.hpp."""

    def __init__(self, flux: NativeFlux, halo: Halo, rows: Floats) -> None:
        self.explain, self._halo, self._rows = flux.require_finite, halo, rows

    def largest(self, pace: float) -> float:
        return self._halo.largest(pace)[0]

    def refuse(self, t: float, pace: float) -> None:
        raise UnstableError(
            f"before t = {t:g} the state or the belief moves at a rate of {pace:.2g}, which takes "
            "over 100 million steps. Use fewer cells or beliefs."
        )

    def pause(self, _: int) -> None:
        require_time()
        own = len(self._halo.own)
        self._halo.fill(self._rows[:own], self._rows[own:])
