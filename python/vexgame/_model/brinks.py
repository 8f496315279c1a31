"""The last live node before a limit that the true state may near, but is never thrown across.

A noise that vanishes on the limit, or a jump that keeps it, would give the next node a chance. That
one is forbidden or a trap, so that the chance would decide V, or the long run.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._expr.expression import Expr, variable, where
from .._expr.graph import Graph
from .._geometry.space.grid_space import GridSpace
from .._problem.function import Arguments, Function, Nested, layout
from .._problem.problem import Problem
from .batches import Batches
from .constraints import BEYOND
from .dynamics import Dynamics

#: The states on a limit at which it is examined.
SAMPLED = 64
#: A node that is within this share of a cell of a trap is nearly one itself.
SLIVER = 0.5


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
    return Brink(axis, way, last, nodes[0], margin, nodes * is_quiet, can_leave(nodes[0]))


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
