"""Values near one point over a ladder of resolutions, and the errors that their changes suggest."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import AccuracyWarning, UnstableError
from .._beliefs.mesh import BeliefMesh
from .._problem.equation import Equation
from .._problem.game import Game
from .._solution import Solution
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
        x: Floats,
        p: Floats,
        options: dict[str, Any],
    ) -> None:
        self._problem, self._space, self._steps, self._beliefs = problem, space, steps, beliefs
        self._x, self._p, self._options = x, p, options
        #: What can be refined, and by what power of 2 each doubling multiplies the work.
        self.sources = {"steps": 1}
        if space is not None:
            self.sources["cells"] = space._dim
        if isinstance(beliefs, int) and problem.types > 1:
            self.sources["beliefs"] = problem.types - 1
        #: The rungs that have been solved, and None for those where the scheme blew up.
        self.solutions: dict[Rung, Solution | None] = {}

    def resolution(self, rung: Rung) -> tuple[int, Any, int | BeliefMesh]:
        beliefs = (
            self._beliefs
            if isinstance(self._beliefs, BeliefMesh)
            else max(1, round(self._beliefs * 2.0**rung.beliefs))
        )
        return round(self._steps * 2.0**rung.steps), scaled(self._space, 2.0**rung.cells), beliefs

    def solve(self, rung: Rung, space: Any = None) -> Solution | None:
        """The solution at a rung, or with another `space` in place of its own."""
        if space is None and rung in self.solutions:
            return self.solutions[rung]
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
                solution = None
        return solution if space else self.solutions.setdefault(rung, solution)

    def value(self, solution: Solution | None) -> float:
        return math.nan if solution is None else float(solution.value(0.0, self._x, self._p))

    def read(self, rung: Rung) -> Reading:
        """The best value at a rung, with each source's error judged from the rungs below it."""
        *_, finest = [self.solve(rung.moved("steps", k)) for k in range(-3, 1)]
        points = self._around(finest) if finest is not None else self._x[None]

        def values(at: Rung) -> Floats:
            solution = self.solve(at)
            return (
                np.full(len(points), np.nan)
                if solution is None
                else solution.value(0.0, points, self._p)
            )

        plain = np.array([values(rung.moved("steps", k)) for k in range(-3, 1)])
        errors = {"steps": _tail(plain, 1)}
        if errors["steps"] == math.inf:
            return Reading(plain[-1, 0], errors)

        # Richardson's extrapolation, if the changes have shrunk as for order 1 or 2, twice running.
        changes, gain = np.diff(plain, axis=0), 0.0
        for order in (1, 2):
            misfit = abs(changes[:-1] / 2**order - changes[1:]).max(axis=1)
            error = _tail(plain[1:] + changes / (2**order - 1), order + 1)
            if (misfit < 0.35 * abs(changes[1:]).max(axis=1)).all() and error < errors["steps"]:
                errors["steps"], gain = error, 1 / (2**order - 1)

        def best(at: Rung) -> Floats:
            fine = values(at)
            return fine + gain * (fine - values(at.moved("steps", -1))) if gain else fine

        for source, order in (("cells", 3), ("beliefs", 2)):
            if source in self.sources:
                errors[source] = _tail(
                    np.array([best(rung.moved(source, k)) for k in range(-2, 1)]), order
                )
        errors["steps"] += float(1e-15 * self.resolution(rung)[0] * abs(plain).max())  # rounding
        return Reading(best(rung)[0], errors)

    def _around(self, solution: Solution) -> Floats:
        """The point, and its neighbours one step of the noise away, or else one cell.

        A free boundary is misplaced by about that much. Just inside it, every rung may agree on a
        value that is wrong, and only the neighbours show it.
        """
        mesh, x = solution._record.mesh, self._x[None]
        noise = np.sqrt(
            mesh.tau * (solution._guarded("estimate").model.sigma(0.0, x) ** 2).sum(axis=2)
        )
        moves = np.diag(np.where(noise > 0, noise, mesh.space._spacing(mesh.space._nearest(x)))[0])
        return mesh.space._fold(np.concatenate([x, x + moves, x - moves]))


def _tail(values: Floats, order: int) -> float:
    """A bound on how far the last of some rows of values, each twice as fine, is from their limit.

    Every change counts, shrunk by no more than `order` allows, so that one that is small by luck
    cannot end the search. Changes that shrink slowly have a longer tail.
    """
    changes = abs(np.diff(values, axis=0)).max(axis=1)[::-1]
    if not np.isfinite(changes).all():
        return math.inf
    if not changes.any():
        return 0.0
    size = (changes / 2.0 ** (order * np.arange(len(changes)))).max()
    ratio = (changes[-1] / size) ** (1 / (len(changes) - 1))
    return float(SAFETY * size / (np.clip(ratio, math.sqrt(2), 2.5) - 1))
