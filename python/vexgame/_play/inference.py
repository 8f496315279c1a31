"""What a policy concludes from the news and the states that a user's simulator hands it."""

from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import show
from .._geometry.space.grid_space import GridSpace
from .._model.evidence import (
    centred,
    gaussian_likelihoods,
    inverse,
    news_drifts,
    tilts_at,
)
from .._model.model import Model
from .._schemes.scheme import Scheme


class Move(NamedTuple):
    """When and where the last call was, and the controls since; each (1, components)."""

    t: float
    x: Floats
    u: Floats
    v: Floats


def checked_news(model: Model, news: object, elapsed: float | None) -> Floats | None:
    """(1, signals), or None if there is none. `elapsed` is None in the first call."""
    if not model.problem.news:
        if news is not None:
            raise ValueError(f"news is {show(news)}, but the problem has none. Leave it out.")
        return None
    if news is None:
        if elapsed:
            raise TypeError(
                "news is None, but the belief moves with it. Pass what the signal has gained since "
                "the last call."
            )
        return None
    seen = checks.finite("news", news)
    count = news_drifts(model, 0.0, model.space.points(np.zeros(1, np.int64))).shape[2]
    if seen.size != count or seen.ndim > 1:
        raise ValueError(
            f"news must be {count} number(s), one per signal, but is {show(news)}. Use simulate "
            "for many paths."
        )
    if not elapsed and seen.any():
        raise ValueError(
            f"news is {show(news)}, but it is what the signal has gained since the last call, and "
            f"{'this is the first' if elapsed is None else 'no time has passed'}. Pass None."
        )
    return seen.reshape(1, count) if elapsed else None


def news_likelihood(model: Model, last: Move, t: float, x: Floats, news: Floats) -> Floats:
    drifts, elapsed = news_drifts(model, last.t, x), t - last.t
    return gaussian_likelihoods(centred(drifts), news - elapsed * drifts.mean(axis=1), elapsed)


def state_likelihood(scheme: Scheme, last: Move, t: float, x: Floats, p: Floats) -> Floats:
    """From the part of the move that the controls and the common drift do not explain."""
    model, elapsed, space = scheme.model, t - last.t, scheme.model.space
    arguments = model.arguments(last.t, last.x, u=last.u, v=last.v, p=p)
    drift = scheme.true_flow(last.t, elapsed, last.x, arguments, 1).drift
    surprise = x[0] - last.x[0] - elapsed * np.array([speed.item() for speed in drift])
    if isinstance(space, GridSpace):
        widths, wraps = np.ptp(space.bounds, axis=1), np.array(space.boundary) == "periodic"
        surprise -= wraps * widths * np.rint(surprise / widths)
    sigma = model.sigma(last.t, last.x)
    tilts = tilts_at(model, last.t, last.x, sigma)
    return gaussian_likelihoods(tilts, inverse(sigma) @ surprise, elapsed)
