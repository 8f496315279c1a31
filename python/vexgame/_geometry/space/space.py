"""What the solver needs from a state space."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints
from ..._base.errors import show
from ..._base.native import core

MAX_NODES = 2**31 - 1


class Space(ABC):
    _dim: int
    _size: int
    _cubic = False

    @abstractmethod
    def _make_native(self) -> core.Space: ...

    @abstractmethod
    def _points(self, nodes: Ints) -> Floats:
        """The coordinates of some nodes, (n, d)."""

    @abstractmethod
    def _box(self) -> Floats:
        """The bounding box, (d, 2)."""

    @abstractmethod
    def _spacing(self, nodes: Ints) -> Floats:
        """The size of the cells at some nodes along each axis, (n or 1, d)."""

    @abstractmethod
    def _nearest(self, x: Floats) -> Ints:
        """The node nearest to each point."""

    @abstractmethod
    def _fold(self, x: Floats) -> Floats:
        """Where the boundary rule takes each point."""

    @abstractmethod
    def _edge(self, x: Floats, outside: Floats) -> tuple[Bools, Bools]:
        """Which points have reached the edge, and which of those it cuts off."""

    def _order(self) -> Ints | None:
        """An order of the nodes in which any range is compact, if their own is not one."""
        return None

    @cached_property
    def _native(self) -> core.Space:
        return self._make_native()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_native"}

    def _middle(self) -> Floats:
        """The point of the space that is nearest to the middle of its box."""
        middle: Floats = self._fold(self._box().mean(axis=1)[None])[0]
        return middle

    def _one_state(self, x: object, remedy: str, anywhere: bool = False) -> Floats:
        """A user's single point, (d,). It must lie in the space, unless `anywhere`."""
        state = self._shaped(x) if anywhere else self._query(x)
        if state.size != self._dim:
            raise ValueError(f"x must be one state, but has shape {state.shape}. {remedy}")
        return state.ravel()

    def _query(self, x: object) -> Floats:
        """A user's points as (..., d), checked to lie in the space."""
        points = self._shaped(x)
        flat = points.reshape(-1, self._dim) if self._dim else np.empty((0, 0))
        if (outside := self._outside(flat)).any():
            raise ValueError(
                f"{self._misses(flat[np.argmax(outside)])}. Ask inside it, or solve on a larger "
                "one."
            )
        return points

    def _outside(self, x: Floats) -> Bools:
        """Which points (n, d) lie outside the space by more than rounding."""
        if self._dim == 0:
            return np.zeros(len(x), bool)
        box = self._box()
        slack = 1e-9 * np.ptp(box, axis=1).min() + 1e-15 * abs(box).max()
        outside: Bools = self._native.weights(x, False)[2] > slack
        return outside

    def _misses(self, x: Floats) -> str:
        kind = type(self).__name__.lower()
        return f"x = {show(x)} is outside the {kind}, which spans {show(self._box())}"

    def _shaped(self, x: object) -> Floats:
        if self._dim == 0:
            if x is not None and np.shape(checks.floats("x", x))[-1:] != (0,):
                raise ValueError(
                    f"x must be None, since the problem has no state, but is {show(x)}."
                )
            return np.empty(0) if x is None else checks.floats("x", x)
        if x is None:
            raise TypeError(f"x is None, but the state has {self._dim} component(s). Pass a point.")
        points = checks.finite("x", x)
        if self._dim == 1 and (points.ndim == 0 or points.shape[-1] != 1):
            points = points[..., None]
        if points.shape[-1:] != (self._dim,):
            raise ValueError(
                f"x must have the state's {self._dim} components along its last axis, but has "
                f"shape {points.shape}. Pass one point as a list, or many as rows."
            )
        return points
