"""The last live node before a limit that the true state may near, but is never thrown across.

A noise or a decay that vanishes on the limit, or a jump that keeps it, would give the next node a
chance. That one is forbidden or a trap, so that the chance would decide V, or the long run.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, sample
from .._expr.expression import Expr, substituted, variable, where
from .._expr.graph import Graph
from .._geometry.space.grid_space import GridSpace
from .._problem.function import Arguments, Function, Nested, layout
from .._problem.problem import Problem
from .barred_controls import held
from .batches import Batches
from .braking import NEGLIGIBLE, creep_pace
from .constraints import BEYOND
from .dynamics import Dynamics
from .ends import Ends
from .forbidden import INFINITE

#: The states on a limit at which it is examined.
SAMPLED = 64
#: And those at which its decay is, the padding's among them.
LAYER = 512
#: A node that is within this share of a cell of a trap is nearly one itself.
SLIVER = 0.5
#: The search among continuous controls finds some within this share of the range of their speeds.
RESOLVED = 2.0**-11


class Lift(NamedTuple):
    """An inflow at a node from which the state would decay into what is forbidden."""

    #: The controls that brake the hardest, as arguments.
    hardest: dict[str, Floats]
    #: They then lead inward at least so fast.
    speed: float


class Brink(NamedTuple):
    """The limit is way x[axis] <= way end."""

    axis: int
    way: int
    #: A jump to any place before this stops at the node.
    end: float
    node: float
    #: Places that differ by less than this are the same.
    margin: float
    #: The nodes from there to the limit, if no control lets noise cross it.
    quiet: list[float]
    #: Whether some control always leads inward from the node.
    is_avoidable: bool
    lift: Lift | None

    def held(self, target: Any) -> Any:
        """A jump's, as an array or an expression."""
        pick: Any = where if isinstance(target, Expr) else np.where
        is_past = self.way * target > self.way * self.node
        return pick(
            is_past, pick(self.way * target < self.way * self.end, self.node, target), target
        )

    def quieted(self, noise: Any, x: Any) -> Any:
        pick: Any = where if isinstance(noise, Expr) else np.where
        for node in self.quiet:
            noise = pick(abs(x - node) < self.margin, 0.0, noise)
        return noise

    def lifted(self, drift: Any, braked: Any, x: Any) -> Any:
        """Along the axis, given that under the hardest braking."""
        assert self.lift is not None
        pick: Any = where if isinstance(drift, Expr) else np.where
        lack = self.way * braked + self.lift.speed
        gift = pick(abs(x - self.node) < self.margin, pick(lack > 0, lack, 0.0), 0.0)
        return drift - self.way * gift


def brinks(problem: Problem, batches: Batches) -> list[Brink]:
    if not isinstance(batches.space, GridSpace):
        return []
    dynamics = Dynamics(problem, batches)
    found = (_brink(dynamics, batches.space, *limit) for limit in problem.limits)
    return [each for each in found if each is not None]


def _brink(
    dynamics: Dynamics, grid: GridSpace, axis: int, way: int, end: float, stops_noise: bool
) -> Brink | None:
    """None if the limit is past the nodes, or on one that the state can always leave."""
    batches, times = dynamics.batches, dynamics.batches.some_times(3)

    def at(place: float) -> Floats:
        return np.where(np.arange(grid.dim) == axis, place, batches.some_states(SAMPLED))

    def noise(place: float) -> float:
        return max(float((dynamics.sigma(t, at(place))[:, axis] ** 2).sum()) for t in times)

    def can_leave(place: float) -> bool:
        given = (batches.arguments(t, at(place)) | batches.some_controls(16) for t in times)
        speeds = (-way * dynamics.drift(arguments)[axis] for arguments in given)
        return all((b.max(axis=(1, 2, 3)) > BEYOND * abs(b).max()).all() for b in speeds)

    line, cell = grid.along(axis, np.arange(grid.shape[axis]))[::way], float(grid.window.cell[axis])
    margin = BEYOND * cell
    count = int((way * (end - line) > margin).sum())
    if count in (0, len(line)):
        return None
    is_on_node = abs(line[count] - end) <= margin
    end = float(line[count]) if is_on_node else end
    is_trap = not can_leave(end)
    if is_on_node and not (is_trap or stops_noise):
        return None
    nodes = line[:count][-2:].tolist()
    if not (is_trap and abs(end - nodes[-1]) < SLIVER * abs(nodes[-1] - nodes[0])):
        nodes = nodes[-1:]
    beside = noise(end - way * cell)
    is_quiet = beside > 0 and (stops_noise or noise(end) <= BEYOND * beside)
    last = end + way * BEYOND * margin * (-1 if is_on_node else 1)
    last = way * float(np.finfo(float).max) if stops_noise else last
    lift = _lift(dynamics, axis, way, nodes[0], end, is_on_node)
    return Brink(axis, way, last, nodes[0], margin, nodes * is_quiet, can_leave(nodes[0]), lift)


def _lift(
    dynamics: Dynamics, axis: int, way: int, node: float, end: float, is_on_node: bool
) -> Lift | None:
    """If braking halts the state on the limit but not on the node, and it cannot rest there."""
    batches, some = dynamics.batches, dynamics.batches.some_controls(16)
    states = batches.space.points(sample(batches.space.size, LAYER))
    beside, on = (np.where(np.arange(batches.dim) == axis, place, states) for place in (node, end))

    def speeds(x: Floats, controls: dict[str, Floats]) -> Floats:
        given = (batches.arguments(t, x) | controls for t in batches.some_times(3))
        return np.concatenate([way * dynamics.drift(arguments)[axis] for arguments in given])

    table = speeds(beside, some)
    _, i, j, _ = np.unravel_index(table.sum(axis=0).argmin(), (1, *table.shape[1:]))
    hardest = {"u": some["u"][:, :, [i]], "v": some["v"][:, :, :, [j]]}
    decay, creep = float(table[:, i, j].max()), float(speeds(on, hardest).max())
    if decay <= 0 or creep > NEGLIGIBLE * decay:
        return None
    if is_on_node and creep <= BEYOND * decay:
        costs = dynamics.costs(batches.arguments(0.0, on) | hardest)
        is_barred = any((abs(cost) >= INFINITE).any() for cost in costs)
        if not (is_barred or Ends(dynamics.problem, batches).exited(0.0, on).any()):
            return None
    least = RESOLVED * float(np.ptp(table, axis=(1, 2)).min()) * bool(dynamics.problem.continuous)
    return Lift(hardest, max(least, creep_pace(dynamics.problem) * abs(end - node)))


def with_brinks(problem: Problem, found: list[Brink], dim: int) -> Problem:
    for brink in found:
        if brink.quiet:
            problem = replace(problem, sigma=QuietedNoise(problem.sigma, brink))
        if brink.lift and problem.drift is not None:
            problem = replace(problem, drift=LiftedDrift(problem.drift, brink, dim))
    return problem


class LiftedDrift(Function):
    """The drift, under which the state can stay on a brink's node."""

    def __init__(self, drift: Function, brink: Brink, dim: int) -> None:
        vars(self).update({name: part for name, part in vars(drift).items() if name != "graph"})
        assert brink.lift is not None
        self._drift, self._brink, self.traced_shape = drift, brink, (dim,)
        self._hardest = brink.lift.hardest

    def __call__(self, arguments: Arguments) -> Nested:
        brink, axis = self._brink, self._brink.axis
        rows, braked = (
            list(self._drift.vector(given, self.traced_shape[0], "component of the state"))
            for given in (arguments, {**arguments, **self._hardest})
        )
        rows[axis] = brink.lifted(rows[axis], braked[axis], arguments["x"][axis])
        return [*rows]

    @cached_property
    def graph(self) -> Graph | None:
        if self._drift.graph is None:
            return None
        brink, axis = self._brink, self._brink.axis
        rows = list(self._drift.expressions(self.traced_shape[0], "component of the state"))
        fixed = held("u", self._hardest["u"].ravel()) | held("v", self._hardest["v"].ravel())
        rows[axis] = brink.lifted(rows[axis], substituted(rows, fixed)[axis], variable("x", axis))
        return Graph(rows)


class QuietedNoise(Function):
    """σ, without its row along a brink's axis at its quiet nodes."""

    def __init__(self, sigma: Function, brink: Brink) -> None:
        vars(self).update({name: part for name, part in vars(sigma).items() if name != "graph"})
        self._sigma, self._brink = sigma, brink

    def __call__(self, arguments: Arguments) -> Nested:
        result, axis = self._sigma(arguments), self._brink.axis

        def quieted(part: Nested) -> Nested:
            if isinstance(part, list):
                return list(map(quieted, part))
            return np.asarray(self._brink.quieted(part, arguments["x"][axis]))

        if not layout(result):
            return quieted(result)
        return [quieted(row) if k == axis else row for k, row in enumerate(result)]

    @cached_property
    def graph(self) -> Graph | None:
        if (graph := self._sigma.graph) is None:
            return None
        axis, shape = self._brink.axis, self._sigma.shape
        rows = np.arange(len(graph.outputs)).reshape(shape[0], -1)[axis] if shape else [0]
        return Graph(
            self._brink.quieted(entry, variable("x", axis)) if k in rows else entry
            for k, entry in enumerate(graph.outputs)
        )
