"""The loop of play: an informed agent and an uninformed one, in a world."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import show, warn
from .._base.progress import Progress
from .._model.model import Model
from .._model.moves.surface import surface_places
from .._model.moves.walls import places, require_free
from .._model.own_exits import own_ends
from .._problem.statement import Given
from .._results.record import Record
from .._results.value import value
from .._schemes.scheme import Scheme
from .arrivals import tick_for_jumps
from .chain_world import ChainWorld
from .crossings import Crossings
from .defence.defender import defender
from .defence.promises import Promises
from .informed import InformedAgent
from .jump_world import JumpWorld
from .own_crossings import OwnCrossings
from .own_exits import see_own_exits
from .paths import Log, Paths
from .policies import UninformedPolicy
from .requirements import (
    allowed_types,
    possible_type,
    require_default_opponent,
    require_defensible,
    require_endless,
    require_every_split,
    require_no_rates,
)
from .rules import Rule
from .sampling import Seed, draw, generator
from .stage import chain_obstacles
from .true_world import TrueWorld
from .uninformed import PosteriorReader, UninformedAgent, View
from .world import Tick, World, time_step

#: It warns if the edge cuts off the moves of this share of the paths.
MANY_CUT = 0.01


@dataclass(frozen=True)
class Request:
    """The arguments of `Solution.simulate` that follow the start, as they were given."""

    paths: int | None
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
    model, opponent = scheme.model, request.opponent
    require_every_split(record, "simulate")
    start = _starts(record, model, x, request.paths)
    count = len(start)
    prior = checks.one_belief(p, record.types)
    own = None if request.true_type is None else possible_type(request.true_type, prior)
    rng, delayed = generator(request.seed), checks.flag("delayed", request.delayed)
    progress = checks.optional_flag("progress", request.progress)
    rule = None if request.informed is None else Rule(model, "informed", request.informed)
    world = _chosen_world(record.for_play, scheme, rng, request.dynamics, request.dt, request.until)
    log = Log(model, count, len(world.ticks) - 1)

    informed = InformedAgent(world.record, scheme, prior, rng, count, world.is_chain, rule)
    uninformed: UninformedAgent
    if is_named := isinstance(opponent, str):
        checks.option("opponent, unless it is a function,", opponent, ["optimal", "posterior"])
    if (is_named and opponent == "optimal") or (
        opponent is None and rule and _can_be_misled(model)
    ):
        if is_named:
            require_defensible(record, model, "opponent='optimal'")
        else:
            require_default_opponent(record, model)
        uninformed = defender(promises(), prior, rng, delayed, world.on_nodes and scheme.is_chain)
    elif isinstance(getattr(opponent, "__self__", opponent), UninformedPolicy):
        raise TypeError(
            "opponent is an UninformedPolicy, which serves one play in a loop of your own. Pass "
            "opponent='optimal', which plays it on every path."
        )
    else:
        reply = None if opponent is None or is_named else Rule(model, "opponent", opponent)
        uninformed = PosteriorReader(informed, reply, delayed)

    log.x[0], log.p[0] = start, prior
    log.types[0] = draw(rng, prior[None], np.zeros(count, np.int64)) if own is None else own
    world.start(log.x[0].copy(), log.types[0].copy())
    _Loop(world, informed, uninformed, log).run(progress)
    if log.cut.mean() >= MANY_CUT:
        warn(
            f"{log.cut.mean():.0%} of the paths ran into the edge of the state space, which "
            "distorts them (see .at_edge). Solve on a larger one."
        )
    log.cost = record.shown(log.cost)
    return log.paths(np.array([tick.t for tick in world.ticks]), world.caveat)


def _starts(record: Record, model: Model, x: object, paths: object) -> Floats:
    """Return that of each play, (paths, d)."""
    given = record.space.query(x)
    starts = given.reshape(math.prod(given.shape[:-1]), model.dim)
    count = checks.integer("paths", len(starts) if paths is None else paths, 1)
    if len(starts) == 0 or count % len(starts):
        raise ValueError(
            f"paths must be a multiple of the {len(starts):,} starts in x, which share them, but "
            f"is {count:,}. Pass the plays of each times that, or leave it out for one each."
        )
    require_free(model, 0.0, starts)
    shape = len(starts), count // len(starts), model.dim
    return np.broadcast_to(starts[:, None], shape).reshape(count, model.dim)


def _chosen_world(
    record: Record,
    scheme: Scheme,
    rng: "np.random.Generator",
    name: object,
    dt: object,
    until: object,
) -> World:
    if record.time.endless and until is None:
        raise TypeError(
            "until is missing, but the horizon is infinite. Pass the time at which to leave off, "
            "as in until=10."
        )
    if until is not None:
        require_endless(scheme.model, f"until={show(until)}")
    end = record.time.horizon if until is None else checks.positive("until", until)
    if name is None or checks.option("dynamics", name, ("scheme", "true")) == "true":
        length = tick_for_jumps(scheme.model, time_step(record, dt), dt is not None)
        return TrueWorld(record, scheme, rng, length, end)
    require_no_rates(scheme.model, "dynamics='scheme'")
    if not math.isclose(time_step(record, dt), record.time.tau, rel_tol=1e-9):
        raise ValueError(
            f"dt is {show(dt)}, but the solver's own chain takes steps of {record.time.tau:g}. "
            "Pass dynamics='true', or drop dt."
        )
    has_jumps = scheme.is_chain and scheme.model.method.rates and scheme.model.problem.has_controls
    return (JumpWorld if has_jumps else ChainWorld)(record, scheme, rng, end)


def _can_be_misled(model: Model) -> bool:
    """Whether there is a type to lie about, and anything for player 2 to decide."""
    problem = model.problem
    return model.types > 1 and (len(problem.v) > 1 or bool(problem.uninformed_stop))


class _Loop:
    """The world and the agents have a row for each play that is running, and the log for all."""

    def __init__(
        self, world: World, informed: InformedAgent, uninformed: UninformedAgent, log: Log
    ) -> None:
        self._world, self._informed, self._uninformed, self._log = world, informed, uninformed, log
        self._model, self._crossings = world.model, None
        if self._model.problem.stops and not world.is_chain:
            self._crossings = Crossings(world, informed, uninformed.stops_by_belief)
        self._own_crossings = self._model.problem.own_exit and OwnCrossings(world, informed)

    def run(self, progress: bool | None) -> None:
        world, log = self._world, self._log
        phases = [self._split]
        if self._model.problem.own_exit:
            phases.append(self._own_exit)
        if self._model.problem.stops:
            phases.append(self._stop_on_chain if world.is_chain else self._exit)
        if self._model.problem.has_controls:
            phases.append(self._choose)
        phases.append(self._move)
        with closing(Progress(len(world.ticks) - 1, progress, "simulating")) as bar:
            for k, tick in enumerate(world.ticks[:-1]):
                log.carry(k)
                for phase in phases:
                    if len(world.x):
                        phase(k, tick)
                bar.advance(1)
        if len(world.x):
            log.posterior[log.alive], rest = self._last_word()
            log.cost[log.alive] += world.discounts(world.ticks[-1]) * rest

    def _split(self, k: int, tick: Tick) -> None:
        world, informed = self._world, self._informed
        informed.split(tick.step, world.nodes, world.types)
        if informed.stopping_sets.exist and not world.is_chain:
            informed.split_to_stop(np.arange(len(world.x)), world.nodes, world.types)
        self._log.p[k + 1, self._log.alive] = informed.beliefs

    def _own_exit(self, k: int, tick: Tick) -> None:
        model, world, informed = self._model, self._world, self._informed
        if world.on_nodes or not world.finds_exits:
            ends = own_ends(model, tick.t, places(model, tick.t, world.nodes), world.nodes)
        else:
            ends = own_ends(model, tick.t, world.x)
        ended, paid = see_own_exits(informed, ends, world.types)
        self._log.p[k + 1, self._log.alive] = informed.beliefs
        if ended.any():
            discounted = (world.discounts(tick) * paid)[ended]
            self._log.cost[self._end(k, ended, tick.t)] += discounted

    def _exit(self, k: int, tick: Tick) -> None:
        x = surface_places(self._model, tick.t, self._world.x)
        exited = self._model.ends.exited(tick.t, x, self._informed.beliefs)
        self._stop(k, tick, self._world.x, exited, exited)

    def _stop_on_chain(self, k: int, tick: Tick) -> None:
        world = self._world
        informed, uninformed = self._informed.stops_on_chain(tick.t, world.x, world.finds_exits)
        if not self._uninformed.stops_by_belief:
            uninformed = uninformed & informed
        x = world.x if world.finds_exits else places(self._model, tick.t, world.nodes)
        self._stop(k, tick, x, informed, uninformed)

    def _choose(self, k: int, tick: Tick) -> None:
        world, log = self._world, self._log
        before, world.u = world.u, self._informed.act(tick.t, tick.length, world.x, world.types)
        if (sets := self._model.problem.own_sets) is not None:
            self._informed.rule_out(~allowed_types(sets, tick.t, world.u, world.types))
        seen = before if self._uninformed.delayed else world.u
        world.v, stops, on_way = self._uninformed.act(
            View(tick.t, tick.length, world.x, seen, world.news, world.jumps)
        )
        world.stops_on_way = None if self._uninformed.stops_by_belief else on_way
        self._stop(k, tick, world.x, np.zeros_like(stops), stops)
        log.u[k, log.alive], log.v[k, log.alive] = world.u, world.v

    def _move(self, k: int, tick: Tick) -> None:
        world, informed, log = self._world, self._informed, self._log
        rate, drift, ends = (
            world.game_flow(tick, informed.beliefs)
            if self._model.problem.has_controls
            else world.equation_flow(tick, informed.beliefs, informed.slopes())
        )
        stride = world.stride(tick, drift)
        if self._crossings is not None:
            of_flow = ends if stride.has_met_exit else None
            ends = self._crossings.first(tick, stride, rate).or_sooner(of_flow)
        if self._own_crossings:
            ends = self._own_crossings.first(tick, stride, rate, ends)
        paid, going = tick.length * rate, slice(None) if ends is None else ~ends.plays
        into = np.full(1, tick.length / 2)
        if ends is not None:
            paid = np.where(ends.plays, ends.paid, paid)
            into = np.where(ends.plays, tick.length * ends.shares.clip(max=1), into)
        log.cost[log.alive] += world.discounts(tick, into) * paid
        if ends is not None and (ended := ends.plays).any():
            gone = self._end(k, ended, tick.t + tick.length * ends.shares[ended])
            at_once = gone[ends.shares[ended] == 0]
            log.x[k + 1, gone], log.u[k, at_once], log.v[k, at_once] = ends.x[ended], 0, 0
        if len(world.x) == 0:
            return
        seen = None if stride.likelihoods is None else stride.likelihoods[going]
        move = world.move(tick, stride.shift[going], stride.drift[going], seen)
        informed.learn(move.likelihoods, move.transition)
        log.at_edge[log.alive] |= move.reached
        log.cut[log.alive] |= move.cut
        log.x[k + 1, log.alive], log.types[k + 1, log.alive] = world.x, world.types
        if world.news is not None:
            log.news[k + 1, log.alive] += world.news
        if world.jumps is not None:
            log.jumps[k + 1, log.alive] += world.jumps

    def _stop(self, k: int, tick: Tick, x: Floats, informed: Bools, uninformed: Bools) -> None:
        """End the plays that a player stops, and pay them at x. Where both do, they have exited."""
        if not (informed.any() or uninformed.any()):
            return
        model, problem, p = self._model, self._model.problem, self._informed.beliefs
        x, payoffs = surface_places(model, tick.t, x), np.full((len(x), problem.types), np.inf)
        for functions, rows in (
            (problem.exit_payoffs, informed & uninformed),
            (problem.informed_stop, informed & ~uninformed),
            (problem.uninformed_stop, uninformed & ~informed),
        ):
            if rows.any():
                payoffs[rows] = model.ends.payoffs(functions, tick.t, x[rows], True, p[rows])
        if self._world.on_nodes and not problem.belief_stops:
            floor, ceiling, _ = chain_obstacles(model, tick.t, x)
            for side, rows in ((ceiling, informed & ~uninformed), (floor, uninformed & ~informed)):
                if side is not None:
                    payoffs[rows] = model.sign * side[rows]
        paid = self._world.own(payoffs)
        stopped = np.isfinite(paid)  # a stop may be allowed at the node, but not here
        discounted = self._world.discounts(tick)[stopped] * paid[stopped]
        self._log.cost[self._end(k, stopped, tick.t)] += discounted

    def _end(self, k: int, ending: Bools, t: float | Floats) -> Ints:
        """Drop some plays at time t of tick k, and return their rows of the log."""
        gone = self._log.finish(k, ending, t, self._informed.beliefs[ending])
        for part in (self._world, self._informed, self._uninformed):
            part.keep(~ending)
        return gone

    def _last_word(self) -> tuple[Floats, Floats]:
        """Return the last beliefs of the plays that are still running, and what they yet pay."""
        model, world, informed = self._model, self._world, self._informed
        if model.time.endless:
            p = informed.beliefs
            return p, value(world.record, 0.0, model.space.fold(world.x), p, None)
        if model.problem.belief_payoffs:
            informed.split(model.time.steps, world.nodes, world.types)
        p = informed.beliefs if model.problem.belief_payoffs else np.eye(model.types)[world.types]
        x = surface_places(model, model.time.horizon, world.x)
        return p, world.own(model.ends.terminal(x, p))
