"""One Runge-Kutta step of moves with their controls held, and what they meet along it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import NotFiniteError
from .._geometry.space.space import each_move
from .model import Model
from .walls import Slide


@functools.cache
def _gauss() -> list[Floats]:
    """Points and weights on [-½, ½]."""
    return [part / 2 for part in np.polynomial.legendre.leggauss(24)]


@dataclass(frozen=True)
class Moves:
    """From the points x (n, d), with the controls and beliefs in `arguments`."""

    model: Model
    x: Floats
    arguments: dict[str, Any]
    slide: Slide | None

    def places(self, shifts: list[Floats]) -> list[Floats]:
        """Where the walls and the boundary let these shifts end, by axis."""
        if self.slide is not None and shifts:
            slid = self.slide(self.x, each_move(len(self.x), shifts))
            shifts = list(np.moveaxis(slid, -1, 0))
        return self.model.space.ends(self.x, shifts)

    def read(
        self, evaluate: Callable[[Any], list[Floats]], t: float, places: list[Floats] | None
    ) -> list[Floats]:
        """With None, at the starts."""
        arguments = {**self.arguments, "t": t}
        try:
            return evaluate(arguments if places is None else arguments | {"x": places})
        except NotFiniteError as error:
            raise NotFiniteError(
                f"{str(error).rpartition('; it must be')[0]}, which a move reaches on its way. "
                "With integrator='rk4' it must be finite there too: between the nodes, at the "
                "horizon, and past an edge that extrapolates. Take more steps if it has blown "
                "up, or else guard the function."
            ) from None


@dataclass(frozen=True)
class Leg:
    """Lists are by axis, or by running cost."""

    t: float
    length: float
    #: The shift so far, and the drift at the four stages.
    start: list[Floats]
    speeds: list[list[Floats]]
    #: The running costs so far, and the discount so far.
    paid: list[Floats]
    discount: float

    def shift(self, share: Any) -> list[Floats]:
        """After a share of the leg, to the third order; and to the fourth at its end."""
        cube, square = 2 * share**3 / 3, share**2
        early, middle, late = share - 1.5 * square + cube, square - cube, cube - square / 2
        return [
            before
            + self.length * (share * a if a is d else early * a + middle * (b + c) + late * d)
            for before, a, b, c, d in zip(self.start, *self.speeds, strict=True)
        ]

    def of(self, select: Callable[[Floats], Floats]) -> "Leg":
        """The same for some of its moves."""
        first, *later = self.speeds
        chosen = [select(speed) for speed in first]
        rest = [chosen if stage is first else [select(speed) for speed in stage] for stage in later]
        start, paid = ([select(part) for part in parts] for parts in (self.start, self.paid))
        return Leg(self.t, self.length, start, [chosen, *rest], paid, self.discount)


def parabola(share: Any) -> tuple[Any, Any, Any]:
    """The weights there of values at 0, ½ and 1."""
    return (1 - share) * (1 - 2 * share), 4 * share * (1 - share), share * (2 * share - 1)


def simpson(decay: Any) -> list[Any]:
    """The weights of values at 0, ½ and 1 in the integral of their parabola times exp(-decay s)."""
    if not np.any(decay):
        return [1 / 6, 2 / 3, 1 / 6]
    end = 30 / np.maximum(decay, 30)[..., None]  # past which nothing is left
    points, shares = _gauss()
    s = end * (0.5 + points)
    weights = end * shares * np.exp(-np.asarray(decay)[..., None] * s)
    return [(weights * part).sum(axis=-1) for part in parabola(s)]
