"""The value over two axes of the state, with what a game of motion has in them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .._base.errors import show
from .._base.wrapping import unwrap
from .._geometry.space.grid_space import GridSpace
from .._play.paths import Paths
from .._solution import Solution
from . import _paths
from ._cut import Cut, legend_below, new_axes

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
    """V over two axes of the state, with its zero level, the walls, the exit and `paths`."""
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
    for name, region, colour in (("exit", exited & ~walls, "#d62728"), ("wall", walls, "0.55")):
        if region.any():
            ax.contourf(*cut.samples, 1.0 * region, levels=[0.5, 1.5], colors=colour, zorder=2)
            handles.append(Patch(color=colour, label=name))
    space, shown = unwrap(solution).space, [int(name[1:] or 0) for name in axes]
    widths = np.ptp(space.box(), axis=1)[shown]
    if paths is not None:
        wraps = [isinstance(space, GridSpace) and space.boundary[k] == "periodic" for k in shown]
        lines = {"linewidths": 1.6, "alpha": 0.9, "zorder": 3}
        handles += _paths.draw(
            paths, axes, 50, ax, PATH_COLOURS, lines, np.where(wraps, widths, np.inf)
        )[1]
    cut.frame(ax)
    ax.set(aspect="equal" if widths.max() <= 2 * widths.min() else "auto")
    legend_below(ax, handles)
    return drawn
