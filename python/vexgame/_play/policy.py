"""The informed player, for use inside a simulator of the user's own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import show
from .._geometry.beliefs.split import signal_for
from .._model.evidence import posterior
from .._model.fields import STOP_FIELDS
from .._model.model import after_switching
from .._results.record import Record
from .._schemes.scheme import Scheme
from .controls import one_control, require_game, slice_at
from .inference import Move, checked_news, news_likelihood, state_likelihood
from .sampling import Seed, draw, generator, possible_type
from .split import require_convexified, split_at_nodes
from .states import States


class Policy:
    """One play of the informed player. Call `act` with times that never go back.

    Attributes:
        belief: What the other player should now believe.
        true_type: The player's type. If types switch, set it whenever your simulator changes it.
        stopping: Whether the player wants to end the game in the current step, or has exited.
    """

    __module__ = "vexgame"

    def __init__(
        self,
        record: Record,
        scheme: Scheme,
        recheck: Callable[[], object],
        p: ArrayLike | None,
        true_type: int | None,
        seed: Seed,
    ) -> None:
        """Use `Solution.policy` to get one."""
        self._scheme, self._recheck, model = scheme, recheck, scheme.model
        require_convexified(record, "policy")
        require_game(model, "policy")
        record.slices(np.arange(record.time.steps + 1), "policy")
        self.belief = checks.one_belief(p, record.types)
        self.true_type = possible_type(
            0 if true_type is None and record.types == 1 else true_type, self.belief
        )
        self.stopping = False
        self._record, self._model, self._rng = record.for_play, model, generator(seed)
        self._step, self._states = -1, States(model)
        self._later: Floats | None = None
        self._last: Move | None = None

    def act(
        self,
        t: float,
        x: ArrayLike | None = None,
        news: ArrayLike | None = None,
        *,
        v: ArrayLike | None = None,
    ) -> Floats:
        """The control u at time t and state x. The first call in each step may move the belief.

        Past an open edge it reads the padding. An x outside all that was solved on is taken back by
        the boundary rule, with one warning per policy.

        Args:
            news: What the public signal has gained since the last call; None in the first.
            v: Player 2's control since the last call, by default its best one. Only a
                `type_drift` needs it, to tell the noise from the rest of the state's move.
        """
        game, time = self._model.problem, self._model.time
        n = int(time.playing(time.locate("t", checks.real("t", t))[0]))
        if n < self._step:
            raise ValueError(
                f"t = {show(t)} is before the step at t = {time.at(self._step):g} that this "
                "policy has reached. Make a new policy for each play."
            )
        self._recheck()
        state = self._states.checked(float(t), x)
        if learns := bool(game.news) or game.learns_from_state:
            place = self._model.space.one_state(x, "", anywhere=True)[None]
            self._learn(float(t), place, news, v)
        else:
            checked_news(self._model, news, None)
        if n > self._step:
            self._enter(n, state)
        assert self._later is not None
        choice = self._scheme.controls(n, self._later, state, self.belief[None])
        u: Floats = (game.u[draw(self._rng, choice.u_weights)] if game.mixed else choice.u)[0]
        if learns:
            self._last = Move(float(t), place.copy(), u[None], choice.v)
        return u.copy()

    def _learn(self, t: float, x: Floats, news: object, v: object) -> None:
        model, last, p = self._model, self._last, self.belief[None]
        if last is not None and t < last.t:
            raise ValueError(
                f"t = {show(t)} is before t = {last.t:g}, which this policy has reached. Make a "
                "new policy for each play."
            )
        heard = checked_news(model, news, None if last is None else t - last.t)
        if last is None or t == last.t:
            return
        if v is not None:
            last = last._replace(v=one_control("v", v, model.problem.v.shape[1]))
        if model.problem.learns_from_state:
            p = posterior(p, state_likelihood(self._scheme, last, t, x, p))
        if heard is not None:
            p = posterior(p, news_likelihood(model, last, t, x, heard))
        self.belief = p[0]

    def _enter(self, n: int, state: Floats) -> None:
        record, prior = self._record, self.belief[None]
        steps = n - max(self._step, 0)
        if (
            steps > 1
            and (mixing := self._model.transition_over(steps * record.time.tau)) is not None
        ):
            prior = after_switching(mixing, prior)
        elif steps:
            prior = self._model.drifted(prior)
        own = checks.integer(
            "true_type", self.true_type, 0, record.types - 1, "Types count from 0."
        )
        index = record.index(n)
        node = record.nearest(index, state)
        found = split_at_nodes(record, index, node, prior)
        posteriors = found.posteriors(record, prior)
        sent = draw(self._rng, signal_for(posteriors, found.weights)[:, :, own])[0]
        self.belief = posteriors[0, sent]
        if "informed_stops" in record.fields:
            stops = [
                record.entries(name, index, node, found.columns[:, sent, None])[0, 0]
                for name in STOP_FIELDS
            ]
            if self._scheme.finds_exits:  # the exit's edge lies between the nodes
                stops[0] = (stops[0] and not stops[1]) or self._model.exited(
                    record.time.at(n), state, self.belief[None]
                )[0]
            self.stopping = bool(stops[0])
        self._step, self._later = n, slice_at(record, n + self._scheme.lookahead, "policy")
