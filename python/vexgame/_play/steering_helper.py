"""What the core asks while it chooses controls, in a game for which not all is `prepared`."""

import math
import threading
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.controls.continuous import continuous_play
from .._model.evidence import state_evidence, tilts_at
from .._model.inputs import Inputs
from .._model.memo import once
from .._model.model import Model
from .._model.rates.terms import steered_parts
from .._results.record import Record
from .._schemes.belief_motion import BeliefMotion
from .._schemes.scheme import Scheme
from .corners import sliding, watchful
from .gains import Gains, with_gains
from .keeping import continued, has_moving_bounds, keeping, payable_at_first
from .look_ahead import Look, Options, Situations
from .prepared import belief_stages
from .stage import control_arguments, stage

#: Two kept slices, and a share of the way from the first to the second.
Between: TypeAlias = tuple[int, int, float]
#: The stages, what the noise's outcomes tell of the type, and the beliefs at which V is read.
BeliefReading: TypeAlias = tuple[core.Stages, core.Evidence | None, Floats]


class SteeringHelper:
    """See its namesake in cpp/play/steering.hpp. The core passes plain tuples for records."""

    def __init__(self, record: Record, scheme: Scheme, purpose: str) -> None:
        self._record, self._scheme, self._model = record, scheme, scheme.model
        self._purpose, self._thread = purpose, threading.local()

        @lru_cache(8)
        def values(index: int, keeps: bool) -> Floats:
            found = np.asarray(record.fields["values"][index])
            return continued(scheme.model, found) if keeps else found

        self.values = values

    def not_kept(self, step: int) -> None:
        self._record.slices(np.array([step]), self._purpose)

    def attain(
        self, now: Between, t: float, x: Floats, p: Floats, z: Floats, given: Floats | None
    ) -> Floats:
        x, p = (rows.repeat(z.shape[1] // len(x), axis=0) for rows in (x, p))
        u = None if given is None else given.T
        if self._model.problem.steered:
            play = self._gains.best(self._signed_values(now), t, x, p, z, u)
        else:
            play = continuous_play(self._model, t, x, p, z, u)
        return np.hstack([play.u, play.v]).T

    def keep(self, look: tuple[float, ...], at: tuple[Any, ...]) -> tuple[Floats, Floats]:
        kept = keeping(self._model, Look(*look), _situations(*at))
        return kept.u.controls, kept.v.controls

    def stage(
        self,
        now: Between,
        share: float,
        look: tuple[float, ...],
        at: tuple[Any, ...],
        on_chain: bool,
        threads: int,
    ) -> tuple[core.Motion, core.StageGame, *BeliefReading]:
        """The look ends that `share` of the way from one kept time to the next."""
        model, (t, length, period), (x, p, us, vs, *_) = self._model, look, _situations(*at)
        arguments = model.batches.arguments(t, x, p=p) | control_arguments(us.controls, vs.controls)
        motion, flow = stage(self._scheme, t, length, x, arguments, threads, on_chain)
        if not on_chain:
            flow = watchful(model, Look(*look), x, arguments, flow, threads)
            flow = sliding(model, t, length, period, x, flow)
            if self._scheme.polishes and has_moving_bounds(model):
                flow = payable_at_first(model, length, arguments, flow)
        if model.problem.steered:
            gain = self._gains.of_pairs(self._signed_values(now), arguments, x, p)
            flow = with_gains(flow, [gain], length, model.sign)
        game = model.dynamics.stage_game(*flow, counts=(len(us.order), len(vs.order)))
        is_step = share == 0 and math.isclose(length, model.time.tau)
        return motion, game, *_belief_reading(model, t, x, p, is_step)

    @property
    def _gains(self) -> Gains:
        """Of the rates that the controls set."""
        if not hasattr(self._thread, "gains"):
            self._thread.gains = Gains(self._model, steered_parts(self._model))
        gains: Gains = self._thread.gains
        return gains

    def _signed_values(self, time: Between) -> Floats:
        first, second = (self.values(index, False) for index in time[:2])
        return self._model.sign * (first + time[2] * (second - first))


def _situations(
    x: Floats, p: Floats, u: tuple[Any, ...], v: tuple[Any, ...], favour: Floats, is_u_given: bool
) -> Situations:
    return Situations(x, p, Options(*u), Options(*v), favour, is_u_given)


def _belief_reading(model: Model, t: float, x: Floats, p: Floats, moves: bool) -> BeliefReading:
    """To first order, the belief's motion adds the same to the payoffs of all controls.

    So it `moves` only in a step of the solve, whose own min-max is then attained.
    """
    problem, switching, news, typed = model.problem, None, None, None
    if moves and problem.learns_from_state:
        typed = state_evidence(model, tilts_at(model, t, x), 0, 1)
    if moves and problem.moves_belief:
        motion = _belief_motion(model)
        if motion.news is not None:
            news = motion.news(t, slice(0, model.space.size))
        elif model.space.cubic or model.types > 2 or typed:  # which read whole rows
            switching = motion.switching
        else:
            p = model.process.drifted(p)
    return belief_stages(model, switching, news), typed, p


@once
def _belief_motion(model: Model) -> BeliefMotion:
    return BeliefMotion(Inputs(model, np.arange(model.space.size), 1))
