"""Values near one point as the discretisation is refined, and the errors that they suggest."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import AccuracyWarning, UnstableError
from ..._problem.equation import Equation
from ..._problem.game import Game
from ..._solution import Solution
from ..solve.solve import solve
from . import tails
from .sources import BESIDE, SIZES, Hierarchy

#: The warnings of a solve that leave a source's error unknown.
_BLIND = {"exit": "steps", "empty exit": "cells"}


class RefinementLevel(NamedTuple):
    """How fine each source of error is, as an index of SIZES."""

    steps: int
    cells: int = 0
    beliefs: int = 0

    def at(self, source: str, index: int) -> "RefinementLevel":
        return self._replace(**{source: index})


class Approximation(NamedTuple):
    level: RefinementLevel
    solution: Solution | None  # None if the scheme blew up
    value: float
    errors: dict[str, float]  # by source; inf if unknown

    @property
    def error(self) -> float:
        return sum(self.errors.values())


class Refinement:
    def __init__(
        self,
        problem: Equation | Game,
        hierarchy: Hierarchy,
        x: Floats,
        p: Floats,
        options: dict[str, Any],
    ) -> None:
        self._problem, self.hierarchy, self._options = problem, hierarchy, options
        self.x, self._p = x, p
        self.sources = hierarchy.sources
        #: The solves of this approximation and of the one before.
        self._solved: dict[RefinementLevel, Solution | None] = {}
        self._older: dict[RefinementLevel, Solution | None] = {}

    def solve(self, level: RefinementLevel) -> Solution | None:
        if level not in self._solved:
            self._solved[level] = (
                self._older[level]
                if level in self._older
                else self.solve_on(level, self.hierarchy.space(level.cells))
            )
        return self._solved[level]

    def solve_on(self, level: RefinementLevel, space: Any) -> Solution | None:
        """The solution with a level's steps and beliefs, or None if it blows up."""
        steps, beliefs = SIZES[level.steps], self.hierarchy.beliefs(level.beliefs)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            try:
                return solve(
                    self._problem, space, beliefs=beliefs, steps=steps, keep=[0], **self._options
                )
            except UnstableError:
                if steps > 2**12:
                    raise
                return None

    def value(self, solution: Solution | None) -> float:
        return math.nan if solution is None else float(solution.value(0.0, self.x, self._p))

    def value_only(self, level: RefinementLevel, unknown: list[str]) -> Approximation:
        """The value at a level, without its error."""
        solution = self.solve(level)
        return Approximation(
            level, solution, self.value(solution), dict.fromkeys(unknown, math.inf)
        )

    def approximate(self, level: RefinementLevel) -> Approximation:
        """The best value at a level, with each source's error judged from the levels below it."""
        self._older, self._solved = self._solved, {}
        finest = self.solve(level)
        unknown = {name for name, s in self.sources.items() if getattr(level, name) < s.least}
        if finest is not None:
            unknown |= {_BLIND[topic] for topic in finest._record.warnings if topic in _BLIND}
        if unknown or finest is None:
            return self.value_only(level, sorted(unknown) or ["steps"])
        points, gain, errors = self._around(finest), 0.0, {}

        def plain(at: RefinementLevel) -> Floats:
            solution = self.solve(at)
            if solution is None:
                return np.full(len(points), np.nan)
            return solution.value(0.0, points, self._p)

        def best(at: RefinementLevel) -> Floats:
            fine = plain(at)
            return fine + gain * (fine - plain(at.at("steps", at.steps - 2))) if gain else fine

        for name, source in self.sources.items():
            indices = source.compared(getattr(level, name))
            values = np.array([best(level.at(name, index)) for index in indices])
            sizes = np.array([SIZES[index] for index in indices], float)
            if not source.regular:
                errors[name] = tails.erratic(values, sizes, source.order)
            elif name == "steps":
                errors[name], gain = tails.extrapolated(values, sizes)
            else:
                errors[name] = tails.regular(values, source.order)
            if errors[name] == math.inf:  # some level blew up
                return self.value_only(level, ["steps"])
        value = float(best(level)[0])
        self._add_rounding(errors, finest, value)
        return Approximation(level, finest, value, errors)

    def _add_rounding(self, errors: dict[str, float], finest: Solution, value: float) -> None:
        single = max(function.rounding for function in self._problem._functions())
        size = float(abs(finest.value(0.0, self.x, finest.p)).max())
        errors["steps"] += size * (1e-15 * finest._record.mesh.steps + 2 * single)
        for q in self.hierarchy.thresholds.tolist():  # its nodes lie a little to either side
            size = max(abs(value), abs(float(finest.value(0.0, self.x, [q, 1 - q]))))
            errors["beliefs"] += 2 * size * BESIDE / max(min(q, 1 - q), 1e-4)

    def _around(self, solution: Solution) -> Floats:
        """The point, and its neighbours one step of the noise away, or else one cell.

        A free boundary is misplaced by about that much. Just inside it, every level may agree on a
        value that is wrong, and only the neighbours show it.
        """
        mesh, x = solution._record.mesh, self.x[None]
        noise = np.sqrt(
            mesh.tau * (solution._guarded("estimate").model.sigma(0.0, x) ** 2).sum(axis=2)
        )
        moves = np.diag(np.where(noise > 0, noise, mesh.space._spacing(mesh.space._nearest(x)))[0])
        return mesh.space._fold(np.concatenate([x, x + moves, x - moves]))
