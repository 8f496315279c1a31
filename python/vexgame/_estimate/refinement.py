"""Values near one point as the discretisation is refined, and the errors that they suggest."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import LongStepError, UnsettledError, UnstableError, silenced
from .._base.wrapping import unwrap
from .._geometry.discretisation import Discretisation
from .._geometry.space.space import Space
from .._model.continuous import sampled_and_whole
from .._model.evidence import all_tilts, posterior
from .._model.model import Model, after_switching
from .._model.quadratic import has_closed_form
from .._results.topic import Topic
from .._schemes.gradient import gradient
from .._solution import Solution
from .._solve.method import planned
from .._solve.plan import Options
from .._solve.solve import run
from . import tails
from .budget import WorkBudget, work_of
from .sources import BESIDE, SIZES, Hierarchy

#: The warnings of a solve that leave a source's error unknown.
_BLIND: dict[Topic | str, str] = {Topic.EMPTY_EXIT: "cells"}


class RefinementLevel(NamedTuple):
    """How fine each source of error is, as an index of SIZES."""

    steps: int = 0
    cells: int = 0
    beliefs: int = 0
    controls: int = 0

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
        self, hierarchy: Hierarchy, x: Floats, p: Floats, options: Options, budget: WorkBudget
    ) -> None:
        self._problem, self.hierarchy, self._options = hierarchy.model.stated, hierarchy, options
        self.x, self._p, self.budget = x, p, budget
        self.sources = hierarchy.sources
        #: The solves of this approximation and of the one before.
        self._solved: dict[RefinementLevel, Solution | None] = {}
        self._older: dict[RefinementLevel, Solution | None] = {}

    def pad_further(self) -> None:
        assert self.hierarchy.padding is not None
        self.hierarchy.padding = self.hierarchy.padding.further()
        self._solved, self._older = {}, {}

    def lean(self, level: RefinementLevel) -> RefinementLevel:
        """What is solved on the level's cells."""
        fewer = self.hierarchy.lean_beliefs
        if fewer is None or self._judged("beliefs", level).cells == level.cells:
            return level
        return level.at("beliefs", min(fewer, level.beliefs))

    def _judged(self, name: str, level: RefinementLevel) -> RefinementLevel:
        """The level around which a source is varied."""
        return level.at("cells", max(level.cells - self.sources[name].coarser, min(level.cells, 4)))

    def solve(self, level: RefinementLevel) -> Solution | None:
        if level not in self._solved:
            self._solved[level] = (
                self._older[level]
                if level in self._older
                else self.solve_on(level, self.hierarchy.space(level.cells))
            )
        return self._solved[level]

    def solve_on(self, level: RefinementLevel, space: Space) -> Solution | None:
        """The solution with a level's steps and beliefs, or None if it blows up."""
        time = self.hierarchy.time(level.steps, level.cells)
        discretisation = Discretisation(time, space, self.hierarchy.beliefs(level.beliefs))
        options = replace(self._options, controls=self.hierarchy.controls(level.controls))
        self.budget.begin_solve()
        with silenced():
            try:
                solution = run(planned(self._problem, discretisation, options), options)
            except LongStepError:
                return None
            except UnsettledError:  # coarse cells may miss the exit
                if "cells" not in self.sources or level.cells >= self.sources["cells"].first:
                    raise
                return None
            except UnstableError:
                if self.hierarchy.model.time.horizon / time.tau > 2**12 + 0.5:
                    raise
                return None
        self.budget.spent += self.work(solution)
        return solution

    def work(self, solution: Solution) -> float:
        record, scheme = unwrap(solution), self.hierarchy.scheme
        if scheme.model.method.adaptive and has_closed_form(scheme.model):
            return work_of(record, 1)
        return work_of(record, self._problem.sampled(record.method.controls).pairs)

    def value(self, solution: Solution | None) -> float:
        return math.nan if solution is None else float(solution.value(0.0, self.x, self._p))

    def value_only(self, level: RefinementLevel, unknown: list[str]) -> Approximation:
        """The value at a level, without its error."""
        solution = self.solve(self.lean(level))
        return Approximation(
            level, solution, self.value(solution), dict.fromkeys(unknown, math.inf)
        )

    def approximate(self, level: RefinementLevel) -> Approximation:
        """The best value at a level, with each source's error judged from the levels below it."""
        self._older, self._solved = self._solved, {}
        lean = self.lean(level)
        finest = self.solve(lean)
        unknown = {name for name, s in self.sources.items() if getattr(level, name) < s.least}
        if finest is not None:
            unknown |= {_BLIND[topic] for topic in unwrap(finest).warnings if topic in _BLIND}
        if unknown or finest is None:
            return self.value_only(level, sorted(unknown) or [self.hierarchy.stabiliser])
        states, nearby, gain, errors = self._around(finest), self._nearby(finest), 0.0, {}
        points = np.vstack([states, np.tile(self.x, (len(nearby), 1))])
        beliefs = np.vstack([np.tile(self._p, (len(states), 1)), nearby])

        def plain(at: RefinementLevel) -> Floats:
            solution = self.solve(at)
            if solution is None:
                return np.full(len(points), np.nan)
            return solution.value(0.0, points, beliefs)

        def best(at: RefinementLevel) -> Floats:
            fine = plain(at)
            return fine + gain * (fine - plain(at.at("steps", at.steps - 2))) if gain else fine

        for name, source in self.sources.items():
            indices = source.compared(getattr(level, name))
            others = self._judged(name, level if name == "beliefs" else lean)
            values = np.array([best(others.at(name, index)) for index in indices])
            sizes = np.array([SIZES[index] for index in indices], float)
            if not source.regular:
                errors[name] = source.margin * tails.erratic(values, sizes, source.order)
            elif name == "steps":
                errors[name], gain = tails.extrapolated(
                    values, sizes, self.hierarchy.scheme.order.steps
                )
            else:
                errors[name] = tails.regular(values, source.order)
            if errors[name] == math.inf:  # some level blew up
                return self.value_only(level, [self.hierarchy.stabiliser])
        value = float(best(lean)[0])
        if self.hierarchy.hopeful:
            errors["cells"] = max(errors["cells"], self._kink(finest))
        if lean != level:  # what more beliefs add depends little on the cells: see how little
            cells = self._judged("beliefs", level).cells
            added, coarser = (
                best(level.at("cells", k)) - best(lean.at("cells", k)) for k in (cells, cells - 1)
            )
            if not np.isfinite(added - coarser).all():
                return self.value_only(level, [self.hierarchy.stabiliser])
            value += float(added[0])
            shrink = (SIZES[cells] / SIZES[cells - 1]) ** self.sources["cells"].order
            errors["beliefs"] += 2 * float(abs(added - coarser)[0]) / max(shrink - 1, 0.8)
        if "controls" in errors and not self.hierarchy.scheme.polishes:
            errors["controls"] = max(errors["controls"], self._sampling(finest, states))
        self._add_rounding(errors, finest, value)
        return Approximation(level, finest, value, errors)

    def _kink(self, solution: Solution) -> float:
        """What a kink within three cells of the point may cost, by V's fourth differences."""
        space = unwrap(solution).space
        cell = np.diag(space.spacing(space.nearest(self.x[None]))[0])
        lines = space.fold((self.x + np.arange(-3, 4)[:, None, None] * cell).reshape(-1, space.dim))
        fourth = np.diff(solution.value(0.0, lines, self._p).reshape(7, -1), 4, axis=0)
        return 0.35 * float(abs(fourth).max())

    def _sampling(self, finest: Solution, points: Floats) -> float:
        """What the whole sets would add here, if it stayed so. All samples may pick one control."""
        record = unwrap(finest)
        model = Model(self._problem, record.discretisation, record.method)
        split = finest.split(0.0, points, self._p) if record.method.convexify else None
        p = (
            np.tile(self._p, (len(points), 1))
            if split is None
            else split.posteriors[split.weights > 0]
        )
        x = points if split is None else points[np.nonzero(split.weights > 0)[0]]
        z = model.sign * gradient(model, record.fields["values"][0], x, p)
        sampled, whole = sampled_and_whole(model, 0.0, x, p, z)
        return 2 * float(np.median(abs(sampled - whole))) * self._duration()

    def _duration(self) -> float:
        """What a flow of 1 adds up to, or is likely to."""
        model, rate = self.hierarchy.model, self._problem.discount
        if not self._problem.endless:
            return model.duration(model.time.steps)
        return 1 / rate if rate else 4 * model.time.horizon

    def _add_rounding(self, errors: dict[str, float], finest: Solution, value: float) -> None:
        single = max(function.rounding for function in self._problem.functions)
        size = float(abs(finest.value(0.0, self.x, finest.p)).max())
        steps = unwrap(finest).time.steps * (100 if self.hierarchy.model.method.adaptive else 1)
        errors[self.hierarchy.stabiliser] += size * (1e-15 * steps + 2 * single)
        if (left := unwrap(finest).residual) is not None:
            errors[self.hierarchy.stabiliser] += left.size * (1 if left.kind == "bound" else 4)
        for q in self.hierarchy.thresholds.tolist():  # its nodes lie a little to either side
            size = max(abs(value), abs(float(finest.value(0.0, self.x, [q, 1 - q]))))
            errors["beliefs"] += 2 * size * BESIDE / max(min(q, 1 - q), 1e-4)

    def _around(self, solution: Solution) -> Floats:
        """The point, and its neighbours one step of the noise away, or else one cell.

        A free boundary is misplaced by about that much. Just inside it, every level may agree on a
        value that is wrong, and only the neighbours show it.
        """
        record, x = unwrap(solution), self.x[None]
        space, sigma = record.space, self.hierarchy.model.sigma(0.0, x)
        noise = np.sqrt(record.time.tau * (sigma**2).sum(axis=2)) * (
            not self.hierarchy.model.method.adaptive
        )
        moves = np.diag(np.where(noise > 0, noise, space.spacing(space.nearest(x)))[0])
        return space.fold(np.concatenate([x, x + moves, x - moves]))

    def _nearby(self, solution: Solution) -> Floats:
        """The same for a belief that moves by itself: where one step takes it, (n, I)."""
        model, tau, p = self.hierarchy.model, unwrap(solution).time.tau, self._p[None]
        found = [p[:0]]
        for tilts in all_tilts(model, 0.0, self.x[None]):
            found += [posterior(p, 1 + way * math.sqrt(tau) * tilts[0].T) for way in (-1, 1)]
        if self._problem.stops and (transition := model.transition_over(tau)) is not None:
            found.append(after_switching(transition, p))
        return np.vstack(found)
