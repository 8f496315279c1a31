"""The regions where the players act, over one axis or two."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints
from .._base.wrapping import unwrap
from .._model.fields import STOP_FIELDS
from .._play.split import split_at_nodes
from .._results.record import Record
from .._solution import Solution
from ._cut import Cut, legend_below, new_axes

#: In the order of their codes. The first four are the informed flag plus twice the uninformed.
ENDINGS = {
    "play goes on": "0.92",
    "informed stops": "C3",
    "uninformed stops": "C0",
    "exit": "0.3",
    "splits, and informed may stop": "#f4a6a6",
    "splits, and uninformed may stop": "#aecde8",
    "splits, and may exit": "0.65",
}
INFORMED, UNINFORMED, EXIT = 1, 2, 3
#: The codes that follow are by type, for a split at which that one alone stops.
TYPE_COLOURS = ("#ffbb78", "#c5b0d5", "#98df8a", "#dbdb8d", "#c49c94", "#f7b6d2")


def revealing(
    solution: Solution,
    axes: Sequence[str] | None = None,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Axes | None = None,
) -> QuadMesh:
    """Where the informed player splits the belief: over two axes, or behind V along one."""
    cut = Cut(solution, axes, None, t, x, p)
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
    """Where each player stops, and where the game exits: over two axes, or behind V along one.

    Paler colours show where the belief splits, and the game ends after some of the signals.
    If only one type sends the signal to stop, it is named. It may do so at random.
    """
    cut, record = Cut(solution, axes, None, t, x, p), unwrap(solution)
    if "informed_stops" not in record.fields:
        raise ValueError(
            "this solution has no stopping to draw. Give the problem informed_stop, "
            "uninformed_stop or exit."
        )
    by_type = {f"splits, and type {i} may stop": TYPE_COLOURS[i] for i in range(record.types)}
    return _regions(ax, cut, cut.spread(_endings(record, cut)), ENDINGS | by_type)


def _endings(record: Record, cut: Cut) -> Ints:
    """The code of each point inside, (n,). Where the belief splits, its posteriors decide."""

    def flags(*at: Ints) -> Ints:
        informed, uninformed = (record.entries(name, *at) for name in STOP_FIELDS)
        return np.asarray(INFORMED * informed + UNINFORMED * uninformed)

    index, nodes, columns = cut.nodes()
    codes, beliefs = flags(index, nodes, columns)[:, 0], record.beliefs.points
    splits = record.entries("revealing", index, nodes, columns)[:, 0]
    if not splits.any():
        return codes
    rows = index[splits], nodes[splits]
    split = split_at_nodes(record, *rows, cut.beliefs[splits])
    after, used = flags(*rows, split.columns), split.weights > 0
    found = np.zeros(len(after), np.int64)
    for code in (EXIT, UNINFORMED, INFORMED):  # a later one prevails
        found[(used & (after == code)).any(axis=1)] = EXIT + code
        found[(~used | (after == code)).all(axis=1)] = code
    stoppers = ((beliefs[split.columns] > 0) & (used & (after == INFORMED))[..., None]).any(axis=1)
    is_one = stoppers.sum(axis=1) == 1
    found[is_one] = len(ENDINGS) + stoppers[is_one].argmax(axis=1)
    codes[splits] = found
    return codes


def _regions(ax: Axes | None, cut: Cut, codes: Floats, colours: dict[str, str]) -> QuadMesh:
    cut.require_extent()
    ax = new_axes(ax)
    style = {"cmap": ListedColormap([*colours.values()]), "vmin": -0.5, "vmax": len(colours) - 0.5}
    shown = [entry for code, entry in enumerate(colours.items()) if code in codes]
    legend_below(ax, [Patch(color=colour, label=name) for name, colour in shown])
    if codes.ndim == 2:
        return cut.paint(ax, codes, style)
    (places,) = cut.samples
    ax.plot(
        places,
        cut.values(),
        color="black",
        path_effects=[withStroke(linewidth=3, foreground="white")],
    )
    edges, heights = np.r_[places[0], (places[1:] + places[:-1]) / 2, places[-1]], ax.get_ylim()
    drawn: QuadMesh = ax.pcolormesh(edges, heights, codes[None], rasterized=True, **style)
    ax.set(xlabel=cut.labels[0], ylabel="$V$", title=cut.title, xlim=edges[[0, -1]], ylim=heights)
    return drawn
