"""The value over two axes of the state, with what a game of motion has in them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._base.errors import show
from .._play.paths import Paths
from .._solution import Solution
from . import _paths, _scenery
from ._cut import Cut, legend_below, new_axes, periods

PATH_COLOURS = ("#ff7f0e", "#ff4fd8", "#f5f5f5", "#17becf", "#8c564b", "#bcbd22")


def contour(
    solution: Solution,
    axes: Sequence[str] = ("x0", "x1"),
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    paths: Paths | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> QuadContourSet:
    """V over two axes of the state, with its zero level, the walls, the exit and `paths`.

    Stops that change sign are hatched: the target, where `informed_stop` ≤ 0, and the obstacle,
    where `uninformed_stop` > 0. With `maximize`, the signs swap.
    """
    cut = Cut(solution, axes, 2, t, x, p, finely=True)
    if any(not name.startswith("x") for name in axes):
        raise ValueError(
            f"axes must name two axes of the state, but is {show(axes)}. For others, use heatmap."
        )
    if paths is not None:
        _paths.require_paths(paths)
    walls, exited = cut.walls(), cut.exited()
    values: Any = np.ma.masked_invalid(cut.values())
    free = values[~walls].compressed()
    if len(free):  # what a wall holds has no part in the colours
        values = values.clip(free.min(), free.max())
    ax, handles = new_axes(ax), list[Any]()
    drawn: QuadContourSet = ax.contourf(*cut.samples, values, **{"levels": 16, **style})
    ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label="$V$")
    going = np.ma.masked_where(walls | exited, values)
    if going.count() and going.min() < -1e-9 * going.max() and going.max() > -1e-9 * going.min():
        ax.contour(*cut.samples, going, levels=[0], colors="black", linewidths=1.5)
        handles.append(Line2D([], [], color="black", label="$V = 0$"))
    handles += map(_scenery.legend_entry, _scenery.draw(ax, cut, PATH_COLOURS))
    widths = np.array([np.ptp(samples) for samples in cut.samples])
    if paths is not None:
        lines = {"linewidths": 1.6, "alpha": 0.9, "zorder": 3}
        handles += _paths.draw(paths, axes, 50, ax, PATH_COLOURS, lines, periods(solution, axes))[1]
    cut.frame(ax)
    ax.set(aspect="equal" if widths.max() <= 2 * widths.min() else "auto")
    legend_below(ax, handles)
    return drawn
