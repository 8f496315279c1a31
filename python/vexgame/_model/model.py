"""A problem's functions, evaluated on points of a discretisation and checked."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints, frozen, sample, spread
from .._base.errors import show
from .._base.native import core
from .._geometry.discretisation import Discretisation
from .._problem.examination import examined
from .._problem.function import (
    BELIEFS,
    NODES,
    Function,
    U,
    V,
    along,
    describe,
    layout,
    leaves,
    named_by,
)
from .._problem.held import HeldFunction, Surroundings
from .._problem.problem import Problem
from .noise import outcomes
from .setting import Method, Setting

#: A bound on sigma and the drift, so that the square of a step's length is finite.
MAX_MOTION = 1e100
#: In the padding, a payoff or a cost is held where it gets so many times larger than in the window.
#: The rare paths that go there would otherwise outweigh all others, by the error of the long cells.
HUGE_PAYOFF = 1e6
#: The fewest points at which a graph is compared with its function.
LEAST_COVER = 64


class Model(Setting):
    """Results are in the user's sign. `x` is (n, d), and a result has one row if it ignores x."""

    def __init__(self, problem: Problem, discretisation: Discretisation, method: Method) -> None:
        super().__init__(discretisation, method, problem.maximize)
        #: What the parts have found out about it; see `once`.
        self.known: dict[object, Any] = {}
        sampled = problem.sampled(method.controls, method.rim)
        #: The arguments besides x that range over a set: their axis in a batch, and the set.
        self.sets = {"p": (BELIEFS, self.beliefs.points)}
        if problem.has_controls:
            self.sets |= {"u": (U, sampled.u), "v": (V, sampled.v)}
        self._shared = {name: along(axis, rows) for name, (axis, rows) in self.sets.items()}
        self._window: Model | None = None
        if self.space.window is not self.space:
            self._window = Model(problem, replace(discretisation, space=self.space.window), method)
            problem, sampled = self._window.stated, self._window.held_within(self.space.box())
        elif any(f.graph is None and f.obstacle is None for f in problem.functions):
            problem = problem.with_functions(lambda function: examined(function, self))
            sampled = replace(problem, u=sampled.u, v=sampled.v)
        #: As the user gave it, and examined: neither sampled nor held.
        self.stated: Problem = problem
        self.problem: Problem = sampled
        given = problem.hamiltonian
        #: Whether H depends on the gradient of V.
        self.uses_z = self.dim > 0 and (given is None or "z" in given.uses)
        #: Whether a step follows the drift along its flow, and not straight on.
        self.follows_flows = method.integrator == "rk4"
        #: What the continuation is multiplied by in each step.
        self.discount = math.exp(-problem.discount * self.time.tau)

    @property
    def window(self) -> "Model":
        """The same without the padding."""
        return self._window or self

    def changed(self, method: Method | None = None, **parts: Any) -> "Model":
        """With another method, or other parts of its discretisation, on the same window."""
        discretisation = replace(self.discretisation, **parts)
        return Model(self.stated, discretisation, method or self.method)

    def held_within(self, outer: Floats) -> Problem:
        """The problem, with functions that may be called anywhere in a larger box."""
        problem = self.problem
        timed = "t" in named_by(problem.functions)
        batch = next(self.scattered(64))
        times = self.some_times(3 if timed else 1)
        around = Surroundings(self.space.box(), outer, [{**batch, "t": t} for t in times])
        stops = [*problem.informed_stop, *problem.uninformed_stop]
        paying = [*problem.terminal, *problem.costs, *problem.exit_payoffs, *stops]
        paying += [] if problem.hamiltonian is None or self.uses_z else [problem.hamiltonian]

        widths = float((np.ptp(outer, axis=1) / np.ptp(around.inner, axis=1)).max())

        def held(function: Function) -> Function:
            if "x" not in function.uses:
                return function
            growth = HUGE_PAYOFF * widths if function in paying else None
            return HeldFunction(function, around, growth, function in stops)

        return problem.with_functions(held)

    @cached_property
    def steering(self) -> list[Function]:
        """The functions that a choice of controls reads."""
        problem = self.problem
        moves = problem.along_moves if self.follows_flows else [*problem.controlled, problem.walls]
        return [problem.sigma, *filter(None, moves), *problem.news]

    def some_times(self, count: int) -> list[float]:
        """Spread from 0 to just before the horizon."""
        return [(1 - 1e-9) * self.time.horizon * k / max(1, count - 1) for k in range(count)]

    def in_window(self, x: Floats) -> Bools:
        """Which points (n, d) are not in the padding."""
        if self._window is None:
            return np.ones(len(x), bool)
        lower, upper = self._window.space.box().T
        return np.asarray(((x >= lower) & (x <= upper)).all(axis=1))

    def small_batches(self, timed: bool) -> list[dict[str, Any]]:
        batch, times = self.small_batch(0.0), [0.0, self.time.at(self.time.steps - 1)]
        return [{**batch, "t": t} for t in times[: 1 + timed]]

    def duration(self, steps: int) -> float:
        """What a flow of 1 adds up to in so many steps."""
        rate = self.problem.discount * self.time.tau
        return self.time.tau * (math.expm1(-rate * steps) / math.expm1(-rate) if rate else steps)

    def flow_weight(self, length: float) -> float:
        """What a straight step multiplies its flow by, besides its length."""
        within = self.problem.endless or self.method.rates
        return mean_discount(self.problem.discount * length) if within else 1.0

    def so_many(self, steps: float) -> str:
        """Advice to take that many steps, in the terms of `solve`."""
        if self.problem.endless:
            return f"steps no longer than time_step={_rounded_down(self.time.horizon / steps):g}"
        return f"{math.ceil(steps):,} steps"

    def small_batch(self, t: float, paired: bool = False) -> dict[str, Any]:
        """A few values of each argument, the extremes too: in all combinations, or `paired`."""

        def some(axis: int, size: int) -> Any:
            return np.concatenate([[0, size - 1], sample(size, 5 if paired else 5 + axis, axis)])

        batch = {
            name: along(NODES if paired else axis, rows[some(axis, len(rows))])
            for name, (axis, rows) in self.sets.items()
        }
        x = along(NODES, self.space.points(some(NODES, self.space.size)))
        shape = (self.dim, *np.broadcast_shapes(x.shape[1:], batch["p"].shape[1:]))
        return {
            **batch,
            "t": t,
            "x": x,
            "z": frozen(2 * spread(math.prod(shape)) - 1).reshape(shape),
        }

    def count_points(self, names: tuple[str, ...]) -> int:
        """How many of `scattered` meet each node of these arguments, several times if they mix."""
        sizes = {name: len(rows) for name, (_, rows) in self.sets.items()}
        sizes |= {"t": 8 * self.time.steps, "x": self.space.size, "z": 256}
        most = max((sizes[name] for name in names), default=1)
        return most if len(names) < 2 else max(most, min(8 * most, 2**10))

    def covering(self, names: tuple[str, ...]) -> Iterator[dict[str, Any]]:
        count = max(LEAST_COVER, self.count_points(tuple(set(names) - {"t"})))
        if count > 2**16:
            batches = self.scattered(count, 2**16)
        else:
            if (key := ("covering", count)) not in self.known:
                self.known[key] = next(self.scattered(count, count))
            batches = iter([self.known[key]])
        yield (first := next(batches))
        yield from batches
        for t in self.some_times(4)[1:] if "t" in names else ():
            yield first | {"t": t}

    def scattered(self, count: int, length: int = 64) -> Iterator[dict[str, Any]]:
        """Batches of nodes, each with a belief and controls of its own, at various steps."""

        def shuffled(size: int, serial: Ints, stream: int) -> Ints:
            """Each run of `size` serial numbers meets every index."""
            stride = int(size * (0.618 + 0.107 * stream))
            while math.gcd(stride, size) != 1:
                stride += 1
            return (serial * stride + serial // size * stream) % size

        for k, first in enumerate(range(0, count, length)):
            serial, space = np.arange(first, first + length), self.space
            paired = {
                name: rows[shuffled(len(rows), serial, axis)]
                for name, (axis, rows) in self.sets.items()
            }
            z = np.tan(3 * (np.sqrt(np.arange(self.dim) + 0.6) * serial[:, None] % 1) - 1.5)
            z[3::4] *= 10.0 ** (serial[3::4, None] % 9 - 3)
            t = self.time.at(int(shuffled(self.time.steps, np.array(k), 4)))
            yield self.arguments(t, space.points(shuffled(space.size, serial, 0)), z=z, **paired)

    def arguments(self, t: float, x: Floats, **paired: Floats) -> dict[str, Any]:
        """Each x with every control and belief node, or with its own row of those `paired`."""
        arguments = {
            **self._shared,
            "t": t,
            "x": along(NODES, x),
        }
        for name, rows in paired.items():
            arguments[name] = along(NODES, rows)
        return arguments

    def sigma(self, t: float, x: Floats) -> Floats:
        """σ as matrices, (n or 1, d, k), without the columns that are the constant 0."""
        return used_columns(*self.whole_sigma(t, x))

    def whole_sigma(self, t: float, x: Floats) -> tuple[Floats, Bools]:
        """σ with all its columns, and which of them are not the constant 0."""
        function, dim = self.problem.sigma, self.dim
        arguments = self.arguments(t, x)
        result = function(arguments)
        entries = [function.finite(leaf, arguments, MAX_MOTION).ravel() for leaf in leaves(result)]
        if dim == 1 and not isinstance(result, list):
            sigma = entries[0][:, None, None].copy()
            return sigma, np.array([len(sigma) > 1 or sigma[0, 0, 0] != 0])
        shape = layout(result)
        if shape is None or len(shape) > 2 or shape[:1] not in ((), (dim,)):
            raise ValueError(
                f"sigma must give one number, {dim} (a diagonal), or a matrix with {dim} rows, "
                f"since the state has {dim} component(s), but gives {describe(shape)}. Check it "
                "against the space."
            )
        sources = shape[1] if len(shape) == 2 else dim
        places = (
            np.ndindex(dim, sources)
            if len(shape) == 2
            else zip(range(dim), range(dim), strict=True)
        )
        sigma = np.zeros((max(map(len, entries), default=1), dim, sources))
        used = np.zeros(sources, bool)
        for (i, j), entry in zip(places, entries if shape else entries * dim, strict=True):
            sigma[:, i, j] = entry
            used[j] |= len(entry) > 1 or entry[0] != 0
        return sigma, used

    def noise_moves(self, sigma: Floats) -> tuple[Floats, Floats]:
        """σξ√τ, (n or 1, outcomes, d), and the probability of each outcome."""
        xi, probability = outcomes(self.method.noise, sigma.shape[2])
        return np.einsum("ndk,ok->nod", sigma, xi) * math.sqrt(self.time.tau), probability

    def motion(
        self, sigma: Floats, walled: core.Space | None = None, length: float | None = None
    ) -> core.Motion:
        """For one of the solve's steps, or for one of another `length`."""
        space = self.space
        xi, probability = outcomes(self.method.noise, sigma.shape[2])
        return core.Motion(
            space=space.native if walled is None else walled,
            interpolation=space.interpolation,
            xi=xi,
            probability=probability[None, None],
            sigma=sigma,
            tau=length or self.time.tau,
            discount=math.exp(-self.problem.discount * length) if length else self.discount,
        )

    def motion_at(self, t: float, x: Floats, walled: core.Space | None) -> core.Motion:
        if self.problem.sigma.uses or walled is not None:
            return self.motion(self.sigma(t, x), walled)
        return self._steady_motion

    @cached_property
    def _steady_motion(self) -> core.Motion:
        return self.motion(self.sigma(0.0, np.zeros((1, self.dim))))

    def drift(self, arguments: dict[str, Any]) -> list[Floats]:
        """A game's, with the mean of the types' own."""
        assert self.problem.drift is not None
        drift = self.motion_of(self.problem.drift, arguments)
        if not self.problem.type_drift:
            return drift
        return [b + mean for b, mean in zip(drift, self.common_drift(arguments), strict=True)]

    def common_drift(self, arguments: dict[str, Any]) -> list[Floats]:
        """The mean of type_drift over the types, by axis."""
        each = [self.motion_of(function, arguments) for function in self.problem.type_drift]
        return [np.asarray(sum(parts) / self.types) for parts in zip(*each, strict=True)]

    def motion_of(self, function: Function, arguments: dict[str, Any]) -> list[Floats]:
        return [
            function.finite(leaf, arguments, MAX_MOTION)
            for leaf in function.vector(arguments, self.dim, "component of the state")
        ]

    def costs(self, arguments: dict[str, Any]) -> list[Floats]:
        return [cost.finite(cost.number(arguments), arguments) for cost in self.problem.costs]

    def cost_shares(self, arguments: dict[str, Any]) -> Floats:
        """What each of `costs` is multiplied by in the core's running cost."""
        return np.asarray(
            self.sign * (arguments["p"] if len(self.problem.costs) > 1 else np.ones(1))
        )

    def stage_game(
        self,
        drift: list[Floats],
        costs: list[Floats],
        endings: object = None,
        counts: tuple[int, int] | None = None,
        weight: float = 1.0,
    ) -> core.StageGame:
        """`counts` are the numbers of u's and v's, where rows have controls of their own."""
        u_count, v_count = counts or (len(self.problem.u), len(self.problem.v))
        return core.StageGame(
            u_count=u_count,
            v_count=v_count,
            beliefs=self.beliefs.count,
            drift=drift,
            costs=costs,
            cost_sign=self.sign * weight,
            mixed=self.problem.mixed,
            endings=endings,
        )

    def control_rows(
        self, with_beliefs: bool, counts: tuple[int, int] | None = None, placed: bool = False
    ) -> int:
        """How many states' control tables to make at once.

        `counts` are as for `stage_game`. If `placed`, the controls differ from state to state.
        """
        u_count, v_count = counts or (len(self.problem.u), len(self.problem.v))
        sizes = {"u": u_count, "v": v_count, "p": self.beliefs.count if with_beliefs else 1}
        varying = ({"x"} if with_beliefs else {"x", "p"}) | ({"u", "v"} if placed else set())
        if self.follows_flows:  # which may give any function of x every pair of controls
            moving = [f for f in self.problem.along_moves if varying & set(f.uses)]
            per_pair = sizes["p"] if any("p" in f.uses for f in self.problem.costs) else 1
            entries = 2**18 if any(f in self.problem.controlled for f in moving) else 2**20
            return max(1, entries // (u_count * v_count * per_pair) if moving else 2**21)
        tables = [named_by(self.problem.drifts), *(set(cost.uses) for cost in self.problem.costs)]
        per_row = [
            math.prod(sizes.get(name, 1) for name in uses) for uses in tables if varying & uses
        ]
        return max(1, 2**21 // max(1, sum(per_row)))

    def payoffs(
        self,
        functions: list[Function],
        t: float,
        x: Floats,
        infinite: bool = False,
        p: Floats | None = None,
    ) -> Floats:
        """One number per type, (n or 1, I): at paired beliefs, or else with that type revealed.

        A payoff that names p counts as 0 where its type is ruled out.
        """
        arguments, columns = self.arguments(t, x), []
        for i, function in enumerate(functions):
            if "p" in function.uses:
                arguments["p"] = along(NODES, np.eye(self.types)[i : i + 1] if p is None else p)
            found = function.number(arguments)
            if "p" in function.uses:
                found = np.where(arguments["p"][i] > 0, found, 0)
            columns.append(
                function.finite(found, arguments, None if infinite else math.inf).ravel()
            )
        table = np.empty((max(map(len, columns)), len(columns)))
        for i, column in enumerate(columns):
            table[:, i] = column
        return table

    def exited(self, t: float, x: Floats, p: Floats | None = None) -> Bools:
        """Whether each x is in the exit region: with its p, or else whatever the belief is."""
        region = self.problem.exit_region
        if region is None:
            return np.zeros(len(x), bool)
        arguments = self.arguments(t, x)
        if "p" in region.uses:
            some = self.beliefs.points[self.beliefs.landmarks]
            arguments["p"] = along(BELIEFS, some) if p is None else along(NODES, p)
        flags: Bools = self.inside(region, arguments)
        flags = flags.all(axis=BELIEFS) if flags.shape[BELIEFS] > 1 else flags  # type: ignore[assignment]
        return flags.ravel() if flags.size == len(x) else np.full(len(x), flags.item())

    def inside(self, region: Function, arguments: dict[str, Any]) -> Any:
        """A region's flags, which broadcast to the batch."""
        found = region.number(arguments)
        flags = found == 1
        if (other := found != flags).any():
            index = checks.first(other)
            raise ValueError(
                f"{region.name} must give True or False, but gives {show(found[index])} at "
                f"{region.where(arguments, index)}. Return a comparison, as in x[0] >= 1."
            )
        return flags

    def terminal(self, x: Floats, p: Floats | None = None) -> Floats:
        """What each type pays at the horizon, (n, I). `p` is as for `payoffs`."""
        problem, end, result = self.problem, self.time.horizon, np.empty((len(x), self.types))
        if problem.exit_region is None and len(x):
            result[:] = self.payoffs(problem.terminal, end, x, p=p)
            return result
        exited = self.exited(end, x, p)
        for functions, rows in ((problem.terminal, ~exited), (problem.exit_payoffs, exited)):
            if rows.any():
                result[rows] = self.payoffs(
                    functions, end, x[rows], p=None if p is None else p[rows]
                )
        return result

    @cached_property
    def sigma_sample(self) -> Floats:
        """σ at t = 0, at the window's nodes that `sample` picks if asked for 128."""
        return self.sigma(0.0, self.some_states(128))

    @cached_property
    def terminal_sample(self) -> Floats:
        """The sizes of the terminal payoffs at some nodes, (256, I)."""
        if self.problem.belief_payoffs:
            p = self.beliefs.points[sample(self.beliefs.count, 256, 1)]
            return abs(self.window.terminal(self.some_states(256), p))
        return abs(self.window.terminal(self.some_states(256)))

    def some_states(self, count: int) -> Floats:
        """Nodes that are spread over the window, (count, d)."""
        window = self.space.window
        return window.points(sample(window.size, count))

    def some_controls(self, count: int) -> dict[str, Floats]:
        """As arguments: each player's extreme controls, the least, and up to `count` others."""
        found = {}
        for name, order in zip("uv", self.problem.preferences, strict=True):
            axis, rows = self.sets[name]
            ends = [order[:1], rows.argmin(axis=0), rows.argmax(axis=0)]
            chosen = np.unique(np.concatenate([*ends, sample(len(rows), count, axis)]))
            found[name] = along(axis, rows[chosen])
        return found

    @cached_property
    def transition(self) -> Floats | None:
        return self.transition_over(self.time.tau)

    def transition_over(self, time: float) -> Floats | None:
        """exp(time × Q): entry [i, j] is the probability that type i is type j that much later."""
        if self.problem.switching is None:
            return None
        from scipy.linalg import expm

        # Past this many jumps per step the chain has long since mixed, and expm loses accuracy.
        rates = self.problem.switching
        transition: Floats = expm(rates * min(time, 1e12 / abs(rates).max())).clip(0)
        transition /= transition.sum(axis=1, keepdims=True)
        return transition

    @cached_property
    def switching(self) -> core.BeliefMotion | None:
        return self.switching_by(self.transition)

    def switching_by(self, transition: Floats | None) -> core.BeliefMotion | None:
        """How the core reads V at the belief that each belief node drifts to."""
        if transition is None:
            return None
        beliefs = self.beliefs
        targets = after_switching(transition, beliefs.points)
        if self.method.convexify and self.types > 2:
            return core.BeliefMotion.on_hull(targets=beliefs.frame.coordinates(targets))
        columns, weights = beliefs.locate(targets)  # on a line, the hull has the same cells
        return core.BeliefMotion.on_triangulation(columns=columns.T, weights=weights.T)

    def drifted(self, p: Floats) -> Floats:
        """Beliefs (n, I) one step later, if nothing is learnt."""
        return p if self.transition is None else after_switching(self.transition, p)


def mean_discount(decay: float) -> float:
    return -math.expm1(-decay) / decay if decay else 1.0


def _rounded_down(number: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(max(number, 1e-300))) - 1)
    return math.floor(number / unit) * unit


def after_switching(transition: Floats, p: Floats) -> Floats:
    return np.asarray(np.einsum("ni,ij->nj", p, transition).clip(0, 1))


def used_columns(sigma: Floats, used: Bools) -> Floats:
    return sigma if used.all() else sigma[..., used]
