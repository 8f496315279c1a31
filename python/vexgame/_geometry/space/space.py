"""What the solver needs from a state space."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..._base import checks
from ..._base.arrays import Bools, Floats, Ints
from ..._base.errors import show
from ..._base.native import core

MAX_NODES = 2**31 - 1


class Space(ABC):
    """The record behind a `Grid` or a `Mesh`."""

    #: What messages call it.
    kind: ClassVar[str]
    cubic: bool = False

    @property
    @abstractmethod
    def dim(self) -> int: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of nodes."""

    @property
    def interpolation(self) -> core.Interpolation:
        return core.Interpolation.cubic if self.cubic else core.Interpolation.linear

    @property
    def extrapolating_axes(self) -> list[int]:
        return []

    @property
    def window(self) -> "Space":
        """The part that the user gave, without any padding."""
        return self

    def from_window(self, nodes: Ints) -> Ints:
        """The numbers that the window's nodes have here."""
        return nodes

    def in_window(self, nodes: Ints) -> Bools:
        return np.ones(len(nodes), bool)

    @property
    @abstractmethod
    def native(self) -> core.Space: ...

    @abstractmethod
    def points(self, nodes: Ints) -> Floats:
        """The coordinates of some nodes, (n, d)."""

    def labels(self, nodes: Ints) -> Floats:
        """The same as users are shown them, and select them by."""
        return self.points(nodes)

    @abstractmethod
    def box(self) -> Floats:
        """The bounding box, (d, 2)."""

    @abstractmethod
    def spacing(self, nodes: Ints) -> Floats:
        """The size of the cells at some nodes along each axis, (n or 1, d)."""

    @abstractmethod
    def nearest(self, x: Floats) -> Ints:
        """The node nearest to each point."""

    def fold(self, x: Floats) -> Floats:
        """Where the boundary rule takes each point."""
        return self.terrain.fold(x)

    def ends(self, x: Floats, shifts: Floats) -> Floats:
        """Where moves (n, d) from x (n, d) end. They may pass an edge that extrapolates."""
        return self.terrain.ends(x, shifts)

    @cached_property
    def terrain(self) -> core.Terrain:
        return core.Terrain(
            space=self.native,
            open_axes=sum(1 << axis for axis in self.extrapolating_axes),
            nodes=getattr(self, "nodes", np.empty((0, self.dim))),
            slack=self._slack if self.dim else 0.0,
        )

    @abstractmethod
    def edge(self, x: Floats, outside: Floats) -> tuple[Bools, Bools]:
        """Which points have reached the edge, and which of those it cuts off."""

    def order(self) -> Ints | None:
        """An order of the nodes in which any range is compact, if their own is not one."""
        return None

    def shortest(self, shifts: Floats) -> Floats:
        """The shortest moves that end where these (n, d) do. They differ across a periodic seam."""
        return shifts

    def middle(self) -> Floats:
        """The point of the space that is nearest to the middle of its box."""
        middle: Floats = self.fold(self.box().mean(axis=1)[None])[0]
        return middle

    def one_state(self, x: object, remedy: str, anywhere: bool = False) -> Floats:
        """A user's single point, (d,). It must lie in the space, unless `anywhere`."""
        state = self._shaped(x) if anywhere else self.query(x)
        if state.size != self.dim:
            raise ValueError(f"x must be one state, but has shape {state.shape}. {remedy}")
        return state.ravel()

    def query(self, x: object) -> Floats:
        """A user's points as (..., d), checked to lie in the space."""
        points = self._shaped(x)
        flat = points.reshape(-1, self.dim) if self.dim else np.empty((0, 0))
        if (outside := self.outside(flat)).any():
            raise ValueError(
                f"{self.misses(flat[np.argmax(outside)])}. Ask inside it, or solve on a larger one."
            )
        return points

    def outside(self, x: Floats) -> Bools:
        """Which points (n, d) lie outside the space by more than rounding."""
        if self.dim == 0:
            return np.zeros(len(x), bool)
        outside: Bools = self.native.weights(x)[2] > self._slack
        return outside

    @cached_property
    def _slack(self) -> float:
        box = self.box()
        return float(1e-9 * np.ptp(box, axis=1).min() + 1e-15 * abs(box).max())

    def misses(self, x: Floats) -> str:
        return f"x = {show(x)} is outside the {self.kind}, which spans {show(self.box())}"

    def _shaped(self, x: object) -> Floats:
        if self.dim == 0:
            if x is not None and np.shape(checks.floats("x", x))[-1:] != (0,):
                raise ValueError(
                    f"x must be None, since the problem has no state, but is {show(x)}."
                )
            return np.empty(0) if x is None else checks.floats("x", x)
        if x is None:
            raise TypeError(f"x is None, but the state has {self.dim} component(s). Pass a point.")
        points = checks.finite("x", x)
        if self.dim == 1 and (points.ndim == 0 or points.shape[-1] != 1):
            points = points[..., None]
        if points.shape[-1:] != (self.dim,):
            raise ValueError(
                f"x must have the state's {self.dim} components along its last axis, but has "
                f"shape {points.shape}. Pass one point as a list, or many as rows."
            )
        return points
