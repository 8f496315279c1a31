"""The parts of a choice of controls that most games can set up once, so that no Python runs in it.

See Attainer in cpp/play/attain.hpp, and FreeMoves in cpp/play/steering.hpp.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, sample
from .._base.errors import NotFiniteError, UnstableError
from .._base.native import core
from .._expr.expression import Expr
from .._expr.graph import Graph
from .._model.breaks.readings import stops_jump
from .._model.controls.coefficients import even_lists
from .._model.controls.continuous import closed_controls
from .._model.controls.overlaps import has_own_ranges
from .._model.controls.quadratic import has_closed_form, traced_form
from .._model.controls.search import control_search
from .._model.controls.timed_forms import mapped
from .._model.core_functions import TIME, components
from .._model.dynamics import MAX_MOTION
from .._model.model import Model
from .._model.moves.course import free_course
from .._model.moves.flow import longest_substep
from .._model.moves.integrands import game_integrands
from .._model.moves.moves import Flow, followed_moves, straight_moves, tabulated
from .._model.moves.passing import MANY_PAIRS, watch
from .._model.own_exits import for_moves_alone
from .._problem.function import named_by
from .._schemes.scheme import Scheme
from .keeping import has_moving_bounds

#: A look takes longer substeps than the solve, if moves from so many states show that none then
#: ends further off than this share of a cell, or of the costs.
SAMPLED_STATES, SUBSTEP_ERROR = 512, 1e-3


class Attainer(NamedTuple):
    tables: core.Function
    source: core.ClosedControls | core.ControlSearch
    notches: list[list[float]]
    largest: float = MAX_MOTION


class FreeMoves(NamedTuple):
    motion: core.Motion
    moves: core.Moves
    stages: core.Stages
    discount: float
    is_discounted_within: bool
    longest_substep: float


def attainer(model: Model) -> Attainer | None:
    """None if the controls set rates or differ by type, or if a closed form has to be fitted."""
    problem = model.problem
    inputs = [TIME, *components("x", model.dim), *components("p", model.types)]
    if problem.steered or has_own_ranges(model):
        return None
    if not has_closed_form(model):
        search = control_search(model)
        return Attainer(search.tables.tape(inputs), search.native, [])
    if (form := traced_form(model)) is None:
        return None
    entries: list[Expr] = []

    def numbered(entry: Expr) -> Floats:
        entries.append(entry)
        return np.full((1, 1, 1, 1), len(entries) - 1.0)

    closed, lists = (
        closed_controls(model, mapped(form, numbered), 1, model.beliefs.points[:1]),
        even_lists(model) or {},
    )
    notches: list[list[float]] = [
        lists[name].lines[k].tolist() if name in lists else []
        for name, rows in (("u", problem.u), ("v", problem.v))
        for k in range(rows.shape[1])
    ]
    return Attainer(Graph(entries).tape(inputs), closed, notches)


def free_moves(scheme: Scheme, longest_look: float, pairs: int) -> FreeMoves | None:
    """For looks of about so many pairs. None if a move has to be set up for its time or state."""
    model, problem, tau = scheme.model, scheme.model.problem, scheme.model.time.tau
    is_steady = not (problem.sigma.uses or problem.steered or "t" in named_by(problem.controlled))
    learns = problem.moves_belief or problem.learns_from_state
    has_own_flow = type(scheme).held_flow is not Scheme.held_flow
    is_clear = _meets_only_plain_stops(model, pairs) and not has_moving_bounds(model)
    if not is_clear or learns or has_own_flow or not is_steady:
        return None
    try:
        substep = _substep(model, longest_look) if scheme.finds_exits else tau
    except (NotFiniteError, UnstableError):  # which is no matter, until a look meets it too
        return None
    x = model.batches.some_states(1)
    arguments = model.batches.arguments(0.0, x, p=model.beliefs.points[:1])
    if scheme.finds_exits:
        course = free_course(model, 0.0, 1)._replace(stops=watch(model, 0.0, tau, x, 1, 1))
        moves = followed_moves(model, course, arguments, tau)
    else:
        moves = straight_moves(model, game_integrands(model), arguments, tau)
    return FreeMoves(
        motion=model.dynamics.motion_at(0.0, x, None, tau),
        moves=moves,
        stages=belief_stages(model),
        discount=problem.discount,
        is_discounted_within=scheme.finds_exits or model.dynamics.flow_weight(tau) != 1,
        longest_substep=substep,
    )


def _meets_only_plain_stops(model: Model, pairs: int) -> bool:
    """If any: those of x alone that do not jump, and are watched along every move."""
    problem = model.problem
    if problem.walls is not None or problem.exits or problem.own_exit:
        return False
    is_plain = named_by(problem.stops) <= {"x"} and pairs <= MANY_PAIRS
    return not problem.stops or (is_plain and not stops_jump(model))


def belief_stages(
    model: Model, switching: core.BeliefMotion | None = None, news: core.Evidence | None = None
) -> core.Stages:
    """Return the stages through which a look reads V."""
    return core.Stages(
        beliefs=model.beliefs.native,
        next=np.empty((1, model.beliefs.count)),
        convexify=model.method.convexify,
        switching=switching,
        news=news,
        sign=model.sign,
        own_exits=for_moves_alone(model),
    )


def _substep(model: Model, look: float) -> float:
    """Return the look, halved until its moves agree with those in the solve's own substeps."""
    own, batches = longest_substep(model, 0.0), model.batches
    if look <= own or "x" not in named_by(model.problem.controlled):
        return own
    x = batches.some_states(SAMPLED_STATES)
    p = model.beliefs.points[sample(model.beliefs.count, SAMPLED_STATES, 1)]
    arguments: dict[str, Any] = batches.arguments(0.0, x, p=p) | batches.some_controls(3)
    cells = model.space.spacing(model.space.nearest(x)).T[..., None, None, None]

    def flow(substeps: int) -> Flow:
        course = free_course(model, 0.0, substeps)
        return tabulated(followed_moves(model, course, arguments, look), 0.0, 1)

    def agree(rough: Flow, fine: Flow) -> bool:
        units = [*(cells / look), *(abs(cost).max() for cost in fine.costs)]
        tables = zip([*rough.drift, *rough.costs], [*fine.drift, *fine.costs], units, strict=True)
        return all((abs(a - b) <= SUBSTEP_ERROR * unit).all() for a, b, unit in tables)

    fine, substeps = flow(math.ceil(look / own)), 1
    while look / substeps > own and not agree(flow(substeps), fine):
        substeps *= 2
    return max(look / substeps, own)
