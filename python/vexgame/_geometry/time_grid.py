"""Equal steps in time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import show
from .._base.native import core


class Position(NamedTuple):
    """How far a solve has got, on its way back from the horizon."""

    #: The last step that it has finished.
    step: int
    #: The time that it has reached within the next, if it has paused between two substeps.
    midway: float | None = None


@dataclass(frozen=True)
class TimeGrid:
    """Step n starts at `at(n)`. The horizon is at n = `steps`.

    An endless one has a single step, as long as its `horizon`, which repeats for ever.
    """

    horizon: float
    steps: int
    endless: bool = False

    @property
    def end(self) -> float:
        """The game's own horizon."""
        return math.inf if self.endless else self.horizon

    def arguments(self) -> dict[str, float]:
        """As users state it."""
        if self.endless:
            return {"time_step": self.horizon}
        return {"horizon": self.horizon, "steps": self.steps}

    def playing(self, step: int) -> int:
        """The same step, or the last one for the horizon."""
        return step if self.endless else min(step, self.steps - 1)

    @property
    def tau(self) -> float:
        return self.horizon / self.steps

    def step_from(self, t: float) -> int:
        """The step that starts at time t."""
        return round(t / self.tau)

    def at(self, n: float) -> float:
        return self.horizon * (n / self.steps)

    def steps_left(self, position: Position) -> float:
        """With the share that is left of a step under way."""
        return position.step if position.midway is None else position.midway / self.tau

    def some_steps(self, count: int) -> list[int]:
        """Up to `count` steps, spread evenly from the first to the last."""
        return [int(n) for n in np.unique(np.linspace(0, self.steps - 1, count).round())]

    def so_many(self, steps: float) -> str:
        """Advice to take that many steps, in the terms of `solve`."""
        if self.endless:
            return f"steps no longer than time_step={_rounded_down(self.horizon / steps):g}"
        return f"{math.ceil(steps):,} steps"

    def locate(self, name: str, t: object) -> tuple[Ints, Floats]:
        """The step that contains each time, and how far into it the time is, in [0, 1)."""
        times = checks.finite(name, t)
        outside = (times < -1e-12 * self.horizon) | (times > (1 + 1e-12) * self.end)
        if outside.any():
            raise ValueError(
                f"{name} has the time {show(times[checks.first(outside)])}, outside the game's "
                f"[0, {self.end:g}]. Give times, not step numbers."
            )
        steps, fractions = core.locate_times(times, self.horizon, self.steps, self.endless)
        return steps[()], fractions[()]


def _rounded_down(number: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(max(number, 1e-300))) - 1)
    return math.floor(number / unit) * unit
