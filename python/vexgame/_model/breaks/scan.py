"""Narrow peaks and steep rises in the data, which every coarse level would miss or misplace alike.

They may be smooth, and then no graph shows them. So the functions are read along lines.
"""

import numpy as np

from ..._base.arrays import Floats, spread
from ..._base.deadline import require_time
from ..._problem.function import NODES, Function, along, leaves
from ..model import Model

#: The lines along an axis, and the points on each. One line is enough for a function of one
#: variable, so it can have more points, unless each is a time and needs a call of its own.
LINES, POINTS, POINTS_ALONE = 48, 1025, 4097
#: The times at which a function of t is read along another argument.
TIMES = 4
#: The cells that resolve a peak, across its whole width.
CELLS_PER_PEAK = 6
#: A peak that is wider than this share of the line is on every level.
WIDEST = 1 / 8
#: A peak fits in a window if one twice as wide cuts less than this multiple off it.
FITTING = 1.25
#: A peak in a motion or a region matters if it is this share of the largest value.
MOTION_SHARE = 0.01
#: No peak matters under this share, nor under so many times the function's rounding.
NOISE_SHARE, ROUNDINGS = 1e-12, 64
#: Data are steep if so many cells do not resolve them: halving those cuts the fourth differences
#: by less than this factor, where it would be 16.
STEEP_CELLS, STEEP_FACTOR = 256, 8


def scan(
    model: Model, function: Function, name: str, axis: int, point: dict[str, Floats], height: float
) -> tuple[int, bool]:
    """The cells along t, x[axis] or p[axis] that resolve every peak, and whether it is steep.

    A payoff's peaks count only over `height`.
    """
    problem = model.problem
    table = _table(model, function, name, axis, point)
    finite = np.isfinite(table)
    size = float(abs(table[finite]).max(initial=0))
    table[~finite] = 1 + 2 * size  # as where a player may not stop
    motions = problem.sigma, problem.exit_region, problem.walls, *problem.drifts, *problem.news
    if function in (*motions, *problem.of_jumps, problem.discounting):
        height = MOTION_SHARE * size
    noise = size * max(NOISE_SHARE, ROUNDINGS * function.rounding)
    # No step starts at the horizon.
    return resolving(table, max(height, noise), end_is_seen=name != "t"), is_steep(table, noise)


def is_steep(table: Floats, noise: float) -> bool:
    """True if any line of a table (lines, points) bends like a kink or a jump, seen from afar."""
    stride, inner = table.shape[1] // STEEP_CELLS, table[:, 1:-1]  # an end is always a node
    fine, coarse = (abs(np.diff(inner[:, ::k], 4)).max(axis=1) for k in (stride, 2 * stride))
    return bool(((fine > noise) & (coarse < STEEP_FACTOR * fine)).any())


def resolving(table: Floats, height: float, end_is_seen: bool = True) -> int:
    """The cells that resolve the peaks and dips over `height` in a table (lines, points).

    A window that doubles cuts more and more off a peak, until the whole peak fits in it. A line
    may graze a feature, so the median line decides. What touches an end at which every level has
    a node is no peak.
    """
    from scipy.ndimage import grey_closing, grey_opening

    points, varied = table.shape[1], table[np.ptp(table, axis=1) > height]
    widest = int(WIDEST * points)
    lines = np.pad(varied, ((0, 0), (widest, widest * end_is_seen)), mode="edge")
    needs, before = np.zeros(len(lines)), np.zeros((2, len(lines)))
    for width in 2 ** np.arange(1, widest.bit_length()):
        size = (1, int(width) + 1)
        cut = np.array([lines - grey_opening(lines, size), grey_closing(lines, size) - lines])
        cut = cut.max(axis=2, initial=0)
        fits = ((before > height) & (cut < FITTING * before)).any(axis=0)
        needs[fits & (needs == 0)] = CELLS_PER_PEAK * points / width
        before = cut
    needs[(needs == 0) & (before > height).any(axis=0)] = 1
    return int(np.median(needs[needs > 0])) if needs.any() else 1


def _table(
    model: Model, function: Function, name: str, axis: int, point: dict[str, Floats]
) -> Floats:
    """Each of the function's components along each line, (components × lines, points)."""
    sideways = {"t": 0, "x": model.dim - 1, "p": model.types - 2}[name]
    lines = LINES if sideways or set(function.uses) - {name, "t"} else 1
    shares = np.linspace(0, 1, POINTS_ALONE if lines == 1 and name != "t" else POINTS)
    rows = _starts(model, lines, point)

    def read(t: float) -> Floats:
        require_time()
        arguments = {"t": t} | {key: along(NODES, found) for key, found in rows.items()}
        parts = [leaf.ravel() for leaf in leaves(function(arguments))]
        return np.array([np.broadcast_to(part, len(rows["x"])) for part in parts])

    if name == "t":
        return np.array([read(t).ravel() for t in model.batches.some_times(len(shares))]).T
    rows = {key: np.repeat(found, len(shares), axis=0) for key, found in rows.items()}
    share = np.tile(shares, lines)
    if name == "x":
        rows["x"][:, axis] = np.interp(share, [0, 1], model.space.box()[axis])
        rows["x"] = model.space.fold(rows["x"])
    else:  # from a face of the simplex to the vertex opposite
        rest = np.delete(rows["p"], axis, axis=1) + NOISE_SHARE
        rest *= (1 - share[:, None]) / rest.sum(axis=1, keepdims=True)
        rows["p"] = np.insert(rest, axis, share, axis=1)
    times = model.batches.some_times(TIMES if "t" in function.uses else 1)
    return np.array([read(t) for t in times]).reshape(-1, len(shares))


def _starts(model: Model, lines: int, point: dict[str, Floats]) -> dict[str, Floats]:
    """A row of each argument for each line. The first passes through `point`."""
    batch = next(model.batches.scattered(lines))
    rows = {name: batch[name][:, :lines, 0, 0, 0].T.copy() for name in batch.keys() - {"t"}}
    for axis, bounds in enumerate(model.space.box()):  # between the nodes too
        rows["x"][:, axis] = np.interp(spread(lines, axis), [0, 1], bounds)
    rows["x"] = model.space.fold(rows["x"])
    for name, first in point.items():
        rows[name][0] = first
    return rows
