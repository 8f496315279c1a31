"""How far past an open edge an endless game's data count, if they grow against the discount."""

import math

import numpy as np

from .._base.arrays import Floats
from .model import Model
from .payable import data_sizes

#: Data count until their discounted share of V has fallen by e to this power.
FADED = 12
#: Their size is read at one rung in so many.
SPARSE = 10
#: V is out of reach if that share is still over the first where the data have grown by the second.
LARGE_SHARE, VAST = 0.01, 1e60
#: The κ of a rung that the state never passes.
STEEPEST = 2e9


def far_sizes(model: Model, points: Floats) -> Floats:
    """Of the data on the rungs that are read. `points` are some on each rung, (rungs, n, d)."""
    some = points[::SPARSE]
    return np.asarray(data_sizes(model, some.reshape(-1, model.dim)).reshape(len(some), -1).max(1))


def last_that_counts(model: Model, sizes: Floats, motion: Floats, first: int = 0) -> int | None:
    """The farthest rung whose data have a share in V, at rung `first`, that is worth counting.

    It is None if they outgrow the discount, so that play must avoid such paths.

    The `motion` is the outward drift and the noise, in rungs.
    """
    rate, (drift, noise), nearest = model.problem.discount, motion[:, first:], first // SPARSE
    read = np.log(sizes + 1e-300)
    logs = np.interp((first + np.arange(len(drift))) / SPARSE, range(len(read)), read)
    shares = logs - np.cumsum(_decays(rate, drift, noise))
    shares -= shares.max()
    is_vast = logs > math.log(VAST) + read[nearest + (sizes[nearest:] > 0).argmax()]
    if not (shares[is_vast] > math.log(LARGE_SHARE)).any():
        return first + int(np.flatnonzero(shares > -FADED)[-1])
    if _cannot_escape(model):
        raise ValueError(
            f"discount is {rate:g}, but the running cost grows along the state's paths as fast "
            "as that or very nearly, so the value is infinite or beyond computing. Raise the "
            "discount, lower the growth, or pass a finite horizon."
        )
    return None


def _decays(rate: float, drift: Floats, noise: Floats) -> Floats:
    """The discount until the state gets one rung further is exp(-κ). This gives each κ.

    They solve noise² (κ′ + κ²) / 2 + drift κ = r, here by implicit steps. Without κ′ the short
    rungs beside the face would each count as a long one, and finer cells would get less padding.
    """
    if not noise.any():
        return np.asarray(rate / np.maximum(drift, rate / STEEPEST))
    decays = [0.0]
    for speed, spread in zip(drift.tolist(), (noise**2 / 2).tolist(), strict=True):
        linear, constant = speed + spread, rate + spread * decays[-1]
        root = math.sqrt(linear * linear + 4 * spread * constant)
        decays.append(constant / max((linear + root) / 2, constant / STEEPEST))
    return np.array(decays[1:])


def _cannot_escape(model: Model) -> bool:
    """Whether nothing steers or stops the state, and it has no other axis to leave along."""
    problem = model.problem
    steered = problem.pairs > 1 if problem.has_controls else model.uses_z
    return model.dim == 1 and not (steered or problem.stops or problem.has_rates)
