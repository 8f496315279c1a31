"""The value over one or two axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from .._base import checks
from .._base.wrapping import unwrap
from .._solution import Solution
from ._cut import Cut, legend_below, new_axes, new_solid_axes


def surface(
    solution: Solution,
    axes: Sequence[str] | None = None,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """V as a surface over two axes. `ax` must have projection="3d"."""
    cut = Cut(solution, axes, 2, t, x, p)
    ax = new_solid_axes(ax)
    drawn = ax.plot_surface(
        *np.meshgrid(*cut.samples),
        cut.values(),
        **{"cmap": "viridis", "rcount": 101, "ccount": 101, **style},
    )
    ax.set(xlabel=cut.labels[0], ylabel=cut.labels[1], zlabel="$V$", title=cut.title)
    return drawn


def heatmap(
    solution: Solution,
    axes: Sequence[str] | None = None,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> QuadMesh:
    """V in colour over two axes: by default (x, p), or a slice (x0, x1) of a larger state."""
    cut = Cut(solution, axes, 2, t, x, p)
    cut.require_extent()
    values = cut.values()
    ax = new_axes(ax)
    drawn = cut.paint(ax, values, style)
    ax.figure.colorbar(drawn, ax=ax, label="$V$")
    return drawn


def sections(
    solution: Solution,
    axis: str = "p",
    *,
    t: ArrayLike | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> list[Line2D]:
    """V along one axis: a line for each of the points that `t`, `x` and `p` broadcast to."""
    first = Cut(solution, [axis], 1, None, None, None)
    given = [
        default if value is None else value
        for value, default in ((t, first.t), (x, first.x), (p, first.p))
    ]
    shape, _, _, states, beliefs = unwrap(solution).query(given[0], given[1], given[2])
    times = np.broadcast_to(checks.finite("t", given[0]), shape).ravel()
    cuts = [Cut(solution, [axis], 1, *point) for point in zip(times, states, beliefs, strict=True)]
    ax = new_axes(ax)
    lines = [
        ax.plot(cut.samples[0], cut.values(), **{"label": cut.title, **style})[0] for cut in cuts
    ]
    ax.set(xlabel=first.labels[0], ylabel="$V$")
    named = [line for line in ax.get_lines() if not str(line.get_label()).startswith("_")]
    legend_below(ax, named)
    return lines
