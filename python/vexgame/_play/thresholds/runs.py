"""The stretches of a line on which one thing is done."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Ints
from .lines import OUTSIDE, Line

#: The label of a node at which nobody acts: in the exit, in a wall, or where V is infinite.
ENDED = -1
#: Runs shorter than so many cells have one node; two; or, between the nodes, may be flicker.
ONE_NODE, TWO_NODES, FLICKER = 0.75, 1.5, 3


class Run(NamedTuple):
    """The steps of a line from `first` to `last`, which have one label."""

    label: int
    first: int
    last: int

    def length(self, line: Line) -> float:
        """In cells."""
        cell = line.cells[max(self.first - 1, 0) : self.last + 1].max()
        return float((line.steps[self.last] - line.steps[self.first]) / cell)


def neighbours(line: Line, labels: Ints, is_control: bool) -> list[tuple[Run, Run]]:
    """The runs on either side of each change, given a label for each entry."""
    met = np.where(line.entries == OUTSIDE, ENDED, labels[line.entries])
    starts = [0, *(1 + np.flatnonzero(np.diff(met))).tolist(), len(met)]
    runs = [Run(int(met[a]), a, b - 1) for a, b in itertools.pairwise(starts)]
    if is_control or not line.is_on_nodes:
        runs = _steady(runs, line, is_control)
    return [(a, b) for a, b in itertools.pairwise(runs) if ENDED not in (a.label, b.label)]


def _steady(runs: list[Run], line: Line, is_control: bool) -> list[Run]:
    """Without the brief runs on the way from one action to another.

    A line between the nodes meets those of either side in turn. A control takes other values where
    it switches, and is also 0 or at a limit in passing.
    """
    kept, brief = list[Run](), list[Run]()
    for run in runs:
        counts = run.label == ENDED or (not is_control and run in (runs[0], runs[-1]))
        if not counts and run.length(line) < (TWO_NODES if line.is_on_nodes else FLICKER):
            brief.append(run)
            continue
        if not (kept and kept[-1].label == run.label):
            kept.append(run)
        elif is_control:
            kept[-1] = kept[-1]._replace(last=run.last)
        elif brief:  # a thin set
            kept += [brief[0]._replace(last=brief[-1].last), run]
        brief = []
    return kept
