"""Which method `estimate` refines, where the user names none.

It may take a method that `solve` does not, since its levels measure that method's errors.
"""

from dataclasses import replace

from .._base.arrays import sample
from .._model.quadratic import is_bang_bang
from .._schemes.finite_difference import FiniteDifference
from .._schemes.random_walk import RandomWalk
from .._schemes.scheme import SCHEMES, Scheme, refusal_of
from .._schemes.semi_lagrangian import SemiLagrangian
from .._solve.plan import Options
from .survey import Survey


def candidates(survey: Survey, options: Options) -> list[Options]:
    """The best options, and then those to fall back on."""
    model = survey.model
    named = options.scheme is not None or options.integrator is not None
    scheme = (
        SCHEMES[model.method.scheme] if named else _quickest_scheme(survey, options.noise is None)
    )
    options = replace(options, scheme=scheme.name)
    if not (scheme.integrators and model.problem.has_controls):
        return [options]
    integrators = ["rk4", "euler"] if options.integrator is None else [options.integrator]
    return [replace(options, noise=model.method.noise, integrator=name) for name in integrators]


def _quickest_scheme(survey: Survey, any_noise: bool) -> type[Scheme]:
    """Finite differences where they suit, or else a scheme whose steps can be counted.

    They are the quicker where the value has kinks in x, which hold the others to a low order. On
    smooth data those gain more by extrapolation, unless there are too many axes for the levels.
    A moving belief or a kink in time slows all alike. A game of pure motion with few controls is
    quicker still in long steps along its flows.
    """
    model, problem = survey.model, survey.model.problem
    x = model.space.points(sample(model.space.size, 64))
    noise = abs(model.sigma(0.0, x)).sum(axis=2).any(axis=0)
    able = refusal_of(FiniteDifference, problem, model.discretisation, "euler") is None
    able &= FiniteDifference(model).finds_exits
    if model.uses_z and not problem.has_controls and not noise.all():  # the walk would blow up
        return FiniteDifference if able else SemiLagrangian
    few_controls = not problem.continuous or (problem.stops and is_bang_bang(model))
    pure_motion = model.dim > 1 and problem.pairs > 1 and not noise.any()
    if any_noise and pure_motion and few_controls and not survey.is_large_and_smooth:
        return SemiLagrangian
    kinked = survey.x.texture or problem.stops or (problem.pairs > 1 and not noise.all())
    suits = (
        any_noise
        and model.dim
        and (kinked or survey.is_large_and_smooth)
        and not (problem.moves_belief or survey.t.texture)
    )
    if able and (suits or (problem.continuous and not problem.hears_news)):
        return FiniteDifference
    return SemiLagrangian if problem.has_controls else RandomWalk
