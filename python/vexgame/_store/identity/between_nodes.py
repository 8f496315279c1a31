"""The digest of functions where a solve may read them, but not at points that are known beforehand.

That is between the nodes, between the sampled controls, at slopes of any size, and at dates. The
points come from arithmetic that every machine rounds alike, and are part of store format 3.
"""

from contextlib import suppress

import numpy as np

from ..._base.arrays import Floats, blocks, sample, spread
from ..._base.deadline import require_time
from ..._base.native import core
from ..._model.breaks.dates import around_dates
from ..._model.breaks.time_scale import steps_for_data
from ..._model.model import Model
from ..._problem.function import Function, leaves
from .digest import AT_DATE, BETWEEN, Sums, accumulate
from .keys import function_keys

#: The points per node, and the fewest and the most in all. A function of t has them at many times.
PER_NODE, FEWEST, MOST, TIMES = 8, 2**12, 2**20, 16
#: A function of t is scanned in runs of so many times. Each of so many stretches of time
#: has one run, or enough for so many times in each step that its changes call for.
RUN, STRETCHES, PER_STEP = 64, 64, 4
#: A date is known to one part in so many of the horizon.
DATE_PARTS = 2**30
_AT_TIME = " at t = "


def between_nodes(model: Model, functions: list[Function]) -> Sums:
    keys, sums = function_keys(model.problem), Sums()
    count = min(max(FEWEST, PER_NODE * model.space.size), MOST)
    points = _points(model, count)
    digest = core.Digest(nodes=np.arange(count), size=count, u_count=1, v_count=1, beliefs=1)

    def add(key: str, function: Function, t: float, rows: slice) -> None:
        with suppress(Exception):  # it need not be defined where the solve never goes
            paired = {name: found[rows] for name, found in points.items()}
            first, size = rows.start, len(paired["x"])
            for k, leaf in enumerate(leaves(function(model.batches.arguments(t, **paired)))):
                found = digest.of(leaf, first=first, rows=size, label=k << 32, threads=1)
                accumulate(sums, keys[function] + key, found, function.rounding)

    horizon = model.time.horizon
    for function in (f for f in functions if f.uses):
        timed = "t" in function.uses
        for turn, rows in enumerate(blocks(count, count // TIMES if timed else 2**16)):
            t = horizon * (turn % TIMES + 0.5) / TIMES
            add(BETWEEN + (f"{_AT_TIME}{t!r}" if timed else ""), function, t, rows)
        for t in around_dates(model) if timed and function.obstacle else ():
            # A solve that has just got to a date has not yet met the jump there.
            earlier = horizon * max(round(t / horizon * DATE_PARTS) - 1, 0) / DATE_PARTS
            add(f"{AT_DATE}{_AT_TIME}{earlier!r}", function, t, slice(0, count, PER_NODE))
        if timed:
            _scan(model, function, points, sums)
    return sums


def _scan(model: Model, function: Function, points: dict[str, Floats], sums: Sums) -> None:
    """At times that lie closer than those of any step or any search for dates."""
    each, key = FEWEST // RUN, function_keys(model.problem)[function] + BETWEEN + " and steps"
    chosen = sample(len(points["x"]), FEWEST).reshape(RUN, each)
    batches = [
        model.batches.arguments(0.0, **{name: found[rows] for name, found in points.items()})
        for rows in chosen
    ]
    digest = core.Digest(nodes=np.arange(FEWEST), size=FEWEST, u_count=1, v_count=1, beliefs=1)
    runs, horizon = (
        STRETCHES * max(1, PER_STEP * steps_for_data(model) // (STRETCHES * RUN)),
        model.time.horizon,
    )
    for run in range(runs):
        require_time()
        table = np.zeros((RUN, each, 1, 1, 1))
        for k, (batch, row) in enumerate(zip(batches, table, strict=True)):
            with suppress(Exception):
                found = function(batch | {"t": horizon * (run * RUN + k + 0.5) / (runs * RUN)})
                row[:] = sum(leaf / (1 + n) for n, leaf in enumerate(leaves(found)))
        start = horizon * (run * STRETCHES // runs) / STRETCHES
        found_sums = digest.of(
            table.reshape(-1, 1, 1, 1), first=0, rows=FEWEST, label=run, threads=1
        )
        accumulate(sums, f"{key}{_AT_TIME}{start!r}", found_sums, function.rounding)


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
