"""The regions that a game's state must stay in, and which player must see to each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import show
from .._expr.expression import Expr, rebuilt, variable, walk
from .._geometry.space.grid_space import GridSpace
from .._problem.composed import composed
from .._problem.function import Function, U, V, truth_values
from .._problem.held import HeldFunction, Surroundings
from .._problem.problem import Problem
from .batches import Batches
from .core_functions import named_axes

#: The drift's end is looked for within so many widths of the box.
FARTHEST = 1000
#: A point this share of a cell past an edge is beyond it.
BEYOND = 1e-6
#: Rounding moves a node by less than this share of the box's largest coordinate.
ROUNDING = 2.0**-48
#: An end is placed to rounding by cutting a cell into so many parts, so many times.
PARTS, CUTS = 256, 7
#: How the words for such a constraint end.
DRIFT_ENDS = "where the drift ends"
#: The operations that are not defined for all numbers.
_PARTIAL = {"sqrt", "log", "log1p", "power", "arcsin", "arccos"}


class Constraint(NamedTuple):
    #: Of x: 1 where the state may be, and 0 elsewhere.
    holds: Function
    #: "u" or "v": the controls of the player who must keep it.
    keeper: str
    #: For the printout.
    words: str
    #: Past the box, where the user did not ask for it, noise and jumps stop short of it.
    stops_noise: bool = False


class Limit(NamedTuple):
    """The constraint  way x[axis] <= way end."""

    axis: int
    way: int
    end: float
    keeper: str

    def holds(self) -> Function:
        x = variable("x", self.axis)
        return _of_x(x <= self.end if self.way > 0 else -x <= -self.end)


def constraints(problem: Problem, batches: Batches) -> list[Constraint]:
    """The user's, in its parts; and one wherever the drift ends or the terminal has a pole."""
    found = []
    if (given := problem.constraint) is not None:
        _require_somewhere(given, batches)
        found = [
            Constraint(_up_to_rounding(f, batches), _keeper(problem, f, batches), "the constraint")
            for f in _parts(given)
        ]
    return [*found, *_ends_of_drift(problem, batches), *_poles_of_terminal(problem, batches)]


def limits_of(constraint: Constraint, batches: Batches) -> list[Limit]:
    """Its ends, if it is an interval on one axis."""
    axes, space = np.flatnonzero(named_axes([constraint.holds], batches.dim)), batches.space
    if len(axes) != 1 or (isinstance(space, GridSpace) and space.boundary[axes[0]] == "periodic"):
        return []
    axis, box = int(axes[0]), space.box()[axes[0]]

    def holds(places: Floats) -> Any:
        return _holds(constraint.holds, batches, np.repeat(places[:, None], batches.dim, axis=1))

    far = np.ptp(box) * np.geomspace(BEYOND, FARTHEST if constraint.holds.graph else BEYOND, 64)
    line = np.unique([*(box[0] - far), *many_nodes(batches)[:, axis], *(box[1] + far)])
    inside = np.flatnonzero(holds(line))
    if len(inside) == 0 or len(inside) <= np.ptp(inside):
        return []
    found = []
    for way, last in ((-1, inside[0]), (1, inside[-1])):
        if 0 <= last + way < len(line):
            ends = line[[last, last + way]]
            for _ in range(CUTS):
                places = np.linspace(ends[0], ends[1], PARTS + 1)
                ends = places[np.argmin(holds(places)) - 1 :][:2]
            found.append(Limit(axis, way, float(ends[0]), constraint.keeper))
    return found


def moves_along(target: Function, axis: int, dim: int) -> bool:
    """Whether a jump may."""
    if target.graph is None:
        return True
    return target.expressions(dim, "component of the state")[axis] is not variable("x", axis)


def _parts(constraint: Function) -> list[Function]:
    """Those that & joins. Each may be another player's."""

    def joined(expr: Expr) -> list[Expr]:
        is_and = expr.operation == "minimum"
        return [part for side in expr.operands for part in joined(side)] if is_and else [expr]

    if constraint.graph is None:
        return [constraint]
    return [_of_x(part) for part in joined(constraint.expressions(None)[0])]


def _of_x(holds: Expr) -> Function:
    return composed("constraint", [], lambda: holds, "x")


def _up_to_rounding(holds: Function, batches: Batches) -> Function:
    """If a node misses a limit only by its rounding, the limit yields by as much."""
    if holds.graph is None:
        return holds
    slack = ROUNDING * float(abs(batches.space.box()).max())

    def loosened(expr: Expr) -> Expr:
        if expr.operation in ("minimum", "maximum"):
            return rebuilt(expr, [loosened(side) for side in expr.operands])
        if expr.operation == "less_equal":
            return expr.operands[0] <= expr.operands[1] + slack
        return expr

    loose, x = _of_x(loosened(holds.expressions(None)[0])), many_nodes(batches)
    return loose if (_holds(loose, batches, x) != _holds(holds, batches, x)).any() else holds


def many_nodes(batches: Batches) -> Floats:
    space = batches.space
    return (
        space.points(np.arange(space.size)) if space.size <= 2**16 else batches.some_states(2**12)
    )


def _movers(problem: Problem, axes: list[int], dim: int) -> list[str]:
    """The players whose controls the drift along these axes names."""
    drift = problem.drift
    assert drift is not None
    if drift.graph is None:
        return [name for name in "uv" if name in drift.uses]
    terms = drift.expressions(dim, "component of the state")
    return [name for name in "uv" if any(terms[axis].names(name) for axis in axes)]


def _turners(problem: Problem, batches: Batches, axes: list[int]) -> list[str]:
    """The players who can change which way the state moves, if there is only one axis."""
    assert problem.drift is not None
    if len(axes) > 1:
        return []
    arguments = batches.arguments(0.0, batches.some_states(64)) | batches.some_controls(16)
    ways = np.sign(problem.drift.vector(arguments, batches.dim, "component of the state")[axes[0]])
    return [name for name, axis in (("u", U), ("v", V)) if np.ptp(ways, axis=axis).any()]


def _keeper(problem: Problem, holds: Function, batches: Batches) -> str:
    axes, dim = np.flatnonzero(named_axes([holds], batches.dim)).tolist(), batches.dim
    movers = _movers(problem, axes, dim) or _movers(problem, list(range(dim)), dim) or ["u"]
    if len(movers) > 1 and len(movers := _turners(problem, batches, axes) or movers) > 1:
        raise ValueError(
            f"constraint bounds {', '.join(f'x[{axis}]' for axis in axes)}, which both players "
            "move, so either could keep it, and the value depends on who must. Say who: write it "
            "as an exit with a large payoff that this player dislikes, or give that player's "
            "controls an infinite running cost where they would leave."
        )
    return movers[0]


def _require_somewhere(constraint: Function, batches: Batches) -> None:
    if not _holds(constraint, batches, many_nodes(batches)).any():
        raise ValueError(
            f"constraint holds at no node of the {batches.space.kind}, but it must be true where "
            "the state may be. Turn the comparison around, or move the bounds."
        )


def ends_on_edge(problem: Problem, holds: Function, batches: Batches) -> bool:
    """There a boundary rule acts before a move's end is looked at, so no move seems to leave."""
    space = batches.space
    for axis, side in np.ndindex(batches.dim, 2):
        x = many_nodes(batches).copy()
        if isinstance(space, GridSpace):
            if space.boundary[axis] in ("open", "periodic"):
                continue
            x[:, axis] = space.bounds[axis, side]
        past = x + BEYOND * (2 * side - 1) * np.eye(batches.dim)[axis] * _cells(batches, x)
        leaves = _holds(holds, batches, x) & ~_holds(holds, batches, past)
        if not (leaves := leaves & (space.native.weights(past)[2] > 0)).any():
            continue
        if holds.graph and problem.drift and problem.drift.graph:
            return True
        raise ValueError(
            f"constraint ends at x = {show(x[leaves][0])}, on the edge of the {space.kind}, whose "
            "own rule would take the state back for free, as the constraint or the drift is "
            "opaque. Use a Grid without a boundary, or let the space reach a cell past it."
        )
    return False


def _cells(batches: Batches, x: Floats) -> Floats:
    return batches.space.spacing(batches.space.nearest(x))


def _holds(region: Function, batches: Batches, x: Floats) -> Any:
    flags = truth_values(region, batches.arguments(0.0, x))
    return np.broadcast_to(flags.all(axis=(1, 2, 3)), len(x))


def _ends_of_drift(problem: Problem, batches: Batches) -> Iterator[Constraint]:
    """Past an open edge, where one player alone can steer across, and can also stay away."""
    grid, drift = batches.space, problem.drift
    assert drift is not None
    if not isinstance(grid, GridSpace) or "open" not in grid.boundary or "x" not in drift.uses:
        return
    if drift.graph and not any(expr.operation in _PARTIAL for expr in walk(drift.graph.outputs)):
        return
    is_open = np.array(grid.boundary)[:, None] == "open"
    outer = grid.bounds + is_open * FARTHEST * np.ptp(grid.bounds, axis=1)[:, None] * [-1, 1]
    around = Surroundings(grid.bounds, outer, [next(batches.scattered(64)) | {"t": 0.0}])
    limits = HeldFunction(drift, around, None, False).domain
    for axis, side in np.argwhere(limits != outer).tolist():
        movers, end, way = _movers(problem, [axis], grid.dim), limits[axis, side], 2 * side - 1
        if len(movers) == 1 and _is_an_end(problem, batches, axis, end, way):
            words = f"x[{axis}] {'≥≤'[side]} {round(end, 9) + 0:g}, {DRIFT_ENDS}"
            holds = Limit(axis, way, end, movers[0]).holds()
            is_past_box = way * (end - grid.bounds[axis, side]) > BEYOND * grid.cell[axis]
            yield Constraint(holds, movers[0], words, bool(is_past_box))


def _poles_of_terminal(problem: Problem, batches: Batches) -> Iterator[Constraint]:
    """Open edges on which it is infinitely bad for the one player who moves the state there."""
    grid = batches.space
    payoffs = [f for f in problem.terminal if f.graph and f.uses == ("x",)]
    if not isinstance(grid, GridSpace) or not payoffs:
        return
    for axis, side in np.ndindex(grid.dim, 2):
        end, x = float(grid.bounds[axis, side]), variable("x", axis)
        on = np.where(np.arange(grid.dim) == axis, end, batches.some_states(64))
        paid = [batches.sign * f.number(batches.arguments(0.0, on)) for f in payoffs]
        if grid.boundary[axis] != "open" or not np.isinf(paid[0]).all():
            continue
        if problem.constraint and not _holds(problem.constraint, batches, on).any():
            continue
        if problem.exit_region and _holds(problem.exit_region, batches, on).all():
            continue
        keeper = "u" if all((each == np.inf).all() for each in paid) else "v"
        if _movers(problem, [axis], grid.dim) == [keeper]:
            words = f"x[{axis}] {'><'[side]} {end:g}, where the terminal payoff is finite"
            yield Constraint(_of_x(x < end if side else x > end), keeper, words)


def _is_an_end(problem: Problem, batches: Batches, axis: int, end: float, way: int) -> bool:
    """Whether the drift fails all along that plane, and nothing else keeps the state from it."""
    assert problem.drift is not None
    x = batches.some_states(64)
    cell = float(_cells(batches, x)[0, axis])
    on, past, within = (
        np.where(np.arange(batches.dim) == axis, end + way * cells * cell, x)
        for cells in (0, BEYOND, -1)
    )

    def drift(points: Floats) -> Floats:
        """Outward, (points, pairs of controls)."""
        assert problem.drift is not None
        arguments = batches.arguments(0.0, points) | batches.some_controls(16)
        try:
            parts = problem.drift.vector(arguments, batches.dim, "component of the state")
        except Exception:
            return np.full((1, 1), np.nan)
        whole = way * parts[axis] + 0 * sum(parts)
        return np.asarray(whole.reshape(len(whole), -1))

    if not np.isnan(drift(past)).all() or not (drift(on) > 0).any():
        return False
    if problem.constraint and not _holds(problem.constraint, batches, past).any():
        return False
    if problem.exit_region and _holds(problem.exit_region, batches, past).all():
        return False
    return bool((drift(within).min(axis=1) <= 0).all())
