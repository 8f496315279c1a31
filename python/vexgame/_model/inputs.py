"""What a solve reads of a problem, at the state nodes that one process computes."""

from functools import cached_property, lru_cache

from .._base.arrays import Bools, Floats, Ints
from .._base.machine import SpareMemory
from .._base.native import core
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.sub_grid import FEW_NODES, Representatives, SubGrid
from .._problem.function import Function, named_by
from .core_functions import named_axes
from .evidence import news_drifts, type_drifts
from .model import Model
from .moves.thin_exits import ending_places, has_thin_exit
from .moves.walls import places, walled
from .stops import Obstacles, final_means, obstacles

EVERY_ROW = slice(None)


class Inputs:
    def __init__(
        self, model: Model, nodes: Ints, threads: int, spare: SpareMemory | None = None
    ) -> None:
        self.model, self.nodes, self.threads = model, nodes, threads
        self.spare = spare or SpareMemory()
        self._walls_move = "t" in named_by([model.problem.walls])
        self._places = lru_cache(1)(lambda t: places(model, t, nodes))
        self._sub_grid = lru_cache(1)(SubGrid)

    @cached_property
    def x(self) -> Floats:
        """The states of the nodes, (n, d). For a node inside a wall that moves, see `x_at`."""
        if (whole := self._whole_grid) is not None:
            return SubGrid(whole, [True] * whole.dim).points()
        return self.model.space.points(self.nodes) if self._walls_move else self._places(0.0)

    @cached_property
    def _whole_grid(self) -> GridSpace | None:
        """The grid, if it is large, the nodes are all of it, and each stands for itself."""
        model, nodes, grid = self.model, self.nodes, self.model.space
        if not isinstance(grid, GridSpace) or not FEW_NODES < len(nodes) == grid.size:
            return None
        return grid if model.problem.walls is None and (nodes[1:] > nodes[:-1]).all() else None

    def representatives(self, ends: list[Function], t: float) -> Representatives:
        """The nodes at which some of the game's ends can differ, and where those are read."""
        grid, is_opaque = self._whole_grid, any(f.obstacle is not None for f in ends)
        if grid is None or is_opaque or has_thin_exit(self.model):
            return Representatives(self.ends_at(t))
        return self._sub_grid(grid, tuple(named_axes(ends, grid.dim)))

    def x_at(self, t: float) -> Floats:
        """The states that the nodes stand for at time t."""
        return self._places(t) if self._walls_move else self.x

    def ends_at(self, t: float) -> Floats:
        """The same for the payoffs. A node beside a thin exit stands for a point in that."""
        return ending_places(self.model, t, self.nodes, self.x_at(t))

    def review(self, n: int) -> None:
        """Read the problem for step n, if a store or a guard must tell it from others."""

    def unrecorded(self, model: Model) -> "Inputs":
        """Those that a scheme's steps read, which may be another model's."""
        return self if model is self.model else Inputs(model, self.nodes, self.threads, self.spare)

    def terminal(self) -> Floats:
        """What each type pays at the horizon, (n, I)."""
        model, problem = self.model, self.model.problem
        ends = [*problem.terminal, *filter(None, [problem.exit_region]), *problem.exit_payoffs]
        part = self.representatives(ends, model.time.horizon)
        return part.repeated(model.ends.terminal_on(part))

    def final_means(self) -> tuple[Floats, Bools]:
        return final_means(self.model.ends, self.ends_at(self.model.time.horizon))

    def news(self, t: float, rows: slice) -> Floats:
        return news_drifts(self.model, t, self.x[rows])

    def type_drifts(self, t: float, rows: slice) -> Floats:
        return type_drifts(self.model, t, self.x[rows])

    def sigma(self, t: float, rows: slice = EVERY_ROW) -> Floats:
        return self.model.dynamics.sigma(t, self.x_at(t)[rows])

    def walls(self, t: float) -> core.WalledSpace | None:
        return walled(self.model, t)

    def obstacles(self, t: float) -> Obstacles:
        problem = self.model.problem
        part = self.representatives(problem.stops, t)
        return obstacles(self.model.ends, t, part.points()).repeated(part, problem.belief_stops)
