"""The value at one level, and each source's error as the levels below it suggest."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import LongStepError, ThinWallError, UnsettledError, UnstableError, silenced
from .._base.wrapping import unwrap
from .._geometry.discretisation import Discretisation
from .._geometry.space.space import Space
from .._model.controls.quadratic import has_closed_form
from .._model.forbidden import refitted
from .._results.topic import Topic
from .._solution import Solution
from .._solve.method import planned
from .._solve.plan import Options
from .._solve.solve import run
from . import floors, tails
from .budget import WorkBudget, work_of
from .levels import Hierarchy, Level
from .sources import DOUBLING, SIZES, level_of
from .survey import MANY_AXES

#: A solve that blows up in more steps than this will not be cured by yet more.
STABLE_STEPS = 2**12
#: Coarser cells are half as many, but no fewer than this: a cubic needs some room.
COARSEST_CELLS = 7
#: With many axes, the finest cells have so many belief cells, if those show every feature.
LEAN_BELIEFS = 2


class Approximation(NamedTuple):
    level: Level
    solution: Solution | None  # None if the scheme blew up
    value: float
    errors: dict[str, float]  # by source; inf if unknown

    @property
    def error(self) -> float:
        return sum(self.errors.values())


def coarser(level: Level) -> Level:
    return level.at(
        "cells", min(level.cells, max(level.cells - DOUBLING, level_of(COARSEST_CELLS)))
    )


class Refinement:
    def __init__(
        self, hierarchy: Hierarchy, x: Floats, p: Floats, options: Options, budget: WorkBudget
    ) -> None:
        self.hierarchy, self.x, self._p, self.budget = hierarchy, x, p, budget
        self._model, self._options = hierarchy.model, options
        #: The solves of this approximation and of the one before.
        self._solved: dict[Level, Solution | None] = {}
        self._older: dict[Level, Solution | None] = {}

    def solve(self, level: Level) -> Solution | None:
        if level in self._older:
            self._solved[level] = self._older[level]
        elif level not in self._solved:
            self._solved[level] = self.solve_on(level, self.hierarchy.space(level))
        return self._solved[level]

    def solve_on(self, level: Level, space: Space) -> Solution | None:
        """The level's solution on another space, or None if a finer level may cure its failure."""
        hierarchy, model = self.hierarchy, self._model
        time = hierarchy.time(level)
        discretisation = Discretisation(time, space, hierarchy.beliefs(level))
        options = replace(self._options, controls=hierarchy.controls(level))
        if model.method.has_own_steps and not model.dim:  # no cells are there to shorten them
            options = replace(options, refinement=max(1, SIZES[level.steps] / 2))
        game = model.stated
        if game.unbraked is not None:
            game = refitted(game, model.changed(space=space.window).batches)
        self.budget.begin_solve()
        try:
            with silenced():
                solution = run(planned(game, discretisation, options), options)
        except LongStepError:
            return None
        except (UnsettledError, ThinWallError):  # coarse cells may miss the exit, or a wall
            if level.cells >= hierarchy.first.cells:
                raise
            return None
        except UnstableError:
            if round(model.time.horizon / time.tau) > STABLE_STEPS:
                raise
            return None
        record, closed = unwrap(solution), model.method.adaptive and has_closed_form(model)
        pairs = 1 if closed else model.stated.sampled(record.method.controls).pairs
        self.budget.spent += work_of(record, pairs, options.on_gpu)
        return solution

    def value(self, solution: Solution | None) -> float:
        return math.nan if solution is None else float(solution.value(0.0, self.x, self._p))

    def lean(self, level: Level) -> Level:
        """What is solved on the level's own cells: with many axes, only a few beliefs."""
        source = self.hierarchy.sources.get("beliefs")
        if source is None or self._model.dim < MANY_AXES or coarser(level) == level:
            return level
        return level.at("beliefs", max(source.least, level_of(LEAN_BELIEFS)))

    def value_only(self, level: Level, unknown: list[str]) -> Approximation:
        """The value at a level, without its error."""
        solution = self.solve(self.lean(level))
        errors = dict.fromkeys(unknown, math.inf)
        return Approximation(level, solution, self.value(solution), errors)

    def approximate(self, level: Level) -> Approximation:
        """The best value at a level, with the error of every source but the edge."""
        self._older, self._solved = self._solved, {}
        hierarchy, finest = self.hierarchy, self.solve(self.lean(level))
        unknown = {name for name, s in hierarchy.sources.items() if getattr(level, name) < s.least}
        if finest is not None and Topic.EMPTY_EXIT in unwrap(finest).warnings:
            unknown.add("cells")
        if unknown or finest is None:
            return self.value_only(level, sorted(unknown) or [hierarchy.in_time])
        watched, gain, errors = floors.watched(self._model, finest, self.x, self._p), 0.0, {}
        for name, source in hierarchy.sources.items():
            indices = source.compared(getattr(level, name))
            base = coarser(level) if source.on_coarse_cells else level
            values = np.array([self._values(base.at(name, k), watched, gain) for k in indices])
            sizes, order = np.take(SIZES, indices).astype(float), source.rule.order
            if name == "steps" and source.rule.stride == DOUBLING:
                errors[name], gain = tails.extrapolated(values, sizes, hierarchy.scheme.order.steps)
            else:
                errors[name] = source.margin * tails.tail(values, sizes, order)
            if errors[name] == math.inf:  # some level blew up
                return self.value_only(level, [hierarchy.in_time])
        value = float(self._values(level, watched, gain)[0])
        errors = floors.with_floors(errors, hierarchy, finest, self.x, self._p)
        return Approximation(level, finest, value, errors)

    def _values(self, level: Level, watched: tuple[Floats, Floats], gain: float = 0.0) -> Floats:
        """V at paired states and beliefs, with `gain` times the change since half the steps."""
        if gain:
            fine = self._values(level, watched)
            half = self._values(level.at("steps", level.steps - DOUBLING), watched)
            return fine + gain * (fine - half)

        def read(at: Level) -> Floats:
            solution = self.solve(at)
            return solution.value(0.0, *watched) if solution else np.full(len(watched[0]), np.nan)

        lean = self.lean(level)
        if lean == level:
            return read(level)
        # What more beliefs add depends little on the cells, and that little is in their error.
        return read(lean) + read(coarser(level)) - read(coarser(lean))
