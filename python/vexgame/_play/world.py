"""The states and types of many plays, and how they move."""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import show
from .._model.discount import excess_discount
from .._model.evidence import (
    centred,
    news_drifts,
    tilts_at,
)
from .._model.moves.moves import Flow
from .._model.moves.surface import is_meant_edge
from .._problem.features import exit_names_x_and_p
from .._results.record import Record
from .._schemes.scheme import Scheme
from .arrivals import arrivals
from .passing import stops_along
from .sampling import draw

MOST_STEPS = 10**6


class Tick(NamedTuple):
    """One step of a simulation."""

    t: float
    length: float
    #: The solve's step that it begins in, and the discount until then.
    step: int
    discount: float
    #: How far within it the data are read, since they may jump at either end.
    margin: float = 0.0

    @property
    def after(self) -> float:
        return self.t + self.margin

    @property
    def middle(self) -> float:
        return self.t + self.length / 2


class Endings(NamedTuple):
    """For each play: the share of the tick after which it ends, or infinity; where; and its cost.

    That is all that it pays in the tick, discounted to the tick's start.
    """

    shares: Floats
    x: Floats
    paid: Floats

    @property
    def plays(self) -> Bools:
        return np.isfinite(self.shares)

    def or_sooner(self, other: "Endings | None") -> "Endings":
        if other is not None:
            sooner = other.shares < self.shares
            for own, given in zip(self, other, strict=True):
                own[sooner] = given[sooner]
        return self


class Stride(NamedTuple):
    """What a tick adds to each state, (n, d), if it meets nothing; and its mean drift."""

    shift: Floats
    drift: Floats
    #: (n or 1, d, k)
    sigma: Floats
    #: Of the noise, (n, I), if it tells of the type.
    likelihoods: Floats | None
    #: Whether the flow's own meetings with the exit are all that there are.
    has_met_exit: bool


class Move(NamedTuple):
    #: Of what was seen in it, (n, I), if anything; and how the types switched, if they do.
    likelihoods: Floats | None
    transition: Floats | None
    #: Whether each play has reached the edge, and whether that has cut its move off.
    reached: Bools
    cut: Bools


class World(ABC):
    """A move is  dt drift + σ dW,  where the true type gives the noise W a drift of its own.

    The subclasses differ in the law of dW, and in where a move lands.
    """

    #: The last is at the end, and is not played.
    ticks: list[Tick]
    #: Whether it is the solver's own chain, whether plays are always on nodes, and whether they
    #: meet the exit's edge between the nodes.
    is_chain: ClassVar[bool]
    on_nodes: bool
    finds_exits: bool
    #: Why the mean cost is not the computed value, or "" if it is.
    caveat: str

    def __init__(self, record: Record, scheme: Scheme, rng: "np.random.Generator") -> None:
        self.record, self.model, self._scheme, self.rng = record, scheme.model, scheme, rng
        self._transition_over = cache(self.model.process.transition_over)
        #: The latest controls, and what the signal gained in the last tick.
        self.u: Floats | None = None
        self.v: Floats | None = None
        self.news: Floats | None = None
        #: How often each jump came in it.
        self.jumps: Ints | None = None
        #: Where player 2 stops along this tick's move on the chain, unless it goes by the belief.
        self.stops_on_way: Bools | None = None
        #: After what share of this tick's flow each type's game would end, (n, I); or infinity.
        self.shares_by_type = np.empty((0, self.model.types))

    def start(self, x: Floats, types: Ints) -> None:
        """Begin a play at each x. It reads its split and its stopping at its entry of `nodes`."""
        self.x, self.types, still = x, types, np.zeros_like(x)
        self._patience = np.ones(len(x))
        self.x, self.nodes, _, _ = self._land(self.ticks[0]._replace(length=0.0), still, still)

    def keep(self, going: Bools) -> None:
        """Forget the other plays."""
        self.x, self.nodes, self.types = self.x[going], self.nodes[going], self.types[going]
        self.u, self.v, self.news = (
            None if rows is None else rows[going] for rows in (self.u, self.v, self.news)
        )
        self.jumps = None if self.jumps is None else self.jumps[going]
        self._patience = self._patience[going]
        if self.stops_on_way is not None:
            self.stops_on_way = self.stops_on_way[going]

    def discounts(self, tick: Tick, into: float | Floats = 0.0) -> Floats:
        """Each play's until the tick. Its part that varies is taken so far `into` the tick."""
        if self.model.problem.discounting is None or not np.any(into):
            return tick.discount * self._patience
        return tick.discount * self._patience * np.exp(-into * self._excess_discount(tick))

    def _excess_discount(self, tick: Tick) -> Floats:
        return excess_discount(self.model.problem, self.model.batches, tick.middle, self.x)

    @property
    def _controls(self) -> dict[str, Floats]:
        return {} if self.u is None or self.v is None else {"u": self.u, "v": self.v}

    def own(self, per_type: Floats) -> Floats:
        """Each play's entry of a table (n or 1, I, ...)."""
        rows = np.arange(len(self.types)) if len(per_type) > 1 else 0
        return np.asarray(per_type[rows, self.types])

    def game_flow(self, tick: Tick, p: Floats) -> tuple[Floats, list[Floats], Endings | None]:
        """Return each play's cost per unit of time, its drift, and where that leads to the exit."""
        assert self.u is not None
        assert self.v is not None
        arguments = self.model.batches.arguments(tick.after, self.x, p=p, u=self.u, v=self.v)
        flow = self._flow(tick, arguments)
        table = np.stack(np.broadcast_arrays(*(cost.ravel() for cost in flow.costs)), axis=1)
        rate = table[:, 0] if table.shape[1] == 1 else self.own(table)
        is_watched = self.is_chain and flow.stops is not None
        self.shares_by_type = np.full((len(self.x), self.model.types), np.inf)
        if flow.endings is None and not is_watched:
            return rate, flow.drift, None
        ends = Endings(np.full(len(self.x), np.inf), self.x.copy(), np.zeros(len(self.x)))
        if (met := flow.endings) is not None:
            rows, shares = met.places >= 0, met.shares[:, 0, 0]
            self.shares_by_type[rows] = np.where(shares > 0, shares, np.inf)
            each, types = np.arange(len(shares)), self.types[rows]
            ends.shares[:] = self.own(self.shares_by_type)
            ends.x[rows] = met.points.reshape(*shares.shape, -1)[each, types % shares.shape[1]]
            ends.paid[rows] = tick.length * np.hstack(met.costs)[each, types].ravel()
            if shares.shape[1] > 1:  # what a stop is weighed against must count all types
                flow = flow._replace(endings=None)
        if is_watched:  # the tables do not say where on its way, so a play stops at the move's end
            aim = self.x + tick.length * self._by_axis(flow.drift)
            ended, paid = stops_along(
                self.record, self.model, tick.t, aim, p, flow, self.stops_on_way
            )
            ends.shares[ended], ends.x[ended] = 1, aim[ended]
            ends.paid[ended] = self.own(paid)[ended]
        return rate, flow.drift, ends

    def _by_axis(self, speeds: list[Floats]) -> Floats:
        """Return the drift of each play, (n, d)."""
        drift = np.zeros_like(self.x)
        for column, speed in zip(drift.T, speeds, strict=False):
            column[:] = speed.ravel()
        return drift

    def equation_flow(self, tick: Tick, p: Floats, z: Floats) -> tuple[Floats, list[Floats], None]:
        """The same for an equation, whose running cost is H."""
        model, function = self.model, self.model.problem.hamiltonian
        assert function is not None
        arguments = model.batches.arguments(tick.after, self.x, p=p, z=z)
        rate = function.finite(function.number(arguments), arguments).ravel()
        return (
            model.dynamics.flow_weight(tick.length) * rate,
            model.dynamics.common_drift(arguments),
            None,
        )

    def stride(self, tick: Tick, speeds: list[Floats]) -> Stride:
        """Draw the noise of a tick, in which the drift has these speeds along the axes."""
        model, length, likelihoods = self.model, tick.length, None
        sigma = model.dynamics.sigma(tick.after, self.x, **self._controls)
        if model.problem.type_drift:
            noise, likelihoods = self._observe(length, tilts_at(model, tick.after, self.x, sigma))
        else:
            noise = self._increments(length, np.zeros((1, sigma.shape[2])))
        drift = self._by_axis(speeds)
        shift = length * drift
        for column, increments in zip(sigma.transpose(2, 0, 1), noise.T, strict=True):
            shift += column * increments[:, None]
        is_followed = model.problem.has_controls and not exit_names_x_and_p(model.problem)
        return Stride(shift, drift, sigma, likelihoods, is_followed and not sigma.any())

    def move(self, tick: Tick, shift: Floats, drift: Floats, likelihoods: Floats | None) -> Move:
        """Advance the states, the news and the types by one tick, with the parts of a `Stride`."""
        model, length = self.model, tick.length
        transition = self._transition_over(length)
        types = self.types if transition is None else draw(self.rng, transition, self.types)
        aims = self.x + shift
        excess = self._excess_discount(tick)
        self.x, self.nodes, reached, cut = self._land(tick, shift, shift - length * drift)
        if cut.any():  # noise that dies out at the edge only overshoots it
            is_noisy = model.dynamics.sigma(tick.after, self.x).any(axis=(1, 2))
            cut &= is_noisy | model.space.outside(aims - shift + length * drift)
        if cut.any() and model.problem.stops:
            cut[cut] = ~is_meant_edge(model, tick.t + length, aims[cut])
        if model.problem.news:
            drifts = news_drifts(model, tick.after, self.x, **self._controls)
            noise, of_news = self._observe(length, centred(drifts))
            self.news = noise + length * drifts.mean(axis=1)
            likelihoods = of_news if likelihoods is None else likelihoods * of_news
        if model.problem.jumps:
            of_jumps = self._add_jumps(tick)
            if model.problem.learns_from_jumps:
                likelihoods = of_jumps if likelihoods is None else likelihoods * of_jumps
        if model.problem.discounting is not None:
            self._patience *= np.exp(-length * (excess + self._excess_discount(tick)) / 2)
        self.types = types
        return Move(likelihoods, transition, reached, cut)

    def _add_jumps(self, tick: Tick) -> Floats:
        """Add the jumps of a tick to its move, and return their likelihoods."""
        self.x, self.jumps, likelihoods = arrivals(
            self.model, self.rng, tick.middle, tick.length, self.x, self.types, self._controls
        )
        self.nodes = self.record.nearest(self.record.index(tick.step, len(self.x)), self.x)
        return likelihoods

    def _observe(self, length: float, tilts: Floats) -> tuple[Floats, Floats]:
        """Draw dW for the drifts by type (n or 1, I, sources). Also return its likelihoods."""
        increments = self._increments(length, self.own(tilts))
        return increments, self._likelihoods(length, tilts, increments)

    @abstractmethod
    def _flow(self, tick: Tick, arguments: dict[str, Any]) -> Flow: ...

    @abstractmethod
    def _increments(self, length: float, drifts: Floats) -> Floats:
        """Draw dW, (n, sources), with the drifts (n or 1, sources)."""

    @abstractmethod
    def _likelihoods(self, length: float, tilts: Floats, increments: Floats) -> Floats: ...

    @abstractmethod
    def _land(self, tick: Tick, shift: Floats, noise: Floats) -> tuple[Floats, Ints, Bools, Bools]:
        """Return where the shifts end and the nodes there; then `reached` and `cut` of a `Move`.

        `noise` is the part of them that is no drift.
        """


def count_ticks(end: float, length: float) -> int:
    if not end / length <= MOST_STEPS * (1 + 1e-9):
        raise ValueError(
            f"until is {show(end)}, which takes over {MOST_STEPS:,} steps of {length:g}. Leave off "
            "sooner, or take longer steps."
        )
    return max(1, math.ceil(end / length - 1e-9))


def time_step(record: Record, dt: object) -> float:
    """A simulator's step, which is by default the solve's."""
    horizon = record.time.horizon
    if dt is None:
        return record.time.tau
    length = checks.positive("dt", dt)
    if not record.time.endless and not horizon / MOST_STEPS <= length <= horizon * (1 + 1e-9):
        raise ValueError(
            f"dt must be between {horizon / MOST_STEPS:g} and the horizon, {horizon:g}, but is "
            f"{show(dt)}. It is the length of a step of the simulation."
        )
    return length
