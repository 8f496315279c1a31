"""How rough a problem's data are in time, state and belief, found by scanning its functions."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._base.arrays import Floats, sample, spread
from .._base.deadline import require_time
from .._base.native import core
from .._geometry.beliefs.nodes import uniform_nodes
from .._model.evidence import steepest_tilts
from .._model.hamiltonian import stage_matrices
from .._model.model import Model
from .._model.quadratic import is_curved
from .._problem.function import Function, leaves
from .lines import Texture, breaks, least_cells, texture

MOST_THRESHOLDS = 16


@dataclass
class Direction:
    """What the scans along t, along the axes of x, or across the beliefs have found."""

    texture: Texture = Texture.SMOOTH
    #: The cells, along each axis, that show every feature.
    least: dict[int, int] = field(default_factory=dict)


class Survey:
    def __init__(self, model: Model, x: Floats, p: Floats, tol: float) -> None:
        """The first line of each scan passes through x and p."""
        self.model, self._x, self._p, self._tol = model, x, p, tol
        problem = model.problem
        self.t, self.x, self.p = Direction(), Direction(), Direction()
        #: For two types, the values of p[0] at which the data jump or kink.
        self.thresholds: list[float] = []
        #: Whether those are all, wherever and whenever the game is.
        self.thresholds_are_fixed = problem.types == 2
        #: Whether the game can end at an edge or a corner in x, which a path may step over.
        self.has_barrier = problem.exit_region is not None and "x" in problem.exit_region.uses
        directions = problem.types if problem.types > 2 else problem.types - 1
        for function in problem.functions:
            if "t" in function.uses:
                self._scan(function, "t", 0, self.t)
            for axis in range(model.dim * ("x" in function.uses)):
                rough = self._scan(function, "x", axis, self.x)
                self.has_barrier |= bool(rough) and function in problem.stops
            for axis in range(directions * ("p" in function.uses)):
                self._scan(function, "p", axis, self.p)
        # Steps that are long against the game's own rates can all agree on nonsense.
        self.rate = self._rate()
        least = math.ceil(min(1e12, 4 * self.rate * model.time.horizon))
        self.t.least[0] = max(self.t.least.get(0, 1), least)
        if problem.has_controls and not model.dim and problem.pairs <= 64:
            for axis in range(directions):
                self._scan(_stage_value(model), "p", axis, self.p)

    @property
    def is_large_and_smooth(self) -> bool:
        """Whether there are four axes or more, and neither the data nor the controls make kinks."""
        problem = self.model.problem
        rough = self.t.texture or self.x.texture or self.p.texture or problem.stops
        return (
            self.model.dim > 3
            and not rough
            and problem.switching is None
            and (problem.pairs == 1 or is_curved(self.model))
        )

    def _rate(self) -> float:
        """The fastest at which the state, the belief or the discount changes by much."""
        model, problem = self.model, self.model.problem
        rate, widths = problem.fastest_rate, np.ptp(model.space.box(), axis=1)
        movers = [(problem.sigma, 2), *((function, 1) for function in problem.drifts)]
        for (function, power), axis in itertools.product(movers, range(model.dim)):
            table = self._along(function, "x", axis, 12)(np.linspace(0, 1, 33))
            components = table.shape[1] // 12 // (4 if "t" in function.uses else 1)
            # A drift has one component per axis, and sigma has one row.
            own = widths[np.arange(table.shape[1]) % components * model.dim // components]
            crossings, changes = abs(table) / own, 32 * abs(np.diff(table, axis=0)) / own
            for shares in (2 * crossings, changes):
                typical = np.quantile(shares.reshape(-1, components), 0.75, axis=0).max()
                rate = max(rate, min(float(typical), 1e9) ** power)
        return max([rate, *(min(tilt, 1e9) ** 2 for tilt in steepest_tilts(model).values())])

    def _scan(self, function: Function, name: str, axis: int, found: Direction) -> Texture:
        others = set(function.uses) - {name, "t"}
        sideways = {"t": 0, "x": self.model.dim - 1, "p": self.model.types - 2}[name]
        lines = 48 if sideways else 12 if others else 1
        along = self._along(function, name, axis, lines)
        table = along(np.linspace(0, 1, 1025 if name == "t" or sideways else 4097))
        rough = texture(table, function.rounding)
        found.texture = max(found.texture, rough)
        if name == "p" and not sideways and rough:
            places = breaks(along, table, function.rounding, MOST_THRESHOLDS)
            self.thresholds += [
                q for q in places if all(abs(q - k) > 1e-12 for k in self.thresholds)
            ]
            self.thresholds_are_fixed &= function.uses == ("p",) and len(places) < MOST_THRESHOLDS
            if self.thresholds_are_fixed and function.rounding == 0:
                return rough  # with nodes at its ends, no feature is narrow
        height = max(self._height(function, table), 64 * function.rounding * abs(table).max())
        # What holds only at the very edge is meant so, and every space has nodes there.
        found.least[axis] = max(found.least.get(axis, 1), least_cells(table[1:-1], height))
        return rough

    def _height(self, function: Function, table: Floats) -> float:
        """Lower peaks than this do not matter."""
        problem = self.model.problem
        if function in (
            problem.sigma,
            problem.exit_region,
            problem.walls,
            *problem.drifts,
            *problem.news,
        ):
            return 0.01 * float(abs(table).max())
        return max(
            self._tol / (4 * max(1, self.model.time.horizon)), 1e-12 * float(abs(table).max())
        )

    def _along(
        self, function: Function, name: str, axis: int, lines: int
    ) -> Callable[[Floats], Floats]:
        """The function's components along some lines, as a table for given points of [0, 1]."""
        model = self.model
        base, (lower, upper) = self._starts(lines), model.space.box().T
        shares = (0.0, 0.37, 0.68, 0.94) if "t" in function.uses else (0.0,)

        def table(t: float, paired: dict[str, Floats]) -> Floats:
            require_time()
            arguments, count = model.arguments(t, **paired), len(paired["x"])
            parts = [np.broadcast_to(leaf.ravel(), count) for leaf in leaves(function(arguments))]
            return np.stack(parts, axis=1).reshape(count // lines, -1)

        def along(points: Floats) -> Floats:
            if name == "t":
                times = model.time.horizon * (1 - 1e-9) * points  # no step starts at the horizon
                return _tamed(np.concatenate([table(t, base) for t in times.tolist()]))
            paired = {key: np.tile(rows, (len(points), 1)) for key, rows in base.items()}
            s = np.repeat(points, lines)
            if name == "x":
                paired["x"][:, axis] = lower[axis] + s * (upper - lower)[axis]
                paired["x"] = model.space.fold(paired["x"])
            else:  # from a face of the simplex to the vertex opposite
                rest = np.delete(paired["p"], axis, axis=1) + 1e-9
                rest *= (1 - s[:, None]) / rest.sum(axis=1, keepdims=True)
                paired["p"] = np.insert(rest, axis, s, axis=1)
            return _tamed(
                np.hstack([table(share * model.time.horizon, paired) for share in shares])
            )

        return along

    def _starts(self, lines: int) -> dict[str, Floats]:
        model, space = self.model, self.model.space

        def uniform(count: int, stream: int) -> Floats:
            return np.reshape([spread(lines, stream + k) for k in range(count)], (count, lines)).T

        lower, upper = space.box().T
        x = space.fold(lower + uniform(model.dim, 0) * (upper - lower))
        p = -np.log(1e-3 + 0.99 * uniform(model.types, 6))
        p /= p.sum(axis=1, keepdims=True)
        x[0], p[0] = self._x, self._p
        starts = {"x": x, "p": p, "z": 4 * uniform(model.dim, 12) - 1.9}
        for name in model.sets.keys() - {"p"}:
            stream, rows = model.sets[name]
            starts[name] = rows[sample(len(rows), lines, 18 + stream)]
        return starts


def _stage_value(model: Model) -> Function:
    """The H of a game without a state. It kinks in p wherever the best controls change."""
    game, certain = model.problem, uniform_nodes(1, 1)

    def value(t: float, p: Floats) -> Floats:
        rows = p.reshape(len(p), -1).T
        z = np.empty((0, len(rows)))
        a = stage_matrices(model, t, z.T, rows, z)[0]
        stage = core.StageGame(
            u_count=len(game.u),
            v_count=len(game.v),
            beliefs=1,
            drift=[],
            costs=[a[..., None]],
            cost_sign=1.0,
            mixed=game.mixed,
        )
        h = core.hamiltonian(game=stage, beliefs=certain.native, z=z[..., None], threads=1)
        return h.reshape(p.shape[1:])

    timed = any("t" in cost.uses for cost in game.costs)
    function = Function("running_cost", value if timed else lambda p: value(0.0, p), "tp")
    function.rounding = max(cost.rounding for cost in game.costs)
    return function


def _tamed(table: Floats) -> Floats:
    """Make a jump of what is not finite, as where a player may not stop."""
    finite = abs(table) < 1e200
    return np.where(finite, table, 1 + 2 * abs(table[finite]).max(initial=0))
