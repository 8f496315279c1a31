"""The uninformed player, for use inside a simulator of the user's own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import show
from ..._schemes.scheme import Scheme
from ..controls import one_control
from ..dynamics import time_step
from ..inference import checked_news
from ..sampling import Seed, generator
from ..states import States
from .defender import defender
from .promises import Promises


class UninformedPolicy:
    """One play of the player who never sees the type. Call `act` once in each step, in order.

    Attributes:
        stopping: Whether the player wants to end the game now, or the state has exited.
    """

    __module__ = "vexgame"

    def __init__(
        self,
        promises: Promises,
        scheme: Scheme,
        recheck: Callable[[], object],
        p: ArrayLike | None,
        dt: float | None,
        delayed: bool,
        seed: Seed,
    ) -> None:
        """Use `Solution.uninformed_policy` to get one."""
        self._model, self._recheck = scheme.model, recheck
        self._dt, self._delayed = time_step(promises.record, dt), checks.flag("delayed", delayed)
        prior = checks.one_belief(p, scheme.model.types)
        self._defender = defender(promises, scheme, prior, generator(seed), self._delayed)
        self._states = States(scheme.model)
        self._last: float | None = None
        self.stopping = False

    def act(
        self,
        t: float,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        news: ArrayLike | None = None,
    ) -> Floats:
        """The control v for the next `dt`, at time t and state x.

        u is player 1's control in this step; or if delayed, that of the step before, and None at
        first. It need not be in the control set. `news` is what the public signal has gained
        since the last call.
        """
        model, horizon, now = self._model, self._model.time.end, checks.real("t", t)
        if not 0 <= now <= horizon:
            model.time.locate("t", now)
        if self._last is not None and now < self._last:
            raise ValueError(
                f"t = {show(t)} is before t = {self._last:g}, which this policy has reached. Make "
                "a new policy for each play."
            )
        seen = self._seen(u)
        heard = checked_news(model, news, None if self._last is None else now - self._last)
        self._recheck()
        state = self._states.checked(now, x)
        start = min(max(now, 0.0), horizon - 1e-6 * self._dt)
        v, stops = self._defender.act(start, min(self._dt, horizon - start), state, seen, heard)
        self._last, self.stopping = now, bool(stops[0] or model.exited(now, state)[0])
        return np.array(v[0])

    def _seen(self, u: ArrayLike | None) -> Floats | None:
        size = self._model.problem.u.shape[1]
        if self._delayed and self._last is None:
            if u is not None and np.size(u):
                raise ValueError(
                    f"u is {show(u)}, but with delayed=True it is the control of the step before, "
                    "and this is the first. Pass None."
                )
            return None
        if u is None and size:
            which = "the step before" if self._delayed else "this step"
            other = (
                ""
                if self._delayed
                else "; or if that comes too late, make the policy with delayed=True"
            )
            raise TypeError(
                "u is None, but player 2 learns from it. Pass player 1's control in "
                f"{which}{other}."
            )
        return one_control("u", [] if u is None else u, size)
