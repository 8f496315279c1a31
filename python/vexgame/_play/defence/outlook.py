"""What each type is to pay from a time on, by state node and belief node."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._model.model import Model
from ..._results.record import Record


class Outlook(NamedTuple):
    #: V, (L, M); and one vector by type or more, (L, M, a multiple of I).
    values: Floats
    vectors: Floats


def planes_at(record: Record, model: Model, n: int, threads: int) -> Outlook:
    """The planes that support V at step n."""
    values = np.ascontiguousarray(model.sign * record.values_at(n, "the uninformed player"))
    planes = core.supporting_planes(beliefs=model.beliefs.native, values=values, threads=threads)
    return Outlook(values, planes)


def first_node(model: Model, vectors: Floats, prior: Floats) -> Ints:
    """Of `vectors` (n, M, I), the nearest belief node that is best at the prior (n or 1, I)."""
    worth = (vectors * prior[:, None]).sum(axis=2)
    best = worth >= worth.max(axis=1, keepdims=True) - 1e-11 * abs(worth).max(axis=1, keepdims=True)
    distances = ((model.beliefs.points - prior[:, None]) ** 2).sum(axis=2)
    return np.asarray(np.where(best, distances, np.inf).argmin(axis=1))
