"""Which scheme solves a problem where the user names none, and how long its own steps are."""

import math

import numpy as np

from .._model.breaks.cells import has_sharp_payoff
from .._model.breaks.readings import stops_jump
from .._model.breaks.time_scale import steps_for_data
from .._model.controls.quadratic import is_bang_bang
from .._model.evidence import belief_resolution, learning_step
from .._model.forbidden import exit_is_only_a_constraint
from .._model.glimpse import glimpse
from .._model.model import Model
from .._model.moves.first_exit import has_edge
from .._model.moves.thickness import exit_shows_only_at_nodes
from .._model.moves.thin_exits import jumps_at_thin_exit
from .._model.noise_jumps import oblique_cells
from .._model.own_exits import by_type, drifts_to_own_exit
from .._model.tempo import high, tempo
from .._model.valleys import controls_leap, lingers, rests_on_crease
from .._problem.features import exit_names_x_and_p
from .._problem.function import named_by
from .finite_difference import FiniteDifference
from .scheme import Scheme, refusal_of
from .semi_lagrangian import SemiLagrangian

#: A horizon is long if the state can cross the space so many times.
LONG_HORIZON = 4
#: Where upwinding would diffuse so many times more than the noise, it cannot smooth a jump of V;
#: and at the second number, what it costs a state that rests on a crease may be left out.
NEARLY_NOISELESS, STILL = 4, 16
#: With no more pairs of controls and no fewer beliefs, the envelope takes most of the time, and the
#: semi-Lagrangian scheme takes a tenth as many. Stops and exits would cost it too much accuracy.
FEW_PAIRS, MANY_BELIEFS = 25, 64
#: The fewest own steps within the time over which the future matters.
FEWEST_STEPS = 16


def default_scheme(model: Model) -> type[Scheme]:
    """Finite differences, unless they cannot solve it, would smear it, or are far slower."""
    problem = model.problem
    if refusal_of(FiniteDifference, problem, model.discretisation, "euler") is not None:
        return SemiLagrangian
    if problem.has_rates:
        return FiniteDifference
    if exit_names_x_and_p(problem):  # which finite differences would see only at the nodes
        return SemiLagrangian
    if not problem.has_controls or model.dim == 0:
        return FiniteDifference
    if takes_moves(model):
        return SemiLagrangian
    listed, chooses = not problem.continuous, problem.pairs > 1
    many_beliefs = model.beliefs.count >= MANY_BELIEFS and model.dim > 1
    if listed and chooses and problem.pairs <= FEW_PAIRS and many_beliefs and not problem.stops:
        return SemiLagrangian
    if rests_on_crease(model) and _drift_outweighs_noise(model, STILL):
        return SemiLagrangian
    if not (_drift_outweighs_noise(model, NEARLY_NOISELESS) and controls_leap(model)):
        return FiniteDifference
    roams = chooses and "x" not in named_by(problem.costs) and _is_long(model)
    smears = has_edge(model) or roams or has_sharp_payoff(model)
    return SemiLagrangian if smears else FiniteDifference


def takes_moves(model: Model) -> bool:
    """Whether the types of a game differ in a way that finite differences handle badly.

    They see a type's own region at the nodes alone. In odd overlaps of the types' sets they search
    for the best controls, even where a sample has them.
    """
    problem, sets = model.problem, model.problem.own_sets
    is_odd = sets is not None and sets.dim > 1 and not sets.has_plain_overlaps
    differs = (is_odd and is_bang_bang(model)) or drifts_to_own_exit(model)
    return problem.has_controls and not problem.has_rates and differs


def _drift_outweighs_noise(model: Model, times: float) -> bool:
    """Whether upwinding the drift would diffuse so many times more than the noise does.

    A wide set of controls makes no noise small, so the drift counts up to a long horizon's worth.
    """
    pace = tempo(model)
    speed = min(float(np.median(pace.speeds.max(axis=1))), _useful_speed(model))
    return times * high(pace.variances) < speed


def _useful_speed(model: Model) -> float:
    """In cells: that at which the horizon is just long."""
    return LONG_HORIZON * tempo(model).resolution / tempo(model).span


def _crossings(model: Model) -> float:
    """How often the state can cross the space in the time that matters."""
    pace = tempo(model)
    return float(np.median((pace.speeds / pace.cells).max(axis=1, initial=0))) * pace.span


def _may_circle(model: Model) -> bool:
    """Whether player 1 may only keep out of harm's way, to the horizon, at no cost of its place."""
    problem = model.problem
    has_way_out = problem.endless or problem.informed_stop or problem.exits or problem.own_exit
    is_free = problem.walls is None and "x" not in named_by(problem.costs)
    return bool(problem.uninformed_stop) and is_free and not has_way_out


def _is_long(model: Model) -> bool:
    return _crossings(model) > LONG_HORIZON or (
        model.problem.endless and not model.problem.discount
    )


def _has_brink(model: Model) -> bool:
    """Whether a jump of the noise could leap over the place where the game is ended."""
    is_limit = exit_is_only_a_constraint(model.problem)  # which no noise crosses
    return (has_edge(model) and not is_limit) or stops_jump(model)


def steps_per_time(model: Model) -> float:
    """Of a scheme that moves the state and interpolates.

    Each move blurs V by about a cell, and holds the controls for its length. Moves of half the root
    of the cells across balance the two. Walls and stops, which it must steer round, take two.
    The noise's jumps are half as long where they may meet an exit, or a stop that jumps. Moves
    span one cell where longer ones would pass a thin exit unseen: alone, or on top of a jump;
    and where they would overshoot the state's resting place.
    """
    problem, pace = model.problem, tempo(model)
    cells, span = pace.resolution, pace.span
    watchful = problem.walls is not None or problem.informed_stop or problem.uninformed_stop
    move: float = 2 if watchful else max(2, math.sqrt(cells) / 2)
    if _may_circle(model):  # the blur adds up lap after lap, and the error of holding does not
        move *= math.sqrt(max(1, 2 * _crossings(model) / LONG_HORIZON))
    is_thin = any(map(exit_shows_only_at_nodes, [model, *by_type(model)])) or (
        pace.variances.any() and jumps_at_thin_exit(model)
    )
    if is_thin or lingers(model):
        move = 1
    speed = high(pace.speeds)
    if problem.continuous and not is_bang_bang(model):  # the set may be far wider than is needed
        speed = min(speed, _useful_speed(model))
    variance = high(pace.variances)
    jump = float(oblique_cells(model, np.sqrt(np.array(variance)))) / (1 + _has_brink(model))
    jump = 1 if by_type(model) else jump  # which no type's own region cuts short
    first_order = "t" in named_by(problem.functions) or not problem.has_controls or model.dim == 0
    return max(
        speed / move,
        3 * variance / jump**2,
        10 * pace.strain,
        steps_for_data(model) / problem.horizon,
        0 if problem.has_controls else 1 / glimpse(model),  # a game's moves look on their way
        max(FEWEST_STEPS, cells / 2 if first_order else 2 * math.sqrt(cells)) / span,
        pace.switching * 8 * math.sqrt(max(36, belief_resolution(model))),
        max(1, model.dim) ** problem.learns_from_state / learning_step(model, pace.learning, span),
    )
