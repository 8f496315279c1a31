"""Refines until the error is within a tolerance."""

import math
from contextlib import suppress

from .._base.deadline import OutOfTimeError
from .._base.errors import TooLargeError
from .refinement import Approximation, Refinement, RefinementLevel
from .sources import SIZES

#: An approximation of less work is mostly overhead, and says little of what finer ones will cost.
_TELLING_WORK = 2e8


def search(refinement: Refinement, start: Approximation, tol: float) -> tuple[Approximation, str]:
    """The best approximation, or else `start`, and what stopped the search if it fell short."""
    level = RefinementLevel(**{name: source.first for name, source in refinement.sources.items()})
    budget = refinement.budget
    best, obstacle = start, ""
    with suppress(OutOfTimeError):
        while True:
            before = budget.spent
            try:
                if max(level) >= len(SIZES):
                    raise TooLargeError
                approximation = refinement.approximate(level)
            except TooLargeError:
                obstacle = "a finer mesh does not fit in memory. Raise tol"
                break
            if approximation.error <= tol:
                return approximation, ""
            if approximation.solution is not None and approximation.error <= best.error:
                best = approximation
            work = budget.spent - before
            needed = work * _work(refinement, approximation, tol)
            # Levels that are too coarse to show the game overstate the work without bound.
            settled = (
                approximation.error < 0.01 * abs(approximation.value) or work > budget.left / 32
            )
            if work > _TELLING_WORK and settled and needed > 25 * budget.left:
                obstacle = "that is far beyond reach in the time left. Raise tol or max_seconds"
                break
            level = _next(approximation, tol)
    obstacle = obstacle or (
        "the work that max_seconds allows is spent. Raise it, or tol"
        if budget.left <= 0
        else "max_seconds has passed, so a quicker machine would get further. Raise it, or tol"
    )
    if best.solution is None:
        raise FloatingPointError(
            f"the scheme blew up at every resolution tried, and {obstacle}; or state the problem "
            "as a Game."
        )
    return best, obstacle


def _next(approximation: Approximation, tol: float) -> RefinementLevel:
    """Double the source of the largest error, and any other that is near it and over `tol`."""
    level, largest = approximation.level, max(approximation.errors.values())
    for name, error in approximation.errors.items():
        if error == largest or error > max(tol, largest / 2):
            nearly = approximation.error - 0.25 * error <= tol
            level = level.at(name, getattr(level, name) + (1 if nearly else 2))
    return level


def _work(refinement: Refinement, approximation: Approximation, tol: float) -> float:
    """At best, how many times this approximation's work the final one takes."""
    if not math.isfinite(approximation.error):
        return 1.0
    work = 1.0
    for name, error in approximation.errors.items():
        source = refinement.sources[name]
        work *= max(1.0, min(1e20, error / tol)) ** (source.power / (source.order + 1))
    return work
