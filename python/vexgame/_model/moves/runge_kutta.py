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
from ..stop_payoffs import exit_by_type, payoff_inputs, stopping
from .first_exit import exit_indicator, free_cells
from .passing import MoveStops, Watch
from .thin_exits import has_thin_exit

#: Moves look for a thin exit so many times as often, as if the cells were that much smaller.
THIN_LOOKS = 4


class Moves(NamedTuple):
    """From the points x (n, d), with the time, the controls and the beliefs in `arguments`."""

    model: Model
    terrain: core.Terrain
    x: Floats
    arguments: dict[str, Any]
    length: float
    substeps: int


class Endings(NamedTuple):
    """See cpp/game/stage_game.hpp. Tables are (rows with such a move, U, V, ...)."""

    places: Ints
    shares: Floats
    #: By type, and divided by the step's length, as a running cost is.
    costs: list[Floats]
    points: Floats


class Followed(NamedTuple):
    #: By axis and by running cost, as if there were no exit.
    shifts: list[Floats]
    paid: list[Floats]
    endings: Endings | None
    stops: MoveStops | None


class _Functions(NamedTuple):
    drift: core.Function
    costs: core.Function
    exit_payoffs: core.Function


class _Exit(NamedTuple):
    """See FlowExit."""

    indicator: core.Function
    payoffs: core.Function
    moves: bool
    cells: Floats
    room: Floats
    transitions: Floats | None


def followed(moves: Moves, threads: int, finds_exit: bool, stops: Watch | None) -> Followed:
    model = moves.model
    with on_the_way():
        found = _run(moves, _functions(model), finds_exit, stops, threads)
        sizes = [abs(shift).max() / moves.length / MAX_MOTION for shift in found.shifts]
        costs = [*found.paid, *(found.endings.costs if found.endings else ())]
        if all(size < 1 for size in sizes) and all(np.isfinite(paid).all() for paid in costs):
            return found
    model.dynamics.drift(moves.arguments)
    model.dynamics.costs(moves.arguments)
    with on_the_way():
        return _run(moves, _checked_functions(model), finds_exit, stops, threads)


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
    moves: Moves, functions: _Functions, finds_exit: bool, stops: Watch | None, threads: int
) -> Followed:
    model, problem, arguments = moves.model, moves.model.problem, moves.arguments
    length, (u, v, p) = moves.length / moves.substeps, (arguments[n].shape[1:] for n in "uvp")
    paying = [*problem.costs, *(problem.exit_payoffs if finds_exit else ())]
    by_belief = "p" in named_by([*paying, *(stopping(model) if stops else ())])
    shifts, paid, endings, floor, ceiling = core.follow(
        terrain=moves.terrain,
        drift=functions.drift,
        costs=functions.costs,
        is_placed="x" in named_by(problem.controlled),
        x=moves.x,
        parameters=[arguments[name][k] for name, k in _parameters(model)],
        p=list(arguments["p"] if by_belief else np.ones((model.types, 1, 1, 1, 1))),
        counts=(u[U], v[V], p[BELIEFS] if by_belief else 1),
        t=arguments["t"],
        length=length,
        substeps=moves.substeps,
        decay=problem.discount * length,
        exit=_exit(moves, functions.exit_payoffs) if finds_exit else None,
        stops=stops,
        threads=threads,
    )
    return Followed(
        shifts,
        paid,
        Endings(*endings) if endings else None,
        MoveStops(floor, ceiling) if stops else None,
    )


def _exit(moves: Moves, payoffs: core.Function) -> _Exit:
    """A move that starts in the region meets nothing."""
    model, x, window = moves.model, moves.x, moves.model.space.window
    room = np.where(model.ends.exited(moves.arguments["t"], x), np.inf, free_cells(model, x))
    transitions = [model.process.transition_over(share * moves.length) for share in (0, 0.5, 1)]
    parts = THIN_LOOKS if has_thin_exit(model) else 1
    return _Exit(
        indicator=exit_indicator(model),
        payoffs=payoffs,
        moves="t" in named_by([model.problem.exit_region]),
        cells=window.spacing(window.nearest(x)) / parts,
        room=parts * room[:, None],
        transitions=None if model.problem.switching is None else np.array(transitions),
    )


@once
def _parameters(model: Model) -> list[Variable]:
    names = named_by(model.problem.controlled)
    every = [*control_variables(model), *components("p", model.types)]
    return [variable for variable in every if variable.name in names]


@once
def _functions(model: Model) -> _Functions:
    """As tapes, where they have graphs."""
    inputs, checked = (
        [TIME, *components("x", model.dim), *_parameters(model)],
        _checked_functions(model),
    )
    drift, costs = drift_terms(model), cost_terms(model)
    return _Functions(
        checked.drift if drift is None else Graph(drift).tape(inputs),
        checked.costs if costs is None else Graph(costs).tape(inputs),
        exit_by_type(model),
    )


def _checked_functions(model: Model) -> _Functions:
    """The same through Python, which names what is not finite."""
    inputs, payoffs = [*components("x", model.dim), *_parameters(model)], model.problem.exit_payoffs

    def exit_payoffs(arguments: dict[str, Any]) -> list[Floats]:
        return [function.finite(function.number(arguments), arguments) for function in payoffs]

    return _Functions(
        called_back(model.dynamics.drift, inputs, model.dim),
        called_back(model.dynamics.costs, inputs, len(model.problem.costs)),
        called_back(exit_payoffs, payoff_inputs(model), len(payoffs)),
    )
