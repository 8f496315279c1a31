"""Which method `estimate` refines. It need not be the default, since its error is measured."""

from dataclasses import replace

from .._expr.operations import Smoothness
from .._model.controls.quadratic import is_bang_bang
from .._schemes.default import takes_moves
from .._schemes.finite_difference import FiniteDifference
from .._schemes.random_walk import RandomWalk
from .._schemes.scheme import SCHEMES, Scheme, refusal_of
from .._schemes.semi_lagrangian import SemiLagrangian
from .._schemes.threshold_motion import news_meets_thresholds
from .._solve.plan import Options
from .survey import Survey


def candidates(survey: Survey, options: Options) -> list[Options]:
    """The best options, and then any for functions that fail between the nodes."""
    model, problem = survey.model, survey.model.problem
    named = options.scheme is not None or options.integrator is not None or options.on_gpu
    scheme = SCHEMES[model.method.scheme] if named else _quickest(survey, options.noise is None)
    options = replace(options, scheme=scheme.name)
    if not (scheme.integrators and problem.has_controls) or (
        _needs_own_steps(survey) and not named
    ):
        return [options]
    # With an integrator and a noise named, the scheme takes the steps that it is given.
    return [
        replace(options, noise=model.method.noise, integrator=name)
        for name in (["rk4", "euler"] if options.integrator is None else [model.method.integrator])
        if refusal_of(scheme, problem, model.discretisation, name) is None
    ]


def _needs_own_steps(survey: Survey) -> bool:
    """Counted steps miss dates and rates, and leap over thresholds and a type's own region."""
    model, problem = survey.model, survey.model.problem
    leaps = news_meets_thresholds(model) or (problem.own_exit is not None and survey.noisy.any())
    return bool(survey.has_dates or problem.has_rates or leaps)


def _quickest(survey: Survey, any_noise: bool) -> type[Scheme]:
    """Finite differences where V has kinks in x, and else steps whose error can be extrapolated."""
    model, problem = survey.model, survey.model.problem
    counted = SemiLagrangian if problem.has_controls else RandomWalk
    able = refusal_of(FiniteDifference, problem, model.discretisation, "euler") is None
    able = able and FiniteDifference(model).finds_exits and not takes_moves(model)
    if _needs_own_steps(survey):
        return FiniteDifference if able and (any_noise or problem.has_rates) else SemiLagrangian
    if counted is RandomWalk and model.uses_z and not survey.noisy.all():  # it would blow up
        return FiniteDifference if able else SemiLagrangian
    if not able or model.dim == 0:
        return counted
    few_controls = not problem.continuous or (problem.stops and is_bang_bang(model))
    pure_motion = model.dim > 1 and problem.pairs > 1 and not survey.noisy.any()
    if any_noise and pure_motion and few_controls and not survey.is_large_and_smooth:
        return counted  # long steps along its flows are quicker still
    if problem.continuous and not problem.hears_news:  # they need no sample of the controls
        return FiniteDifference
    if not any_noise or problem.moves_belief or survey.t > Smoothness.SMOOTH:
        return counted  # the steps need refining apart from the cells
    kinked = survey.in_state > Smoothness.SMOOTH
    return FiniteDifference if kinked or survey.is_large_and_smooth else counted
