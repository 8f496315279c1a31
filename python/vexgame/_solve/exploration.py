"""Transitions that let word of V pass where the best controls would switch all rates off."""

import numpy as np

from .._base.arrays import Bools
from .._base.native import core
from .._model.model import Model
from .._model.moves.walls import places
from .._model.rates.generator import generator
from .._model.rates.terms import Parts, coefficients, steered_parts, terms
from .._schemes.stepper import Transitions


def exploration(model: Model, exited: Bools) -> list[Transitions]:
    """The steered rates of an endless game, as their mean over some controls.

    None leads to an entry that has `exited`, which might hold a penalty.
    """
    size, count, parts = model.space.size, model.beliefs.count, steered_parts(model)
    if parts == Parts():
        return []
    nodes, columns = np.divmod(np.arange(size * count), count)
    x = places(model, 0.0, np.arange(size))
    found = terms(model, parts, model.batches.arguments(0.0, x) | model.batches.some_controls(0))
    tables = np.broadcast_arrays(*coefficients(found), np.zeros((size, 1, 1, 1)))
    by_pair = np.stack(tables[:-1], axis=-1).reshape(size, -1, len(tables) - 1).swapaxes(0, 1)
    native, reading = generator(model, found, 0.0), core.Reading(size=size, beliefs=count)
    lists = [
        native.transitions(nodes=nodes, columns=columns, coefficients=table[nodes], reading=reading)
        for table in by_pair
    ]
    rates, sources, targets, ends = map(np.concatenate, zip(*lists, strict=True))
    kept = ~exited.ravel()[targets]
    return [(rates[kept] / len(lists), sources[kept], targets[kept], ends[kept])]
