"""The loop that refines until the error is within a tolerance."""

import math

from .._base.deadline import OutOfTimeError
from .._base.errors import TooLargeError
from .edge import beyond_padding
from .levels import Level
from .refinement import Approximation, Refinement
from .sources import DOUBLING, SIZES

#: An open edge is padded further if it takes over this share of the tolerance, and only so often.
EDGE_SHARE, MOST_EXTENSIONS = 0.5, 3
#: A source is refined by one level, and not by a doubling, if cutting this share of it is enough.
ONE_LEVEL_CUTS = 0.25
#: A forecast of the work counts once an approximation is more than overhead, and has either this
#: relative error or this share of the work left. Coarser ones overstate the work without bound.
TELLING_WORK, TELLING_ERROR, TELLING_SHARE = 2e8, 0.01, 1 / 32
#: The search gives up if the forecast is so many times the work left.
HOPELESS = 25


def search(refinement: Refinement, start: Approximation, tol: float) -> tuple[Approximation, str]:
    """The best approximation, or else `start`, and what stopped the search if it fell short."""
    budget, level, obstacle = refinement.budget, refinement.hierarchy.first, ""
    is_open, edge = refinement.hierarchy.open is not None, None

    def with_edge(found: Approximation) -> Approximation:
        errors = found.errors | {"edge": math.inf if edge is None else edge}
        return found._replace(errors=errors) if is_open else found

    best = with_edge(start)
    try:
        while not obstacle:
            before, found = budget.spent, refinement.approximate(level)
            work = budget.spent - before
            # The edge is measured at last, and once before in case the budget runs out.
            early = edge is None and work > TELLING_WORK and found.error < math.inf
            if is_open and (found.error <= tol or early):
                edge = beyond_padding(refinement, found)
            whole = with_edge(found)
            if whole.error <= tol:
                return whole, ""
            if found.solution is not None and whole.error <= best.error:
                best = whole
            if found.error <= tol and edge and edge > EDGE_SHARE * tol:
                level = level.at("edge", level.edge + 1)
                if level.edge > MOST_EXTENSIONS or edge == math.inf:
                    obstacle = (
                        "the state gets too far past the open edge. Widen the bounds, or raise "
                        "max_seconds"
                    )
            elif _is_hopeless(refinement, found, work, tol):
                obstacle = "that is far beyond reach in the time left. Raise tol or max_seconds"
            else:
                level = _finer(refinement, found, tol - min(edge or 0, EDGE_SHARE * tol))
    except TooLargeError:
        obstacle = "a finer mesh does not fit in memory. Raise tol"
    except OutOfTimeError:
        obstacle = (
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


def _finer(refinement: Refinement, found: Approximation, tol: float) -> Level:
    """The next level: finer for the largest error, and for any that is near it and over `tol`."""
    level, largest = found.level, max(found.errors.values())
    sources = refinement.hierarchy.sources
    # Cells that are the only source, and take the steps with them, solve every level in any case.
    alone = len(sources) == 1 and "cells" in sources and largest < math.inf
    for name, error in found.errors.items():
        if error == largest or error > max(tol, largest / 2):
            nearly = found.error - ONE_LEVEL_CUTS * error <= tol
            level = level.at(name, getattr(level, name) + (1 if alone or nearly else DOUBLING))
    if max(level) >= len(SIZES):
        raise TooLargeError
    return level


def _is_hopeless(refinement: Refinement, found: Approximation, work: float, tol: float) -> bool:
    """True if the work is far beyond reach, even where each error falls an order faster."""
    left = refinement.budget.left
    settled = found.error < TELLING_ERROR * abs(found.value) or work > TELLING_SHARE * left
    if not (math.isfinite(found.error) and work > TELLING_WORK and settled):
        return False
    logarithm = math.log(work)
    for name, error in found.errors.items():
        source = refinement.hierarchy.sources[name]
        logarithm += math.log(max(1, error / tol)) * source.power / (source.rule.order + 1)
    return logarithm > math.log(max(1, HOPELESS * left))
