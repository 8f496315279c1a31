"""Turns a level of each source into a discretisation, starting from the user's."""

import math
from typing import NamedTuple

import numpy as np

from .._geometry.beliefs.nodes import BeliefNodes
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.mesh_space import MeshSpace
from .._geometry.space.padded import PaddedGrid, Padding, layer_count, layer_distance, log_scale
from .._geometry.space.refine import subdivided
from .._geometry.space.space import Space
from .._geometry.time_grid import TimeGrid
from .._model.open_edge import NEAREST, padded
from .._schemes.scheme import Scheme
from .sources import SIZES, finer_axes, sources_of
from .survey import Survey

#: The most growth of an open edge's layers, on the coarsest levels; and the factor by which each
#: level of the edge deepens them.
MOST_GROWTH, FURTHER = 0.5, 4


class Level(NamedTuple):
    """How fine each source of error is, as an index of SIZES; for the edge, a power of FURTHER."""

    steps: int = 0
    cells: int = 0
    beliefs: int = 0
    controls: int = 0
    edge: int = 0

    def at(self, source: str, index: int) -> "Level":
        return self._replace(**{source: index})


class Hierarchy:
    def __init__(self, scheme: Scheme, survey: Survey, beliefs: int | None) -> None:
        """`beliefs` counts the belief cells to start from. With None, they are not refined."""
        self.scheme, self.survey, self.model = scheme, survey, scheme.model
        self.sources = sources_of(scheme, survey, beliefs)
        self.first = Level(**{name: source.first for name, source in self.sources.items()})
        #: The source that the steps belong to, and so the one to refine after a blow-up.
        self.in_time = "steps" if "steps" in self.sources else "cells"
        grid = padded(self.model.changed(space=self.window(self.first))).space
        #: The first level's grid, if it has an open edge.
        self.open = grid if isinstance(grid, PaddedGrid) else None

    def time(self, level: Level) -> TimeGrid:
        """For an endless game, the model's horizon is the unit of time."""
        span, count = self.model.time.horizon, SIZES[level.steps]
        if self.in_time == "cells":
            count = math.ceil(self.sources["cells"].steps * SIZES[level.cells])
        if self.model.problem.endless:
            return TimeGrid(span / count, 1, endless=True)
        return TimeGrid(span, count)

    def controls(self, level: Level) -> int | None:
        if "controls" not in self.sources:
            return self.model.method.controls
        return SIZES[max(1, level.controls)]

    def window(self, level: Level) -> Space:
        """The level's space, without any padding."""
        space = self.model.space
        if isinstance(space, MeshSpace):
            return subdivided(space, SIZES[level.cells])
        assert isinstance(space, GridSpace)
        if space.dim == 0:
            return space
        cells = np.take(SIZES, np.add(finer_axes(space), level.cells), mode="clip")
        cells = np.where(self.survey.regimes, space.cells, cells)
        return space.changed(cells=cells.tolist(), interpolation="cubic")

    def space(self, level: Level) -> Space:
        """The padding keeps its shape, so its cells shrink with the window's and are judged too."""
        window = self.window(level)
        if self.open is None:
            return window
        assert isinstance(window, GridSpace)
        layers, growth, ends = map(np.array, self.open.padding)
        finer = np.divide(window.cells, self.open.window.cells)[:, None]
        reach = FURTHER**level.edge * finer * layer_distance(growth[:, None], layers)
        growth, ends = np.minimum(growth[:, None] / finer, MOST_GROWTH), finer * ends
        reach = np.where(ends > 0, np.minimum(reach, NEAREST * log_scale(ends)), reach)
        return Padding(
            tuple(map(tuple, layer_count(growth, reach).tolist())),
            tuple(growth.ravel().tolist()),
            tuple(map(tuple, ends.tolist())),
        ).around(window)

    def beliefs(self, level: Level) -> BeliefNodes:
        if "beliefs" not in self.sources:
            return self.model.beliefs
        return self.survey.beliefs(SIZES[level.beliefs])
