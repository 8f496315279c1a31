"""Where optimal play takes the state and the belief."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch
from numpy.typing import ArrayLike

from .._base.arrays import Bools, Floats
from .._base.errors import show
from .._solution import Solution
from ._cut import label, legend_below, new_axes, parse_axis, require_solution

#: Over so many coordinates, or uneven ones such as a mesh's, are gathered in so many bins.
MOST_BINS, EVEN_BINS = 5000, 50
#: A second axis with no more nodes than this, as one of regimes is, gets a curve for each.
FEW_NODES = 4
#: A bin holds an atom if it has this probability, and so many times that of either neighbour.
LEAST_ATOM, ATOM_FACTOR = 0.02, 5


def distribution(
    solution: Solution,
    t: float,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    *,
    axes: Sequence[str] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> list[StepPatch] | QuadMesh:
    """The probability of each node along one axis or two, at time t of play from x and p.

    On one axis, an atom that would dwarf the rest is marked, and the legend has its probability.
    """
    require_solution(solution)
    dim, types = solution.x.shape[1], solution.p.shape[1]
    usual = [*(f"x{k}" for k in range(dim)), *["p"] * (types > 1)][:2]
    names = usual if axes is None else [axes] if isinstance(axes, str) else axes
    chosen = [parse_axis(name, dim, types) for name in names]
    if len(set(chosen)) != len(chosen) or len(chosen) not in (1, 2) or ("t", 0) in chosen:
        raise ValueError(
            f"axes must name one or two different axes of the state or the belief, but is "
            f"{show(names)}. Write axes=['x0'], say."
        )
    mass = solution.distribution(t, x, p)
    places = [solution.x[:, k, None] if name == "x" else solution.p[:, k] for name, k in chosen]
    bins, edges = zip(*map(_bins, places), strict=True)
    points = [np.broadcast_to(each, mass.shape).ravel() for each in places]
    table = np.histogramdd(points, edges, weights=mass.ravel())[0]
    ax, labels = new_axes(ax), [label(axis, dim) for axis in chosen]
    ax.set(xlabel=labels[0], title="in the long run" if t == np.inf else f"$t = {t:g}$")
    if table.ndim == 2 and len(bins[1]) > FEW_NODES:
        drawn: QuadMesh = ax.pcolormesh(*edges, table.T, **{"cmap": "Blues", **style})
        ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0, 0.045, 1)), label="probability")
        ax.set(ylabel=labels[1])
        return drawn
    curves, marks = _curves(ax, bins[0], edges[0], table.reshape(len(table), -1).T, style)
    if table.ndim == 2:
        for curve, place in zip(curves, bins[1], strict=True):
            curve.set_label(f"{labels[1]} = {place:g}")
    legend_below(ax, [*curves, *marks] if table.ndim == 2 else marks)
    return curves


def _bins(places: Floats) -> tuple[Floats, Floats]:
    """Their middles and their edges. The twins at a threshold share one."""
    middles = np.unique(places.round(5 - int(np.log10(np.ptp(places) or 1))))
    if len(middles) > MOST_BINS or np.ptp(gaps := np.diff(middles)) > 2 * np.median(gaps):
        middles = np.linspace(places.min(), places.max(), EVEN_BINS)
    halves = np.diff(middles) / 2
    return middles, np.r_[middles[0] - halves[0], middles[:-1] + halves, middles[-1] + halves[-1]]


def _curves(
    ax: Any, middles: Floats, edges: Floats, rows: Floats, style: Any
) -> tuple[list[StepPatch], list[Line2D]]:
    """A curve for each row, and a mark for each atom that is cut off, or nearly."""
    curves = [ax.stairs(row, edges, **{"linewidth": 1.6, **style}) for row in rows]
    atoms = _are_atoms(rows)
    top = 1.25 * rows[~atoms].max()
    top = top if top > 1e-4 else 1.25 * rows.max()
    marks = []
    for curve, k in zip(*np.nonzero(atoms & (rows > 0.8 * top)), strict=True):
        marks += ax.plot(
            middles[k],
            min(rows[curve, k], top),
            "^",
            color=curves[curve].get_edgecolor(),
            clip_on=False,
            label=f"{rows[curve, k]:.3g} at {middles[k]:.3g}",
        )
    ax.set(ylabel="probability", ylim=(0, top))
    return curves, marks


def _are_atoms(rows: Floats) -> Bools:
    beside = np.pad(rows, ((0, 0), (1, 1)))
    return np.asarray(
        (rows > LEAST_ATOM) & (rows > ATOM_FACTOR * np.maximum(beside[:, :-2], beside[:, 2:]))
    )
