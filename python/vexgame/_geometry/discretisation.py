"""The meshes in time, state and belief, and the options that fix a scheme."""

from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import show
from .beliefs.nodes import BeliefMesh
from .space.space import Space

SCHEMES = ("random-walk", "semi-lagrangian")


@dataclass(frozen=True, eq=False)
class Discretisation:
    space: Space
    beliefs: BeliefMesh
    horizon: float
    steps: int
    scheme: str
    noise: str
    convexify: bool
    maximize: bool

    @property
    def tau(self) -> float:
        return self.horizon / self.steps

    @property
    def sign(self) -> float:
        """The core always minimises: it works on this multiple of the user's payoffs."""
        return -1.0 if self.maximize else 1.0

    @property
    def types(self) -> int:
        return int(self.beliefs.points.shape[1])

    def time(self, n: int) -> float:
        return self.horizon * (n / self.steps)

    def some_steps(self, count: int) -> list[int]:
        """Up to `count` steps, spread evenly from the first to the last."""
        return [int(n) for n in np.unique(np.linspace(0, self.steps - 1, count).round())]

    def steps_at(self, name: str, t: object) -> tuple[Ints, Floats]:
        """The step that contains each time, and how far into it the time is, in [0, 1)."""
        times = checks.finite(name, t)
        outside = (times < -1e-12 * self.horizon) | (times > (1 + 1e-12) * self.horizon)
        if outside.any():
            raise ValueError(
                f"{name} has the time {show(times[checks.first(outside)])}, outside the game's "
                f"[0, {self.horizon:g}]. Give times, not step numbers."
            )
        position = (times / self.horizon).clip(0, 1) * self.steps
        position = np.where(
            abs(position - np.rint(position)) < 1e-9 + 1e-15 * self.steps,
            np.rint(position),
            position,
        )
        return np.floor(position).astype(np.int64), position % 1
