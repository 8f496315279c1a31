"""The times, states and beliefs at which a problem is solved."""

from dataclasses import dataclass

from .beliefs.nodes import BeliefNodes
from .space.space import Space
from .time_grid import TimeGrid


@dataclass(frozen=True, eq=False)
class Discretisation:
    time: TimeGrid
    space: Space
    beliefs: BeliefNodes
