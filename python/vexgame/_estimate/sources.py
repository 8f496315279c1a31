"""The sources of error, with the order of each and the levels that it is judged from.

Levels are primes about √2 apart, so that no two share a node inside the range. Levels that double
can agree on one wrong place for a jump.
"""

import bisect
from dataclasses import dataclass, replace

import numpy as np

from .._expr.operations import Smoothness
from .._geometry.space.grid_space import GridSpace
from .._model.breaks.scan import CELLS_PER_PEAK
from .._model.model import Model
from .._model.tempo import high, tempo
from .._schemes.scheme import Scheme
from .._schemes.threshold_motion import minds_thresholds
from .survey import MANY_AXES, Survey

SMOOTH, KINK, JUMP = Smoothness.SMOOTH, Smoothness.KINK, Smoothness.JUMP

SIZES = [
    *(1, 2, 3, 5, 7, 11, 17, 23, 31, 47, 67, 97, 131, 181, 257, 367, 521, 727, 1031),
    *(1451, 2053, 2897, 4099, 5801, 8209, 11587, 16411, 23173, 32771, 46349, 65537),
    *(92683, 131101, 185369, 262147, 370759, 524309, 741457, 1048583, 1482919, 2097169),
    *(2965847, 4194319, 5931649, 8388617, 11863289, 16777259),
    *(23726569, 33554467, 47453149, 67108879, 94906297),
]
#: So many levels make a doubling; and a level serves for a size if it has this share of it.
DOUBLING, NEARLY = 2, 0.95


@dataclass(frozen=True)
class Rule:
    #: The power of the size at which the error falls at best.
    order: float
    #: The size to start from, at which the coarsest level that is compared still says something.
    first: int
    #: How many levels are compared, and how far apart. A smooth error falls from each doubling to
    #: the next. A rough one depends on where a break falls among the nodes, and needs more levels.
    count: int
    stride: int = 1


#: By source, and by how smooth V is for it. Where steps shrink with the cells, the two are "both".
RULES = {
    "steps": {SMOOTH: Rule(1, 17, 4, DOUBLING), KINK: Rule(1, 31, 7), JUMP: Rule(0.5, 31, 7)},
    "cells": {SMOOTH: Rule(3, 17, 3, DOUBLING), KINK: Rule(2, 31, 7), JUMP: Rule(1, 31, 7)},
    "both": {SMOOTH: Rule(3, 31, 7), KINK: Rule(2, 31, 7), JUMP: Rule(1, 31, 7)},
    "mesh": {SMOOTH: Rule(2, 3, 6), KINK: Rule(2, 5, 6), JUMP: Rule(1, 5, 6)},
    "beliefs": {SMOOTH: Rule(2, 5, 5), KINK: Rule(1, 5, 5), JUMP: Rule(1, 5, 7)},
    "controls": {SMOOTH: Rule(2, 17, 4), KINK: Rule(1, 17, 5)},
}
#: The most that a rule may ask for at first, by the axes: of the state, or of the control sets.
FIRST_STEPS, FIRST_CELLS, FIRST_POINTS = {3: 17}, {3: 17, 4: 11}, {2: 7, 4: 5}
#: Without a state, beliefs are cheap: the cells to start from, by the types.
FIRST_BELIEFS = {2: 257, 3: 31}
#: With many axes, only so many levels of cells are compared.
FEW_LEVELS = 4
#: Finite differences may misplace a break in the data alike on every level, and no second source
#: makes up for that. Their error is multiplied by this.
BREAK_MARGIN = 3.0
#: Steps per cell, where they shrink together: the fewest; and the most for pure motion, which each
#: step blurs, by whether there are many axes and so few cells.
FEWEST_STEPS, MOST_MOVES = 0.25, {False: 0.5, True: 1.0}


@dataclass(frozen=True)
class Source:
    rule: Rule
    #: The level to start from, and the first that shows every feature of the data.
    first: int
    least: int
    #: By what power of the size the work grows.
    power: int
    #: What its error is multiplied by.
    margin: float = 1.0
    #: Whether it may be judged on coarser cells.
    on_coarse_cells: bool = False
    #: The steps for each unit of its size, if they shrink with it.
    steps: float = 0.0

    def compared(self, level: int) -> list[int]:
        """The levels to compare, up to this one."""
        return list(range(level, -1, -self.rule.stride))[: self.rule.count][::-1]


def level_of(size: float) -> int:
    """The first level that is about this fine, or finer."""
    return min(bisect.bisect_left(SIZES, NEARLY * size), len(SIZES) - 1)


def sources_of(scheme: Scheme, survey: Survey, beliefs: int | None) -> dict[str, Source]:
    """Those that can be refined. `beliefs` counts the belief cells to start from, if they can."""
    model, found = scheme.model, {}
    if model.dim and (model.method.has_own_steps or _is_pure_motion(scheme, survey)):
        found["cells"] = _both(scheme, survey)
    else:
        found["steps"] = _steps(scheme, survey)
        if model.dim:
            found["cells"] = _cells(scheme, survey, "cells", _for_cells(survey))
    if scheme.samples_controls and _sampled_axes(model):
        found["controls"] = _controls(scheme, survey)
    if beliefs is not None and model.types > 1:
        found["beliefs"] = _beliefs(scheme, survey, beliefs)
    return found


def _is_pure_motion(scheme: Scheme, survey: Survey) -> bool:
    model = scheme.model
    steers = model.dynamics.follows_flows and not model.method.adaptive and model.problem.pairs > 1
    return steers and not survey.noisy.any() and isinstance(model.space, GridSpace)


def _crosses_break(survey: Survey) -> bool:
    """True if the belief moves by itself, and the data break on its way."""
    return survey.p > SMOOTH and survey.model.problem.belief_can_move


def _steps(scheme: Scheme, survey: Survey) -> Source:
    model, problem = scheme.model, scheme.model.problem
    # A random step overshoots a barrier or a jump by the root of its length.
    overshoots = survey.noisy.any() and (survey.has_barrier or survey.x == JUMP)
    learns = (problem.hears_news and not minds_thresholds(model)) or problem.learns_from_state
    overshoots |= learns and survey.p == JUMP
    rough = max(survey.in_state, survey.t) > SMOOTH or _crosses_break(survey)
    rule = RULES["steps"][JUMP if overshoots else KINK if rough else SMOOTH]
    least = survey.least_steps
    if survey.has_barrier:  # nor may two such steps pass the thinnest part of it
        width, pace = CELLS_PER_PEAK / max(survey.least["x"]), tempo(model)
        least = max(least, high(pace.variances / pace.cells**2) * model.time.horizon * 4 / width**2)
    first = max(model.time.steps, _affordable(rule, FIRST_STEPS, model.dim))
    return Source(rule, level_of(first), level_of(least), 1)


def _for_cells(survey: Survey) -> Smoothness:
    """A kink that no noise smooths costs as much as a jump."""
    return JUMP if survey.in_state > SMOOTH and not survey.noisy.all() else survey.in_state


def _cells(scheme: Scheme, survey: Survey, row: str, smoothness: Smoothness) -> Source:
    """A grid's size is that of its coarsest axis. A mesh's is the parts of each edge."""
    model, least = scheme.model, np.array(survey.least["x"])
    if not isinstance(model.space, GridSpace):
        rule, parts = RULES["mesh"][smoothness], (least / tempo(model).cells).max()
        return Source(rule, level_of(rule.first), level_of(parts), model.dim)
    rule = RULES[row][smoothness]
    if row == "both" and model.dim >= MANY_AXES:
        rule = replace(rule, count=FEW_LEVELS)
    first = max(min(_given_cells(model.space)), _affordable(rule, FIRST_CELLS, model.dim))
    needed = max(level_of(n) - k for n, k in zip(least, finer_axes(model.space), strict=True))
    return Source(rule, level_of(first), needed, model.dim)


def _affordable(rule: Rule, most: dict[int, int], axes: int) -> int:
    return min([rule.first, *(size for count, size in most.items() if axes >= count)])


def finer_axes(grid: GridSpace) -> list[int]:
    """By how many levels each axis is finer than the coarsest, once all have enough cells."""
    fewest = _affordable(RULES["cells"][SMOOTH], FIRST_CELLS, grid.dim)
    levels = [level_of(max(count, fewest)) for count in _given_cells(grid)]
    return [level - min(levels) for level in levels]


def _given_cells(grid: GridSpace) -> list[int]:
    """With many axes one cell fewer will do, since the next level costs many times as much."""
    return [count - 1 if grid.dim >= MANY_AXES else count for count in grid.cells]


def _both(scheme: Scheme, survey: Survey) -> Source:
    model, adaptive = scheme.model, scheme.model.method.adaptive
    is_split = model.problem.switching is not None or minds_thresholds(model)
    if not adaptive or survey.t > SMOOTH or is_split:
        smoothness = JUMP  # the steps are of the first order
    elif survey.is_large_and_smooth:
        smoothness = KINK if survey.noisy.any() else SMOOTH
    else:
        smoothness = max(KINK, _for_cells(survey))
    cells = _cells(scheme, survey, "both", smoothness)
    steps = max(FEWEST_STEPS, max(model.time.steps, survey.least_steps) / SIZES[cells.first])
    if _is_pure_motion(scheme, survey) and survey.t == SMOOTH:
        steps = min(steps, MOST_MOVES[model.dim >= MANY_AXES])
    margin = BREAK_MARGIN if adaptive and survey.x > SMOOTH else 1.0
    return replace(cells, power=model.dim + 1, margin=margin, steps=steps)


def _beliefs(scheme: Scheme, survey: Survey, cells: int) -> Source:
    model, problem = scheme.model, scheme.model.problem
    pinned = model.types == 2 and len(survey.thresholds) > 0
    is_upwinded = problem.learns_from_jumps or (problem.steers_news and model.types > 2)
    if _crosses_break(survey) or (survey.p > SMOOTH and not pinned) or is_upwinded:
        smoothness = JUMP
    elif problem.stops or (problem.pairs > 1 and not assumes_smooth(scheme, survey)):
        smoothness = KINK if model.dim else JUMP  # no spread of states averages a misplaced kink
    else:
        smoothness = SMOOTH
    rule = RULES["beliefs"][smoothness]
    first = max(cells, rule.first, 0 if model.dim else FIRST_BELIEFS.get(model.types, 0))
    return Source(rule, level_of(first), level_of(max(survey.least["p"])), model.types - 1)


def _sampled_axes(model: Model) -> int:
    """Of a hollow set, only a ball's rim counts: the corners of a box are in every sample."""
    sets = model.problem.continuous.values()
    return sum(each.dim - each.hollow for each in sets if each.is_ball or not each.hollow)


def _controls(scheme: Scheme, survey: Survey) -> Source:
    model, axes = scheme.model, _sampled_axes(scheme.model)
    on_rims = all(each.hollow for each in model.problem.continuous.values())
    rule = RULES["controls"][SMOOTH if on_rims else KINK]
    first = max(model.method.controls or 0, _affordable(rule, FIRST_POINTS, axes))
    return Source(rule, level_of(first), 0, axes, on_coarse_cells=_is_pure_motion(scheme, survey))


def assumes_smooth(scheme: Scheme, survey: Survey) -> bool:
    """True if the cells' order is assumed, since many axes allow too few levels to measure it."""
    return scheme.model.method.adaptive and survey.is_large_and_smooth
