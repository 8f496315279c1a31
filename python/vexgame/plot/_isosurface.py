"""A level of the value over three axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import missing_extra
from .._solution import Solution
from ._cut import Cut, new_solid_axes

#: The most samples along an axis. Matplotlib is slow to turn the triangles of more.
SAMPLES = 49


def isosurface(
    solution: Solution,
    axes: Sequence[str] = ("x0", "x1", "x2"),
    *,
    level: float = 0.0,
    t: float | None = None,
    x: ArrayLike | None = None,
    p: ArrayLike | None = None,
    ax: Any = None,
    **style: Any,
) -> Any:
    """The surface V = `level` over three axes, such as the edge of a reachable tube.

    It needs the extra `isosurface`. `ax` must have projection="3d".
    """
    level = checks.real("level", level)
    cut = Cut(solution, axes, 3, t, x, p, finely=True, most=SAMPLES)
    cut.require_extent()
    triangles = _triangles(cut, level)
    ax = new_solid_axes(ax)
    usual = {"facecolors": style.pop("color", "#4fa3e0"), "linewidths": 0, "antialiased": False}
    drawn = Poly3DCollection(triangles, **{**usual, "shade": True, **style})
    ax.add_collection3d(drawn)
    cut.frame(ax)
    ax.locator_params(nbins=4)
    ax.set(
        zlabel=cut.labels[2],
        zlim=cut.samples[2][[0, -1]],
        title=", ".join(filter(None, [f"$V$ = {level:g}", cut.title])),
    )
    return drawn


def _triangles(cut: Cut, level: float) -> Floats:
    """Their corners, (n, 3, 3). None lies in a cell that touches a wall, or leaves a mesh."""
    try:
        from skimage.measure import marching_cubes
    except ImportError:
        raise missing_extra("isosurface", "scikit-image", "isosurface") from None
    values = np.where(cut.walls(), np.nan, cut.values()).swapaxes(0, 1)
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=np.inf), finite.max(initial=-np.inf)
    if not low <= level < high:
        raise ValueError(
            f"level must lie within the values on these axes, which run from {low:.6g} to "
            f"{high:.6g}, but is {level:g}. Pass a level between those, or another t, x or p."
        )
    # Marching cubes works in single precision, so it gets heights near 1 about a level of 0.
    heights = np.nan_to_num((values - level) / (high - low), posinf=1, neginf=-1)
    places, faces = marching_cubes(heights, 0.0, allow_degenerate=False)[:2]  # type: ignore[no-untyped-call]
    corners = places[faces]
    is_cut: Any = sliding_window_view(np.isnan(values), (2, 2, 2)).any(axis=(3, 4, 5))
    cells = np.minimum(corners.mean(axis=1).astype(int), np.array(is_cut.shape) - 1)
    corners = corners[~is_cut[tuple(cells.T)]]
    along = [np.interp(corners[..., k], range(len(at)), at) for k, at in enumerate(cut.samples)]
    return np.stack(along, axis=-1)
