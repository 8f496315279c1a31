"""Values at one point over a ladder of resolutions, and the errors that their differences suggest."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import AccuracyWarning, UnstableError
from .._beliefs.mesh import BeliefMesh
from .._problem.equation import Equation
from .._problem.game import Game
from .._solve.solve import solve
from .refine import scaled

SAFETY = 1.5


class Rung(NamedTuple):
    """How often the steps, cells and belief cells have been doubled. Negative means halved."""

    steps: int
    cells: int
    beliefs: int

    def moved(self, source: str, by: int) -> "Rung":
        return self._replace(**{source: getattr(self, source) + by})


class Reading(NamedTuple):
    value: float
    errors: dict[str, float]  # by source

    @property
    def error(self) -> float:
        return sum(self.errors.values())


class Ladder:
    def __init__(
        self,
        problem: Equation | Game,
        space: Any,
        steps: int,
        beliefs: int | BeliefMesh,
        query: tuple[Any, Any],
        options: dict[str, Any],
    ) -> None:
        self._problem, self._space, self._steps, self._beliefs = problem, space, steps, beliefs
        self._query, self._options = query, options
        #: What can be refined, and by what power of 2 each doubling multiplies the work.
        self.sources = {"steps": 1}
        if space is not None:
            self.sources["cells"] = space._dim
        if isinstance(beliefs, int) and problem.types > 1:
            self.sources["beliefs"] = problem.types - 1
        self.values: dict[Rung, float] = {}
        self.warnings: dict[Rung, dict[str, str]] = {}

    def resolution(self, rung: Rung) -> tuple[int, Any, int | BeliefMesh]:
        beliefs = (
            self._beliefs
            if isinstance(self._beliefs, BeliefMesh)
            else max(1, round(self._beliefs * 2.0**rung.beliefs))
        )
        return round(self._steps * 2.0**rung.steps), scaled(self._space, 2.0**rung.cells), beliefs

    def solve(self, rung: Rung, space: Any = None) -> tuple[float, dict[str, str]]:
        """The value and the warnings. Where the scheme blows up, the value is NaN."""
        steps, own, beliefs = self.resolution(rung)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            try:
                solution = solve(
                    self._problem,
                    space or own,
                    beliefs=beliefs,
                    steps=steps,
                    keep=[0],
                    **self._options,
                )
            except UnstableError:
                if steps > 2**12:
                    raise
                return math.nan, {}
        return float(solution.value(0.0, *self._query)), solution._record.warnings

    def value(self, rung: Rung) -> float:
        if rung not in self.values:
            self.values[rung], self.warnings[rung] = self.solve(rung)
        return self.values[rung]

    def read(self, rung: Rung) -> Reading:
        """The best value at a rung, with each source's error judged from the rungs below it."""
        plain = np.array([self.value(rung.moved("steps", k)) for k in range(-3, 1)])
        if not np.isfinite(plain).all():
            return Reading(plain[-1], {"steps": math.inf})
        errors = {"steps": _tail(plain, 1)}

        # Richardson's extrapolation, if the order has been near 1 twice running.
        changes = np.diff(plain)
        steady = (changes[1:] != 0).all() and (abs(changes[:-1] / changes[1:] - 2.1) < 0.6).all()
        extrapolate = steady and _tail(plain[1:] + changes, 2) < errors["steps"]
        if extrapolate:
            errors["steps"] = _tail(plain[1:] + changes, 2)

        def best(at: Rung) -> float:
            return (
                2 * self.value(at) - self.value(at.moved("steps", -1))
                if extrapolate
                else self.value(at)
            )

        for source, order in (("cells", 3), ("beliefs", 2)):
            if source in self.sources:
                errors[source] = _tail(
                    np.array([best(rung.moved(source, k)) for k in range(-2, 1)]), order
                )
        errors["steps"] += 1e-15 * self.resolution(rung)[0] * abs(plain).max()  # rounding
        return Reading(best(rung), errors)


def _tail(values: Floats, order: int) -> float:
    """A bound on how far the last of some values, each twice as fine, is from their limit.

    Every change counts, shrunk by no more than `order` allows, so that one that is small by luck
    cannot end the search. Changes that shrink slowly have a longer tail.
    """
    changes = abs(np.diff(values))[::-1]
    if not np.isfinite(changes).all():
        return math.inf
    if not changes.any():
        return 0.0
    size = (changes / 2.0 ** (order * np.arange(len(changes)))).max()
    ratio = (changes[-1] / size) ** (1 / (len(changes) - 1))
    return float(SAFETY * size / (np.clip(ratio, math.sqrt(2), 2.5) - 1))
