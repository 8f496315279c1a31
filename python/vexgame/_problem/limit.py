"""A part of a constraint's edge that has a formula, so that distances from it are known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._expr.calculus import derivative
from .._expr.expression import ZERO, Expr, Operand, Variable, apply, constant, substituted, variable
from .._expr.graph import Graph
from .._expr.node_array import NodeArray
from .function import NODES, along

#: Newton's steps that take a point some cells from a curved limit onto it.
PROJECTIONS = 3


class Bound(NamedTuple):
    """The limit  way x[axis] <= way end."""

    axis: int
    way: int
    end: float

    @property
    def level(self) -> Expr:
        return self.way * (variable("x", self.axis) - self.end)


class Vanishing(NamedTuple):
    """How the motion and the payoffs shrink with the distance from a limit."""

    #: V goes as this power of the distance; 0 is the logarithm.
    power: float
    #: The keeper's components that shrink, each with the value that it nears.
    rest: tuple[tuple[int, float], ...]
    #: Whether the state can also rest on the limit, so that V is continuous there.
    is_continuous: bool
    #: Up to this distance the power is all there is to V. It is 0 if something else sets a scale.
    extent: float


@dataclass(frozen=True, eq=False)
class Limit:
    #: Of x: 0 on the limit, and above 0 past it.
    level: Graph
    #: "u" or "v": the controls of the player who must keep it.
    keeper: str
    #: Whether the nodes on and past it stand for allowed states, and have no penalty or exit.
    has_stand_ins: bool = False
    vanishing: Vanishing | None = None

    @cached_property
    def axes(self) -> list[int]:
        return [k for _, k in self.level.variables]

    @cached_property
    def _slopes(self) -> list[Expr]:
        return [derivative(self.level.outputs[0], x) for x in self.level.variables]

    @cached_property
    def _steepness(self) -> Expr:
        if len(self._slopes) == 1:
            return abs(self._slopes[0])
        return apply("sqrt", sum((slope * slope for slope in self._slopes), ZERO))

    @cached_property
    def normal(self) -> list[Expr]:
        """The outward unit vector, along `axes`."""
        return [slope / self._steepness for slope in self._slopes]

    @cached_property
    def depth(self) -> Expr:
        """How far past it x is."""
        return self.level.outputs[0] / self._steepness

    @cached_property
    def bound(self) -> Bound | None:
        """The same, if it is flat and crosses one axis."""
        if len(self.axes) != 1 or not self._slopes[0].is_constant or self._slopes[0].equals(0):
            return None
        way = 1 if self._slopes[0].value > 0 else -1
        (at_zero,) = substituted([self.depth], {self.level.variables[0]: ZERO})
        return Bound(self.axes[0], way, 0.0 - way * at_zero.value)

    def placed(self, distance: Operand) -> dict[Variable, Expr]:
        """The point nearest to x that lies so far within it, along `axes`."""
        if (bound := self.bound) is not None:
            return {Variable("x", bound.axis): constant(bound.end) - bound.way * distance}
        x = {each: variable(*each) for each in self.level.variables}
        for _ in range(1 if all(each.is_constant for each in self.normal) else PROJECTIONS):
            depth, *normal = substituted([self.depth, *self.normal], x)
            x = {k: x[k] - (depth + distance) * n for k, n in zip(x, normal, strict=True)}
        return x

    def moved(self, x: Floats, distance: float) -> Floats:
        """The same for some points (n, d)."""
        found = Graph(self.placed(distance).values())({"x": along(NODES, x)})
        x = x.copy()
        for axis, column in zip(self.axes, found, strict=True):
            x[:, axis] = np.ravel(column)
        return x

    def data(self) -> dict[str, Any]:
        """As docs/store-format.md describes it."""
        return {
            "level": self.level.data(),
            "keeper": self.keeper,
            "has_stand_ins": self.has_stand_ins,
            "vanishing": self.vanishing and self.vanishing._asdict(),
        }

    @classmethod
    def from_data(cls, data: Any, sizes: dict[str, int], arrays: dict[str, NodeArray]) -> "Limit":
        """`sizes` are the components of each argument. Bad data raise ValueError or TypeError."""
        level = Graph.from_data(data["level"], {"x": sizes["x"]}, arrays)
        if len(level.outputs) != 1 or not level.variables:
            raise ValueError("a limit's level is not one function of x")
        keeper = checks.option("keeper", data["keeper"], ("u", "v"))
        vanishing = given = data["vanishing"]
        if given is not None:
            rest = tuple(
                (checks.integer("rest", k, 0, sizes[keeper] - 1), checks.real("rest", value))
                for k, value in given["rest"]
            )
            power, extent = (checks.real(name, given[name]) for name in ("power", "extent"))
            vanishing = Vanishing(power, rest, bool(given["is_continuous"]), extent)
        return cls(level, keeper, bool(data["has_stand_ins"]), vanishing)
