"""Which scheme `estimate` uses, where the user names none."""

from ..._base.arrays import sample
from ..._model.model import Model
from ..._schemes.scheme import SCHEMES
from .survey import Survey


def quickest_scheme(model: Model, survey: Survey) -> str:
    """One with steps of its own, if it supports the problem and suits it; or else the model's.

    It is the quicker where the value has kinks in x, which hold the others to a low order. On
    smooth data they gain more by extrapolation, and switching or a kink in time slows all alike.
    """
    problem = model.problem
    x = model.space.points(sample(model.space.size, 64))
    noisy = abs(model.sigma(0.0, x)).sum(axis=2).any(axis=0).all()
    kinked = survey.x.texture or problem.stops or (problem.pairs > 1 and not noisy)
    suits = model.dim and kinked and problem.switching is None and not survey.t.texture
    for scheme in SCHEMES.values() if suits else ():
        if scheme.substeps and scheme.refusal(problem, model.discretisation) is None:
            return scheme.name
    return model.method.scheme
