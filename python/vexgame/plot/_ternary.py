"""The value over the triangle of beliefs about three types."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from .._base.arrays import sample
from .._base.wrapping import unwrap, wrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.beliefs.envelope import LowerHull
from .._solution import Solution
from ._cut import Cut, legend_below, new_axes

CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
#: The most facets to draw. More would hide the colours.
FACETS = 12


def ternary(
    solution: Solution,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Collection:
    """V in colour, hatched where the informed player reveals, and the split from a prior p.

    White lines show some of the hull's facets there. A belief is split to its facet's corners.
    With p, t is by default the first kept time at which it is split.
    """
    cut = Cut(solution, ["t"], 1, t, x, p)
    record = unwrap(solution)
    if record.types != 3:
        raise ValueError(
            f"ternary needs three types, but the solution has {record.types}. Use sections or "
            "heatmap."
        )
    splits = cut.go_to_split(t, p)
    ax, handles = new_axes(ax), list[Any]()
    across, up = (solution.p @ CORNERS).T
    mesh = Triangulation(across, up, record.beliefs.simplices)
    values = solution.value(cut.t, cut.x, solution.p)
    drawn: Collection = ax.tripcolor(
        mesh, values, **{"shading": "gouraud", "rasterized": True, **style}
    )
    if record.method.convexify:
        handles += _revealing(solution, cut, mesh, ax)
    if splits:
        handles += _split(solution, cut, ax)
    ax.fill(*CORNERS.T, fill=False, linewidth=0.8)
    for i, (corner, offset) in enumerate(zip(CORNERS, (-0.07, -0.07, 0.06), strict=True)):
        ax.text(corner[0], corner[1] + offset, f"$p_{i}$ = 1", ha="center", va="center")
    ax.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.11, 0.98), title=cut.place)
    ax.set_axis_off()
    ax.figure.colorbar(drawn, ax=ax, label="$V$", shrink=0.8)
    legend_below(ax, handles, drop=0)
    return drawn


def _revealing(solution: Solution, cut: Cut, mesh: Triangulation, ax: Axes) -> list[Any]:
    record = unwrap(solution)
    index = record.slices(record.time.locate("t", [cut.t])[0], "ternary")
    row = int(index[0]), int(record.nearest(index, cut.x[None])[0])
    reveals = np.asarray(solution.revealing[row])
    if not reveals.any():
        return []
    dots = ax.tricontourf(mesh, 1.0 * reveals, levels=[0.3, 2], colors="none", hatches=[".."])
    dots.set(edgecolor="C1", linewidth=0)
    if not reveals.all():
        ax.tricontour(mesh, 1.0 * reveals, levels=[0.3], colors="C1", linewidths=1.4)
    # A slight bend keeps the small facets of a flat region where nothing is revealed.
    heights = record.sign * solution.values[row]
    bent = heights + 1e-9 * (abs(heights).max() or 1) * (solution.p**2).sum(axis=1)
    hull = LowerHull(np.where(reveals, np.inf, bent), wrap(BeliefMesh, record.beliefs))
    inside = solution.p[reveals]
    split = hull.split(inside[sample(len(inside), FACETS)])
    facets = {
        tuple(np.sort(nodes[used]))
        for nodes, used in zip(split.nodes, split.weights > 0, strict=True)
    }
    for facet in sorted(facets):
        ax.plot(*(solution.p[[*facet, facet[0]]] @ CORNERS).T, color="white", linewidth=0.7)
    return [Patch(facecolor="none", edgecolor="C1", hatch="..", label="reveals")]


def _split(solution: Solution, cut: Cut, ax: Axes) -> list[Any]:
    split, prior = solution.split(cut.t, cut.x, cut.p), cut.p @ CORNERS
    ends = split.posteriors[split.weights > 0] @ CORNERS
    for end in ends:
        ax.plot(*np.transpose([prior, end]), color="C3", linewidth=1.8)
    marks: dict[str, Any] = {"markeredgecolor": "white", "markersize": 8, "clip_on": False}
    return [
        *ax.plot(*prior, "o", color="C3", label="prior", zorder=4, **marks),
        *ax.plot(*ends.T, "s", color="C3", label="posteriors", **marks),
    ]
