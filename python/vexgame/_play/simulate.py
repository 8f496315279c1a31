"""Simulated plays of a solved game."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import warn
from .._base.machine import require_memory
from .._base.progress import Progress
from .._model.evidence import news_drifts
from .._model.first_exit import has_edge
from .._model.model import Model
from .._model.walls import require_free
from .._problem.statement import Given
from .._results.record import Record
from .._results.value import value
from .._schemes.scheme import Scheme
from .defence.defender import Defender, defender
from .defence.outlook import require_defensible
from .defence.policy import UninformedPolicy
from .defence.promises import Promises
from .dynamics import Dynamics, chosen_dynamics
from .paths import Paths
from .players import Players, Seats
from .rules import Rule
from .sampling import Seed, draw, generator, possible_type
from .split import require_convexified


@dataclass(frozen=True)
class Request:
    """The arguments of `Solution.simulate` that follow the start, as they were given."""

    paths: int
    seed: Seed
    true_type: int | None
    opponent: Given | None
    informed: Given | None
    dynamics: str | None
    dt: float | None
    delayed: bool
    until: float | None
    progress: bool | None


def simulate(
    record: Record,
    scheme: Scheme,
    promises: Callable[[], Promises],
    x: object,
    p: object,
    request: Request,
) -> Paths:
    model = scheme.model
    require_convexified(record, "simulate")
    record.slices(np.arange(record.time.steps + 1), "simulate")
    count = checks.integer("paths", request.paths, 1)
    start = record.space.one_state(x, "Call once for each start.")
    require_free(model, 0.0, start)
    prior = checks.one_belief(p, record.types)
    own = None if request.true_type is None else possible_type(request.true_type, prior)
    rng, delayed = generator(request.seed), checks.flag("delayed", request.delayed)
    progress = checks.optional_flag("progress", request.progress)
    informed = None if request.informed is None else Rule(model, "informed", request.informed)
    opponent: Rule | Defender | None = None
    if isinstance(request.opponent, str):
        checks.option("opponent, unless it is a function,", request.opponent, ["optimal"])
        require_defensible(record, model, "opponent='optimal'")
        opponent = defender(promises(), scheme, prior, rng, delayed)
    elif isinstance(getattr(request.opponent, "__self__", request.opponent), UninformedPolicy):
        raise TypeError(
            "opponent is an UninformedPolicy, which serves one play in a loop of your own. Pass "
            "opponent='optimal', which plays it on every path."
        )
    elif request.opponent is not None:
        opponent = Rule(model, "opponent", request.opponent)
    dynamics = chosen_dynamics(
        record.for_play, scheme, rng, request.dynamics, request.dt, request.until
    )
    log = _Log(model, count, len(dynamics.ticks) - 1)
    types = (
        draw(rng, prior[None], np.zeros(count, np.int64)) if own is None else np.full(count, own)
    )
    log.x[0], log.p[0], log.types[0] = start, prior, types
    players = Players(dynamics, log.x[0].copy(), prior, types, Seats(informed, opponent, delayed))
    with closing(Progress(len(dynamics.ticks) - 1, progress, "simulating")) as bar:
        for k in range(len(dynamics.ticks) - 1):
            _play_step(dynamics, players, log, k)
            bar.advance(1)
    log.posterior[:] = log.p[-1]
    if len(players.x):
        log.posterior[log.alive], rest = _last_word(dynamics, players)
        log.cost[log.alive] += dynamics.ticks[-1].discount * rest

    if log.cut.mean() >= 0.01:
        warn(
            f"{log.cut.mean():.0%} of the paths ran into the edge of the state space, which "
            "distorts them (see .at_edge). Solve on a larger one."
        )
    caveat = (
        dynamics.caveat and f". The mean cost is not the computed value, since {dynamics.caveat}"
    )
    return log.paths(np.array([tick.t for tick in dynamics.ticks]), caveat)


def _play_step(dynamics: Dynamics, players: Players, log: "_Log", k: int) -> None:
    model, record, tick = dynamics.model, dynamics.record, dynamics.ticks[k]
    log.carry(k)
    if len(players.x) == 0:
        return
    log.p[k + 1, log.alive] = players.split(tick.step)
    if "informed_stops" in record.fields:
        stopped, payoffs = players.stop(tick)
        log.cost[log.finish(k, stopped, tick.t)] += tick.discount * payoffs
        if len(players.x) == 0:
            return
    if model.problem.has_controls:
        u, v, stopped, payoffs = players.choose(tick)
        log.cost[log.finish(k, stopped, tick.t)] += tick.discount * payoffs
        if len(players.x) == 0:
            return
        log.u[k, log.alive], log.v[k, log.alive] = u, v
        rate, drift, exits = players.play(tick, u, v)
    else:
        (rate, drift), exits = players.hamiltonian(tick), None
    log.cost[log.alive] += tick.discount * tick.length * rate
    if exits is not None:
        log.x[k + 1, log.finish(k, exits.paths, tick.t + tick.length * exits.shares)] = exits.x
        if len(players.x) == 0:
            return
    reached, cut = players.move(tick, drift)
    if cut.any() and has_edge(model):  # the game has ended there
        cut = cut & ~model.exited(tick.t + tick.length, model.space.fold(players.x))
    log.at_edge[log.alive] |= reached
    log.cut[log.alive] |= cut
    log.x[k + 1, log.alive], log.types[k + 1, log.alive] = players.x, players.types
    if players.news is not None:
        log.news[k + 1, log.alive] += players.news


def _last_word(dynamics: Dynamics, players: Players) -> tuple[Floats, Floats]:
    """The last beliefs of the paths that are still running, and what they are yet to pay."""
    model, x = dynamics.model, players.x
    if model.time.endless:
        return players.beliefs, value(
            dynamics.record, 0.0, model.space.fold(x), players.beliefs, None
        )
    revealed = np.eye(model.types)[players.types]
    p = players.split(model.time.steps) if model.problem.belief_payoffs else revealed
    return p, players.own(model.terminal(x, p))


class _Log:
    """The arrays of `Paths`. Time comes first, so that each step writes in one piece."""

    def __init__(self, model: Model, count: int, steps: int) -> None:
        problem = self._problem = model.problem
        widths = [model.dim, model.types, problem.u.shape[1], problem.v.shape[1]]
        origin = model.space.points(np.zeros(1, np.int64))
        signals = news_drifts(model, 0.0, origin).shape[2] if problem.news else 0
        require_memory(
            8 * count * (steps + 1) * (sum(widths) + signals + 1),
            f"Simulating {count:,} paths of {steps:,} steps",
            "Use fewer paths at a time.",
        )
        self.cost, self.end = np.zeros(count), np.full(count, model.time.end)
        self.at_edge, self.cut = np.zeros(count, bool), np.zeros(count, bool)
        #: The paths that are still running.
        self.alive: slice | Ints = slice(None)
        self.x, self.p, self.u, self.v = (
            np.zeros((steps + (k < 2), count, width)) for k, width in enumerate(widths)
        )
        self.news, self.posterior = (
            np.zeros((steps + 1, count, signals)),
            np.zeros((count, model.types)),
        )
        self.types = np.zeros((steps + 1, count), np.int64)

    def carry(self, k: int) -> None:
        """Paths that have ended stay put in step k."""
        self.news[k + 1] = self.news[k]
        if not isinstance(self.alive, slice):
            self.x[k + 1], self.p[k + 1], self.types[k + 1] = self.x[k], self.p[k], self.types[k]

    def finish(self, k: int, ending: Bools, t: float | Floats) -> Ints:
        """End some of the running paths in step k, and return their numbers."""
        if not ending.any():
            return np.zeros(0, np.int64)
        running = np.arange(len(self.cost))[self.alive]
        gone, self.alive = running[ending], running[~ending]
        self.end[gone] = t
        self.x[k + 1, gone], self.types[k + 1, gone] = self.x[k, gone], self.types[k, gone]
        return gone

    def paths(self, t: Floats, caveat: str) -> Paths:
        x, p, u, v = (array.swapaxes(0, 1) for array in (self.x, self.p, self.u, self.v))
        us, vs = (u, v) if self._problem.has_controls else (None, None)
        return Paths(
            t,
            x,
            p,
            self.types.T,
            us,
            vs,
            self.cost,
            self.end,
            self.at_edge,
            news=self.news.swapaxes(0, 1) if self._problem.news else None,
            posterior=self.posterior,
            _caveat=caveat,
        )
