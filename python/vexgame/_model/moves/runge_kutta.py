"""Has the core follow moves with their controls held; see cpp/flow/flow.hpp."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import NotFiniteError
from ..._base.native import core
from ..._expr.expression import Variable
from ..._expr.graph import Graph
from ..._problem.function import BELIEFS, U, V, named_by
from ..controls.terms import control_variables, cost_terms, drift_terms
from ..core_functions import TIME, called_back, components
from ..dynamics import MAX_MOTION
from ..memo import once
from ..model import Model
from .first_exit import exit_indicator, free_cells
from .quadrature import simpson


class Moves(NamedTuple):
    """From the points x (n, d), with the time, the controls and the beliefs in `arguments`."""

    model: Model
    terrain: core.Terrain
    x: Floats
    arguments: dict[str, Any]
    length: float
    substeps: int

    @property
    def counts(self) -> tuple[int, int, int]:
        """Of each row's u's, v's, and beliefs that a cost depends on."""
        u, v, p = (self.arguments[name].shape[1:] for name in "uvp")
        return u[U], v[V], p[BELIEFS] if "p" in named_by(self.model.problem.costs) else 1


class Exits(NamedTuple):
    """The moves that meet the exit; see FlowEnding."""

    #: The row, u, v and substep, (moves, 4).
    indices: Ints
    shares: Floats
    #: (moves, 4, d)
    points: Floats
    #: (moves, costs, beliefs)
    paid: Floats


class Followed(NamedTuple):
    """By axis and by running cost, as if there were no exit."""

    shifts: list[Floats]
    paid: list[Floats]
    exits: Exits


class _Exit(NamedTuple):
    indicator: core.Function
    moves: bool
    cells: Floats
    room: Floats


def followed(moves: Moves, threads: int, finds_exit: bool) -> Followed:
    model, exit = moves.model, _exit(moves) if finds_exit else None
    with on_the_way():
        found = _run(moves, _functions(model), exit, threads)
        sizes = [abs(shift).max() / moves.length / MAX_MOTION for shift in found.shifts]
        if all(size < 1 for size in sizes) and all(np.isfinite(paid).all() for paid in found.paid):
            return found
    model.dynamics.drift(moves.arguments)
    model.dynamics.costs(moves.arguments)
    with on_the_way():
        return _run(moves, _checked_functions(model), exit, threads)


@contextmanager
def on_the_way() -> Iterator[None]:
    """Explains a function that is not finite along a move."""
    try:
        yield
    except NotFiniteError as error:
        raise NotFiniteError(
            f"{str(error).rpartition('; it must be')[0]}, which a move reaches on its way. "
            "With integrator='rk4' it must be finite there too: between the nodes, at the "
            "horizon, and past an edge that extrapolates. Take more steps if it has blown "
            "up, or else guard the function."
        ) from None


def _run(
    moves: Moves, functions: list[core.Function], exit: _Exit | None, threads: int
) -> Followed:
    model, length = moves.model, moves.length / moves.substeps
    decay = model.problem.discount * length
    shifts, paid, exits = moves.terrain.follow(
        drift=functions[0],
        costs=functions[1],
        is_placed="x" in named_by(model.problem.controlled),
        x=moves.x,
        parameters=[moves.arguments[name][k] for name, k in _parameters(model)],
        counts=moves.counts,
        t=moves.arguments["t"],
        length=length,
        substeps=moves.substeps,
        decay=decay,
        weights=simpson(decay),
        exit=exit,
        threads=threads,
    )
    return Followed(shifts, paid, Exits(*exits))


def _exit(moves: Moves) -> _Exit:
    """A move that starts in the region meets nothing."""
    model, x, window = moves.model, moves.x, moves.model.space.window
    room = np.where(model.ends.exited(moves.arguments["t"], x), np.inf, free_cells(model, x))
    timed = "t" in named_by([model.problem.exit_region])
    return _Exit(exit_indicator(model), timed, window.spacing(window.nearest(x)), room[:, None])


@once
def _parameters(model: Model) -> list[Variable]:
    names = named_by(model.problem.controlled)
    every = [*control_variables(model), *components("p", model.types)]
    return [variable for variable in every if variable.name in names]


@once
def _functions(model: Model) -> list[core.Function]:
    """The drift and the costs."""
    inputs = [TIME, *components("x", model.dim), *_parameters(model)]
    return [
        checked if terms is None else Graph(terms).tape(inputs)
        for terms, checked in zip(
            (drift_terms(model), cost_terms(model)), _checked_functions(model), strict=True
        )
    ]


def _checked_functions(model: Model) -> list[core.Function]:
    """The same through Python, which names what is not finite."""
    inputs = [*components("x", model.dim), *_parameters(model)]
    return [
        called_back(model.dynamics.drift, inputs, model.dim),
        called_back(model.dynamics.costs, inputs, len(model.problem.costs)),
    ]
