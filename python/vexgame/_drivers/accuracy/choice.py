"""Which scheme and integrator `estimate` uses, where the user names none."""

from dataclasses import replace

from ..._base.arrays import sample
from ..._model.quadratic import is_bang_bang
from ..._schemes.scheme import SCHEMES, follower, refusal_of
from ..solve.plan import Options
from .survey import Survey


def candidates(survey: Survey, options: Options, named: set[str]) -> list[Options]:
    """The best options, and then those to fall back on. `named` are those that the user gave."""
    model = survey.model
    name = model.method.scheme
    if "scheme" not in named and "integrator" in named and model.problem.has_controls:
        name = follower()
    elif not named & {"scheme", "noise", "integrator"}:
        name = _quickest_scheme(survey)
    options = replace(options, scheme=name)
    if SCHEMES[name].follows_drift and "integrator" not in named:
        return [replace(options, integrator="rk4"), options]
    return [options]


def _quickest_scheme(survey: Survey) -> str:
    """One with steps of its own, if it supports the problem and suits it; or else the model's.

    It is the quicker where the value has kinks in x, which hold the others to a low order. On
    smooth data they gain more by extrapolation, unless there are too many axes for the levels.
    Switching or a kink in time slows all alike. A game of pure motion with few controls is quicker
    still in long steps along its flows.
    """
    model, problem = survey.model, survey.model.problem
    x = model.space.points(sample(model.space.size, 64))
    noise = abs(model.sigma(0.0, x)).sum(axis=2).any(axis=0)
    noisy, few_controls = (
        noise.all(),
        not problem.continuous or (problem.stops and is_bang_bang(model)),
    )
    if (
        model.dim > 1
        and problem.pairs > 1
        and not noise.any()
        and few_controls
        and not survey.is_large_and_smooth
    ):
        return follower()
    kinked = survey.x.texture or problem.stops or (problem.pairs > 1 and not noisy)
    suits = (
        model.dim
        and (kinked or survey.is_large_and_smooth)
        and problem.switching is None
        and not survey.t.texture
    )
    for scheme in SCHEMES.values() if suits else ():
        if scheme.substeps and refusal_of(scheme, problem, model.discretisation, "euler") is None:
            return scheme.name
    return model.method.scheme
