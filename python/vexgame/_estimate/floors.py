"""Errors on which all levels may agree, so that comparing them at one point would not show them."""

import math

import numpy as np

from .._base.arrays import Floats
from .._base.wrapping import unwrap
from .._model.belief_process import posterior
from .._model.breaks.dates import WINDOW, dates, margin
from .._model.breaks.thresholds import beside
from .._model.controls.continuous import sampled_and_whole
from .._model.evidence import all_tilts
from .._model.model import Model
from .._schemes.gradient import gradient
from .._solution import Solution
from .levels import Hierarchy
from .sources import assumes_smooth

#: The relative rounding of one step; and how many an adaptive scheme may take for each kept one.
STEP_ROUNDING, OWN_STEPS = 1e-15, 100
#: What a residual is multiplied by if it is no bound. Without a discount, a game is also taken to
#: last so many units of time.
UNBOUNDED = 4
#: The error of a cubic at a kink, per unit of the largest fourth difference there.
KINK_ERROR = 0.35
#: V's slope at a threshold is at most its size over the way to the nearer vertex, or over this.
NEAREST_VERTEX = 1e-4


def watched(model: Model, solution: Solution, x: Floats, p: Floats) -> tuple[Floats, Floats]:
    """Paired states and beliefs: the point, and where one random step or else one cell takes it.

    A free boundary is misplaced by about that much. Just inside it, every level may agree on a
    value that is wrong, and only the neighbours show it.
    """
    space, tau, x, p = unwrap(solution).space, unwrap(solution).time.tau, x[None], p[None]
    moves = space.spacing(space.nearest(x))
    if not model.method.adaptive:
        noise = np.sqrt(tau * (model.dynamics.sigma(0.0, x) ** 2).sum(axis=2))
        moves = np.where(noise > 0, noise, moves)
    states = space.fold(np.vstack([x, x + np.diag(moves[0]), x - np.diag(moves[0])]))
    beliefs = [np.tile(p, (len(states), 1))]
    for tilts in all_tilts(model, 0.0, x):
        beliefs += [posterior(p, 1 + way * math.sqrt(tau) * tilts[0].T) for way in (-1, 1)]
    if model.problem.stops and (transition := model.process.transition_over(tau)) is not None:
        beliefs.append(posterior(p, None, transition))
    return np.vstack([states, *(np.tile(x, (len(q), 1)) for q in beliefs[1:])]), np.vstack(beliefs)


def with_floors(
    errors: dict[str, float], hierarchy: Hierarchy, finest: Solution, x: Floats, p: Floats
) -> dict[str, float]:
    """The errors, with rounding, an endless game's residual, and what the levels may miss."""
    model, record, errors = hierarchy.model, unwrap(finest), errors.copy()
    if assumes_smooth(hierarchy.scheme, hierarchy.survey):
        errors["cells"] = max(errors["cells"], _kink(finest, x, p))
    if "controls" in errors and not hierarchy.scheme.polishes:
        errors["controls"] = max(errors["controls"], _sampling(model, finest, x, p))
    size = float(abs(finest.value(0.0, x, finest.p)).max())
    steps = record.time.steps * (OWN_STEPS if model.method.adaptive else 1)
    single = max(function.rounding for function in model.problem.functions)
    errors[hierarchy.in_time] += size * (STEP_ROUNDING * steps + 2 * single)
    if len(times := dates(model)):  # their margins are left out, where a pulse pays much
        spans = np.diff(np.union1d(times, [0, model.time.horizon]))
        skipped = 2 * margin(model) / spans.clip(WINDOW * model.time.horizon)
        errors[hierarchy.in_time] += size * float(skipped.sum())
    if (left := record.residual) is not None:
        errors[hierarchy.in_time] += left.size * (1 if left.kind == "bound" else UNBOUNDED)
    if "beliefs" in errors and len(q := hierarchy.survey.thresholds):
        sizes = np.maximum(abs(finest.value(0.0, x, q)), abs(finest.value(0.0, x, p)))
        slopes = sizes / np.maximum(1 - q.max(axis=1), NEAREST_VERTEX)
        errors["beliefs"] += 2 * beside(model) * float(slopes.max())
    return errors


def _kink(solution: Solution, x: Floats, p: Floats) -> float:
    """What a kink within three cells of the point may cost, by V's fourth differences."""
    space, offsets = unwrap(solution).space, np.arange(-3, 4)[:, None, None]
    lines = x + offsets * np.diag(space.spacing(space.nearest(x[None]))[0])
    values = solution.value(0.0, space.fold(lines.reshape(-1, space.dim)), p)
    return KINK_ERROR * float(abs(np.diff(values.reshape(len(offsets), -1), 4, axis=0)).max())


def _sampling(model: Model, finest: Solution, x: Floats, p: Floats) -> float:
    """Twice what the whole sets would add, if that stayed as here. All samples may pick alike."""
    record, problem = unwrap(finest), model.problem
    states, beliefs = watched(model, finest, x, p)
    if record.method.convexify:
        split = finest.split(0.0, states, beliefs)
        taken = split.weights > 0
        states, beliefs = states[np.nonzero(taken)[0]], split.posteriors[taken]
    solved = Model(model.stated, record.discretisation, record.method)
    z = solved.sign * gradient(solved, record.fields["values"][0], states, beliefs)
    sampled, whole = sampled_and_whole(solved, 0.0, states, beliefs, z)
    duration = model.dynamics.duration(model.time.steps)
    if problem.endless:
        duration = 1 / problem.discount if problem.discount else UNBOUNDED * model.time.horizon
    return 2 * float(np.median(abs(sampled - whole))) * duration
