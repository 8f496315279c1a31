"""Climbs a ladder of resolutions until the error is within a tolerance."""

import math
import time
from contextlib import suppress

from .._base.errors import TooLargeError
from .._solve.progress import OutOfTimeError
from .ladder import Ladder, Reading, Rung
from .sources import SIZES


def search(ladder: Ladder, start: Reading, tol: float, end: float) -> tuple[Reading, str]:
    """The best reading, or else `start`, and what stopped the climb if it fell short."""
    rung = Rung(**{name: source.first for name, source in ladder.sources.items()})
    best, obstacle = start, "the time is spent. Raise max_seconds or tol"
    with suppress(OutOfTimeError):
        while (began := time.perf_counter()) < end:
            try:
                if max(rung) >= len(SIZES):
                    raise TooLargeError
                reading = ladder.read(rung)
            except TooLargeError:
                obstacle = "a finer mesh does not fit in memory. Raise tol"
                break
            if reading.error <= tol:
                return reading, ""
            if reading.solution is not None and reading.error <= best.error:
                best = reading
            now = time.perf_counter()
            if now - began > 0.2 and (now - began) * _work(ladder, reading, tol) > 100 * (
                end - now
            ):
                obstacle = "that is far beyond reach in the time left. Raise tol or max_seconds"
                break
            rung = _next(reading, tol)
    if best.solution is None:
        raise FloatingPointError(
            f"the scheme blew up at every resolution tried, and {obstacle}; or state the problem "
            "as a Game."
        )
    return best, obstacle


def _next(reading: Reading, tol: float) -> Rung:
    """Double the source of the largest error, and any other that is near it and over `tol`."""
    rung, largest = reading.rung, max(reading.errors.values())
    for name, error in reading.errors.items():
        if error == largest or error > max(tol, largest / 2):
            nearly = reading.error - 0.25 * error <= tol
            rung = rung.at(name, getattr(rung, name) + (1 if nearly else 2))
    return rung


def _work(ladder: Ladder, reading: Reading, tol: float) -> float:
    """At best, how many times this reading's work the final one takes."""
    if not math.isfinite(reading.error):
        return 1.0
    work = 1.0
    for name, error in reading.errors.items():
        source = ladder.sources[name]
        work *= max(1.0, min(1e20, error / tol)) ** (source.power / (source.order + 1))
    return work
