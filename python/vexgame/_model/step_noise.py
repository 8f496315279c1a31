"""The noise of a step that follows the controls, set up for the core block by block."""

from typing import NamedTuple

from .._base.native import core
from .breaks.dates import step_inset
from .cell_draws import cell_draws
from .evidence import kept_bytes, state_evidence, state_tilts
from .inputs import Inputs
from .memo import Memo
from .moves.passing import has_noise
from .noise_jumps import NoiseJumps, noise_jumps


class Outcomes(NamedTuple):
    motion: core.Motion
    #: What each tells about the type, if anything.
    typed: core.Evidence | None


class StepNoise(Memo[Outcomes]):
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, model, problem = inputs, inputs.model, inputs.model.problem
        #: Whether it comes as jumps, and not by the law that the method names.
        self.jumps = model.method.rates and has_noise(model)
        self._functions = [problem.sigma, *(problem.drifts if self.jumps else problem.type_drift)]
        self._uncut = Memo(self._functions, self._jumps, placed=True)
        regions = [problem.walls, *([problem.exit_region, *problem.exit_payoffs] * self.jumps)]
        super().__init__(
            [*self._functions, *filter(None, regions)], self._outcomes, placed=self.jumps
        )

    def _jumps(self, t: float, rows: slice) -> NoiseJumps:
        return noise_jumps(
            self._inputs.model, t, self._inputs.nodes[rows], self._inputs.sigma(t, rows)
        )

    def cut_jumps(self, t: float, rows: slice) -> NoiseJumps:
        """Return the jumps, of which those that meet the exit end there."""
        inputs, model = self._inputs, self._inputs.model
        if (draws := cell_draws(model, t, inputs.nodes[rows])) is not None:
            return draws
        return self._uncut(t, rows).cut(model, t + step_inset(model), inputs.x_at(t)[rows])

    def _outcomes(self, t: float, rows: slice) -> Outcomes:
        inputs, model = self._inputs, self._inputs.model
        sigma, walled, typed = inputs.sigma(t, rows), inputs.walls(t), None
        share = (rows.stop - rows.start) / len(inputs.nodes)
        room = (
            kept_bytes(self._functions, share, inputs.spare)
            if model.problem.learns_from_state
            else 0
        )
        drifts = inputs.type_drifts(t, rows) if model.problem.type_drift else None
        if self.jumps:
            jumps = self.cut_jumps(t, rows)
            return Outcomes(
                jumps.motion(model, walled), jumps.evidence(model, room, inputs.threads)
            )
        if drifts is not None and model.types > 1:
            tilts = state_tilts(model, t, inputs.x[rows], drifts, sigma)
            typed = state_evidence(model, tilts, room, inputs.threads)
        return Outcomes(model.dynamics.motion(sigma, walled), typed)
