"""How simulated paths move: by the solver's own chain, or as the game itself says."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.errors import show
from .._model.evidence import gaussian_likelihoods, require_short_steps
from .._model.flow import Flow, flow_of_step
from .._model.noise import outcomes
from .._model.walls import lattice_slide, walled
from .._results.record import Record
from .._schemes.scheme import Scheme
from .bumping import true_slide
from .sampling import draw

MOST_STEPS = 10**6


class Tick(NamedTuple):
    """One step of a simulation."""

    t: float
    length: float
    #: The solve's step that it begins in, and the discount until then.
    step: int
    discount: float


class Landing(NamedTuple):
    x: Floats
    #: The node at which each path reads its split and its stopping.
    node: Ints
    #: Whether it has reached the edge, and whether that has cut its move off.
    reached: Bools
    cut: Bools


class Dynamics(ABC):
    #: The last is at the end, and has no length.
    ticks: list[Tick]
    #: Whether paths are always on nodes, and whether they exit where their own state does.
    on_nodes: bool
    own_exit: bool

    def __init__(self, record: Record, scheme: Scheme, rng: "np.random.Generator") -> None:
        self.record, self.scheme, self.model, self.rng = record, scheme, scheme.model, rng

    @abstractmethod
    def flow(self, tick: Tick, x: Floats, arguments: dict[str, Any]) -> Flow: ...

    @abstractmethod
    def shift(self, tick: Tick, x: Floats, drift: list[Floats]) -> Floats:
        """A random move from each x, (paths, d)."""

    @abstractmethod
    def observe(self, tick: Tick, tilts: Floats, types: Ints) -> tuple[Floats, Floats]:
        """Each path's increments of a noise that its type tilts, and their likelihoods by type."""

    @abstractmethod
    def land(self, tick: Tick, x: Floats, shift: Floats) -> Landing: ...

    @abstractmethod
    def transition(self, tick: Tick) -> Floats | None: ...

    @property
    @abstractmethod
    def caveat(self) -> str:
        """Why the mean cost is not the computed value, if it is not."""


class Chain(Dynamics):
    """After each move a state node is drawn by its linear weights.

    With linear interpolation the path jumps to that node, so its mean cost is the computed value. A
    cubic solution has none of the diffusion that such jumps add: there the path goes on from where
    it landed, and only reads its split at the node.
    """

    def __init__(
        self, record: Record, scheme: Scheme, rng: "np.random.Generator", end: float
    ) -> None:
        super().__init__(record, scheme, rng)
        require_short_steps(self.model)
        time, discount = record.time, self.model.discount
        steps = _count(end, time.tau) if time.endless else time.steps
        self.ticks = [Tick(time.at(n), time.tau, n, discount**n) for n in range(steps + 1)]
        self.on_nodes, self.own_exit = not record.space.cubic, scheme.finds_exits

    def flow(self, tick: Tick, x: Floats, arguments: dict[str, Any]) -> Flow:
        return flow_of_step(self.model, tick.t, x, arguments, 1)

    def shift(self, tick: Tick, x: Floats, drift: list[Floats]) -> Floats:
        every_path = np.zeros(len(x), np.int64)
        return self.scheme.moves(
            tick.step, x, drift, lambda weights: draw(self.rng, weights[None], every_path)
        )

    def observe(self, tick: Tick, tilts: Floats, types: Ints) -> tuple[Floats, Floats]:
        xi, probability = outcomes(self.model.method.noise, 1)
        steps, own = xi[:, 0] * math.sqrt(tick.length), _own(tilts, types)
        increments = np.zeros(own.shape)
        for column, tilt in zip(increments.T, own.T, strict=True):
            column[:] = steps[draw(self.rng, probability * (1 + tilt[:, None] * steps))]
        return increments, (1 + tilts * increments[:, None]).prod(axis=2)

    def land(self, tick: Tick, x: Floats, shift: Floats) -> Landing:
        model, space = self.model, self.model.space
        native = walled(model, tick.t) or space.native
        nodes, weights, outside = native.step_weights(x, shifts=shift)
        if self.on_nodes:
            slide = lattice_slide(model, tick.t, 1)
        else:
            slide = true_slide(model, tick.t, tick.t + tick.length)
        aim = x + (shift if slide is None else slide(x, shift))
        if (weights < 0).any() or not (slide is None or self.on_nodes):
            # Beyond an extrapolating edge, or where the walls themselves have let the path go.
            again = (weights < 0).any(axis=1) | (slide is None) | (not self.on_nodes)
            nodes[again], weights[again], _ = native.weights(space.fold(aim[again]))
        node = nodes.ravel()[np.arange(len(x)) * nodes.shape[1] + draw(self.rng, weights)]
        end = space.points(node) if self.on_nodes else space.fold(aim)
        return Landing(end, node, *space.edge(aim, outside))

    def transition(self, tick: Tick) -> Floats | None:
        return self.model.transition

    @property
    def caveat(self) -> str:
        scheme, problem = self.scheme, self.model.problem
        moves_on = problem.hears_news or problem.switching is not None
        reasons = [
            scheme.unlike_play,
            problem.learns_from_state
            and moves_on
            and "the solver interpolates the belief twice a step",
            problem.hears_news
            and self.model.uses_z
            and not problem.has_controls
            and "paths read z before the news",
        ]
        return " and ".join(reason for reason in reasons if isinstance(reason, str))


class Continuous(Dynamics):
    """The state itself, with Gaussian noise. It reads its split at the nearest node."""

    on_nodes, own_exit = False, True

    def __init__(
        self, record: Record, scheme: Scheme, rng: "np.random.Generator", dt: object, end: float
    ) -> None:
        super().__init__(record, scheme, rng)
        time, rate = record.time, self.model.problem.discount
        length = time_step(record, dt)
        starts = [*(length * k for k in range(_count(end, length))), end]
        steps = time.locate("t", starts)[0].tolist()
        self.ticks = [
            Tick(t, min(length, end - t), n, math.exp(-rate * t))
            for t, n in zip(starts, steps, strict=True)
        ]
        self._transitions: dict[float, Floats | None] = {}

    def flow(self, tick: Tick, x: Floats, arguments: dict[str, Any]) -> Flow:
        return self.scheme.true_flow(tick.t, tick.length, x, arguments, checks.threads(None))

    def shift(self, tick: Tick, x: Floats, drift: list[Floats]) -> Floats:
        sigma = self.model.sigma(tick.t, x)
        noise = self.rng.standard_normal((len(x), 1, sigma.shape[2]))
        shift = math.sqrt(tick.length) * (sigma * noise).sum(axis=2)
        for column, speed in zip(shift.T, drift, strict=False):
            column += tick.length * speed.ravel()
        return np.asarray(shift)

    def observe(self, tick: Tick, tilts: Floats, types: Ints) -> tuple[Floats, Floats]:
        own = _own(tilts, types)
        increments = tick.length * own + math.sqrt(tick.length) * self.rng.standard_normal(
            own.shape
        )
        return increments, gaussian_likelihoods(tilts, increments, tick.length)

    def land(self, tick: Tick, x: Floats, shift: Floats) -> Landing:
        record, space = self.record, self.record.space
        if (slide := true_slide(self.model, tick.t, tick.t + tick.length)) is not None:
            shift = slide(x, shift)
        end = np.column_stack(space.ends(x, list(shift.T))) if space.dim else x
        outside = abs(x + shift - end).max(axis=1, initial=0)
        step = record.time.locate("t", min(tick.t + tick.length, record.time.end))[0]
        node = record.nearest(record.index(int(step), len(x)), end)
        return Landing(end, node, *space.edge(x + shift, outside))

    def transition(self, tick: Tick) -> Floats | None:
        if tick.length not in self._transitions:
            self._transitions[tick.length] = self.model.transition_over(tick.length)
        return self._transitions[tick.length]

    @property
    def caveat(self) -> str:
        return "it is what these strategies cost under the true dynamics"


def _own(tilts: Floats, types: Ints) -> Floats:
    return np.asarray(tilts[np.arange(len(types)) % len(tilts), types])


def _count(end: float, length: float) -> int:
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


def chosen_dynamics(
    record: Record,
    scheme: Scheme,
    rng: "np.random.Generator",
    name: object,
    dt: object,
    until: object,
) -> Dynamics:
    if record.time.endless and until is None:
        raise TypeError(
            "until is missing, but the horizon is infinite. Pass the time at which to leave off, "
            "as in until=10."
        )
    if not record.time.endless and until is not None:
        raise ValueError(
            f"until is {show(until)}, but that is for an infinite horizon: these paths run to "
            f"{record.time.horizon:g}. Leave it out."
        )
    end = record.time.horizon if until is None else checks.positive("until", until)
    if name is None:
        name = "scheme" if scheme.plays_chain and dt is None else "true"
    if checks.option("dynamics", name, ("scheme", "true")) == "true":
        return Continuous(record, scheme, rng, dt, end)
    if not math.isclose(time_step(record, dt), record.time.tau, rel_tol=1e-9):
        raise ValueError(
            f"dt is {show(dt)}, but the solver's own chain takes steps of {record.time.tau:g}. "
            "Pass dynamics='true', or drop dt."
        )
    return Chain(record, scheme, rng, end)
