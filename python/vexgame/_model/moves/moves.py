"""Moves with their controls held, and the tables of what they do; see cpp/flow/moves.hpp."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._problem.function import BELIEFS, NODES, U, V, named_by
from ..model import Model
from ..stop_payoffs import stopping
from ..valleys import levelled
from .course import Course
from .integrands import Integrands, game_integrands
from .passing import MoveStops
from .quadrature import mean_discount


class Endings(NamedTuple):
    """See cpp/game/stage_game.hpp. Tables are (rows with such a move, U, V, ...).

    The shares and the points are by type, if each has a region of its own.
    """

    places: Ints
    shares: Floats
    #: By type, and divided by the step's length, as a running cost is.
    costs: list[Floats]
    points: Floats


class Flow(NamedTuple):
    """The means over a step of the drift and of the discounted running costs."""

    drift: list[Floats]
    costs: list[Floats]
    endings: Endings | None = None
    stops: MoveStops | None = None

    @property
    def nbytes(self) -> int:
        tables = [*self.drift, *self.costs]
        tables += [self.endings.shares, *self.endings.costs] if self.endings else []
        tables += [*self.stops.floor, *self.stops.ceiling] if self.stops else []
        return sum(table.nbytes for table in tables)


def straight_moves(
    model: Model,
    integrands: Integrands,
    arguments: dict[str, Any],
    length: float,
    counts: tuple[int, int] | None = None,
) -> core.Moves:
    """Euler's steps, with their costs as a step of that length pays them.

    `counts` are the numbers of u's and v's, where they are not those in `arguments`.
    """
    level = model.dynamics.flow_weight(length)
    return _moves(model, integrands, arguments, length, counts, level=level)


def followed_moves(
    model: Model,
    course: Course,
    arguments: dict[str, Any],
    length: float,
    counts: tuple[int, int] | None = None,
    switching: Floats | None = None,
) -> core.Moves:
    """The same by Runge and Kutta's rule. `switching` is as in the core's Moves."""
    level = mean_discount(model.problem.discount * length)
    return _moves(
        model, game_integrands(model), arguments, length, counts, level, course, switching
    )


def _moves(
    model: Model,
    integrands: Integrands,
    arguments: dict[str, Any],
    length: float,
    counts: tuple[int, int] | None,
    level: float,
    course: Course | None = None,
    switching: Floats | None = None,
) -> core.Moves:
    if "bottom" in arguments:
        integrands, on_the_way = levelled(model)
        course = course and course._replace(integrands=on_the_way)
    paying = list(integrands.charging)
    paying += model.problem.exit_payoffs if course and course.exit else []
    paying += stopping(model) if course and course.stops else []
    p = arguments["p"] if "p" in named_by(paying) else np.ones((model.types, 1, 1, 1, 1))
    given = arguments | {"p": p}
    sizes = [given[name].shape[1 + NODES] for name in "xuvp" if name in given]
    return core.Moves(
        integrands=integrands,
        x=list(given["x"]),
        parameters=[given[name][k] for name, k in integrands.parameters],
        p=list(p),
        shape=(
            next((size for size in sizes if size != 1), 1),
            *(counts or (given["u"].shape[1 + U], given["v"].shape[1 + V])),
            p.shape[1 + BELIEFS],
        ),
        length=length,
        level=level,
        switching=switching,
        course=course,
    )


def tabulated(
    moves: core.Moves, t: float, threads: int, drift: bool = True, costs: bool = True
) -> Flow:
    """From time t. What is not asked for may be left out."""
    speeds, paid, endings, *sides = moves.tables(t, drift=drift, costs=costs, threads=threads)
    stops = MoveStops(*sides) if any(sides) else None
    return Flow(speeds, paid, Endings(*endings) if endings else None, stops)
