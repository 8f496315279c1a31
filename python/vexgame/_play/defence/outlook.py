"""What each type is to pay from a time on, by state node and belief node."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.combinations import Feature, require_supported
from ..._base.errors import TooLargeError
from ..._base.native import core
from ..._model.model import Model
from ..._problem.features import features_of
from ..._results.record import Record
from ..controls import require_game, slice_at
from ..split import require_convexified

#: The most entries in the linear program of a step of mixed play.
LARGEST_PROGRAM = 4 * 10**6


class Outlook(NamedTuple):
    #: V, (L, M); and one vector by type or more, (L, M, a multiple of I).
    values: Floats
    vectors: Floats


def require_defensible(record: Record, model: Model, purpose: str) -> None:
    require_convexified(record, purpose)
    require_game(model, purpose)
    record.slices(np.arange(record.time.steps + 1), purpose)
    game, count = model.problem, model.beliefs.count
    require_supported(features_of(game) | {Feature.DEFENCE: purpose})
    size = len(game.u) * (model.types + len(game.v)) * game.pairs * count
    if game.mixed and size > LARGEST_PROGRAM:
        raise TooLargeError(
            f"{purpose} solves a linear program at every node of a game with mixed=True. With "
            f"{len(game.u)} × {len(game.v)} controls and {count} beliefs that has {size:,} "
            f"entries, but at most {LARGEST_PROGRAM:,} are allowed. Use fewer of either."
        )


def planes_at(record: Record, model: Model, n: int, threads: int) -> Outlook:
    """The planes that support V at step n."""
    values = np.ascontiguousarray(model.sign * slice_at(record, n, "the uninformed player"))
    planes = core.supporting_planes(beliefs=model.beliefs.native, values=values, threads=threads)
    return Outlook(values, planes)


def first_node(model: Model, vectors: Floats, prior: Floats) -> Ints:
    """Of `vectors` (n, M, I), the nearest belief node that is best at the prior (n or 1, I)."""
    worth = (vectors * prior[:, None]).sum(axis=2)
    best = worth >= worth.max(axis=1, keepdims=True) - 1e-11 * abs(worth).max(axis=1, keepdims=True)
    distances = ((model.beliefs.points - prior[:, None]) ** 2).sum(axis=2)
    return np.asarray(np.where(best, distances, np.inf).argmin(axis=1))
