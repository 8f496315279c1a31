"""Checks the simplices of a mesh."""

import numpy as np
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.errors import show
from ..._base.simplices import needed


def checked_cells(points: Floats, given: ArrayLike) -> tuple[Ints, Ints]:
    """The cells that are needed, and their rows in `given`."""
    count, dim = points.shape
    numbers = checks.finite("cells", given)
    if numbers.ndim != 2 or numbers.shape[1] != dim + 1 or len(numbers) == 0:
        raise ValueError(
            f"cells must have shape (count, {dim + 1}) for points in {dim}-d, with at least one "
            f"cell, but has shape {numbers.shape}. Give simplices only, and drop any coordinate "
            "that is constant."
        )
    bad = ((numbers < 0) | (numbers >= count) | (numbers % 1 != 0)).any(axis=1)
    if bad.any():
        k = int(np.argmax(bad))
        raise ValueError(
            f"cells[{k}] = {show(np.asarray(given)[k])} is out of range: entries must be rows of "
            f"points, from 0 to {count - 1}. If the numbering starts at 1, subtract 1."
        )
    cells = numbers.astype(np.int32)
    if not 1e-50 < np.ptp(points / 2, axis=0).max() <= abs(points).max() < 1e50:
        raise ValueError(
            f"points must span between 1e-50 and 1e50, but lie between {show(points.min())} and "
            f"{show(points.max())}. Rescale them."
        )
    rows = np.flatnonzero(needed(points, cells))
    unused = np.bincount(cells[rows].ravel(), minlength=count) == 0
    if unused[cells].any():
        k = int(np.argmax(unused[cells].any(axis=1)))
        raise ValueError(
            f"cells[{k}] = {show(cells[k])} is degenerate: its corners {show(points[cells[k]])} "
            "enclose no volume, and one is in no other cell. Remove the cell and that point, or "
            "merge repeated points."
        )
    if unused.any():
        raise ValueError(
            f"points[{np.argmax(unused)}] is in no cell, but every node must be. Remove it and "
            "renumber the cells."
        )
    return cells[rows], rows
