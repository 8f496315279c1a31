"""How the state moves and what that costs: the noise, the drift and the running costs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import Bools, Floats
from .._base.native import core
from .._problem.function import (
    Function,
    describe,
    layout,
    leaves,
    named_by,
)
from .._problem.problem import Problem
from .batches import Batches
from .moves.quadrature import mean_discount
from .noise import outcomes

#: A bound on sigma and the drift, so that the square of a step's length is finite.
MAX_MOTION = 1e100
#: Of a result at one point; None if it is ragged.
Shape: TypeAlias = tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Results are checked, and in the user's sign. For x (n, d) they have n rows, or else one."""

    problem: Problem
    batches: Batches

    @property
    def follows_flows(self) -> bool:
        """Whether a step follows the drift along its flow, and not straight on."""
        return self.batches.method.integrator == "rk4"

    @property
    def discount(self) -> float:
        """What the continuation is multiplied by in each step."""
        return math.exp(-self.problem.discount * self.batches.time.tau)

    @cached_property
    def steering(self) -> list[Function]:
        """The functions that a choice of controls reads."""
        problem = self.problem
        moves = problem.along_moves if self.follows_flows else [*problem.controlled, problem.walls]
        rest = [*problem.news, *problem.of_jumps, *filter(None, [problem.discounting])]
        return [problem.sigma, *filter(None, moves), *rest]

    def duration(self, steps: int) -> float:
        """What a flow of 1 adds up to in so many steps."""
        rate = self.problem.discount * self.batches.time.tau
        return self.batches.time.tau * (
            math.expm1(-rate * steps) / math.expm1(-rate) if rate else steps
        )

    def flow_weight(self, length: float) -> float:
        """What a straight step multiplies its flow by, besides its length."""
        within = self.problem.endless or self.batches.method.rates
        return mean_discount(self.problem.discount * length) if within else 1.0

    def sigma(self, t: float, x: Floats, **controls: Floats) -> Floats:
        """σ as matrices, (n or 1, d, k), without the columns that are the constant 0.

        If it names controls and each state's are not given, each row is the widest that they allow.
        """
        return used_columns(*self.whole_sigma(t, x, **controls))

    @cached_property
    def sigma_sample(self) -> Floats:
        """σ at t = 0, at the window's nodes that `sample` picks if asked for 128."""
        return self.sigma(0.0, self.batches.some_states(128))

    def whole_sigma(self, t: float, x: Floats, **controls: Floats) -> tuple[Floats, Bools]:
        """σ with all its columns, and which of them are not the constant 0."""
        arguments = self.batches.arguments(t, x, **controls)
        is_widest = self.problem.steers_noise and not controls
        entries, shape = self.sigma_entries(
            arguments | self.batches.some_controls(5) if is_widest else arguments
        )
        entries = list(np.broadcast_arrays(*entries)) if is_widest else entries
        places, dim = self.sigma_places(shape), self.batches.dim
        sources = shape[1] if shape and len(shape) == 2 else dim
        sigma: Floats = np.zeros((max((entry.size for entry in entries), default=1), dim, sources))
        used = np.zeros(sources, bool)
        for i, j, k in places:
            sigma[:, i, j] = entries[k].ravel()
            used[j] |= entries[k].size > 1 or entries[k].item() != 0
        if is_widest:
            sigma = sigma.reshape(len(entries[0]), -1, dim, sources)
            widest = (sigma**2).sum(axis=3, keepdims=True).argmax(axis=1, keepdims=True)
            sigma = np.take_along_axis(sigma, widest, axis=1)[:, 0]
        return sigma, used

    def sigma_entries(self, arguments: dict[str, Any]) -> tuple[list[Floats], Shape]:
        """As the user's function gives them, and their shape at one point."""
        function = self.problem.sigma
        result = function(arguments)
        entries = [function.finite(leaf, arguments, MAX_MOTION) for leaf in leaves(result)]
        return entries, layout(result)

    def sigma_places(self, shape: Shape) -> list[tuple[int, int, int]]:
        """The rows and columns of σ that those fill, each with the number of its entry."""
        dim = self.batches.dim
        if shape is None or len(shape) > 2 or shape[:1] not in ((), (dim,)):
            raise ValueError(
                f"sigma must give one number, {dim} (a diagonal), or a matrix with {dim} rows, "
                f"since the state has {dim} component(s), but gives {describe(shape)}. Check it "
                "against the space."
            )
        if len(shape) == 2:
            return [(i, j, i * shape[1] + j) for i in range(dim) for j in range(shape[1])]
        return [(i, i, i if shape else 0) for i in range(dim)]

    def noise_moves(self, sigma: Floats) -> tuple[Floats, Floats]:
        """σξ√τ, (n or 1, outcomes, d), and the probability of each outcome."""
        xi, probability = outcomes(self.batches.method.noise, sigma.shape[2])
        return np.einsum("ndk,ok->nod", sigma, xi) * math.sqrt(self.batches.time.tau), probability

    def motion(
        self, sigma: Floats, walled: core.Space | None = None, length: float | None = None
    ) -> core.Motion:
        """For one of the solve's steps, or for one of another `length`."""
        space = self.batches.space
        xi, probability = outcomes(self.batches.method.noise, sigma.shape[2])
        return core.Motion(
            space=space.native if walled is None else walled,
            interpolation=space.interpolation,
            xi=xi,
            probability=probability[None, None],
            sigma=sigma,
            tau=length or self.batches.time.tau,
            discount=math.exp(-self.problem.discount * length) if length else self.discount,
        )

    def motion_at(
        self, t: float, x: Floats, walled: core.Space | None, length: float
    ) -> core.Motion:
        """Noise that the controls set is not in it, but in their gain."""
        if self.problem.steers_noise:
            return self.motion(np.zeros((1, self.batches.dim, 0)), walled, length)
        if self.problem.sigma.uses or walled is not None:
            return self.motion(self.sigma(t, x), walled, length)
        return self._steady_motion(length)

    @cached_property
    def _steady_motion(self) -> Callable[[float], core.Motion]:
        sigma = self.sigma(0.0, np.zeros((1, self.batches.dim)))
        return lru_cache(4)(lambda length: self.motion(sigma, None, length))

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
        return [np.asarray(sum(parts) / self.batches.types) for parts in zip(*each, strict=True)]

    def motion_of(self, function: Function, arguments: dict[str, Any]) -> list[Floats]:
        return [
            function.finite(leaf, arguments, MAX_MOTION)
            for leaf in function.vector(arguments, self.batches.dim, "component of the state")
        ]

    def costs(self, arguments: dict[str, Any]) -> list[Floats]:
        return [cost.finite(cost.number(arguments), arguments) for cost in self.problem.costs]

    def cost_shares(self, arguments: dict[str, Any]) -> Floats:
        """What each of `costs` is multiplied by in the core's running cost."""
        return np.asarray(
            self.batches.sign * (arguments["p"] if len(self.problem.costs) > 1 else np.ones(1))
        )

    def stage_game(
        self,
        drift: list[Floats],
        costs: list[Floats],
        endings: object = None,
        stops: object = None,
        *,
        counts: tuple[int, int] | None = None,
        weight: float = 1.0,
    ) -> core.StageGame:
        """`counts` are the numbers of u's and v's, where rows have controls of their own."""
        u_count, v_count = counts or (len(self.problem.u), len(self.problem.v))
        return core.StageGame(
            u_count=u_count,
            v_count=v_count,
            beliefs=self.batches.beliefs.count,
            drift=drift,
            costs=costs,
            cost_sign=self.batches.sign * weight,
            mixed=self.problem.mixed,
            endings=endings,
            stops=stops,
        )

    def control_rows(
        self, with_beliefs: bool, counts: tuple[int, int] | None = None, placed: bool = False
    ) -> int:
        """How many states' control tables to make at once.

        `counts` are as for `stage_game`. If `placed`, the controls differ from state to state.
        """
        u_count, v_count = counts or (len(self.problem.u), len(self.problem.v))
        sizes = {"u": u_count, "v": v_count, "p": self.batches.beliefs.count if with_beliefs else 1}
        varying = ({"x"} if with_beliefs else {"x", "p"}) | ({"u", "v"} if placed else set())
        if self.follows_flows:  # which may give any function of x every pair of controls
            moving = [f for f in self.problem.along_moves if varying & set(f.uses)]
            per_pair = sizes["p"] if "p" in named_by(self.problem.along_moves) else 1
            entries = 2**18 if any(f in self.problem.controlled for f in moving) else 2**20
            return max(1, entries // (u_count * v_count * per_pair) if moving else 2**21)
        tables = [named_by(self.problem.drifts), *(set(cost.uses) for cost in self.problem.costs)]
        per_row = [
            math.prod(sizes.get(name, 1) for name in uses) for uses in tables if varying & uses
        ]
        return max(1, 2**21 // max(1, sum(per_row)))


def used_columns(sigma: Floats, used: Bools) -> Floats:
    return sigma if used.all() else sigma[..., used]
