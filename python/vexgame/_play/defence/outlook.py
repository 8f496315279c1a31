"""What each type is to pay from a time on, by state node and belief node."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._model.forbidden import INFINITE
from ..._model.model import Model
from ..._results.record import Record

#: So many times the most that is paid outweigh any gain, and leave digits for the other types.
EXCUSE = 1e3


class Outlook(NamedTuple):
    #: V, (L, M); and a vector by type, (L, M, I).
    values: Floats
    vectors: Floats


def planes_at(record: Record, model: Model, n: int, threads: int) -> Outlook:
    """Return V at step n, with the planes that support it."""
    values = np.ascontiguousarray(model.sign * record.values_at(n, "the uninformed player"))
    planes = core.supporting_planes(beliefs=model.beliefs.native, values=values, threads=threads)
    return Outlook(values, planes)


def before(motion: core.Evidence, vectors: Floats, threads: int) -> Outlook:
    """Return what the vectors are expected to be, from before the belief's motion."""
    return Outlook(*core.before_motion(motion=motion, vectors=vectors, threads=threads))


def excuse(vectors: Floats) -> float:
    """Return by how much to lower the promise of a type that is out, so that it never binds."""
    sizes = abs(vectors)
    return EXCUSE * float(sizes.max(where=sizes < INFINITE, initial=0))


def first_node(model: Model, vectors: Floats, prior: Floats) -> Ints:
    """Return the nearest belief node whose vector (n, M, I) is best at the prior (n or 1, I)."""
    worth = (vectors * prior[:, None]).sum(axis=2)
    best = worth >= worth.max(axis=1, keepdims=True) - 1e-11 * abs(worth).max(axis=1, keepdims=True)
    distances = ((model.beliefs.points - prior[:, None]) ** 2).sum(axis=2)
    return np.asarray(np.where(best, distances, np.inf).argmin(axis=1))
