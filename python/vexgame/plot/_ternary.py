"""The value over the triangle of beliefs about three types."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from numpy.typing import ArrayLike

from .._base.wrapping import unwrap, wrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.beliefs.envelope import LowerHull
from .._solution import Solution
from ._cut import Cut, new_axes

CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])


def ternary(
    solution: Solution,
    *,
    t: float | None = None,
    x: ArrayLike | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Collection:
    """V in colour, under the edges of its hull's facets. A large facet is a region that reveals."""
    cut = Cut(solution, ["t"], 1, t, x, None)
    record = unwrap(solution)
    if record.types != 3:
        raise ValueError(
            f"ternary needs three types, but the solution has {record.types}. Use sections or "
            "heatmap."
        )
    values = solution.value(cut.t, cut.x, solution.p)
    facets = record.beliefs.simplices
    if record.method.convexify:
        # A slight bend keeps the small facets of a flat region where nothing is revealed.
        index = record.slices(record.time.locate("t", [cut.t])[0], "ternary")[0]
        node = record.space.nearest(cut.x[None])[0]
        row = record.sign * solution.values[index, node]
        bent = row + 1e-9 * (abs(row).max() or 1) * (solution.p**2).sum(axis=1)
        facets = LowerHull(
            np.where(solution.revealing[index, node], np.inf, bent),
            wrap(BeliefMesh, record.beliefs),
        ).facets

    ax = new_axes(ax)
    across, up = (solution.p @ CORNERS).T
    drawn: Collection = ax.tripcolor(
        across,
        up,
        values,
        triangles=record.beliefs.simplices,
        **{"shading": "gouraud", **style},
    )
    ax.triplot(across, up, facets, color="white", linewidth=0.5)
    for i, (corner, offset) in enumerate(zip(CORNERS, (-0.05, -0.05, 0.03), strict=True)):
        ax.text(corner[0], corner[1] + offset, f"$p_{i}$ = 1", ha="center", va="center")
    ax.set(
        aspect="equal",
        xlim=(-0.08, 1.08),
        ylim=(-0.09, 0.95),
        title=", ".join(
            [
                f"$t$ = {cut.t:.3g}",
                *[f"$x$ = ({', '.join(f'{value:.3g}' for value in cut.x)})"] * (len(cut.x) > 0),
            ]
        ),
    )
    ax.set_axis_off()
    ax.figure.colorbar(drawn, ax=ax, label="$V$", shrink=0.8)
    return drawn
