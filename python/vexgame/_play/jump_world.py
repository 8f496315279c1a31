"""The chain of a solve whose noise and news come at rates."""

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.evidence import news_experiment
from .._model.inputs import Inputs
from .._model.moves.passing import has_noise
from .._model.moves.thin_exits import screen_at
from .._model.step_noise import StepNoise
from .chain_world import ChainWorld
from .sampling import draw
from .world import Endings, Stride, Tick


class JumpWorld(ChainWorld):
    """The state jumps by whole cells now and then, and the news is the solver's experiment."""

    #: Each play's in this tick, (n, d).
    _jump: Floats

    def game_flow(self, tick: Tick, p: Floats) -> tuple[Floats, list[Floats], Endings | None]:
        """It also draws the jumps, since some end at the exit."""
        rate, drift, ends = super().game_flow(tick, p)
        self._jump = np.zeros_like(self.x)
        noise = StepNoise(Inputs(self.model, self.nodes, 1))
        if not noise.jumps:
            return rate, drift, ends
        plays = np.arange(len(self.x))
        jumps = noise.cut_jumps(tick.t, slice(0, len(plays)))
        chances = jumps.motion(self.model, None).chances(tick.length * self._by_axis(drift))
        if jumps.paid is None:
            self._jump = jumps.moves[plays, draw(self.rng, chances)]
            return rate, drift, ends
        # The jumps that meet the exit have no chance of their own, and pay their mean.
        exiting = (1 - chances.sum(axis=1)).clip(0) * (jumps.probabilities == 0).any(axis=1)
        outcome = draw(self.rng, np.column_stack([chances, exiting]))
        exits, legs = outcome == chances.shape[1], jumps.moves[:, 1:]
        self._jump = jumps.moves[plays, np.where(exits, 0, outcome)]
        cut = np.where(jumps.probabilities[:, 1:] == 0, abs(legs).sum(axis=2), np.inf).argmin(
            axis=1
        )
        paid = self.model.sign * self.own(jumps.paid[:, 0]) / np.where(exits, exiting, 1)
        by_jump = Endings(
            np.where(exits, 1.0, np.inf), self.x + legs[plays, cut], tick.length * rate + paid
        )
        if ends is not None:  # a flow that meets the exit takes no jump
            by_jump.shares[ends.plays] = np.inf
        return rate, drift, by_jump.or_sooner(ends)

    def stride(self, tick: Tick, speeds: list[Floats]) -> Stride:
        drift, sigma = self._by_axis(speeds), self.model.dynamics.sigma(tick.t, self.x)
        return Stride(tick.length * drift + self._jump, drift, sigma, None, True)

    def _space(self, tick: Tick) -> core.Space:
        screen = screen_at(self.model, tick.t) if has_noise(self.model) else None
        return super()._space(tick) if screen is None else screen.over(super()._space(tick))

    def _observe(self, length: float, tilts: Floats) -> tuple[Floats, Floats]:
        signals, chances = news_experiment(self.model, tilts, length)
        outcome, plays = draw(self.rng, self.own(chances.mT)), np.arange(len(self.x))
        return tuple(part[plays if len(part) > 1 else 0, outcome] for part in (signals, chances))
