"""How the state nears a limit, read at some states on it and beside it."""

import math
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.arrays import ROUNDING, Bools, Floats
from .._expr.expression import Expr
from .._expr.graph import Graph
from .._geometry.space.space import Space
from .._problem.function import BELIEFS, NODES, Function, U, V, along, layout, leaves, named_by
from .._problem.held import HeldFunction
from .._problem.limit import Limit
from .._problem.problem import Problem
from .batches import Batches, cells_at
from .constraints import BEYOND, moves_along
from .dynamics import Dynamics

#: The states on a limit at which it is examined, if the space has more than one axis.
SAMPLED = 64

#: Arrays or expressions.
T = TypeVar("T", Floats, Expr)


class Motion(NamedTuple):
    """By state and by the keeper's control, (n, options); at the worst time and reply."""

    #: Outward. An inward one that may be rounding is 0.
    speed: Floats
    #: Across the limit.
    variance: Floats
    #: Whether a jump may end past it.
    jumps_across: Bools
    #: Whether there is any noise, or any jump, along its axes.
    is_jolted: Bools
    #: Whether the drift leads outward along any of those.
    is_pushed: Bools
    #: Whether the payoffs are finite.
    is_payable: Bools
    #: Whether they are under that control, or under some nearly the same that lead inward too.
    is_affordable: Bools

    @property
    def is_calm(self) -> Bools:
        """On the limit: whether only the drift can take the state across."""
        return np.asarray((self.variance == 0) & ~self.jumps_across)

    @property
    def leads_inward(self) -> Bools:
        """From the limit, surely and at a finite cost."""
        return np.asarray(self.is_calm & self.is_affordable & (self.speed < 0))


def always(allowed: Bools) -> bool:
    """Whether each state has a control that is."""
    return bool(allowed.any(axis=1).all())


def span_of(problem: Problem) -> float:
    """The time over which the future matters."""
    return min(problem.horizon, 1 / problem.discount if problem.discount > 0 else math.inf)


def states_on(limit: Limit, batches: Batches) -> Floats:
    """Some, (n, d). Those of an oblique limit lie in the window, and there may be none."""
    x = limit.moved(batches.some_states(SAMPLED if batches.dim > 1 else 1), 0.0)
    if limit.bound is None:
        x = x[np.isfinite(x).all(axis=1)]
        x = x[~batches.space.window.outside(x)]
    return x


def cell_across(limit: Limit, space: Space, x: Floats) -> float:
    """The length of a cell, at these states on it."""
    normal = Graph(limit.normal)({"x": along(NODES, x)})
    cells = cells_at(space, x)[:, limit.axes].T
    return float(np.max([abs(n.ravel()) * cell for n, cell in zip(normal, cells, strict=True)]))


def variance_across(
    normal: dict[int, T], sigma: list[T], places: list[tuple[int, int, int]]
) -> Any:
    """From σ's entries, and their `Dynamics.sigma_places`."""
    by_source: dict[int, Any] = {}
    for axis, source, k in places:
        if axis in normal:
            by_source[source] = by_source.get(source, 0) + normal[axis] * sigma[k]
    return sum(each * each for each in by_source.values())


class Approach:
    def __init__(self, problem: Problem, batches: Batches, limit: Limit, states: Floats) -> None:
        """The states are some on the limit."""
        self.problem, self.batches, self.limit, self.states = problem, batches, limit, states
        self.cell, self.span = cell_across(limit, batches.space, states), span_of(problem)
        self.continuous = problem.continuous.get(limit.keeper)
        #: The keeper's controls.
        self.options: Floats = getattr(problem, limit.keeper)
        if self.continuous is not None:
            self.options = self.continuous.sample(self.continuous.usual_points)

    @property
    def edge(self) -> Motion:
        """On the limit."""
        return self._both[0]

    @property
    def within(self) -> Motion:
        """One cell within it."""
        return self._both[1]

    @cached_property
    def _both(self) -> list[Motion]:
        count = len(self.states)
        found = self.motion(np.vstack([self.states, self.limit.moved(self.states, self.cell)]))
        return [Motion._make(table[k : k + count] for table in found) for k in (0, count)]

    def arguments(self, x: Floats, options: Floats | None = None, t: float = 0.0) -> dict[str, Any]:
        """With the keeper's options, or else these; and with some of the other's controls."""
        keeper, types = self.limit.keeper, self.batches.types
        return self.batches.with_some_controls(t, x) | {
            keeper: along(U if keeper == "u" else V, self.options if options is None else options),
            "p": along(BELIEFS, np.full((1, types), 1 / types)),
        }

    def table(self, found: Any, arguments: dict[str, Any]) -> Any:
        """Of what was found at those: its greatest over the other's controls, (n, options)."""
        axis, other = (U, V) if self.limit.keeper == "u" else (V, U)
        shape = arguments["x"].shape[1], arguments[self.limit.keeper].shape[1 + axis]
        found = np.asarray(found) if np.ndim(found) else np.reshape(found, (1, 1, 1, 1))
        return np.broadcast_to(found.max(axis=other)[..., 0], shape)

    def held(self, function: Function) -> Function:
        """An opaque one may not take a limit's states, if those are outside the box."""
        if function.graph or "x" not in function.uses:
            return function
        box = self.batches.space.box()
        x = np.vstack([box.T, self.states])
        outer = np.column_stack([x.min(axis=0), x.max(axis=0)])
        if np.array_equal(outer, box):
            return function
        return HeldFunction(function, self.batches.surroundings(outer), None, True)

    def motion(
        self, x: Floats, options: Floats | None = None, times: list[float] | None = None
    ) -> Motion:
        problem = self.problem
        timed = "t" in named_by([*problem.controlled, problem.sigma, *problem.of_jumps])
        with np.errstate(all="ignore"):
            times = times or self.batches.some_times(3 if timed else 1)
            each = [self._tables(self.arguments(x, options, t)) for t in times]
        speed, variance, crosses, is_jolted, is_pushed, is_infinite = (
            np.max(tables, axis=0) for tables in zip(*each, strict=True)
        )
        fastest = abs(speed).max(axis=1, keepdims=True)
        useful = np.minimum(fastest, np.ptp(self.batches.space.box(), axis=1).max() / self.span)
        slight = BEYOND * (self.cell / self.span + useful) + 16 * ROUNDING * fastest
        speed[(-slight <= speed) & (speed < 0)] = 0
        variance[variance <= BEYOND * self.cell**2 / self.span] = 0
        is_near = (speed < 0) & ~is_infinite.all(axis=1, keepdims=True) & bool(self.continuous)
        return Motion(
            speed, variance, crosses, is_jolted, is_pushed, ~is_infinite, is_near | ~is_infinite
        )

    def _tables(self, arguments: dict[str, Any]) -> list[Any]:
        """Those of a `Motion` at one time, but whether a payoff is infinite."""
        problem, limit, dim = self.problem, self.limit, self.batches.dim
        normal = dict(zip(limit.axes, Graph(limit.normal)(arguments), strict=True))

        def vector(function: Function) -> list[Floats]:
            return self.held(function).vector(arguments, dim, "component of the state")

        drift, *own = map(vector, problem.drifts)
        pushes = [
            n * (drift[k] + sum(b[k] for b in own) / problem.types) for k, n in normal.items()
        ]
        speed, size = reduce(np.add, pushes), reduce(np.add, map(abs, pushes))
        sigma = self.held(problem.sigma)(arguments)
        entries, places = list(leaves(sigma)), self.dynamics.sigma_places(layout(sigma))
        is_jolted: Any = sum(abs(entries[k]) for axis, _, k in places if axis in normal) > 0
        crosses: Any = False
        for rates, target in problem.jumps:
            if target is not None and any(moves_along(target, k, dim) for k in limit.axes):
                comes = sum(self.held(rate).number(arguments) for rate in rates) > 0
                here, there = (
                    Graph([limit.depth])({"x": x})[0] for x in (arguments["x"], vector(target))
                )
                is_jolted = is_jolted | (comes & (there != here))
                crosses = crosses | (comes & (there > BEYOND * self.cell))
        paid = sum(abs(self.held(f).number(arguments)) for f in self.payoffs)
        found = (
            np.where(abs(speed) <= BEYOND * size, 0, speed),
            variance_across(normal, entries, places) + 0.0,
            crosses,
            is_jolted,
            sum(push > 0 for push in pushes) > 0,
            ~np.isfinite(paid),
        )
        return [self.table(each, arguments) for each in found]

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.problem, self.batches)

    @property
    def payoffs(self) -> list[Function]:
        """The costs, and any terminal payoff that counts."""
        return self.problem.costs + self.problem.terminal * (not self.problem.endless)
