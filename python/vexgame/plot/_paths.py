"""Simulated paths, coloured by type."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import show
from .._play.paths import Paths
from ._cut import label, legend_below, new_axes, parse_axis


def paths(
    paths: Paths,
    axes: Sequence[str] | None = None,
    *,
    most: int = 50,
    ax: Axes | None = None,
    **style: Any,
) -> LineCollection:
    """The first `most` paths over two axes, such as ("t", "x") or ("t", "p")."""
    require_paths(paths)
    colours = [f"C{i}" for i in range(paths.p.shape[2])]
    drawn, handles = draw(paths, axes, most, ax, colours, style)
    assert isinstance(drawn.axes, Axes)
    legend_below(drawn.axes, handles)
    return drawn


def require_paths(paths: object) -> None:
    if not isinstance(paths, Paths):
        raise TypeError(f"paths must be what Solution.simulate returned, but is {show(paths)}.")


def draw(
    paths: Paths,
    axes: Sequence[str] | None,
    most: int,
    ax: Axes | None,
    palette: Sequence[str],
    style: dict[str, Any],
    periods: Floats | None = None,
) -> tuple[LineCollection, list[Line2D]]:
    """Return the lines, and a legend's entries for them."""
    dim, types = paths.x.shape[2], paths.p.shape[2]
    chosen = [parse_axis(name, dim, types) for name in axes or ("t", "x" if dim else "p")]
    if len(chosen) != 2:
        raise ValueError(
            f"axes must name two axes, but is {show(axes)}. Write ('t', 'x') or ('t', 'p')."
        )
    shown = slice(checks.integer("most", most, 1))
    own = paths.types[shown]
    series = {
        "t": np.broadcast_to(paths.t, own.shape)[..., None],
        "x": paths.x[shown],
        "p": paths.p[shown],
    }
    points = np.stack([series[letter][..., k] for letter, k in chosen], axis=-1)
    running = paths.t[:-1] < paths.end[shown, None]
    if periods is not None:  # a path that wraps round is not drawn across the picture
        running &= (abs(np.diff(points, axis=1)) <= periods / 2).all(axis=2)
    segments = np.stack([points[:, :-1], points[:, 1:]], axis=2)[running]
    colours = to_rgba_array(list(palette))

    ax = new_axes(ax)
    drawn = LineCollection(
        list(segments),
        **{"colors": colours[own[:, :-1][running]], "linewidths": 1, "alpha": 0.6, **style},
    )
    ax.add_collection(drawn)
    ax.autoscale_view()
    ax.set(xlabel=label(chosen[0], dim), ylabel=label(chosen[1], dim))
    return drawn, [Line2D([], [], color=palette[i], label=f"type {i}") for i in np.unique(own)]
