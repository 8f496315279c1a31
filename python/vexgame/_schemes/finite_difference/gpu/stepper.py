"""Runs the core's integrator on the device, a pause ahead of the host.

V stays there, and comes to the host's slices only if they are looked at. For a slice that is kept,
Y comes, and the host's stages make V and its flags of that while the device goes on.
"""

import math
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple

from ...._base.arrays import Floats
from ...._base.native import core
from ...._geometry.space.grid_space import GridSpace
from ...._model.breaks.dates import dates
from ...._model.fields import Fields
from ...._model.inputs import Inputs
from ...._model.model import Model
from ...._model.payable import value_spread
from ...halo import Halo, Slices
from ...stages import Stages
from ...stepper import Stepper
from ..substeps import failure, first_rows, longest_step, payoff_scale, span, stretch
from . import card
from .arguments import SINGLE_ROUNDING
from .kernels import Kernels
from .operator import Operator

#: It pauses for the progress bar and for checkpoints after so many entries times stages, which take
#: some tenths of a second on a large card; and after the second number, if the host has work in
#: each stage.
PAUSE_AFTER, PAUSE_AFTER_HOST = 2**32, 2**23
#: But after so many stages at least, which hide a slice's way to the host; and at most.
FEWEST_STAGES, MOST_STAGES = 32, 2048
#: Single precision needs payoffs that are at most so many times what they vary by, and that vary by
#: the second number at least, since its formulas take squares.
LARGEST_OFFSET, LEAST_SPREAD = 300, 1e-10


class Burst(NamedTuple):
    """The device's work from one pause to the next."""

    start: float
    end: float
    result: Future[tuple[core.Outcome, float, int]]


class DeviceSubsteps(Stepper):
    def __init__(self, inputs: Inputs, stages: Stages, halo: Halo) -> None:
        super().__init__(inputs, stages, halo)
        model, kernels = self.model, Kernels(inputs, stages)
        assert isinstance(model.space, GridSpace)
        if is_single := model.method.precision == "single":
            _require_single_digits(model)
        self.longest = longest_step(model)
        self._operator = Operator(card.current_card(), kernels, inputs)
        self._integrator = core.DeviceIntegrator(
            axes=model.space.native_axes,
            rate=model.problem.discount,
            span=span(model),
            slopes=kernels.has_slopes,
            refinement=model.method.refinement,
            calls=self._operator,
        )
        stages.allow_for_rounding(payoff_scale(model), SINGLE_ROUNDING * is_single)
        work = model.space.size * model.beliefs.count
        if kernels.leave_envelope or kernels.noise.moves or kernels.stops.tables:
            self._stages = min(math.ceil(PAUSE_AFTER_HOST / work), FEWEST_STAGES)
        else:
            work *= math.isqrt(model.problem.pairs) if kernels.flux.rule == "listed" else 1
            self._stages = min(max(FEWEST_STAGES, PAUSE_AFTER // work), MOST_STAGES)
        self._runs_ahead = not kernels.leave_envelope
        #: Whether the frame takes it from each time that can be kept straight to the one before.
        self._is_regular = not (
            model.time.endless or model.problem.moves_belief or len(dates(model))
        )
        self._thread = ThreadPoolExecutor(1, "vexgame")
        self._burst: Burst | None = None
        #: The time that the device's V is at; None while a burst is on its way.
        self._reached: float | None = None

    def advance(self, start: float, end: float, slices: Slices, kept: Fields) -> float:
        is_foreseen = self._burst is not None and self._burst[:2] == (start, end)
        if not is_foreseen and self._reached != start:
            self._cancel()
            self._operator.load(
                first_rows(self.inputs, start, slices.later), self._integrator.state
            )
            self._integrator.restart()
        slices.defer(None)
        reached = self._finish(self._burst or self._begin(start, end))
        keeps = bool(kept) and reached <= end
        self._operator.set_aside(None if keeps else self._integrator.state)
        if self._runs_ahead and reached > end:
            self._begin(reached, end)
        elif self._runs_ahead and self._is_regular and end > 0:
            self._begin(end, self.model.time.at(self.model.time.step_from(end) - 1))
        if keeps:
            self._operator.deliver(lambda rows: self.stages.for_block(end, rows, slices.now, kept))
        else:
            slices.defer(self._fetch)
        return reached

    def restart(self) -> None:
        self._cancel()
        self._reached = None

    def close(self) -> None:
        self.restart()
        self._thread.shutdown()
        self._operator.release()

    def _begin(self, start: float, end: float) -> Burst:
        pace = stretch(self.model, start)._asdict()
        result = self._thread.submit(
            self._integrator.integrate, start=start, end=end, burst=self._stages, **pace
        )
        self._burst, self._reached = Burst(start, end, result), None
        return self._burst

    def _finish(self, burst: Burst) -> float:
        outcome, reached, stages = burst.result.result()
        self._burst = None
        self.passes += stages
        if outcome != core.Outcome.done:
            self._operator.require_finite()
            raise failure(self.model, outcome, reached, self._integrator.advection)
        self._reached = reached
        return reached

    def _cancel(self) -> None:
        if self._burst is not None:
            self._operator.is_cancelled = True
            wait([self._burst.result])
            self._burst, self._operator.is_cancelled = None, False

    def _fetch(self, out: Floats) -> None:
        self._operator.deliver(lambda rows: self._operator.plain_stages(out[rows]))


def _require_single_digits(model: Model) -> None:
    size, spread = payoff_scale(model), value_spread(model)
    if 0 < spread < max(size / LARGEST_OFFSET, LEAST_SPREAD):
        raise ValueError(
            f"precision='single' would round the game away: its payoffs are about {size:.3g} in "
            f"size, and vary by {spread:.3g}. They must vary by {LEAST_SPREAD:g} and by a "
            f"{LARGEST_OFFSET}th of their size. Subtract a constant from them, scale them up, or "
            "leave precision out."
        )
