"""The informed player, for use inside a simulator of the user's own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import show
from .._geometry.beliefs.split import signal_for
from .._model.fields import STOP_FIELDS
from .._results.record import Record
from .._schemes.scheme import Scheme
from .controls import require_game, slice_at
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
        p: ArrayLike,
        true_type: int,
        seed: Seed,
    ) -> None:
        """Use `Solution.policy` to get one."""
        self._scheme, self._recheck, model = scheme, recheck, scheme.model
        require_convexified(record, "policy")
        require_game(model, "policy")
        record.slices(np.arange(record.time.steps + 1), "policy")
        self.belief = checks.one_belief(p, record.types)
        self.true_type = possible_type(true_type, self.belief)
        self.stopping = False
        self._record, self._model, self._rng = record.for_play, model, generator(seed)
        self._step, self._states = -1, States(model)
        self._later: Floats | None = None

    def act(self, t: float, x: ArrayLike | None = None) -> Floats:
        """The control u at time t and state x. The first call in each step may move the belief.

        An x outside the space is taken back by the boundary rule, with one warning per policy.
        """
        game, time = self._model.problem, self._model.time
        n = min(int(time.locate("t", checks.real("t", t))[0]), time.steps - 1)
        if n < self._step:
            raise ValueError(
                f"t = {show(t)} is before the step at t = {time.at(self._step):g} that this "
                "policy has reached. Make a new policy for each play."
            )
        self._recheck()
        state = self._states.checked(float(t), x)
        if n > self._step:
            self._enter(n, state)
        assert self._later is not None
        choice = self._scheme.controls(n, self._later, state, self.belief[None])
        u: Floats = (game.u[draw(self._rng, choice.u_weights)] if game.mixed else choice.u)[0]
        return u.copy()

    def _enter(self, n: int, state: Floats) -> None:
        record, prior = self._record, self.belief[None]
        if self._model.transition is not None:
            for _ in range(max(self._step, 0), n):
                prior = self._model.drifted(prior)
        own = checks.integer(
            "true_type", self.true_type, 0, record.types - 1, "Types count from 0."
        )
        index = np.array([n])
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
                    record.time.at(n), state
                )[0]
            self.stopping = bool(stops[0])
        self._step, self._later = n, slice_at(record, n + self._scheme.lookahead, "policy")
