"""The regions that a game's state must stay in, and which player must see to each."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import show
from .._expr.expression import Expr, Variable, rebuilt, walk
from .._expr.graph import Graph
from .._geometry.space.grid_space import GridSpace
from .._problem.composed import composed
from .._problem.function import Function, U, V, named_by, truth_values
from .._problem.held import HeldFunction
from .._problem.limit import Bound, Limit
from .._problem.problem import Problem
from .batches import Batches, cells_at, on_plane
from .core_functions import named_axes

#: The drift's end is looked for within so many widths of the box.
FARTHEST = 1000
#: A point this share of a cell past an edge is beyond it.
BEYOND = 1e-6
#: Rounding moves a node by less than this share of the box's largest coordinate.
NODE_ROUNDING = 2.0**-48
#: An end is placed to rounding by cutting a cell into so many parts, so many times.
PARTS, CUTS = 256, 7
#: How the words for such a constraint end.
DRIFT_ENDS = "where the drift ends"
#: The operations that are not defined for all numbers.
_PARTIAL = {"sqrt", "log", "log1p", "power", "arcsin", "arccos"}
COMPARISONS = "less", "less_equal"


class Constraint(NamedTuple):
    #: Of x: 1 where the state may be, and 0 elsewhere.
    holds: Function
    #: "u" or "v": the controls of the player who must keep it.
    keeper: str
    #: For the printout.
    words: str
    #: Its whole edge, or none if that has no formula.
    limits: list[Limit]
    #: Whether it fails on that edge itself.
    is_strict: bool = False
    #: At an open edge, where the user did not ask for it, noise and jumps stop on it.
    stops_noise: bool = False

    def only(self, limit: Limit) -> "Constraint":
        return _within(limit, self.words, self.is_strict, self.stops_noise)


def _within(
    limit: Limit, words: str, is_strict: bool = False, stops_noise: bool = False
) -> Constraint:
    (level,) = limit.level.outputs
    holds = _of_x(level < 0 if is_strict else level <= 0)
    return Constraint(holds, limit.keeper, words, [limit], is_strict, stops_noise)


def _limit_at(axis: int, way: int, end: float, keeper: str) -> Limit:
    return Limit(Graph([Bound(axis, way, end).level]), keeper)


def constraints(problem: Problem, batches: Batches, costs: list[Function]) -> list[Constraint]:
    """The user's, in its parts; and one wherever the drift ends, or a payoff has a pole.

    Of the running costs, only these may have one.
    """
    found = []
    if (given := problem.constraint) is not None:
        _require_somewhere(given, batches)
        for part in _parts(given):
            holds, keeper = _up_to_rounding(part, batches), _keeper(problem, part, batches)
            is_strict = bool(part.graph) and part.expressions(None)[0].operation == "less"
            limits = _limits(holds, keeper, batches)
            found.append(Constraint(holds, keeper, "the constraint", limits, is_strict))
    found += _ends_of_drift(problem, batches)
    terminal = [f for f in problem.terminal if f.graph and f.uses == ("x",)]
    found += _poles(problem, batches, terminal, "terminal payoff", [])
    # A cost may be infinite on a limit, since it is cut to the penalty.
    return [*found, *_poles(problem, batches, costs, "running cost", found)]


def _limits(holds: Function, keeper: str, batches: Batches) -> list[Limit]:
    """That of a comparison, or the ends of an interval on one axis."""
    axes = np.flatnonzero(named_axes([holds], batches.dim)).tolist()
    if not axes or any(_rules(batches)[axis] == "periodic" for axis in axes):
        return []
    if holds.graph and (test := holds.expressions(None)[0]).operation in COMPARISONS:
        limit = Limit(Graph([test.operands[0] - test.operands[1]]), keeper)
        if limit.bound or len(axes) > 1:
            return [limit]
    if len(axes) > 1:
        return []
    axis, box = axes[0], batches.space.box()[axes[0]]

    def holds_at(places: Floats) -> Any:
        return _holds(holds, batches, np.repeat(places[:, None], batches.dim, axis=1))

    far = np.ptp(box) * np.geomspace(BEYOND, FARTHEST if holds.graph else BEYOND, 64)
    line = np.unique([*(box[0] - far), *batches.many_nodes()[:, axis], *(box[1] + far)])
    inside = np.flatnonzero(holds_at(line))
    if len(inside) == 0 or len(inside) <= np.ptp(inside):
        return []
    return [
        _limit_at(axis, way, _last_place(holds_at, line[last], line[last + way]), keeper)
        for way, last in ((-1, inside[0]), (1, inside[-1]))
        if 0 <= last + way < len(line)
    ]


def _last_place(holds_at: Callable[[Floats], Any], good: float, bad: float) -> float:
    """On the way from one place where it holds to one where it does not."""
    if good * bad <= 0 and holds_at(np.array([0, bad * NODE_ROUNDING])).tolist() == [True, False]:
        return 0.0
    for _ in range(CUTS):
        places = np.linspace(good, bad, PARTS + 1)
        good, bad = places[max(1, int(np.argmin(holds_at(places)))) - 1 :][:2]
    return float(good)


def _rules(batches: Batches) -> list[str | None]:
    """The boundary of each axis. A mesh's edge clamps."""
    space = batches.space
    return list(space.boundary) if isinstance(space, GridSpace) else ["clamp"] * space.dim


def moves_along(target: Function, axis: int, dim: int) -> bool:
    """Whether a jump may."""
    if target.graph is None:
        return True
    return bool(
        target.expressions(dim, "component of the state")[axis].value != Variable("x", axis)
    )


def joined_by(operation: str, expr: Expr) -> list[Expr]:
    """The parts of a region: "minimum" is &, and "maximum" is |."""
    if expr.operation != operation:
        return [expr]
    return [part for side in expr.operands for part in joined_by(operation, side)]


def _parts(constraint: Function) -> list[Function]:
    """Those that & joins. Each may be another player's."""
    if constraint.graph is None:
        return [constraint]
    return [_of_x(part) for part in joined_by("minimum", constraint.expressions(None)[0])]


def _of_x(holds: Expr) -> Function:
    return composed("constraint", [], lambda: holds, "x")


def _up_to_rounding(holds: Function, batches: Batches) -> Function:
    """If a node misses a limit only by its rounding, the limit yields by as much."""
    if holds.graph is None:
        return holds
    slack = NODE_ROUNDING * float(abs(batches.space.box()).max())

    def loosened(expr: Expr) -> Expr:
        if expr.operation in ("minimum", "maximum"):
            return rebuilt(expr, [loosened(side) for side in expr.operands])
        if expr.operation == "less_equal":
            return expr.operands[0] <= expr.operands[1] + slack
        return expr

    loose, x = _of_x(loosened(holds.expressions(None)[0])), batches.many_nodes()
    return loose if (_holds(loose, batches, x) != _holds(holds, batches, x)).any() else holds


def movers(problem: Problem, axes: list[int], dim: int) -> list[str]:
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
    arguments = batches.with_some_controls(0.0, batches.some_states(64), 16)
    ways = np.sign(problem.drift.vector(arguments, batches.dim, "component of the state")[axes[0]])
    return [name for name, axis in (("u", U), ("v", V)) if np.ptp(ways, axis=axis).any()]


def _keeper(problem: Problem, holds: Function, batches: Batches) -> str:
    axes, dim = np.flatnonzero(named_axes([holds], batches.dim)).tolist(), batches.dim
    players = movers(problem, axes, dim) or movers(problem, list(range(dim)), dim) or ["u"]
    if len(players) > 1 and len(players := _turners(problem, batches, axes) or players) > 1:
        raise ValueError(
            f"constraint bounds {', '.join(f'x[{axis}]' for axis in axes)}, which both players "
            "move, so either could keep it, and the value depends on who must. Say who: write it "
            "as an exit with a large payoff that this player dislikes, or give that player's "
            "controls an infinite running cost where they would leave."
        )
    return players[0]


def _require_somewhere(constraint: Function, batches: Batches) -> None:
    if not _holds(constraint, batches, batches.many_nodes()).any():
        raise ValueError(
            f"constraint holds at no node of the {batches.space.kind}, but it must be true where "
            "the state may be. Turn the comparison around, or move the bounds."
        )


def ends_on_edge(problem: Problem, holds: Function, batches: Batches) -> bool:
    """There a boundary rule acts before a move's end is looked at, so no move seems to leave."""
    space = batches.space
    for axis, side in np.ndindex(batches.dim, 2):
        if _rules(batches)[axis] in ("open", "periodic"):
            continue
        x = batches.many_nodes()
        if isinstance(space, GridSpace):
            x = on_plane(x, axis, space.bounds[axis, side])
        past = x + BEYOND * (2 * side - 1) * np.eye(batches.dim)[axis] * cells_at(space, x)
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


def _holds(region: Function, batches: Batches, x: Floats) -> Any:
    flags = truth_values(region, batches.arguments(0.0, x))
    return np.broadcast_to(flags.all(axis=(1, 2, 3)), len(x))


def _ends_of_drift(problem: Problem, batches: Batches) -> Iterator[Constraint]:
    """Where one player alone can steer across, and can also stay away.

    That is anywhere past an open edge. Any other edge is the end if it lies within a cell of it.
    """
    drift, box, rules = problem.drift, batches.space.box(), np.array(_rules(batches))[:, None]
    assert drift is not None
    if "x" not in drift.uses:
        return
    if drift.graph and not any(expr.operation in _PARTIAL for expr in walk(drift.graph.outputs)):
        return
    # An opaque drift may just be a table of the box, whose rule says what happens at its edge.
    near = cells_at(batches.space, box.T).T * (rules != "periodic") * bool(drift.graph)
    outer = box + np.where(rules == "open", FARTHEST * np.ptp(box, axis=1)[:, None], near) * [-1, 1]
    if np.array_equal(outer, box):
        return
    domain = HeldFunction(drift, batches.surroundings(outer), None, False).domain
    for axis, side in np.argwhere(domain != outer).tolist():
        players, way, is_open = (
            movers(problem, [axis], batches.dim),
            2 * side - 1,
            rules[axis, 0] == "open",
        )
        end = (
            _end_near(problem, batches, axis, way, domain[axis, side])
            if len(players) == 1
            else None
        )
        if end is not None:
            end = end if is_open else float(box[axis, side])
            words = f"x[{axis}] {'≥≤'[side]} {round(end, 9) + 0:g}, {DRIFT_ENDS}"
            yield _within(_limit_at(axis, way, end, players[0]), words, stops_noise=bool(is_open))


def _poles(
    problem: Problem, batches: Batches, payoffs: list[Function], name: str, known: list[Constraint]
) -> Iterator[Constraint]:
    """Edges on which these are always infinitely bad for the one player who moves the state there.

    It leaves out those that a `known` constraint lets no state pass.
    """
    for axis, side in np.ndindex(batches.dim if payoffs else 0, 2):
        if _rules(batches)[axis] == "periodic":
            continue
        end, way = float(batches.space.box()[axis, side]), 2 * side - 1
        on = on_plane(batches.some_states(64), axis, end)
        times = batches.some_times(3 if "t" in named_by(payoffs) else 1)
        paid = [
            batches.sign * f.number(batches.with_some_controls(t, on))
            for f in payoffs
            for t in times
        ]
        if not all(np.isinf(each).all() for each in paid) or _is_kept_from(problem, batches, on):
            continue
        past = on_plane(on, axis, end + way * BEYOND * cells_at(batches.space, on)[0, axis])
        if any(not _holds(each.holds, batches, past).any() for each in known):
            continue
        keeper = "u" if all((each == np.inf).all() for each in paid) else "v"
        if movers(problem, [axis], batches.dim) == [keeper]:
            words = f"x[{axis}] {'><'[side]} {end:g}, where the {name} is finite"
            yield _within(_limit_at(axis, way, end, keeper), words, is_strict=True)


def _is_kept_from(problem: Problem, batches: Batches, x: Floats) -> bool:
    """By the user's own constraint or exit."""
    if problem.constraint and not _holds(problem.constraint, batches, x).any():
        return True
    return bool(problem.exit_region and _holds(problem.exit_region, batches, x).all())


def _end_near(
    problem: Problem, batches: Batches, axis: int, way: int, place: float
) -> float | None:
    """Of the drift, if it fails all along that plane, and nothing else keeps the state from it."""
    x = batches.some_states(64 if batches.dim > 1 else 1)
    cell = float(cells_at(batches.space, x)[0, axis])

    def speeds(places: Floats, states: Floats = x) -> Floats:
        """Outward, (places, states, pairs of controls)."""
        assert problem.drift is not None
        points = on_plane(states, axis, places)
        try:
            arguments = batches.with_some_controls(0.0, points, 16)
            parts = problem.drift.vector(arguments, batches.dim, "component of the state")
        except Exception:
            return np.full((len(places), 1, 1), np.nan)
        whole = way * parts[axis] + 0 * sum(parts) + np.zeros((len(points), 1, 1, 1))
        return np.asarray(whole.reshape(len(places), len(states), -1))

    def is_defined(places: Floats) -> Any:
        return ~np.isnan(speeds(places, x[:1])).all(axis=(1, 2))

    past = place + way * BEYOND * cell
    if not np.isnan(speeds(np.array([past]))).all():
        return None
    on, within = speeds(np.array([place, place - way * cell]))
    if not (on > 0).any() or not (within.min(axis=1) <= 0).all():
        return None
    if _is_kept_from(problem, batches, on_plane(x, axis, past)):
        return None
    return _last_place(is_defined, place, past)
