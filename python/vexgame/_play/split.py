"""How the informed player moves the belief.

The envelope V and the `revealing` flags say all that is needed: a node that is not revealing has
Y = V, and only such nodes can be posteriors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._geometry.beliefs.split import Split, signal_for
from .._model.fields import STOP_FIELDS
from .._results.record import Record
from .requirements import require_convexified

#: A corner of a belief's cell that has less weight than this has it by rounding.
LEAST_SHARE = 1e-13


@dataclass(frozen=True, eq=False)
class StateSplit(Split):
    """A `Split` that was read at the state node `x`."""

    x: Floats


class Splits(NamedTuple):
    """For n beliefs: the nodes that each may go to and their weights, (n, I), unless it stays.

    A belief that stays has the weights (1, 0, ...), and a node beside it in its first column.
    """

    columns: Ints
    weights: Floats
    stays: Bools

    def posteriors(self, record: Record, p: Floats) -> Floats:
        moved = (self.weights > 0) & ~self.stays[:, None]
        return np.where(moved[..., None], record.beliefs.points[self.columns], p[:, None])


def split(record: Record, t: object, x: object, p: object) -> StateSplit:
    require_convexified(record, "split")
    shape, step, _, states, beliefs = record.query(t, x, p)
    nodes = record.space.nearest(states)
    # At the horizon the type is revealed, unless that would change a payoff.
    posteriors, weights = np.tile(np.eye(record.types), (len(step), 1, 1)), beliefs.copy()
    signal = posteriors.copy()
    early = (step < record.time.steps) | record.belief_payoffs
    if early.any():
        index = record.slices(step[early], "split")
        if record.walls is not None:
            nodes[early] = record.nearest(index, states[early])
        found = split_at_nodes(record, index, nodes[early], beliefs[early])
        posteriors[early], weights[early] = found.posteriors(record, beliefs[early]), found.weights
        signal[early] = signal_for(posteriors[early], found.weights)
    square = (*shape, record.types, record.types)
    return StateSplit(
        posteriors.reshape(square),
        weights.reshape(square[:-1]),
        signal.reshape(square),
        record.space.labels(nodes).reshape(*shape, record.dim),
    )


def split_at_nodes(record: Record, index: Ints, nodes: Ints, p: Floats) -> Splits:
    """The least revealing of the best splits of beliefs p (n, I), in the rows (index, nodes)."""
    beliefs, sign = record.beliefs, record.sign
    cell, shares = beliefs.locate(p)
    nearest = cell[np.arange(len(p)), shares.argmax(axis=1), None]
    cell = np.where(shares > LEAST_SHARE, cell, nearest)
    quiet = np.asarray(~record.entries("revealing", index, nodes, cell).any(axis=1))
    stays = quiet & (cell == nearest).all(axis=1) | (not record.method.convexify)
    columns, weights = nearest.repeat(p.shape[1], axis=1), np.zeros(p.shape)

    open_ = np.flatnonzero(~stays)
    for requests, places, rows in record.by_rows(index[open_], nodes[open_]):
        which = open_[requests]
        values = sign * record.fields["values"][rows]
        tolerance = core.rounding * abs(values).max(axis=1)
        columns[which], weights[which], tied = beliefs.frame.native.split(
            values=np.where(record.fields["revealing"][rows], np.inf, values),
            rows=places,
            points=beliefs.frame.coordinates(p[which]),
            tolerance=tolerance,
            spread=(beliefs.points**2).sum(axis=1),
            threads=checks.threads(None),
        )
        # Between nodes, a belief stays if its whole cell lies in a wider flat region.
        here = (values[places[:, None], cell[which]] * shares[which]).sum(axis=1)
        there = (values[places[:, None], columns[which]] * weights[which]).sum(axis=1)
        noise = core.noise_near(tolerance[places], abs(there))
        flat = tied & quiet[which] & (here <= there + noise)
        for name in record.fields.keys() & STOP_FIELDS:
            stops = record.fields[name][rows][places[:, None], cell[which]]
            flat &= stops.all(axis=1) == stops.any(axis=1)
        stays[which] = flat
    columns[stays], weights[stays] = nearest[stays], np.arange(p.shape[1]) == 0
    return Splits(columns, weights, stays)
