"""An endless game by policy iteration: Newton's method on  V = Vex clip(V + F / pace).

The policy is the controls, who stops, and the split. Each step solves a sparse linear system for
the Markov chain that the policy makes. Slopes of high order come in as a correction of its defect.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import ROUNDING, Bools, Floats, Ints
from .._base.progress import Progress
from .._geometry.space.grid_space import GridSpace
from .._model.evidence import belief_resolution
from .._model.model import Model
from .._model.rates.regimes import FEW_REGIMES, regime_axes
from .._model.tempo import high, tempo
from .._results.residual import Residual
from .._schemes.belief_motion import belief_jumps
from .._schemes.sparse import SingularError, Sparse, solver
from .exploration import exploration
from .frame import Frame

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
#: Without a discount, a policy that never ends the game has no value. Each step is damped by this
#: share of the pace, which keeps the matrix regular and moves no fixed point.
DAMPING = 1e-11
#: A value is a penalty if it is so many times as large as nine in ten of the others.
OUTLIER = 1000
#: The square of the cells by which a free boundary may be off at the end of the ramp.
RAMP_END = 4


class Linearisation(NamedTuple):
    """Of the equation F(V) = 0, under the controls that are best at some V."""

    flow: Floats
    #: As `Jumps.chances` gives them. The discount counts as an end of the game.
    moves: Sparse
    pace: Floats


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
    except (_FailedError, SingularError):
        return None


class _FailedError(Exception):
    """The iteration has diverged, or is going round in circles."""


class _Policy(NamedTuple):
    """By entry: who stops, and the entries and weights of the split, (entries, any)."""

    at_floor: Bools
    at_ceiling: Bools
    targets: Ints
    weights: Floats


def _usual(sizes: Floats) -> float:
    """That which nine in ten do not exceed. `np.quantile` would take a tenth of a small step."""
    rank = 9 * (len(sizes) - 1) // 10
    return float(np.partition(sizes, rank)[rank])


class _Iteration:
    """Slices are flat here."""

    def __init__(self, frame: Frame, bar: Progress) -> None:
        stepper, start = frame.stepper, frame.slices.later
        self._stepper, self._model, self._bar = stepper, stepper.model, bar
        model, self._shape, self._values = stepper.model, start.shape, start.flatten()
        floor, ceiling, exited = stepper.stages.obstacles(0.0)
        self._floor, self._ceiling = self._means(floor, -math.inf), self._means(ceiling, math.inf)
        self._exited = np.broadcast_to(exited.reshape(len(exited), -1), self._shape).ravel()
        self._inner = np.repeat(model.space.in_window(stepper.nodes), model.beliefs.count)
        self._splits = frame.model.method.convexify and model.beliefs.count > model.types
        self._belief_jumps = belief_jumps(model).parts
        self._factorised: tuple[Sparse, Callable[[Floats], Floats]] | None = None
        self._last = np.zeros(0)

    def _means(self, side: Floats | None, never: float) -> Floats:
        p = self._model.beliefs.points
        if side is not None and not self._model.problem.belief_stops:
            side = (np.where(p > 0, side[:, None], 0) * p).sum(axis=2)
        return np.broadcast_to(never if side is None else side, self._shape).ravel()

    def run(self, wanted: float | None) -> Settled:
        self._ramp()
        defect = np.zeros(self._shape)
        self._settle(defect, ROUGH)
        if self._model.uses_z or self._model.problem.type_drift or self._model.dim > 1:
            self._correct()
            defect = self._linearised(False).flow - self._linearised(True).flow
        self._settle(defect, SETTLED)
        return self._result(self._linearised(True, defect), wanted)

    def _linearised(
        self, plain: bool, defect: Floats | float = 0, more: Sequence[Any] = ()
    ) -> Linearisation:
        """With some `more` transitions, as `Jumps.parts` has them."""
        flow, jumps = self._stepper.linearised(self._values.reshape(self._shape), plain)
        jumps.ending += self._model.problem.discount
        for rates, sources, targets in (*self._belief_jumps, *more):
            jumps.parts.append([rates, sources, targets])
            gains = rates * (self._values[targets] - self._values[sources])
            flow += np.bincount(sources, gains, flow.size).reshape(flow.shape)
        if not np.isfinite(flow).all():
            raise _FailedError
        return Linearisation(flow + defect, *jumps.chances())

    def _ramp(self) -> None:
        """Let stops and splits come at a rate that doubles, and explore at one that halves.

        Otherwise a free boundary would move only one cell in each step.
        """
        model, problem = self._model, self._model.problem
        exploring = self._exploring()
        has_boundary = self._splits or problem.informed_stop or problem.uninformed_stop
        if not (has_boundary or exploring):
            return
        along = model.space.cells if isinstance(model.space, GridSpace) else tempo(model).cells
        cells = max([*along, belief_resolution(model)])
        rate = 0.0
        for k in range(MOST_STEPS):
            more = [(rates / 2**k, *places) for rates, *places in exploring]
            found = self._linearised(True, more=more)
            pace = found.pace.ravel()
            usual = _usual(pace[self._inner])
            rate = max(2 * rate, usual / cells**2, problem.discount / 2)
            change = self._step(found, np.where(self._exited, 1, rate / (rate + pace)), False)
            # What is left misplaces the boundary by about its root.
            has_explored = not exploring or 2**k > cells**2
            is_placed = not has_boundary or (rate >= usual and change * cells**2 < RAMP_END)
            if has_explored and is_placed:
                return

    def _exploring(self) -> list[list[Any]]:
        """No such transition leads to an exit, which might be a penalty."""
        parts = exploration(self._model).parts
        return [[each[~self._exited[part[2]]] for each in part] for part in parts]

    def _correct(self) -> None:
        """Step by the flow of high order, and relax each step by Aitken's rule.

        The chain sees only half of what those slopes make of a ripple, so whole steps overshoot.
        """
        scale, share, last = self._scale(), 1.0, None
        for _ in range(MOST_CORRECTIONS):
            start = self._values.copy()
            if self._step(self._linearised(False), 1.0, True) <= CORRECTED:
                return
            step = (self._values - start) / scale
            if last is not None and (turn := np.square(last - step).sum()) > 0:
                share = min(max(share * (last * (last - step)).sum() / turn, LEAST_SHARE), 1.0)
            self._values -= (1 - share) * (self._values - start)
            last = step

    def _settle(self, defect: Floats, tolerance: float) -> None:
        before, held = math.inf, None
        for _ in range(MOST_STEPS):
            found, start = self._no_worse(self._linearised(True, defect), held), self._values.copy()
            change = self._step(found, 1.0, True)
            if change < STALLED and (held is not None or change > before / 2):
                moved = self._values - start
                held = found.flow + found.pace * (found.moves.times(moved) - moved).reshape(
                    self._shape
                )
            else:
                held = None
            if change <= tolerance or before / 2 < change < 1e3 * SETTLED:  # which is rounding
                return
            before = change
        raise _FailedError

    def _no_worse(self, found: Linearisation, held: Floats | None) -> Linearisation:
        """A lone player keeps the flow of the controls that it has `held`, if that is better.

        A search may miss them, and the steps would then go round in circles.
        """
        problem = self._model.problem
        if held is None or not problem.continuous or min(len(problem.u), len(problem.v)) > 1:
            return found
        better = np.minimum if len(problem.u) > 1 else np.maximum
        return found._replace(flow=better(found.flow, held))

    def _unclipped(self, found: Linearisation) -> Floats:
        return self._values + (found.flow / found.pace).ravel()

    def _policy(self, y: Floats) -> _Policy:
        noise = ROUNDING * abs(y)
        at_ceiling = self._exited | (y > self._ceiling + noise)
        at_floor = ~at_ceiling & (y < self._floor - noise)
        return _Policy(at_floor, at_ceiling, *self._split(y.clip(self._floor, self._ceiling)))

    def _split(self, clipped: Floats) -> tuple[Ints, Floats]:
        entries, values = np.arange(len(clipped)), clipped.reshape(self._shape)
        if not self._splits:
            return entries[:, None], np.ones((len(entries), 1))
        beliefs, (size, count) = self._model.beliefs, self._shape
        columns, weights = beliefs.frame.native.locate(
            values=values,
            rows=entries // count,
            points=np.tile(beliefs.frame.coordinates(beliefs.points), (size, 1)),
            threads=self._stepper.threads,
        )
        targets = (entries - entries % count)[:, None] + columns
        noise = np.repeat(ROUNDING * abs(values).max(axis=1), count)
        stays = clipped - (clipped[targets] * weights).sum(axis=1) <= noise
        targets[stays], weights[stays] = entries[stays, None], np.eye(beliefs.types)[0]
        return targets, weights

    def _outcome(self, policy: _Policy, y: Floats) -> Floats:
        stopped = np.where(
            policy.at_ceiling, self._ceiling, np.where(policy.at_floor, self._floor, y)
        )
        return np.asarray((policy.weights * stopped[policy.targets]).sum(axis=1))

    def _step(self, found: Linearisation, free: Floats | float, replies: bool) -> float:
        """Return the largest relative change. Stops and splits take place with the chance `free`.

        If player 2 `replies`, it stops as well as it can before player 1 changes anything. That is
        Hoffman and Karp's rule, without which the two may go round in circles.
        """
        y = self._unclipped(found)
        policy = self._policy(y)
        for _ in range(MOST_STEPS):
            residual = (1 - free) * y + free * self._outcome(policy, y) - self._values
            change = self._solve(found.moves.mixed(*self._onward(policy, free)), residual)
            gain = self._floor - (y + found.moves.times(change))
            tied = abs(gain) <= 16 * ROUNDING * abs(y)
            at_floor = np.where(tied, policy.at_floor, gain > 0) & ~policy.at_ceiling
            if not replies or np.array_equal(at_floor, policy.at_floor):
                break
            policy = policy._replace(at_floor=at_floor)
        self._values += change
        self._last = abs(change)
        if not np.isfinite(self._values).all():
            raise _FailedError
        return float((self._last / self._scale()).max())

    def _scale(self) -> Floats:
        """Values in the padding may be far larger than those in the window, or far smaller."""
        sizes = abs(self._values)
        return np.asarray(sizes + sizes[self._ordinary()].max() + 1e-300)

    def _ordinary(self) -> Bools:
        """The entries of the window that no penalty has gone into, unless it has into most."""
        sizes, live = abs(self._values), self._inner & ~self._exited
        usual = _usual(sizes[live if live.any() else self._inner])
        return self._inner & (sizes <= (OUTLIER * usual or math.inf))

    def _onward(self, policy: _Policy, free: Floats | float) -> tuple[Ints, Floats]:
        """The entries at which play may go on from each, and their chances; (entries, any)."""
        size, going = len(self._values), ~(policy.at_floor | policy.at_ceiling)
        chance = np.reshape(free, (-1, 1))
        weights = np.empty((size, 1 + policy.weights.shape[1]))
        weights[:, :1], weights[:, 1:] = 1 - chance, chance * policy.weights * going[policy.targets]
        stays = policy.targets[:, 0] == np.arange(size)
        weights[:, 0] += weights[:, 1] * stays
        weights[:, 1] *= ~stays
        return np.column_stack([np.arange(size), policy.targets]), weights

    def _solve(self, chain: Sparse, residual: Floats) -> Floats:
        """For the change that, less what the chain makes of it, is the residual."""
        self._bar.advance(1)
        self._stepper.passes += 16
        if self._factorised is None or not self._factorised[0].equals(chain):
            self._factorised = None  # to free its memory first
            diagonal = 1 + (0 if self._model.problem.discount else DAMPING)
            has_negatives = bool(self._model.space.extrapolating_axes)
            self._factorised = chain, solver(chain, diagonal, has_negatives)
        return self._factorised[1](residual)

    def _result(self, found: Linearisation, wanted: float | None) -> Settled:
        """The bound is the comparison principle's, for the scheme with its defect frozen."""
        y, rate = self._unclipped(found), self._model.problem.discount
        sizes = abs(self._values[ordinary := self._ordinary()])
        typical = float(np.median(sizes[sizes >= 1e-6 * sizes.max()]))
        last = float(self._last[ordinary].max())
        residual = Residual(last, "estimate" if rate else "change")
        if rate and not self._model.space.extrapolating_axes:
            left = abs(self._outcome(self._policy(y), y) - self._values) + 2.0**-52 * abs(y)
            bound = float((left * found.pace.ravel())[~self._exited].max(initial=0)) / rate
            if bound <= max(last, wanted or 1e-6 * float(sizes.max())):
                residual = Residual(bound, "bound")
        return Settled(y.reshape(self._shape), residual, typical)
