"""Play among exit regions that belong to one type each. Both players see whether the game ends."""

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._model.model import Model
from .._model.moves.walls import places
from .._model.own_exits import own_ends
from .._results.record import Record
from .informed import InformedAgent


def see_own_exits(
    informed: InformedAgent, ends: tuple[Bools, Floats], types: Ints
) -> tuple[Bools, Floats]:
    """Return which plays end, by their `own_ends`, and what those pay. The belief learns."""
    (ended, paid), plays = ends, np.arange(len(types))
    informed.rule_out(ended != ended[plays, types, None])
    return ended[plays, types], paid[plays, types]


def on_own_side(record: Record, model: Model, t: float, x: Floats, nodes: Ints) -> Ints:
    """Return the nodes to split at: those nearest to x, unless a game ends there and not at x.

    The belief would otherwise learn of an end that has not come.
    """
    if model.problem.own_exit is None:
        return nodes

    def ended(some: Ints) -> Bools:
        return own_ends(model, t, places(model, t, some), some)[0]

    going = ~own_ends(model, t, x)[0]
    if len(rows := np.flatnonzero((ended(nodes) & going).any(axis=1))) == 0:
        return nodes
    index = record.index(int(record.time.locate("t", t)[0]), len(rows))
    corners, weights, _ = record.weights(index, x[rows], False)
    is_across = (ended(corners.ravel()).reshape(*corners.shape, -1) & going[rows, None]).any(axis=2)
    nodes = nodes.copy()
    nodes[rows] = corners[np.arange(len(rows)), (weights - is_across).argmax(axis=1)]
    return nodes
