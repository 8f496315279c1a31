"""A Markov chain on a slice's entries, as the rates of its jumps."""

from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .sparse import Sparse


class Jumps:
    """Gathers the rates of jumps. They are (rows, M), or broadcast to that."""

    def __init__(self, size: int, count: int) -> None:
        self.entries = np.arange(size * count).reshape(size, count)
        #: The rate at which the game ends at each entry.
        self.ending = np.zeros((size, count))
        #: Flat rates, sources and targets.
        self.parts: list[list[Any]] = []

    def add(self, sources: Ints, targets: Ints, rates: Floats) -> None:
        """From entries to entries."""
        parts = np.broadcast_arrays(rates, sources, targets)
        self.parts.append([part[(parts[0] != 0) & (sources != targets)] for part in parts])

    def add_listed(self, rates: Floats, sources: Ints, targets: Ints, ends: Bools) -> None:
        """As the core lists them. Those that meet the exit on their way end the game."""
        self.parts.append([part[~ends] for part in (rates, sources, targets)])
        np.add.at(self.ending.ravel(), sources[ends], rates[ends])

    def chances(self) -> tuple[Sparse, Floats]:
        """A sparse matrix of the chances of the next jump, and each entry's total rate, (rows, M).

        What a row lacks of 1 is the chance that the game ends first. The total rate is above 0.
        Extrapolation makes negative rates.
        """
        entries = self.entries.ravel()
        empty = [np.zeros(0), entries[:0], entries[:0]]
        rates, sources, targets = map(np.concatenate, zip(empty, *self.parts, strict=True))
        negative = np.bincount(sources, abs(rates) - rates, len(entries))
        pace = np.bincount(sources, abs(rates), len(entries)) + self.ending.ravel()
        staying, pace = negative + (pace == 0), pace + (pace == 0)
        stay = np.flatnonzero(staying)
        sources, targets = np.append(sources, stay), np.append(targets, stay)
        chances = np.append(rates, staying[stay]) / pace[sources]
        moves = Sparse(len(entries), sources, targets, chances)
        return moves, pace.reshape(self.entries.shape)
