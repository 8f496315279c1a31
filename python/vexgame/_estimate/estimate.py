"""The value at one point to a tolerance, refining whatever contributes the most error."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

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
from .._model.model import Model
from .._model.quadratic import is_bang_bang
from .._model.walls import require_free
from .._problem.equation import Equation
from .._problem.game import Game
from .._problem.statement import require_problem
from .._results.topic import Topic, warning_class
from .._schemes.scheme import SCHEMES, scheme_for
from .._solve.method import unpadded
from .._solve.plan import Options, Sizes, discretise, require_space
from .budget import WorkBudget
from .choice import candidates
from .edge import edge_effect, padding_effect
from .options import solver_options
from .refinement import Approximation, Refinement, RefinementLevel
from .result import Estimate
from .search import search
from .sources import SIZES, Hierarchy
from .survey import Survey

LEAST_TOLERANCE = 1e-12
#: The warnings of a solve that its levels measure.
_IN_THE_ERROR = (Topic.DIFFUSION, Topic.UNSEEN_EXIT, Topic.RESIDUAL)
#: How often an open edge may be padded further; and what its effect is multiplied by, for safety.
MOST_EXTENSIONS, EDGE_MARGIN = 3, 2.0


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
    posed = require_problem(problem)
    types = posed.types
    large = types > 4 or (isinstance(space, Grid) and unwrap(space).dim > 3)
    steps, tau = options.pop("steps", None), options.pop("time_step", None)
    usual = (None, 1 / (16 * posed.fastest_rate or 16)) if posed.endless else (16, None)
    beliefs = options.pop("beliefs", 5 if large else 16 if types <= 3 else 7)
    options = {name: option for name, option in options.items() if option is not None}
    timing = usual if steps is None and tau is None else (steps, tau)
    given = discretise(posed, Sizes(require_space(posed, space), beliefs, *timing))
    settings = Options(keep=[0], **options)
    whole = unpadded(posed, given, settings)
    method = whole.method
    tol = checks.positive("tol", tol)
    if tol < LEAST_TOLERANCE:
        raise ValueError(
            f"tol is {show(tol)}, which is beyond reach: rounding alone is near "
            f"{LEAST_TOLERANCE:g}. Ask for more, such as 1e-6."
        )
    state, belief = (
        given.space.one_state(x, "Call once for each point."),
        checks.one_belief(p, types),
    )
    at_horizon = (
        given.time.locate("t", checks.real("t", t))[0] == given.time.steps and not posed.endless
    )
    require_free(whole, float(t), state)
    if at_horizon and posed.belief_payoffs:  # the last split is left
        t = posed.horizon * (1 - 2**-40)
    elif at_horizon:
        value = float(whole.terminal(state.reshape(1, -1))[0] @ belief)
        return Estimate(
            value,
            0.0,
            True,
            {},
            0,
            (),
            None,
            None,
            (),
            budget.elapsed,
            method.scheme,
            belief_mesh=wrap(BeliefMesh, given.beliefs),
        )

    rest = posed.after(max(t, 0.0))

    def surveyed(time: TimeGrid) -> Survey:
        with deadline.until(budget.first_end):
            return Survey(Model(rest, replace(given, time=time), method), state, belief, tol)

    try:
        if posed.endless:  # its steps are counted over a time in which much happens
            survey = surveyed(TimeGrid(16 * given.time.tau, 16))
            if tau is None and survey.rate:
                survey = surveyed(TimeGrid(1 / survey.rate, 16))
            settings = replace(settings, tol=tol / 100)
        else:
            survey = surveyed(TimeGrid(rest.horizon, given.time.steps))
    except deadline.OutOfTimeError:
        return _without_value(budget)
    given = survey.model.discretisation
    cells = int(beliefs) if isinstance(beliefs, int | np.integer) else None

    def attempt(chosen: Options) -> Estimate:
        follows = SCHEMES[str(chosen.scheme)].integrators
        game = rest.hollow() if follows and is_bang_bang(survey.model) else rest
        model = unpadded(game, given, chosen)
        hierarchy = Hierarchy(scheme_for(model), cells, survey)
        budget.spent = 0.0  # an attempt that failed takes nothing from the next but time
        return _refined(Refinement(hierarchy, state, belief, chosen, budget), cells, tol)

    *preferred, last = candidates(survey, settings)
    for chosen in preferred:
        try:
            return attempt(chosen)
        except (Warning, NoValueError):
            raise
        except Exception:  # a function need not work between the nodes
            continue
    return attempt(last)


def _refined(refinement: Refinement, cells: int | None, tol: float) -> Estimate:
    """`cells` counts the belief cells to start from, unless a mesh was given."""
    hierarchy, notes = refinement.hierarchy, []
    model, posed = hierarchy.model, hierarchy.model.problem
    boxed = isinstance(model.space, GridSpace) and model.dim > 0
    if any(
        len(rows) > 1 and name not in posed.continuous
        for name, rows in (("u", posed.u), ("v", posed.v))
    ):
        notes.append("The control sets are taken as given: their spacing is not in the error.")
    if cells is None:
        notes.append("The belief mesh is taken as given: its spacing is not in the error.")
    if posed.continuous and "controls" not in hierarchy.sources:
        notes.append(
            "The game is quadratic in the controls wherever it was tried, and is taken to be."
        )
    if posed.endless and not posed.discount:
        notes.append(
            "Without a discount, what is left of the iteration is judged by its last change."
        )
    # Something to return, however small the budget.
    coarse = RefinementLevel(
        **{name: max(0, source.first - 4) for name, source in hierarchy.sources.items()}
    )
    try:
        with deadline.until(refinement.budget.first_end):
            start = refinement.value_only(coarse, list(hierarchy.sources))
    except deadline.OutOfTimeError:
        return _without_value(refinement.budget)
    with deadline.until(refinement.budget.end):
        approximation, obstacle = _search_to_the_edge(refinement, start, tol)
        edge = edge_effect(refinement, approximation) if boxed else None
    beyond = approximation.errors.get("edge", 0.0)

    unchecked = boxed and (edge is None or beyond == math.inf)
    if unchecked:
        notes.append("The box's edge went unchecked: its effect is unknown.")
    elif isinstance(model.space, MeshSpace):
        notes.append("The mesh's edge is taken as given: it is unchecked, and not in the error.")
    _warn(approximation, obstacle, edge, unchecked, tol)
    assert approximation.solution is not None
    finest, steps = unwrap(approximation.solution).space, unwrap(approximation.solution).time
    lattice = SIZES[approximation.level.beliefs] if "beliefs" in hierarchy.sources else cells
    return Estimate(
        approximation.value,
        approximation.error,
        not obstacle and not unchecked,
        approximation.errors
        if "steps" in hierarchy.sources
        else {"steps": 0.0} | approximation.errors,
        0 if steps.endless else steps.steps,
        finest.cells if isinstance(finest, GridSpace) else (len(cast(MeshSpace, finest).cells),),
        lattice,
        None if edge is None or unchecked else edge + beyond / EDGE_MARGIN,
        tuple(notes),
        refinement.budget.elapsed,
        model.method.scheme,
        model.method.integrator if hierarchy.scheme.integrators else None,
        wrap(BeliefMesh, hierarchy.beliefs(approximation.level.beliefs)),
        steps.tau,
    )


def _search_to_the_edge(
    refinement: Refinement, start: Approximation, tol: float
) -> tuple[Approximation, str]:
    """As `search`, with what lies past an open edge's padding among the errors."""
    spared = 0.0
    for left in reversed(range(MOST_EXTENSIONS + 1)):
        found, obstacle = search(refinement, start, tol - spared)
        if refinement.hierarchy.padding is None:
            break
        beyond = EDGE_MARGIN * padding_effect(refinement, found)
        start = found = found._replace(errors=found.errors | {"edge": beyond})
        if obstacle or found.error <= tol:
            break
        if not left or beyond == math.inf:
            return (
                found,
                "the state gets too far past the open edge. Widen the bounds, or raise max_seconds",
            )
        if beyond > tol / 2:
            refinement.pad_further()
        else:
            spared = 1.5 * beyond
    return found, obstacle


def _without_value(budget: WorkBudget) -> Estimate:
    warn(
        "estimate did not converge and has no value, so it returns NaN: max_seconds passed before "
        "its first solve ended. Raise max_seconds."
    )
    return Estimate(math.nan, math.inf, False, {}, 0, (), None, None, (), budget.elapsed)


def _warn(
    approximation: Approximation, obstacle: str, edge: float | None, unchecked: bool, tol: float
) -> None:
    assert approximation.solution is not None
    for topic, message in unwrap(approximation.solution).warnings.items():
        if topic not in _IN_THE_ERROR:
            warn(message, warning_class(topic))
    if obstacle and math.isfinite(approximation.error):
        warn(
            f"estimate did not converge: the error is {approximation.error:.2g} against tol = "
            f"{tol:g}, and {obstacle}."
        )
    elif obstacle:
        warn(
            f"estimate did not converge: the error is unknown, since the "
            f"{' and '.join(approximation.errors)} are still too few to judge, and {obstacle}."
        )
    elif unchecked:
        warn(
            "estimate did not converge: the box's edge went unchecked, since the time was spent "
            "or the check blew up. Raise max_seconds, or compare with a wider box."
        )
    if edge is not None and edge > max(tol, approximation.error):
        warn(
            f"the box's edge moves the value by {edge:.2g}, which is more than tol = {tol:g} and "
            "is not in the error. Widen the bounds."
        )
