"""Valleys of the running cost, in which a player holds the state.

A scheme's error in a valley's bottom is paid for as long as the state rests there. So finite
differences take sharper slopes across a crease, which is a kinked bottom; and semi-Lagrangian moves
beside any bottom pay its rate. A ridge is a valley to player 2. One side may be the exit.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._expr.expression import substituted, variable
from .._expr.operations import Smoothness
from .._geometry.space.grid_space import GridSpace
from .._problem.function import NODES, Function, along, named_by
from .breaks.roughness import roughness
from .controls.quadratic import is_bang_bang, is_curved
from .controls.terms import cost_terms, drift_terms
from .core_functions import checked, components, named_axes
from .dynamics import MAX_MOTION
from .memo import once
from .model import Model
from .moves.integrands import Integrands, game_integrands
from .tempo import high, tempo

#: A valley's sides rise for so many cells, as a map's noise does not.
SIDES = 3
#: A zoom reads these shares of its reach, and goes on within one gap. So many come to rounding.
LOOKS, ZOOMS = np.linspace(-1, 1, 33), 12
#: A bottom counts as within a cell if it is so few cells away.
WITHIN = 1.001
#: In half a cell, a crease rises by half of what it does in a whole one; a parabola by a quarter,
#: and a cone whose tip is half a cell aside by a third.
CREASE = 0.3
#: A trench falls so many times as far as it rises in the two cells behind. It is not to be widened.
TRENCH = 2
#: A crease is looked for from so many nodes for each cell across the space.
NODES_PER_CELL = 64

#: At points (n, d), and in the sign of the player who seeks the bottom.
Height = Callable[[Floats], Floats]


class Bottoms(NamedTuple):
    """Each is (n or 1, d)."""

    #: The points, each moved along the axes that lead to a bottom within a cell.
    places: Floats
    is_moved: Bools
    is_crease: Bools

    @property
    def arguments(self) -> dict[str, Floats]:
        """Those of the `levelled` costs, if any point is moved."""
        if not self.is_moved.any():
            return {}
        free, bottom = np.where(self.is_moved, 0.0, 1.0), self.places * self.is_moved
        return {"free": along(NODES, free), "bottom": along(NODES, bottom)}


@once
def creased_axes(model: Model) -> Bools:
    """Those across which the state may rest on a kink of the running cost, (d,)."""
    if model.window is not model:
        return creased_axes(model.window)
    held = _held_axes(model)
    if not (held.any() and _may_kink(model)):
        return np.zeros(model.dim, bool)
    size, count = model.space.size, int(NODES_PER_CELL * tempo(model).resolution)
    nodes = np.arange(size) if size <= count else sample(size, count)
    times = model.batches.some_times(3 if "t" in named_by(model.problem.costs) else 1)
    found = [_bottoms(model, t, nodes, model.space.points(nodes), held).is_crease for t in times]
    return np.asarray(np.any(found, axis=(0, 1)))


def _may_kink(model: Model) -> bool:
    """A smooth cost does so too, across a periodic seam."""
    has_seam = isinstance(model.space, GridSpace) and "periodic" in model.space.boundary
    return has_seam or roughness(model, "x", model.problem.costs) > Smoothness.SMOOTH


def controls_leap(model: Model) -> bool:
    """Whether the best controls are extreme ones, or those of a short list."""
    return is_bang_bang(model) if model.problem.continuous else not is_curved(model)


@once
def lingers(model: Model) -> bool:
    """Whether long moves might overshoot a place where the state should stay, and pay for that.

    That takes a crease; or controls that leap, and steer every axis that a cost names. Without a
    horizon or a discount, those are taken to be on their way to an end.
    """
    problem = model.problem
    may_stay = problem.discount > 0 or not problem.endless
    named = named_axes(problem.costs, model.dim)
    is_charged = any(named) and all(tempo(model).is_steered[named])
    return (may_stay and is_charged and controls_leap(model)) or any(creased_axes(model))


def rests_on_crease(model: Model) -> bool:
    """Whether it may, with the controls holding it along every axis that a cost names."""
    named = named_axes(model.problem.costs, model.dim)
    return any(creased_axes(model)) and all(_held_axes(model)[named])


def step_bottoms(model: Model, t: float, nodes: Ints, x: Floats) -> Bottoms:
    """Those that the semi-Lagrangian step from time t heeds. The user's steps heed none."""
    axes = _held_axes(model) & (model.method.own_step is not None and lingers(model))
    return _bottoms(model, t + model.time.tau / 2, nodes, x, axes)


@once
def levelled(model: Model) -> list[Integrands]:
    """A game's, at a move's start and on its way, with the costs read in the bottom that is near.

    A state that should rest goes to and fro among the nodes around it, at no further cost then.
    """
    given, dynamics = game_integrands(model), model.dynamics
    x, free, bottom = (components(name, model.dim) for name in ("x", "free", "bottom"))
    inputs = [*x, *given.parameters, *free, *bottom]

    def placed(*parts: Any) -> list[Any]:
        return [own * share + rest for own, share, rest in zip(*parts, strict=True)]

    def costs(arguments: dict[str, Any]) -> list[Floats]:
        places = placed(arguments["x"], arguments["free"], arguments["bottom"])
        return dynamics.costs(arguments | {"x": places})

    if (terms := cost_terms(model)) is not None:
        places = placed(*([variable(*own) for own in part] for part in (x, free, bottom)))
        terms = substituted(terms, dict(zip(x, places, strict=True)))
    return [
        given._replace(
            drift=checked(drift_terms(model), dynamics.drift, inputs, model.dim, MAX_MOTION, later),
            costs=checked(terms, costs, inputs, len(model.problem.costs), on_the_way=later),
            parameters=inputs[model.dim :],
        )
        for later in (False, True)
    ]


@once
def _held_axes(model: Model) -> Bools:
    """Those that a cost names, and along which the controls could hold the state within a cell."""
    named = named_axes(model.problem.costs, model.dim)
    if not named.any():
        return named
    pace = tempo(model)
    variances, speeds = (
        np.array([high(column[:, None]) for column in rates.T])
        for rates in (pace.variances, pace.speeds)
    )
    return np.asarray(named & pace.is_steered & (variances < speeds / 2))


def _bottoms(model: Model, t: float, nodes: Ints, x: Floats, axes: Bools) -> Bottoms:
    if not axes.any():
        return Bottoms(x, *np.zeros((2, 1, model.dim), bool))
    found = Bottoms(x.copy(), *np.zeros((2, *x.shape), bool))
    cells = np.broadcast_to(model.space.spacing(nodes), x.shape)
    for height in _heights(model, t):
        for axis in np.flatnonzero(axes):
            rows = np.flatnonzero(~found.is_moved[:, axis])
            line = _Lines(model, height, found.places[rows], cells[rows] * np.eye(model.dim)[axis])
            near, places, is_crease = line.bottoms()
            rows = rows[near]
            found.places[rows, axis], found.is_moved[rows, axis] = places[:, axis], True
            found.is_crease[rows, axis] = is_crease
    return found


def _heights(model: Model, t: float) -> Iterator[Height]:
    """Each type's cost under the least controls, as each player who has a choice sees it."""
    problem = model.problem
    u, v = (
        rows[order[:1]]
        for rows, order in zip((problem.u, problem.v), problem.preferences, strict=True)
    )

    def height(cost: Function, p: Floats, sign: float, x: Floats) -> Floats:
        read = cost.number(model.batches.arguments(t, x, u=u, v=v, p=p[None]))
        return np.where(model.ends.exited(t, x), np.inf, sign * read.ravel())

    for side, rows in ((1, problem.u), (-1, problem.v)):
        for cost in (f for f in problem.costs if "x" in f.uses and len(rows) > 1):
            for p in np.eye(model.types)[: model.types if "p" in cost.uses else 1]:
                yield partial(height, cost, p, side * model.sign)


class _Lines(NamedTuple):
    """Through points (n, d), each along its own cell's side (n, d)."""

    model: Model
    height: Height
    points: Floats
    cells: Floats

    def at(self, offsets: Floats) -> Floats:
        """The places so many cells on, (n or 1, k), as (n k, d)."""
        aims = self.points[:, None] + offsets[..., None] * self.cells[:, None]
        return self.model.space.fold(aims.reshape(-1, self.model.dim))

    def read(self, offsets: Floats) -> Floats:
        """The heights there, (k, n)."""
        if not len(self.points):
            return np.empty((offsets.shape[-1], 0))
        return self.height(self.at(offsets)).reshape(len(self.points), -1).T

    def only(self, rows: Ints) -> "_Lines":
        return self._replace(points=self.points[rows], cells=self.cells[rows])

    def lowest(self) -> Floats:
        """The offsets of the lowest places, (n, 1). On level ground, that is its middle."""
        ends, reach = np.zeros((len(self.points), 2, 1)), SIDES - 1.0
        for _ in range(ZOOMS if len(ends) else 0):
            looks = ends + reach * np.array([LOOKS, -LOOKS])
            heights = self.read(looks.reshape(len(ends), -1)).T.reshape(looks.shape)
            ends = np.take_along_axis(looks, heights.argmin(axis=2, keepdims=True), 2)
            reach *= LOOKS[1] - LOOKS[0]
        return np.asarray(ends.mean(axis=1))

    def bottoms(self) -> tuple[Ints, Floats, Bools]:
        """The lines that have a bottom within a cell, its place, and whether it is a crease."""
        near = np.arange(len(self.points))
        for k in range(1, SIDES):
            inner, outer = np.split(self.only(near).read(np.array([-k, k, -k - 1, k + 1])), 2)
            near = near[((outer > inner) | np.isposinf(outer)).all(axis=0)]
        lines = self.only(near)
        best = lines.lowest()
        here, away = lines.read(np.copysign([0, 2], -best))
        least, *beside = lines.read(best + np.array([0, -0.5, 0.5, -1, 1]))
        with np.errstate(invalid="ignore"):  # in the exit
            halves, wholes = (np.reshape(beside, (2, 2, -1)) - least).sum(axis=1)
            is_trench = ~(here - least <= TRENCH * (away - here))
        # At the exit's edge, both nodes that the state goes between lie on one side.
        holds = ~is_trench & (abs(best[:, 0]) <= np.where(np.isposinf(halves), 2 / WITHIN, WITHIN))
        return near[holds], lines.at(best)[holds], (halves > CREASE * wholes)[holds]
