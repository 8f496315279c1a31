"""How the informed player moves the belief; see cpp/play/split.hpp."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .._geometry.beliefs.split import Split, signal_for
from .._results.record import Record
from .requirements import require_convexified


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
    rows = index * record.space.size + nodes
    return Splits(
        *core.split(record.native, record, len(record.kept), rows, p, checks.threads(None))
    )


def send_signals(
    record: Record, n: int, priors: Floats, rows: Ints, nodes: Ints, types: Ints, lots: Floats
) -> tuple[Floats, Ints, Ints]:
    """Split the belief of each play, which has one of the `rows` of `priors`, in step n.

    Return the different posteriors, each play's row of them, and the belief node beside that.
    """
    index, threads = 0 if record.time.endless else n, checks.threads(None) if len(rows) > 1 else 1
    solved = record.native, record, len(record.kept)
    return core.send(*solved, index, priors, rows, nodes, types, lots, threads)
