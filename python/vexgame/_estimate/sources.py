"""The sources of error: steps, cells, beliefs and controls, with their levels and orders.

Levels are primes about √2 apart, so that no two share a node inside the range. Levels that double
can agree on one wrong place for a jump.
"""

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import sample
from .._geometry.beliefs.nodes import BeliefNodes, checked_nodes, uniform_nodes
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.mesh_space import MeshSpace
from .._geometry.space.refine import subdivided
from .._geometry.space.space import Space
from .._geometry.time_grid import TimeGrid
from .._model.tempo import high, tempo
from .._schemes.scheme import Scheme
from .lines import Texture
from .padding import ScaledPadding, scaled_padding
from .survey import Survey

#: How far from a threshold its two belief nodes lie. Closer nodes would count as one.
BESIDE = 4e-12


SIZES = [
    *(1, 2, 3, 5, 7, 11, 17, 23, 31, 47, 67, 97, 131, 181, 257, 367, 521, 727, 1031),
    *(1451, 2053, 2897, 4099, 5801, 8209, 11587, 16411, 23173, 32771, 46349, 65537),
    *(92683, 131101, 185369, 262147, 370759, 524309, 741457, 1048583, 1482919, 2097169),
    *(2965847, 4194319, 5931649, 8388617, 11863289, 16777259),
    *(23726569, 33554467, 47453149, 67108879, 94906297),
]


def level_of(size: float) -> int:
    """The first level that is about this fine, or finer."""
    return min(bisect.bisect_left(SIZES, 0.95 * size), len(SIZES) - 1)


@dataclass(frozen=True)
class Source:
    #: The level to start from, and the first that shows every feature of the data.
    first: int
    least: int
    #: The levels to compare, as offsets from the finest.
    window: range
    #: How fast the error falls at best, and whether it does so from each level to the next.
    order: float
    regular: bool
    #: By what power of the size the work grows.
    power: int
    #: What its error is multiplied by, for safety.
    margin: float = 1.0
    #: By how many levels the cells may be coarser while it is judged.
    coarser: int = 0

    def compared(self, level: int) -> list[int]:
        return [level + offset for offset in self.window if level + offset >= 0]


_ROUGH = range(-6, 1)
#: The cells to start from where the value has kinks, by the number of axes.
_FEWEST_ROUGH = {1: 31, 2: 31, 3: 17, 4: 11}


class Hierarchy:
    """Turns a level of each source into a part of a discretisation, starting from the model's."""

    def __init__(self, scheme: Scheme, beliefs: int | None, survey: Survey) -> None:
        """`beliefs` counts the belief cells to start from. With None, they are not refined."""
        self.scheme, self.model = scheme, scheme.model
        model = scheme.model
        problem, space, steps = model.problem, model.space, model.time.steps
        x = model.space.points(sample(model.space.size, 64))
        noise = [abs(model.sigma(model.time.at(n), x)).sum(axis=2) for n in (0, steps - 1)]
        noisy, silent = np.any(noise), not np.any(noise, axis=(0, 1)).all()
        chooses = problem.pairs > 1
        # Without noise, choice alone makes kinks.
        in_x = max(survey.x.texture, Texture(bool(problem.stops) or (chooses and silent)))
        learns = problem.hears_news or problem.learns_from_state
        crosses = survey.p.texture and (learns or problem.switching is not None)
        overshoots = noisy and (survey.has_barrier or in_x == Texture.JUMPING)
        overshoots |= learns and survey.p.texture == Texture.JUMPING

        smooth = not (in_x or survey.t.texture or crosses)
        # A step of the noise must not jump over a thin part of the exit.
        thin = max(survey.x.least.values(), default=1) / 6 * survey.has_barrier
        variance = high(tempo(model).variances / tempo(model).cells ** 2) if model.dim else 0
        fewest = 0 if model.method.adaptive else 4 * variance * model.time.horizon * thin**2
        self.sources = {
            "steps": Source(
                level_of(max(steps, 17 if smooth or model.dim > 2 else 31)),
                level_of(max(survey.t.least.get(0, 1), fewest)),
                range(-6, 1, 2) if smooth else _ROUGH,
                scheme.order.steps + 1 if smooth else 0.5 if overshoots else 1,
                smooth,
                1,
            )
        }
        order = scheme.order.cells if not in_x else 1 if silent or in_x == Texture.JUMPING else 2
        least = np.array([survey.x.least.get(axis, 1) for axis in range(model.dim)])
        if isinstance(space, GridSpace) and model.dim:
            levels = np.array(
                [
                    level_of(max(count, 17) if model.dim < 4 else 0.9 * max(count, 7))
                    for count in space.cells
                ]
            )
            first, self._offsets = int(levels.min()), (levels - levels.min()).tolist()
            needed = max(level_of(n) - k for n, k in zip(least, self._offsets, strict=True))
            window = _ROUGH if in_x else range(-4, 1, 2)
            if in_x:  # a grid of under five cells says nothing
                first = max(first, level_of(_FEWEST_ROUGH[min(model.dim, 4)]))
            self.sources["cells"] = Source(first, needed, window, order, not in_x, model.dim)
        elif isinstance(space, MeshSpace):
            across = np.ptp(space.box(), axis=1) / np.median(space.extents, axis=0)
            needed = level_of((least / across).max())
            self.sources["cells"] = Source(
                3 if in_x else 2, needed, range(-5, 1), min(order, 2), False, model.dim
            )
        #: Whether the cells' order assumes no kink. Many axes allow too few levels to tell.
        self.hopeful = model.method.adaptive and survey.is_large_and_smooth
        #: Where steps shrink with the cells, they are no source of their own: so many per cell.
        self._steps_per_cell = 0.0
        in_motion = model.follows_flows and chooses and not noisy and isinstance(space, GridSpace)
        if model.method.own_step is not None and isinstance(space, MeshSpace):
            self._steps_per_cell = SIZES[self.sources.pop("steps").least]
            self.sources["cells"] = replace(self.sources["cells"], order=1, power=model.dim + 1)
        elif (model.method.adaptive or in_motion) and model.dim:
            wanted, cells = self.sources.pop("steps"), self.sources["cells"]
            first = max(cells.first, level_of(_FEWEST_ROUGH[min(model.dim, 4)]))
            order = (
                1
                if in_motion or survey.t.texture or problem.switching is not None
                else min(order, scheme.order.cells)
            )
            if self.hopeful:
                order = 2 if noisy else 3
            # Levels may misplace a jump or a kink alike, and no second source makes up for that.
            margin = 3.0 if survey.x.texture and not in_motion else 1.0
            self.sources["cells"] = Source(
                first,
                cells.least,
                _ROUGH if model.dim < 4 else range(-3, 1),
                order,
                False,
                model.dim + 1,
                margin,
            )
            self._steps_per_cell = max(0.25, max(steps, SIZES[wanted.least]) / SIZES[first])
            if in_motion and not survey.t.texture:  # interpolation blurs less in fewer steps
                self._steps_per_cell = min(self._steps_per_cell, 0.5 if model.dim < 4 else 1.0)
        elif model.method.adaptive:  # below this, its own steps would hide the error
            wanted = self.sources["steps"]
            self.sources["steps"] = replace(wanted, first=max(wanted.first, level_of(128)))
        if scheme.samples_controls and not all(
            found.hollow and not found.is_ball for found in problem.continuous.values()
        ):
            assert model.method.controls is not None
            sets = problem.continuous.values()
            dims = sum(
                found.is_ball * (found.dim - 1) if found.hollow else found.dim for found in sets
            )
            smooth_rim = all(found.hollow for found in sets)
            first = level_of(
                max(model.method.controls, 17 if smooth_rim and dims == 1 else 7 if dims < 4 else 5)
            )
            self.sources["controls"] = Source(
                first,
                0,
                range(max(-3 if smooth_rim else -4, 1 - first), 1),
                1 + (not scheme.polishes and (smooth_rim or not in_x)),
                False,
                dims,
                coarser=2 * in_motion,
            )
        self.padding: ScaledPadding | None = None
        if isinstance(space, GridSpace) and "open" in space.boundary:
            self.padding = scaled_padding(
                model.changed(space=self.space(self.sources["cells"].first))
            )
        self.thresholds = np.empty(0)
        if beliefs is not None and model.types > 1:
            self.thresholds = np.array(survey.thresholds)
            kinked = (chooses and not self.hopeful) or bool(problem.stops)
            kinked |= bool(survey.p.texture) and (bool(crosses) or not survey.thresholds_are_fixed)
            self.sources["beliefs"] = Source(
                level_of(max(beliefs, 5 if model.dim else {2: 257, 3: 31}.get(model.types, 5))),
                level_of(max(survey.p.least.values(), default=1)),
                _ROUGH if survey.p.texture or not model.dim else range(-4, 1),
                1 if kinked else 2,
                False,
                model.types - 1,
                coarser=2 * (model.dim > 3),
            )

    @property
    def lean_beliefs(self) -> int | None:
        """With many axes, the beliefs' level on the finest cells. Coarser cells add the rest."""
        source = self.sources.get("beliefs")
        return max(source.least, level_of(2)) if source and source.coarser else None

    @property
    def stabiliser(self) -> str:
        """The source to refine after a blow-up."""
        return "steps" if "steps" in self.sources else "cells"

    def time(self, steps: int, cells: int) -> TimeGrid:
        """At these levels. For an endless game, the model's horizon is the unit of time."""
        count, span = (
            math.ceil(self._steps_per_cell * SIZES[cells]) or SIZES[steps],
            self.model.time.horizon,
        )
        return (
            TimeGrid(span / count, 1, True) if self.model.problem.endless else TimeGrid(span, count)
        )

    def controls(self, level: int) -> int | None:
        return SIZES[max(1, level)] if "controls" in self.sources else self.model.method.controls

    def space(self, level: int) -> Space:
        space = self.model.space
        if isinstance(space, MeshSpace):
            return subdivided(space, SIZES[level])
        assert isinstance(space, GridSpace)
        if space.dim == 0:
            return space
        cells = [SIZES[min(level + k, len(SIZES) - 1)] for k in self._offsets]
        grid = space.changed(cells=cells, interpolation="cubic")
        return self.padding.around(grid) if self.padding else grid

    def beliefs(self, level: int) -> BeliefNodes:
        if "beliefs" not in self.sources:
            return self.model.beliefs
        even = uniform_nodes(self.model.types, SIZES[level])
        if len(self.thresholds) == 0:
            return even
        pinned = np.concatenate([self.thresholds - BESIDE, self.thresholds + BESIDE])
        q = np.union1d(even.points[:, 0], pinned[(pinned > BESIDE) & (pinned < 1 - BESIDE)])
        return checked_nodes(np.column_stack([q, 1 - q]))
