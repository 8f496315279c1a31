"""The two agents in one play, for use inside a simulator of the user's own."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import show, warn
from .._model.evidence import gaussian_likelihoods, inverse, news_likelihoods, tilts_at
from .._model.moves.surface import is_meant_edge
from .._model.moves.walls import require_free
from .._model.noise import outcomes
from .._model.own_exits import own_ends
from .._model.rates.terms import Parts
from .._results.record import Record
from .._schemes.scheme import Scheme
from .arrivals import likelihoods_of
from .defence.defender import defender
from .defence.promises import Promises
from .gains import Gains
from .informed import InformedAgent
from .own_exits import on_own_side, see_own_exits
from .requirements import (
    checked_jumps,
    checked_news,
    one_control,
    possible_type,
    require_every_split,
    require_game,
)
from .sampling import Seed, generator
from .stopping import Onward
from .true_world import true_flow
from .uninformed import View
from .world import time_step


class _Call(NamedTuple):
    """What a simulator has handed over, checked. Each array has one row."""

    t: float
    x: Floats
    #: x, or where the boundary rule takes it if it is outside the space.
    inside: Floats
    news: Floats | None
    jumps: Floats | None


class _OnePlay:
    def __init__(self, scheme: Scheme, recheck: Callable[[], object]) -> None:
        """`recheck` raises if the problem has changed since it was solved. No graph can."""
        self._scheme, self._model = scheme, scheme.model
        self._recheck = recheck if scheme.model.problem.opaque else None
        self._listens = bool(scheme.model.problem.news) or scheme.model.problem.learns_from_jumps
        self._last: _Call | None = None
        self._strayed = False

    def _checked(
        self, t: float, x: object, news: object, jumps: object, may_go_back: bool = False
    ) -> _Call:
        model, space, last = self._model, self._model.space, self._last
        if last is not None and t < last.t and not may_go_back:
            raise ValueError(
                f"t = {show(t)} is before t = {last.t:g}, which this policy has reached. Make a "
                "new policy for each play."
            )
        heard: tuple[Floats | None, Floats | None] = None, None
        if self._listens or news is not None or jumps is not None:
            elapsed = None if last is None else t - last.t
            heard = checked_news(model, news, elapsed), checked_jumps(model, jumps, elapsed)
        if self._recheck:
            self._recheck()
        state = plain = model.native.plain_state(x)
        if state is None:
            state = space.one_state(x, "Use simulate for many paths.", anywhere=True)[None].copy()
        if last is None:
            require_free(model, t, state[0])
        if plain is not None or not space.outside(state)[0]:
            return _Call(t, state, state, *heard)
        if not (self._strayed or is_meant_edge(model, t, state)[0]):
            self._strayed = True
            warn(
                f"{space.misses(state[0])}, so the policy acts as it would where the boundary "
                "rule takes x. If plays go far outside, solve on a larger one."
            )
        return _Call(t, state, space.fold(state), *heard)

    def _has_exited(self, call: _Call, p: Floats | None = None) -> bool:
        model = self._model
        return bool(model.problem.stops and model.ends.exited(call.t, call.inside, p)[0])


class Policy(_OnePlay):
    """One play of the informed player. Call `act` with times that never go back.

    Attributes:
        true_type: The player's type. If types switch, set it whenever your simulator changes it.
    """

    __module__ = "vexgame"

    def __init__(
        self,
        record: Record,
        scheme: Scheme,
        recheck: Callable[[], object],
        p: ArrayLike | None,
        true_type: int | None,
        dt: float | None,
        seed: Seed,
    ) -> None:
        """Use `Solution.policy` to get one."""
        super().__init__(scheme, recheck)
        require_every_split(record, "policy")
        require_game(scheme.model, "policy")
        prior = checks.one_belief(p, record.types)
        self.true_type = possible_type(
            0 if true_type is None and record.types == 1 else true_type, prior
        )
        self._checked_type, self._types = self.true_type, np.array([self.true_type])
        self._record = record.for_play
        #: It is worked out only if it is asked for, since that takes longer than to act.
        self._stopping: bool | None = None
        self._agent = InformedAgent(self._record, scheme, prior, generator(seed))
        self._learns = self._listens or scheme.model.problem.learns_from_state
        self._dt = None if dt is None else time_step(record, dt)
        #: The last two gaps between calls.
        self._gaps = [record.time.tau] * 2

    @property
    def belief(self) -> Floats:
        """What the other player should now believe, (I,)."""
        return np.array(self._agent.beliefs[0])

    def act(
        self,
        t: float,
        x: ArrayLike | None = None,
        news: ArrayLike | None = None,
        *,
        v: ArrayLike | None = None,
        jumps: ArrayLike | None = None,
    ) -> Floats:
        """The control u at time t and state x. The first call in each step may move the belief.

        Past an open edge it reads the padding. An x outside all that was solved on is taken back by
        the boundary rule, with one warning per policy.

        Args:
            news: What the public signal has gained since the last call; None in the first.
            v: Player 2's control since the last call, by default its best one. Only a
                `type_drift` needs it, to tell the noise from the rest of the state's move; and so
                do news and jumps that name v.
            jumps: How often each of the game's jumps has come since the last call, if their rates
                differ by type.
        """
        model, agent, last = self._model, self._agent, self._last
        game, time = model.problem, model.time
        now, learns = checks.real("t", t), self._learns
        n = time.playing(model.place(now)[0])
        call = self._checked(now, x, news, jumps, n == agent.step and not learns)
        if self.true_type is not self._checked_type:
            last_type, why = game.types - 1, "Types count from 0."
            self._checked_type = checks.integer("true_type", self.true_type, 0, last_type, why)
            self._types = np.array([self._checked_type])
        types = self._types
        if learns and last is not None and now > last.t:
            reply = agent.choice.v if v is None else one_control("v", v, game.v.shape[1])
            agent.learn(self._likelihoods(last, call, reply), None)
        has_ended = False
        if model.types == 1:  # which has nothing to reveal
            agent.step = n
        elif n > agent.step or agent.stopping_sets.exist or game.own_exit:
            has_ended = self._split(n, call, types)
        if last is not None and now > last.t:
            self._gaps = [self._gaps[1], now - last.t]
        start, period = self._hold(now)
        self._u, self._last = agent.act(start, period, call.inside, types), call
        self._held, self._stopping = (start, period), has_ended or None
        return np.array(self._u[0])

    @property
    def stopping(self) -> bool:
        """Whether the player wanted to end the game at the last call, or had exited."""
        if self._stopping is None and (call := self._last) is not None:
            self._stopping = self._has_exited(call, self._agent.beliefs) or (
                bool(self._model.problem.informed_stop) and self._stops(*self._held, call.inside)
            )
        return bool(self._stopping)

    def _split(self, n: int, call: _Call, types: Ints) -> bool:
        """Let the types switch up to step n, and send any signal that is due.

        Return whether the type's own exit region has ended its game.
        """
        model, agent, x = self._model, self._agent, call.inside
        if model.problem.switching is not None and (steps := n - max(agent.step, 0)) > 0:
            agent.learn(None, model.process.transition_over(steps * model.time.tau))
        node = self._record.nearest(self._record.index(n), x)
        agent.split(n, on_own_side(self._record, model, call.t, x, node), types)
        ends = model.problem.own_exit and see_own_exits(agent, own_ends(model, call.t, x), types)
        if agent.stopping_sets.exist:
            agent.split_to_stop(np.zeros(1, np.int64), node, types)
        return bool(ends and ends[0][0])

    def _hold(self, t: float) -> tuple[float, float]:
        """Return when the control for a call at time t begins, and for how long it will be held.

        One long gap does not make a period. At the horizon, it is the last period.
        """
        tau, end = self._model.time.tau, self._model.time.end
        period = self._dt or min(self._gaps)
        period = tau if math.isclose(period, tau) else period
        start = max(0.0, t if end - t > 1e-9 * tau else t - period)
        return start, min(period, end - start)

    def _stops(self, t: float, period: float, x: Floats) -> bool:
        """Return whether x is in its stopping set, or the payoff beats a wait for the period."""
        model, agent, p = self._model, self._agent, self._agent.beliefs
        arguments = model.batches.arguments(t, x, p=p, u=self._u, v=agent.choice.v)
        flow = true_flow(model, t, period, x, arguments)
        shift = period * np.array([[speed.item() for speed in flow.drift]])
        sigma = model.dynamics.sigma(t, x, u=self._u, v=agent.choice.v)[0]
        xi, chances = outcomes(model.method.noise, sigma.shape[1])
        moves = shift + math.sqrt(period) * xi @ sigma.T
        ends = model.space.ends(x.repeat(len(moves), axis=0), moves)
        later = agent.stopping_sets.value(t + period, ends, p.repeat(len(moves), axis=0))
        running = period * (p * [cost.item() for cost in flow.costs]).sum(axis=1)
        waiting = running + math.exp(-model.problem.discount * period) * (chances @ later)
        if model.problem.has_rates:
            waiting += period * self._gain_of_jumps(t, x, arguments)
        # With noise, no better payoff is sure to come.
        onward = Onward(0.0, 0 * shift) if sigma.any() else Onward(period, shift)
        return bool(agent.stopping_sets.contain(t, x, p, onward, waiting)[0, 0])

    @cached_property
    def _gains(self) -> Gains:
        problem = self._model.problem
        return Gains(self._model, Parts(jumps=tuple(problem.jumps), discount_over=problem.discount))

    def _gain_of_jumps(self, t: float, x: Floats, arguments: dict[str, Any]) -> Floats:
        """Return what they and a discount that varies add to waiting, per unit of time."""
        record, sign, p = self._record, self._model.sign, self._agent.beliefs
        values = sign * record.values_at(min(record.steps_around(t)), "policy")
        return sign * self._gains.of_pairs(values, arguments, x, p).ravel()

    def _likelihoods(self, last: _Call, call: _Call, v: Floats) -> Floats:
        """Return those, (1, I), of the noise that the news and the state's move imply."""
        model, elapsed = self._model, call.t - last.t
        likelihoods, controls = np.ones((1, model.types)), {"u": self._u, "v": v}
        if model.problem.learns_from_state:
            arguments = model.batches.arguments(
                last.t, last.x, u=self._u, v=v, p=self._agent.beliefs
            )
            drift = true_flow(model, last.t, elapsed, last.x, arguments).drift
            surprise = call.x - last.x - elapsed * np.array([speed.item() for speed in drift])
            sigma = model.dynamics.sigma(last.t, last.x)
            noise = inverse(sigma) @ model.space.shortest(surprise)[0]
            tilts = tilts_at(model, last.t, last.x, sigma)
            likelihoods *= gaussian_likelihoods(tilts, noise, elapsed)
        if call.news is not None:
            likelihoods *= news_likelihoods(model, last.t, elapsed, call.x, call.news, **controls)
        if call.jumps is not None:
            likelihoods *= likelihoods_of(model, last.t, elapsed, last.x, controls, call.jumps)
        return likelihoods


class UninformedPolicy(_OnePlay):
    """One play of the player who never sees the type. Call `act` once in each step, in order.

    Attributes:
        stopping: Whether the player wants to end the game now, or the state has exited.
    """

    __module__ = "vexgame"

    def __init__(
        self,
        promises: Promises,
        recheck: Callable[[], object],
        p: ArrayLike | None,
        dt: float | None,
        delayed: bool,
        seed: Seed,
    ) -> None:
        """Use `Solution.uninformed_policy` to get one."""
        super().__init__(promises.scheme, recheck)
        self._dt, delayed = time_step(promises.record, dt), checks.flag("delayed", delayed)
        prior = checks.one_belief(p, self._model.types)
        self._agent = defender(promises, prior, generator(seed), delayed)
        self.stopping = False

    def act(
        self,
        t: float,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        news: ArrayLike | None = None,
        *,
        jumps: ArrayLike | None = None,
    ) -> Floats:
        """The control v for the next `dt`, at time t and state x.

        u is player 1's control in this step; or if delayed, that of the step before, and None at
        first. It need not be in the control set. `news` is what the public signal has gained
        since the last call, and `jumps` how often each jump has come, if its rate differs by type.
        """
        model, horizon, now = self._model, self._model.time.end, checks.real("t", t)
        model.place(now)
        call, seen = self._checked(now, x, news, jumps), self._seen(u)
        start = min(max(now, 0.0), horizon - 1e-6 * self._dt)
        length = min(self._dt, horizon - start)
        v, stops, _ = self._agent.act(View(start, length, call.inside, seen, call.news, call.jumps))
        self._last, self.stopping = call, bool(stops[0]) or self._has_exited(call)
        return np.array(v[0])

    def _seen(self, u: ArrayLike | None) -> Floats | None:
        size, delayed = self._model.problem.u.shape[1], self._agent.delayed
        if delayed and self._last is None:
            if u is not None and np.size(u):
                raise ValueError(
                    f"u is {show(u)}, but with delayed=True it is the control of the step before, "
                    "and this is the first. Pass None."
                )
            return None
        if u is None and size:
            which = (
                "the step before"
                if delayed
                else "this step; or if that comes too late, make the policy with delayed=True"
            )
            raise TypeError(
                f"u is None, but player 2 learns from it. Pass player 1's control in {which}."
            )
        return one_control("u", [] if u is None else u, size)
