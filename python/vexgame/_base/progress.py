"""Watches the clock during a solve: a bar for a run that proves long, and a deadline."""

import sys
import time
import warnings
from contextvars import ContextVar
from typing import Any

#: A reading of time.perf_counter() past which a solve gives up, for callers with a budget.
deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))


class OutOfTimeError(Exception):
    """The deadline has passed."""


def watched() -> bool:
    """Whether a person is likely to be looking: at a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    DELAY = 1.0

    def __init__(self, steps: int | None, wanted: bool | None, work: str = "solving") -> None:
        self._steps, self._done, self._work = steps, 0, work
        self._bar: Any = None
        delay = 0.0 if wanted else self.DELAY if wanted is None and watched() else float("inf")
        self._appear = time.perf_counter() + delay

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._done != self._steps and time.perf_counter() > deadline.get():
            raise OutOfTimeError
        if self._bar is not None:
            self._bar.update(steps)
        elif time.perf_counter() >= self._appear:
            with warnings.catch_warnings():
                # In a notebook without ipywidgets, tqdm complains and then draws a bar in text.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm

            self._bar = tqdm(
                total=self._steps, initial=self._done, unit="step", desc=self._work, leave=False
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
