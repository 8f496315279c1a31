"""The uninformed player in many plays at once. `defence` has the one that needs no belief."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .informed import InformedAgent
from .rules import Rule


class View(NamedTuple):
    """What player 2 is shown, when it is to choose v for the next `length` of time."""

    t: float
    length: float
    x: Floats
    #: Under delay that of the tick before, and None at first.
    u: Floats | None
    #: What the signal gained in the tick before.
    news: Floats | None
    #: How often each jump came in it.
    jumps: Floats | Ints | None = None


class Answer(NamedTuple):
    v: Floats
    stops: Bools
    #: On the solver's chain, whether it stops along the move that follows.
    stops_on_way: Bools


class UninformedAgent(ABC):
    #: Whether it stops where the solution does at the posterior, and not by its `Answer`.
    stops_by_belief: ClassVar[bool]
    #: Whether it sees u only after the tick.
    delayed: bool

    @abstractmethod
    def act(self, view: View) -> Answer: ...

    @abstractmethod
    def keep(self, going: Bools) -> None:
        """Forget the other plays."""


class PosteriorReader(UninformedAgent):
    """It is told the informed agent's belief, and plays the best reply there or a user's rule."""

    stops_by_belief = True

    def __init__(self, informed: InformedAgent, rule: Rule | None, delayed: bool) -> None:
        self._informed, self._rule, self.delayed = informed, rule, delayed

    def act(self, view: View) -> Answer:
        if self._rule is None:
            seen = None if self.delayed else view.u
            v = self._informed.best_reply(view.t, view.length, view.x, seen)
        else:
            v = self._rule(view.t, view.x, p=self._informed.beliefs, u=view.u)
        return Answer(v, *np.zeros((2, len(v)), bool))

    def keep(self, going: Bools) -> None:
        """It remembers nothing."""
