"""What a look ahead chooses from, and what it finds; see cpp/play/look.hpp."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._model.controls.terms import are_coupled
from .._model.model import Model

#: The most moves that are followed at once.
MOST_MOVES = 2**18


class Choice(NamedTuple):
    """The controls, (n, components); in mixed play, also the weights of all the sets' rows."""

    u: Floats
    v: Floats
    u_weights: Floats
    v_weights: Floats


class Options(NamedTuple):
    """One player's controls, (n or 1, count, components), and the order that breaks their ties."""

    controls: Floats
    order: Ints

    def at(self, rows: slice | Ints) -> "Options":
        return self._replace(controls=self.controls[rows]) if len(self.controls) > 1 else self

    def among(self, listed: Ints) -> "Options":
        """Return the options that each row lists, (n, count), in that order."""
        rows = np.arange(len(listed))[:, None] if len(self.controls) > 1 else 0
        return in_turn(self.controls[rows, listed])


def in_turn(controls: Floats) -> Options:
    return Options(controls, np.arange(controls.shape[1], dtype=np.int32))


class Situations(NamedTuple):
    """Where to choose, (n, d) and (n, I), and from what."""

    x: Floats
    p: Floats
    u: Options
    v: Options
    #: How much worse than the best each player's first option may be, and still be taken, (n,).
    favour: Floats
    #: Whether player 1 plays its first option, and the others are only what it might change to.
    is_u_given: bool


class Look(NamedTuple):
    """From when, and for how long, controls are held."""

    t: float
    length: float
    #: When the players choose anew. It is at most the length.
    period: float


def pays_to_see(model: Model) -> bool:
    """Whether player 2 may gain by seeing u. Its replies then win ties with its safest control."""
    return are_coupled(model) and not (model.problem.assumes_isaacs or model.problem.mixed)


def has_rivals(model: Model) -> bool:
    """Whether both players have a choice of controls."""
    return min(len(model.problem.u), len(model.problem.v)) > 1


def has_obstacles(model: Model) -> bool:
    """Whether a move may meet a wall, a stop or an exit."""
    return model.problem.walls is not None or bool(model.problem.stops)
