"""Turns the options of `solve` into a method, and fills in what the user has left out."""

import math
from dataclasses import replace

from .._base import checks
from .._base.combinations import Feature, present, require_supported
from .._base.errors import TooLargeError, show
from .._geometry.discretisation import Discretisation
from .._geometry.space.features import space_features
from .._geometry.time_grid import TimeGrid
from .._model.breaks.dates import steps_through_dates
from .._model.breaks.thresholds import with_thresholds
from .._model.controls.quadratic import looks_quadratic
from .._model.model import Model
from .._model.noise import LAWS
from .._model.open_edge import padded
from .._model.setting import INTEGRATORS, PRECISIONS, Method
from .._model.tempo import tempo
from .._problem.features import features_of
from .._problem.function import named_by
from .._problem.game import MAX_CONTROL_PAIRS
from .._problem.problem import Problem
from .._schemes.default import default_scheme, steps_per_time
from .._schemes.finite_difference import FiniteDifference
from .._schemes.finite_difference.gpu import card
from .._schemes.finite_difference.gpu.kernels import require_room
from .._schemes.random_walk import RandomWalk
from .._schemes.scheme import SCHEMES, Scheme, refusal_of
from .._schemes.semi_lagrangian import SemiLagrangian
from .._schemes.threshold_motion import news_meets_thresholds, signals
from .plan import MAX_STEPS, Options, passed

#: The points per axis of a continuous control set of one, two, three or more components: where the
#: best controls have a closed form; and where they are searched for, by the components of both.
FORMAL_POINTS, SEARCH_POINTS = (9, 5, 5, 3), (129, 17, 7, 5, 3)
#: The most where each trial has rates of its own, which cost several times as much.
RATES_POINTS = 25
#: The steps that are kept by default: the most of these that hold no more entries than the limit.
KEPT_STEPS, KEPT_ENTRIES = (50, 20, 10), 2**25
#: Where the game may end at dates, or steps cannot be cut, up to so many more make them kept times.
MORE_FOR_DATES = 365
#: Without a horizon, an adaptive scheme's default steps in the time over which the future matters.
STEPS_PER_SPAN = 100
#: Own steps end at every kept time if they are at least this share as many as the kept ones. Their
#: count per kept step is then rounded up, unless it passes a whole number by less than the second.
ALIGNED_SHARE, ROUNDED_DOWN = 0.7, 0.25


def planned(problem: Problem, discretisation: Discretisation, options: Options) -> Model:
    """The problem on the nodes that it is solved on, padding included, and with its method."""
    model = unpadded(problem, discretisation, options)
    space = SCHEMES[model.method.scheme].adapted(model.discretisation).space
    return padded(model if space is model.space else model.changed(space=space))


def unpadded(problem: Problem, discretisation: Discretisation, options: Options) -> Model:
    """The same on the space as it was given."""
    named = _as_named(problem, options)
    scheme = _named_scheme(problem, options)
    _require_device(problem, discretisation, scheme, options)
    if scheme is not None and (
        refusal := refusal_of(scheme, problem, discretisation, named.integrator)
    ):
        raise ValueError(refusal)
    # Only beside the steps of a GPU does the examination take a share of the time that matters.
    threads = checks.threads(options.threads) if options.on_gpu else 1
    scout = Model(problem, discretisation, named, threads)
    if scout.problem.barred:  # which only the examination shows
        _require_device(scout.problem, discretisation, scheme, options)
    scheme = scheme or default_scheme(scout)
    method = _completed(scout, scheme, options)
    _require_rates(problem, scheme, method, options)
    plans_steps = scheme.plans_steps and (options.integrator is None or not problem.has_controls)
    time = _usual_time(scout, method.adaptive, plans_steps) if options.fits_time else scout.time
    if plans_steps:
        method = replace(method, own_step=own_step(scout, time, method.rates))
    beliefs = with_thresholds(scout, scout.beliefs) if options.fits_beliefs else scout.beliefs
    return scout.changed(method, time=time, beliefs=beliefs)


def require_steps_at_dates(model: Model) -> None:
    """The user's own steps cannot be cut, so they must end at the dates that were given."""
    given = model.stated.dates
    if len(given) and not model.method.has_own_steps:
        missed = given[model.time.locate("dates", given)[1] > 0]
        if len(missed):
            raise ValueError(
                f"the date {show(missed[0])} lies within one of the {model.time.steps:,} steps, "
                "which the random walk or an integrator takes just as they are. Choose steps that "
                "end at every date, or name neither."
            )


def _named_scheme(problem: Problem, options: Options) -> type[Scheme] | None:
    """An integrator names the scheme that takes the user's own steps, and a GPU runs only one."""
    if options.scheme is not None:
        return SCHEMES[checks.option("scheme", options.scheme, SCHEMES)]
    if options.integrator is not None:
        return SemiLagrangian if problem.has_controls else RandomWalk
    return FiniteDifference if options.on_gpu else None


def _require_rates(
    problem: Problem, scheme: type[Scheme], method: Method, options: Options
) -> None:
    if problem.has_rates:
        asked = {
            Feature.FIXED_STEPS: options.integrator is not None or not method.rates,
            Feature.OTHER_SCHEME: scheme is not FiniteDifference and f"scheme={scheme.name!r}",
        }
        require_supported(features_of(problem) | present(asked))


def _require_device(
    problem: Problem, discretisation: Discretisation, scheme: type[Scheme] | None, options: Options
) -> None:
    """Before any function is examined, which takes a while on a large grid."""
    if not options.on_gpu and options.precision == "double":
        return
    asked = {
        Feature.CUDA: options.on_gpu,
        Feature.CPU: not options.on_gpu,
        Feature.SINGLE: options.precision == "single",
        Feature.OTHER_SCHEME: scheme not in (None, FiniteDifference),
    }
    require_supported(features_of(problem) | space_features(discretisation.space) | present(asked))
    require_room(card.current_card(), discretisation, str(options.precision))


def _as_named(problem: Problem, options: Options) -> Method:
    """Checked, and enough to look at the problem with."""
    given = {Feature.TOL: ("tol", options.tol), Feature.SAMPLE: ("controls", options.controls)}
    unsplit = present({Feature.NO_ENVELOPE: not checks.flag("convexify", options.convexify)})
    require_supported(features_of(problem) | passed(given) | unsplit)
    integrator = "euler" if options.integrator is None else options.integrator
    widest = max((found.dim for found in problem.continuous.values()), default=1)
    return Method(
        scheme="",
        noise="binomial" if options.noise is None else checks.option("noise", options.noise, LAWS),
        convexify=checks.flag("convexify", options.convexify),
        controls=_control_points(problem, options.controls, _by_size(FORMAL_POINTS, widest)),
        integrator=checks.option("integrator", integrator, INTEGRATORS),
        tol=None if options.tol is None else checks.positive("tol", options.tol),
        refinement=options.refinement,
        wall_ghosts=options.wall_ghosts,
        precision=checks.option("precision", options.precision, PRECISIONS),
    )


def _completed(scout: Model, scheme: type[Scheme], options: Options) -> Method:
    problem, rates = scout.problem, scheme.offers_rates and options.noise is None
    method = scheme.implied(replace(scout.method, scheme=scheme.name, rates=rates))
    if (
        options.integrator is None
        and problem.has_controls
        and not problem.has_rates
        and not refusal_of(scheme, problem, scout.discretisation, "rk4")
    ):
        method = replace(method, integrator="rk4")
    if options.controls is not None or not problem.continuous:
        return method
    sets = problem.continuous.values()
    if not scheme(scout).polishes:  # so the sample must hold the best controls
        widest = max(found.dim * found.is_ball for found in sets)
        # The gaps between the directions shrink with the cells, as the moves' own error does.
        half = max(5, math.isqrt(int(tempo(scout).resolution))) if widest == 2 else 5
        return replace(method, rim=2 * half + 1) if widest in (2, 3) else method
    if looks_quadratic(scout):
        return method
    points = _by_size(SEARCH_POINTS, sum(found.dim for found in sets))
    if problem.steered or (problem.has_rates and scheme is not FiniteDifference):
        points = min(points, RATES_POINTS)
    return replace(method, controls=_control_points(scout.stated, None, points))


def _by_size(points: tuple[int, ...], components: int) -> int:
    return points[min(len(points), components) - 1]


def _control_points(problem: Problem, given: object, usual: int) -> int | None:
    sets = problem.continuous
    if not sets:
        return None
    why = "It counts the points along each axis."
    points = checks.integer("controls", usual if given is None else given, 2, why=why)
    pairs = problem.pairs * math.prod(found.count(points) for found in sets.values())
    if pairs > MAX_CONTROL_PAIRS:
        raise TooLargeError(
            f"controls = {points:,} makes {pairs:,} pairs of controls, but at most "
            f"{MAX_CONTROL_PAIRS:,} are allowed. Lower it."
        )
    # A set of one point makes one pair, whatever is asked for.
    return checks.integer("controls", points, 2, MAX_CONTROL_PAIRS)


def _step_count(scout: Model, least: float = 0.0) -> int:
    """Of a scheme that interpolates, up to a finite horizon; with at least so many per time."""
    count = scout.time.horizon * max(steps_per_time(scout), least) * scout.method.refinement
    if not count <= MAX_STEPS:
        raise TooLargeError(
            f"the problem needs {count:.2g} steps, but at most {MAX_STEPS:,} are allowed: the "
            "state or the belief moves too fast for its horizon and its cells. Use fewer "
            "cells or beliefs."
        )
    return math.ceil(count - 1e-9)


def _usual_time(scout: Model, adaptive: bool, plans_steps: bool) -> TimeGrid:
    if scout.time.endless:
        tau = tempo(scout).span / STEPS_PER_SPAN if adaptive else 1 / steps_per_time(scout)
        return replace(scout.time, horizon=tau)
    entries = scout.space.size * scout.beliefs.count
    kept = next((count for count in KEPT_STEPS if count * entries <= KEPT_ENTRIES), KEPT_STEPS[-1])
    apart = adaptive or (plans_steps and _step_count(scout) > 2 * kept)
    steps = kept if apart else _step_count(scout)
    if "t" in named_by(scout.problem.stops) or not (adaptive or plans_steps):
        most = min(steps + MORE_FOR_DATES, max(2 * steps, KEPT_ENTRIES // entries))
        steps = steps_through_dates(scout, steps, most)
    return replace(scout.time, steps=steps)


def own_step(scout: Model, time: TimeGrid, rates: bool) -> float:
    """Own steps end at every kept time if that shortens them little, or if the ends name t."""
    is_cut = rates and scout.types > 2 and news_meets_thresholds(scout)
    least = signals(scout).rate if is_cut else 0.0
    if time.endless:
        return 1 / (max(steps_per_time(scout), least) * scout.method.refinement)
    count, problem = _step_count(scout, least), scout.problem
    if count >= ALIGNED_SHARE * time.steps or "t" in named_by([*problem.stops, problem.walls]):
        count = time.steps * max(1, math.ceil(count / time.steps - ROUNDED_DOWN))
    return time.horizon / count
