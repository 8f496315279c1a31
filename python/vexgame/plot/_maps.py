"""The value, and the regions where the players act, over one or two axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.wrapping import unwrap
from .._solution import Solution
from ._cut import Cut, legend_below, new_axes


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
    ax = new_axes(ax, projection="3d")
    if not hasattr(ax, "plot_surface"):
        raise TypeError(
            "ax must be three-dimensional for a surface. Make it with add_subplot(projection='3d')."
        )
    drawn = ax.plot_surface(
        *np.meshgrid(*cut.samples),
        cut.values(),
        **{"cmap": "viridis", "rcount": 101, "ccount": 101, **style},
    )
    ax.set(xlabel=cut.labels[0], ylabel=cut.labels[1], zlabel="$V$", title=cut.title)
    ax.set_box_aspect(None, zoom=0.88)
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
    values = cut.values()
    ax = new_axes(ax)
    drawn = _paint(ax, cut, values, style)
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


def revealing(
    solution: Solution,
    axes: Sequence[str] | None = None,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Axes | None = None,
) -> QuadMesh:
    """Where the informed player splits the belief, over two axes such as ("t", "x")."""
    cut = Cut(solution, axes, 2, t, x, p)
    return _regions(ax, cut, cut.flags("revealing"), {"hides": "0.92", "reveals": "C1"})


def stopping(
    solution: Solution,
    axes: Sequence[str] | None = None,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Axes | None = None,
) -> QuadMesh:
    """Where each player stops, and where the game exits, over two axes."""
    cut = Cut(solution, axes, 2, t, x, p)
    if "informed_stops" not in unwrap(solution).fields:
        raise ValueError(
            "this solution has no stopping to draw. Give the problem informed_stop, "
            "uninformed_stop or exit."
        )
    codes = cut.flags("informed_stops") + 2 * cut.flags("uninformed_stops")
    return _regions(
        ax,
        cut,
        codes,
        {"play goes on": "0.92", "informed stops": "C3", "uninformed stops": "C0", "exit": "0.3"},
    )


def _regions(ax: Axes | None, cut: Cut, codes: Floats, colours: dict[str, str]) -> QuadMesh:
    ax = new_axes(ax)
    drawn = _paint(
        ax,
        cut,
        codes,
        {"cmap": ListedColormap(list(colours.values())), "vmin": -0.5, "vmax": len(colours) - 0.5},
    )
    shown = [entry for code, entry in enumerate(colours.items()) if code in codes]
    legend_below(ax, [Patch(color=colour, label=name) for name, colour in shown])
    return drawn


def _paint(ax: Axes, cut: Cut, image: Floats, style: dict[str, Any]) -> QuadMesh:
    for name, samples in zip(cut.labels, cut.samples, strict=True):
        if len(samples) < 2:
            raise ValueError(
                f"the axis {name.strip('$')} has one node only, so there is no map to draw. Use "
                "sections; or with a finite horizon, keep more times."
            )
    drawn = ax.pcolormesh(
        cut.samples[0], cut.samples[1], image, **{"shading": "nearest", "rasterized": True, **style}
    )
    cut.frame(ax)
    return drawn
