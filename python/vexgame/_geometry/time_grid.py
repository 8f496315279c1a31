"""Equal steps in time."""

from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import show


@dataclass(frozen=True)
class TimeGrid:
    """Step n starts at `at(n)`. The horizon is at n = `steps`."""

    horizon: float
    steps: int

    @property
    def tau(self) -> float:
        return self.horizon / self.steps

    def step_from(self, t: float) -> int:
        """The step that starts at time t."""
        return round(t / self.tau)

    def at(self, n: int) -> float:
        return self.horizon * (n / self.steps)

    def some_steps(self, count: int) -> list[int]:
        """Up to `count` steps, spread evenly from the first to the last."""
        return [int(n) for n in np.unique(np.linspace(0, self.steps - 1, count).round())]

    def locate(self, name: str, t: object) -> tuple[Ints, Floats]:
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
