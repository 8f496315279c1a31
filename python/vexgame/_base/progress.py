"""A bar for work that proves long. Work that reports to it also heeds a deadline."""

import sys
import time
from typing import Any

from .deadline import require_time

_TICKS = 10**6


def watched() -> bool:
    """Whether a person is likely to be looking: at a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    #: By default the bar appears after so many seconds.
    DELAY = 1.0

    def __init__(self, steps: float | None, wanted: bool | None, work: str = "solving") -> None:
        """`steps` is None if their number is unknown. They need not be whole."""
        self._steps, self._done, self._work = steps, 0.0, work
        self._bar: Any = None
        delay = 0.0 if wanted else self.DELAY if wanted is None and watched() else float("inf")
        self._appear = time.perf_counter() + delay

    def advance(self, steps: float) -> None:
        self._done += steps
        if self._done != self._steps:
            require_time()
        if self._bar is None and time.perf_counter() < self._appear:
            return
        # It counts in whole numbers, so that rounding never takes it past its end.
        count = int(self._done if self._steps is None else _TICKS * self._done / self._steps)
        if self._bar is not None:
            self._bar.update(count - self._bar.n)
            return
        from tqdm import tqdm

        counted = "{desc}: {n:,} steps [{elapsed}]"
        self._bar = tqdm(
            desc=self._work,
            initial=count,
            total=None if self._steps is None else _TICKS,
            bar_format=counted if self._steps is None else "{l_bar}{bar}| [{elapsed}<{remaining}]",
            miniters=0,
            leave=False,
        )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
