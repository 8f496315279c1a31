"""Whether a problem is the one that a stored solution came from."""

from collections.abc import Callable

import numpy as np

from ..._expr.calculus import restricted
from ..._expr.expression import Variable
from ..._expr.graph import RESOLUTION, Graph
from ..._model.model import Model
from ..._problem.problem import Problem
from ..._results.record import Record
from . import digest
from .between_nodes import without_earlier
from .fingerprint import difference, fingerprint
from .keys import constant_parts, function_keys


def problem_difference(
    stored: Record, model: Model, since: float, sums: Callable[[], digest.Sums]
) -> str | None:
    """The part that differs from time `since` on, if any. `sums` gives the model's digest of that.

    A function that was traced is known by its graph, and any other by the digest. What began in
    format 1 has only a sample to go by.
    """
    if stored.problem is not None:
        found = graph_difference(stored.problem, model.stated, since)
        if found is not None or not stored.problem.opaque:
            return found
    if stored.digest is None:
        return difference(stored.fingerprint, fingerprint(model))
    return digest.difference(*(without_earlier(each, since) for each in (stored.digest, sums())))


def graph_difference(stored: Problem, given: Problem, since: float) -> str | None:
    """The same, as far as the constants and the stored graphs tell."""
    theirs, ours = constant_parts(stored), constant_parts(given)
    for key in theirs | ours:
        a, b = theirs.get(key), ours.get(key)
        if a is None or b is None or a.shape != b.shape:
            return key
        if not np.allclose(a, b, rtol=0, atol=RESOLUTION * abs(a).max(initial=0)):
            return key
    old, new = ({key: f for f, key in function_keys(each).items()} for each in (stored, given))
    for key in old | new:
        if key not in old or key not in new:
            return key
        first, second = old[key].graph, new[key].graph
        if first is None:
            continue
        if second is None or old[key].shape != new[key].shape:
            return key
        if not first.matches(second):
            # A step hears the news of the one before.
            span = {Variable("t"): (0 if old[key] in stored.news else since, stored.horizon)}
            first, second = (Graph(restricted(graph.outputs, span)) for graph in (first, second))
            if not first.matches(second):
                return key
    if stored.doom and given.doom:
        return None if stored.doom.matches(given.doom) else "constraint"
    return "constraint" if stored.doom or given.doom else None
