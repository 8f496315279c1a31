"""The digest of functions where a solve may read them, but not at points that are known beforehand.

That is between the nodes, between the sampled controls, and at slopes of any size. The points come
from arithmetic that every machine rounds alike, and are part of store format 3.
"""

from contextlib import suppress

import numpy as np

from ..._base.arrays import Floats, blocks, sample, spread
from ..._base.native import core
from ..._model.model import Model
from ..._problem.function import Function, leaves
from .digest import BETWEEN, Sums, accumulate
from .keys import function_keys

#: The points per node, and the fewest and the most in all. A function of t has them at many times.
PER_NODE, FEWEST, MOST, TIMES = 8, 2**12, 2**20, 16
_AT_TIME = " at t = "


def between_nodes(model: Model, functions: list[Function]) -> Sums:
    keys, sums = function_keys(model.problem), Sums()
    count = min(max(FEWEST, PER_NODE * model.space.size), MOST)
    points = _points(model, count)
    digest = core.Digest(nodes=np.arange(count), size=count, u_count=1, v_count=1, beliefs=1)
    for function in (f for f in functions if f.uses):
        timed = "t" in function.uses
        for turn, rows in enumerate(blocks(count, count // TIMES if timed else 2**16)):
            t = model.time.horizon * (turn % TIMES + 0.5) / TIMES
            key = keys[function] + BETWEEN + (f"{_AT_TIME}{t!r}" if timed else "")
            with suppress(Exception):  # it need not be defined where the solve never goes
                paired = {name: found[rows] for name, found in points.items()}
                for k, leaf in enumerate(leaves(function(model.batches.arguments(t, **paired)))):
                    size = rows.stop - rows.start
                    found = digest.of(leaf, first=rows.start, rows=size, label=k << 32, threads=1)
                    accumulate(sums, key, found, function.rounding)
    return sums


def without_earlier(sums: Sums, t: float) -> Sums:
    """Without what was read here before that time."""
    return {k: found for k, found in sums.items() if float(k.partition(_AT_TIME)[2] or t) >= t}


def _points(model: Model, count: int) -> dict[str, Floats]:
    """Each argument, (count, components)."""

    def signed(components: int, stream: int) -> Floats:
        columns = [2 * spread(count, stream + k) - 1 for k in range(components)]
        return np.reshape(columns, (components, count)).T

    space, serial = model.space, np.arange(count)
    nodes = serial * space.size // count
    points = {
        "x": space.fold(space.points(nodes) + space.spacing(nodes) * signed(model.dim, 0) / 2),
        "z": np.ldexp(signed(model.dim, 6), serial[:, None] % 41 - 8),
    }
    for name, (axis, rows) in model.batches.sets.items():
        points[name] = rows[sample(len(rows), count, 12 + axis)]
        if (found := model.problem.continuous.get(name)) is not None:
            points[name] = found.controls(found.nearest(signed(found.dim, 12 + 6 * axis)))
    return points
