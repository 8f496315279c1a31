"""Sums over a small sample of a problem's values: a quick test that two problems are alike.

It is all that a store of format 1 knows of its problem, so the sample must not change.
"""

from typing import Any

import numpy as np

from ..._base.arrays import Floats, sample, spread
from ..._model.model import Model
from ..._problem.function import NODES, Function, along, leaves
from .keys import constant_parts, function_keys

POINTS = 1024
TIMES = 8


def fingerprint(model: Model, functions: list[Function] | None = None) -> dict[str, list[float]]:
    """For each part of the problem, weighted sums of its values on a fixed sample."""
    problem = model.problem
    keys = function_keys(problem)
    result = {key: _sums(rows) for key, rows in constant_parts(problem).items()}
    sets = {"p": model.beliefs.points, "u": problem.u, "v": problem.v}
    arguments: dict[str, Any] = {
        name: along(NODES, points[sample(len(points), POINTS, stream)])
        for stream, (name, points) in enumerate(sets.items(), 1)
    }
    arguments["x"] = along(NODES, model.space.points(sample(model.space.size, POINTS)))
    slopes = np.array([np.tan(3 * spread(POINTS, 4 + axis) - 1.5) for axis in range(model.dim)])
    arguments["z"] = slopes.reshape(model.dim, POINTS, 1, 1, 1)
    times = [model.time.at(int(n)) for n in np.linspace(0, model.time.steps - 1, TIMES).round()]
    for function in functions or problem.functions:
        results = (
            function({**arguments, "t": t}) for t in (times if "t" in function.uses else times[:1])
        )
        values = [
            np.broadcast_to(leaf.ravel(), POINTS) for found in results for leaf in leaves(found)
        ]
        result[keys[function]] = _sums(np.array(values))
    return result


def difference(first: dict[str, list[float]], second: dict[str, list[float]]) -> str | None:
    """The name of a part in which two fingerprints differ by more than libraries' rounding."""
    for name in {**first, **second}:
        a, b = first.get(name), second.get(name)
        if a is None or b is None or len(a) != len(b) or a[0] != b[0]:
            return name
        if not np.allclose(a[1:], b[1:], rtol=0, atol=1e-13 * a[1]):
            return name
    return None


def _sums(values: Floats) -> list[float]:
    """Where the values are not finite, their size, and two weighted means."""
    flat = values.ravel()
    finite = np.isfinite(flat)
    parts = np.where(finite, flat, 0) / max(1, len(flat))
    weighted = [
        float((parts * (0.25 + spread(len(flat), stream) / 2)).sum()) for stream in (10, 11)
    ]
    return [float((np.flatnonzero(~finite) + 1).sum()), float(abs(parts).sum()), *weighted]
