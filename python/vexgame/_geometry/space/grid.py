"""A box of equal cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..._base.arrays import Floats
from .grid_space import GridSpace, checked_grid


class Grid:
    """A box in up to six dimensions, with its nodes numbered in C order.

    Args:
        bounds: One (lower, upper) pair per axis.
        cells: The number of cells, once or per axis.
        boundary: What lies past the edge, once or per axis. "open": the state goes on, and the box
            is a window on it. That is the default, except that a game with walls has "clamp": the
            state stays at the nearest point of the box. "reflect": it is mirrored. "extrapolate":
            V is continued from the edge. "periodic": the other side; such an axis has `cells`
            nodes, not `cells + 1`.
        interpolation: "linear" (P1 on Kuhn simplices, monotone) or "cubic" (more accurate).
    """

    __module__ = "vexgame"

    def __init__(
        self,
        bounds: ArrayLike,
        cells: int | Sequence[int],
        boundary: str | Sequence[str | None] | None = None,
        interpolation: str = "linear",
    ) -> None:
        self._record = checked_grid(bounds, cells, boundary, interpolation)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes along each axis."""
        return self._record.shape

    @property
    def axes(self) -> tuple[Floats, ...]:
        """The nodes' coordinates along each axis."""
        return self._record.labelled_axes

    def __repr__(self) -> str:
        return repr(self._record)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        grid = state.pop("_record")
        return state | {f"_{name}": getattr(grid, name) for name in _PICKLED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        grid = GridSpace(*(state.pop(f"_{name}") for name in _PICKLED))
        vars(self).update(state, _record=grid)


_PICKLED = ("bounds", "cells", "boundary", "cubic")
