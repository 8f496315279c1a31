"""The value at one point to a tolerance, refining whatever contributes the most error."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks, deadline
from .._base.errors import NoValueError, show, warn
from .._base.wrapping import unwrap, wrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.space.grid import Grid
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.mesh import Mesh
from .._geometry.space.mesh_space import MeshSpace
from .._geometry.time_grid import TimeGrid
from .._model.breaks.dates import problem_from
from .._model.controls.quadratic import is_bang_bang
from .._model.model import Model
from .._model.moves.walls import require_free
from .._problem.equation import Equation
from .._problem.game import Game
from .._problem.problem import Problem
from .._problem.statement import require_problem
from .._results.topic import Topic, warning_class
from .._schemes.scheme import SCHEMES, scheme_for
from .._solve.method import unpadded
from .._solve.plan import Options, Sizes, discretise, require_space
from .budget import WorkBudget
from .choice import candidates
from .edge import MARGIN, edge_effect
from .levels import Hierarchy, Level
from .options import solver_options
from .refinement import Approximation, Refinement
from .result import Estimate
from .search import search
from .sources import DOUBLING, SIZES
from .survey import MANY_AXES, Survey, fastest_rate

LEAST_TOLERANCE = 1e-12
#: The steps to start from, over the horizon or over the time in which an endless game changes much.
STEPS = 16
#: The belief cells to start from, by the types; and with more types, or with many axes.
BELIEFS, FEW_BELIEFS = {1: 16, 2: 16, 3: 16, 4: 7}, 5
#: The share of the tolerance that is left to the iteration of an endless game.
RESIDUAL_SHARE = 0.01
#: The share of the horizon that is solved where only the last split is left.
INSTANT = 2**-40
#: What a function raises, or causes, where it was not meant to be read.
OUT_OF_DOMAIN = (ValueError, ArithmeticError, LookupError, AssertionError)
#: The warnings of a solve that its levels measure.
IN_THE_ERROR = (Topic.DIFFUSION, Topic.UNSEEN_EXIT, Topic.RESIDUAL)


def estimate(
    problem: Equation | Game,
    space: Grid | Mesh | None = None,
    *,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    t: float = 0.0,
    tol: float,
    max_seconds: float = 60,
    **options: Any,
) -> Estimate:
    """Compute V(t, x, p) to within `tol`, choosing the steps, cells and beliefs.

    Args:
        space: The region. Its cells are where the search starts. A `Grid` is interpolated
            cubically.
        tol: The absolute error to reach.
        max_seconds: Sets a budget of work, which is the same on every machine, and a deadline.
            When either or the memory is spent, return the best so far, with a warning. The first
            solve has at least a second; if it is stopped, the value is NaN.
        **options: `beliefs` and `steps` or `time_step` to start from, and options for `solve`. A
            `BeliefMesh` is not refined. Without `scheme`, `noise` and `integrator`, it takes finite
            differences where they suit. The semi-Lagrangian scheme has "rk4", unless `integrator`
            is given.
    """
    budget = WorkBudget(checks.positive("max_seconds", max_seconds))
    solver_options("estimate", options, ("steps", "time_step", "beliefs"))
    options = {name: option for name, option in options.items() if option is not None}
    posed, has_time_step = require_problem(problem), "time_step" in options
    sizes = _first_sizes(posed, space, options)
    settings = Options(keep=[0], **options)
    whole = unpadded(posed, discretise(posed, sizes), settings)
    tol, t = checks.positive("tol", tol), checks.real("t", t)
    if tol < LEAST_TOLERANCE:
        raise ValueError(
            f"tol is {show(tol)}, which is beyond reach: rounding alone is near "
            f"{LEAST_TOLERANCE:g}. Ask for more, such as 1e-6."
        )
    state = whole.space.one_state(x, "Call once for each point.")
    belief = checks.one_belief(p, posed.types)
    at_horizon = whole.time.locate("t", t)[0] == whole.time.steps and not posed.endless
    require_free(whole, t, state)
    if at_horizon and not posed.belief_payoffs:
        value = float(whole.ends.terminal(state[None])[0] @ belief)
        exact = _unsolved(value, 0.0, budget)
        return replace(
            exact, scheme=whole.method.scheme, belief_mesh=wrap(BeliefMesh, whole.beliefs)
        )

    model = _from(whole, posed.horizon * (1 - INSTANT) if at_horizon else t, has_time_step)
    if posed.endless:
        settings = replace(settings, tol=RESIDUAL_SHARE * tol)
    cells = int(sizes.beliefs) if isinstance(sizes.beliefs, int | np.integer) else None

    def attempt(chosen: Options) -> Estimate:
        extreme = SCHEMES[str(chosen.scheme)].integrators and is_bang_bang(model)
        game = model.stated.hollow() if extreme else model.stated
        scheme = scheme_for(unpadded(game, model.discretisation, chosen))
        budget.spent = 0.0  # an attempt that failed takes nothing from the next but time
        refinement = Refinement(Hierarchy(scheme, survey, cells), state, belief, chosen, budget)
        return _refined(refinement, cells, tol)

    try:
        with deadline.until(budget.first_end):
            survey = Survey(model, state, belief, tol)
        *preferred, last = candidates(survey, settings)
        for chosen in preferred:
            try:
                return attempt(chosen)
            except NoValueError:
                raise
            except OUT_OF_DOMAIN:  # a function need not work between the nodes
                continue
        return attempt(last)
    except deadline.OutOfTimeError:
        warn(
            "estimate did not converge and has no value, so it returns NaN: max_seconds passed "
            "before its first solve ended. Raise max_seconds."
        )
        return _unsolved(math.nan, math.inf, budget)


def _first_sizes(problem: Problem, space: Grid | Mesh | None, options: dict[str, Any]) -> Sizes:
    """The sizes to start from, which are taken out of `options`."""
    inner = require_space(problem, space)
    usual = FEW_BELIEFS if inner.dim >= MANY_AXES else BELIEFS.get(problem.types, FEW_BELIEFS)
    beliefs = options.pop("beliefs", usual)
    sizes = Sizes(inner, beliefs, options.pop("steps", None), options.pop("time_step", None))
    if not sizes.leaves_time:
        return sizes
    if problem.endless:
        return sizes._replace(time_step=1 / (STEPS * (problem.fastest_rate or 1)))
    return sizes._replace(steps=STEPS)


def _from(whole: Model, t: float, has_time_step: bool) -> Model:
    """The rest of the game from time t. An endless one gets its unit of time for a horizon."""
    rest = problem_from(whole, max(t, 0.0))
    if not rest.endless:
        time = TimeGrid(rest.horizon, whole.time.steps)
    elif has_time_step or not fastest_rate(whole):
        time = TimeGrid(STEPS * whole.time.tau, STEPS)
    else:
        time = TimeGrid(1 / fastest_rate(whole), STEPS)
    return Model(rest, replace(whole.discretisation, time=time), whole.method)


def _unsolved(value: float, error: float, budget: WorkBudget) -> Estimate:
    return Estimate(value, error, error == 0, {}, 0, (), None, None, (), budget.elapsed)


def _refined(refinement: Refinement, cells: int | None, tol: float) -> Estimate:
    """`cells` counts the belief cells to start from, unless a mesh was given."""
    hierarchy, model, budget = refinement.hierarchy, refinement.hierarchy.model, refinement.budget
    coarse = Level(*(max(0, index - 2 * DOUBLING) for index in hierarchy.first))
    with deadline.until(budget.first_end):  # something to return, however small the budget
        start = refinement.value_only(coarse, list(hierarchy.sources))
    boxed = isinstance(model.space, GridSpace) and model.dim > 0 and not model.problem.walls
    with deadline.until(budget.end):
        found, obstacle = search(refinement, start, tol)
        cut = edge_effect(refinement, found) if boxed else 0.0
    edge = cut + found.errors.get("edge", 0.0) / MARGIN
    unchecked = edge == math.inf
    _warn(found, obstacle, cut, unchecked, tol)
    assert found.solution is not None
    space, time = unwrap(found.solution).space, unwrap(found.solution).time
    assert isinstance(space, GridSpace | MeshSpace)
    return Estimate(
        value=found.value,
        error=found.error,
        converged=not obstacle and not unchecked,
        errors=found.errors if hierarchy.in_time == "steps" else {"steps": 0.0} | found.errors,
        steps=0 if time.endless else time.steps,
        cells=space.cells if isinstance(space, GridSpace) else (len(space.cells),),
        beliefs=SIZES[found.level.beliefs] if "beliefs" in hierarchy.sources else cells,
        edge=edge if boxed and not unchecked else None,
        notes=_notes(hierarchy, cells is None, unchecked),
        seconds=budget.elapsed,
        scheme=model.method.scheme,
        integrator=model.method.integrator if hierarchy.scheme.integrators else None,
        belief_mesh=wrap(BeliefMesh, hierarchy.beliefs(found.level)),
        time_step=time.tau,
    )


def _notes(hierarchy: Hierarchy, beliefs_given: bool, unchecked: bool) -> tuple[str, ...]:
    problem, space = hierarchy.model.problem, hierarchy.model.space
    sets = {"u": problem.u, "v": problem.v}
    notes = {
        "The control sets are taken as given: their spacing is not in the error.": any(
            len(rows) > 1 and name not in problem.continuous for name, rows in sets.items()
        ),
        "The belief mesh is taken as given: its spacing is not in the error.": beliefs_given,
        "The game is quadratic in the controls wherever it was tried, and is taken to be.": (
            problem.continuous
            and "controls" not in hierarchy.sources
            and not all(function.graph for function in problem.controlled)
        ),
        "Without a discount, what is left of the iteration is judged by its last change.": (
            problem.endless and not problem.discount
        ),
        "The box's edge went unchecked: its effect is unknown.": unchecked,
        "The box is the room of the walls: its edge is taken as given.": problem.walls,
        "The mesh's edge is taken as given: it is unchecked, and not in the error.": (
            isinstance(space, MeshSpace)
        ),
    }
    return tuple(note for note, holds in notes.items() if holds)


def _warn(found: Approximation, obstacle: str, edge: float, unchecked: bool, tol: float) -> None:
    assert found.solution is not None
    for topic, message in unwrap(found.solution).warnings.items():
        if topic not in IN_THE_ERROR:
            warn(message, warning_class(topic))
    unknown = [name for name, error in found.errors.items() if error == math.inf and name != "edge"]
    if obstacle:
        state = f"{found.error:.2g} against tol = {tol:g}"
        if unknown:
            state = f"unknown, since the {' and '.join(unknown)} are still too few to judge"
        elif found.error == math.inf:
            state = "unknown, since the open edge went unchecked"
        warn(f"estimate did not converge: the error is {state}, and {obstacle}.")
    elif unchecked:
        warn(
            "estimate did not converge: the box's edge went unchecked, since the time was spent "
            "or the check blew up. Raise max_seconds, or compare with a wider box."
        )
    if math.inf > edge > max(tol, found.error):
        warn(
            f"the box's edge moves the value by {edge:.2g}, which is more than tol = {tol:g} and "
            "is not in the error. Widen the bounds."
        )
