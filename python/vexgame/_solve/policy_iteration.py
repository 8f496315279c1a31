"""An endless game by policy iteration: Newton's method on  V = Vex clip(V + F / pace).

The policy is the controls, who stops, and the split. Each step solves a sparse linear system for
the Markov chain that the policy makes. Slopes of high order come in as a correction of its defect.
The core takes the steps; see cpp/stepping/policy_steps.hpp.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._base.progress import Progress
from .._geometry.space.grid_space import GridSpace
from .._model.evidence import belief_resolution
from .._model.model import Model
from .._model.rates.regimes import FEW_REGIMES, regime_axes
from .._model.tempo import high, tempo
from .._results.residual import Residual
from .._schemes.belief_motion import belief_chain, news_strengths
from .._schemes.gradient import infinite
from .._schemes.stepper import Transitions
from .exploration import exploration
from .frame import Frame
from .settling import USUAL
from .sparse import SingularError, factorise

#: The most entries that are factorised: on up to two axes, counting the beliefs', and on more.
MOST_IN_A_PLANE, MOST_IN_SPACE = 500_000, 10_000
#: Past one axis, plain iteration is the quicker if the discount acts within so many of its steps.
FEW_STEPS = 100
#: A step that changes V by less than this share of its size ends a phase: with plain slopes, with
#: the defect corrected anew in each, and with the defect frozen.
ROUGH, CORRECTED, SETTLED = 1e-4, 1e-8, 1e-10
#: Steps below this share that no longer shrink have stalled. A longer one has too much rounding to
#: say what the last controls would now gain.
STALLED = 1e-2
#: The most steps in a phase, and the most that correct the defect.
MOST_STEPS, MOST_CORRECTIONS = 100, 40
#: The least share of a correction that is taken. It cancels an overshoot of the whole error.
LEAST_SHARE = 0.5
#: The corrections have stalled if, within the usual tolerance, so many do not halve them.
PATIENCE = 5
#: The factor by which the ramp's rate grows in each step. From 8 on, a boundary is left behind.
RAMP = 3
#: The square of the cells by which a free boundary may be off at the end of the ramp.
RAMP_END = 4


class Settled(NamedTuple):
    #: Y, of which the stops and the envelope make V.
    unclipped: Floats
    residual: Residual
    typical: float


def suits(model: Model) -> bool:
    """Whether it is likely to work, and to be quicker than plain iteration."""
    problem, pace = model.problem, tempo(model)
    axes = model.dim + model.types - 1
    if isinstance(grid := model.space, GridSpace):  # a few regimes add little fill
        axes -= int((regime_axes(model) & (np.array(grid.cells) < FEW_REGIMES)).sum())
    if model.space.size * model.beliefs.count > (MOST_IN_A_PLANE if axes <= 2 else MOST_IN_SPACE):
        return False
    if (problem.moves_belief and model.types > 2) or problem.own_exit is not None:
        return False
    if problem.has_rates:
        return True
    if problem.discount == 0:  # without noise, word of an exit would pass one cell in each step
        return problem.moves_belief or high(pace.variances) > 0
    steps = (high(pace.variances + pace.speeds) + pace.switching + pace.learning) / problem.discount
    # Without slopes there is only noise, which plain iteration crosses in Gegenbauer's long steps.
    stiff = model.uses_z and (steps > FEW_STEPS or not problem.has_controls)
    return axes <= 1 or stiff or problem.moves_belief


def iterate_policies(frame: Frame, bar: Progress) -> Settled | None:
    """From the frame's slice, which stays as it is. None if it does not settle."""
    frame.inputs.review(0)
    try:
        with np.errstate(all="ignore"):
            return _Iteration(frame, bar).run(frame.model.method.tol)
    except (_FailedError, OverflowError, SingularError):
        return None


class _FailedError(Exception):
    """The iteration has diverged, or is going round in circles."""


def _belief_transitions(model: Model) -> list[Transitions]:
    if not model.problem.moves_belief:
        return []
    strengths = news_strengths(model, 0.0, model.space.points(np.arange(model.space.size)))
    return [belief_chain(model).transitions(np.broadcast_to(strengths, model.space.size))]


class _Iteration:
    def __init__(self, frame: Frame, bar: Progress) -> None:
        self._stepper, self._model, self._bar = frame.stepper, frame.stepper.model, bar
        model, self._values = self._model, frame.slices.later.copy()
        shape, exited = self._values.shape, frame.stages.obstacles(0.0).exited
        self._exited = np.broadcast_to(exited.reshape(len(exited), -1), shape)
        self._inner = np.broadcast_to(model.space.in_window(frame.inputs.nodes)[:, None], shape)
        self._splits = frame.model.method.convexify and model.beliefs.count > model.types
        self._belief = _belief_transitions(model)
        self._steps = core.PolicySteps(
            values=self._values,
            stages=frame.stages.for_block(0.0, slice(0, shape[0]), self._values, {}),
            exited=self._exited,
            in_window=self._inner,
            discount=model.problem.discount,
            infinite=infinite(model),
            factorise=factorise,
            threads=frame.inputs.threads,
        )

    def run(self, wanted: float | None) -> Settled:
        self._ramp()
        self._settle(self._linearise(), 0.0, ROUGH)
        defect: Floats | float = 0.0
        if self._model.uses_z or self._model.problem.type_drift or self._model.dim > 1:
            self._correct()
            flow = self._linearise(plain=False)
            defect = flow - self._linearise()
        else:
            flow = self._linearise()
        self._settle(flow, defect, SETTLED)
        return self._result(self._linearise() + defect, wanted)

    def _linearise(self, plain: bool = True, more: Sequence[Transitions] = ()) -> Floats:
        """Take the chain of the controls that are best now, and return F."""
        flow, transitions, ending = self._stepper.linearised(self._values, plain)
        if added := [*self._belief, *more]:
            flow = self._steps.with_gains(flow, added)
        self._steps.set_chain([*transitions, *added], ending)
        return flow

    def _step(self, flow: Floats, rate: float = math.inf) -> float:
        """Return the largest relative change. Stops and splits take place at the `rate`."""
        before = self._steps.solves
        change = self._steps.step(flow, rate)
        self._bar.advance(solves := self._steps.solves - before)
        self._stepper.passes += 16 * solves
        return change

    def _ramp(self) -> None:
        """Let stops and splits come at a rate that grows, and explore at one that shrinks.

        Otherwise a free boundary would move only one cell in each step.
        """
        model, problem = self._model, self._model.problem
        exploring = exploration(model, self._exited)
        has_boundary = self._splits or problem.informed_stop or problem.uninformed_stop
        if not (has_boundary or exploring):
            return
        along = model.space.cells if isinstance(model.space, GridSpace) else tempo(model).cells
        cells = max([*along, belief_resolution(model)])
        rate = 0.0
        for k in range(MOST_STEPS):
            flow = self._linearise(more=[(each[0] / RAMP**k, *each[1:]) for each in exploring])
            usual = self._steps.usual_pace()
            rate = max(RAMP * rate, usual / cells**2, problem.discount / 2)
            change = self._step(flow, rate)
            # What is left misplaces the boundary by about its root.
            has_explored = not exploring or RAMP**k > cells**2
            is_placed = not has_boundary or (rate >= usual and change * cells**2 < RAMP_END)
            if has_explored and is_placed:
                return

    def _correct(self) -> None:
        """Step by the flow of high order, and relax each step by Aitken's rule.

        The chain sees only half of what those slopes make of a ripple, so whole steps overshoot.
        """
        scale, share, last = abs(self._values) + self._steps.size + 1e-300, 1.0, None
        least = [math.inf] * PATIENCE
        for _ in range(MOST_CORRECTIONS):
            least.append(min(least[-1], self._step(self._linearise(plain=False))))
            if least[-1] <= CORRECTED or least[-1 - PATIENCE] / 2 < least[-1] < USUAL:
                return
            step = (change := self._steps.change) / scale
            if last is not None and (turn := np.square(last - step).sum()) > 0:
                share = min(max(share * (last * (last - step)).sum() / turn, LEAST_SHARE), 1.0)
            self._values -= (1 - share) * change
            last = step

    def _settle(self, flow: Floats, defect: Floats | float, tolerance: float) -> None:
        """From the last linearisation, whose `flow` has the defect already."""
        before, holds = math.inf, False
        for _ in range(MOST_STEPS):
            change = self._step(flow)
            if change <= tolerance or before / 2 < change < 1e3 * SETTLED:  # which is rounding
                return
            holds, before = change < STALLED and (holds or change > before / 2), change
            held = flow + self._steps.gain() if holds else None
            flow = self._no_worse(self._linearise() + defect, held)
        raise _FailedError

    def _no_worse(self, flow: Floats, held: Floats | None) -> Floats:
        """A lone player keeps the flow of the controls that it has `held`, if that is better.

        A search may miss them, and the steps would then go round in circles.
        """
        problem = self._model.problem
        if held is None or not problem.continuous or min(len(problem.u), len(problem.v)) > 1:
            return flow
        return np.minimum(flow, held) if len(problem.u) > 1 else np.maximum(flow, held)

    def _result(self, flow: Floats, wanted: float | None) -> Settled:
        """The bound is the comparison principle's, for the scheme with its defect frozen."""
        (y, left), rate, size = (
            self._steps.residual(flow),
            self._model.problem.discount,
            self._steps.size,
        )
        ordinary = self._inner & (abs(self._values) <= size)
        sizes = abs(self._values[ordinary])
        typical = float(np.median(sizes[sizes >= 1e-6 * size])) if len(sizes) else 0.0
        last = float(abs(self._steps.change[ordinary]).max(initial=0))
        residual = Residual(last, "estimate" if rate else "change")
        has_bound = rate and not self._model.space.extrapolating_axes
        if has_bound and left / rate <= max(last, wanted or USUAL * size):
            residual = Residual(left / rate, "bound")
        return Settled(y, residual, typical)
