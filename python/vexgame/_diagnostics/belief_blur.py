"""How far reading between the belief nodes adds to what news and the state's moves teach.

Both spread the belief. A step's learning changes V by some amount, and the share of that which is
interpolation's is its share of the variance.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._base.arrays import Bools, Floats, Ints, sample
from .._model.evidence import all_tilts, likelihoods
from .._model.model import Model
from .._model.noise import outcomes
from .._results.topic import Topic
from .._schemes.stepper import Later
from .check import Check, among
from .diagnostic import LARGE, Diagnostic


class BeliefBlur(Check):
    def __init__(self, model: Model, own: Ints, last: int) -> None:
        self._model, self._left, self.steps = model, model.time.steps - last, [last]
        nodes, count = np.unique(sample(model.space.size, 8)), model.beliefs.count
        self._nodes = nodes[among(nodes, own)]
        self._columns = np.arange(count) if count <= 256 else sample(count, 256)

    def mark(self, reached: Bools) -> None:
        """It reads its own rows."""

    def measure(self, t: float, later: Later) -> Floats:
        """Per node: learning's effect in a step, the false part of it, and the row's sizes."""
        model, found = self._model, np.zeros((len(self._nodes), 5))
        points = model.beliefs.points
        for node, out in zip(self._nodes[:, None], found, strict=True):
            row = later.rows[later.place(node)[0]]
            for tilts in all_tilts(model, t, model.space.points(node)):
                out[:2] += self._effects(row, tilts)
            plane = (points * row[points.argmax(axis=0)]).sum(axis=1)
            out[2:] = abs(row - plane).max(), row.min(), row.max()
        return found

    def _effects(self, row: Floats, tilts: Floats) -> tuple[float, float]:
        model, beliefs = self._model, self._model.beliefs
        p = beliefs.points[self._columns]
        joint = likelihoods(model, tilts)[0, :, None] * p
        chances = joint.sum(axis=2)
        targets = joint / chances[..., None]
        chances *= outcomes(model.method.noise, tilts.shape[2])[1][:, None]
        columns, weights = beliefs.locate(targets.reshape(-1, model.types))
        columns, weights = columns.reshape(joint.shape), weights.reshape(joint.shape)
        gaps = ((beliefs.points[columns] - targets[:, :, None]) ** 2).sum(axis=3)
        added = (chances * (weights * gaps).sum(axis=2)).sum(axis=0)
        own = (chances * ((targets - p) ** 2).sum(axis=2)).sum(axis=0)
        effect = abs(
            (chances * (weights * row[columns]).sum(axis=2)).sum(axis=0) - row[self._columns]
        )
        return float(effect.mean()), float((effect * added / (added + own + 1e-300)).mean())

    def judge(self, t: float, measures: Floats) -> Iterator[Diagnostic]:
        model = self._model
        effect, false, bulge, low, high = measures[np.lexsort(measures.T)].T
        shares = np.nan_to_num(false / effect)
        # Learning stops once the type is known, however long the game is.
        errors = shares * np.minimum(
            effect * model.duration(self._left) / model.time.tau, 2 * bulge
        )
        sizes = (
            np.maximum(high - low, 0.1 * (high.max() - low.min()))
            + 1e-9 * abs(measures[:, 3:]).max()
        )
        k = int(np.nan_to_num(errors / sizes).argmax())
        if errors[k] > LARGE * sizes[k]:
            ratio = min(shares[k] / (1 - shares[k]), 1e6)
            yield Diagnostic(
                Topic.BELIEF_BLUR,
                f"reading between the belief nodes teaches {ratio:.2g} times as much as "
                f"{'the news' if model.problem.hears_news else 'the state'} does, which moves the "
                f"value by {errors[k]:.2g} or more: a step moves the belief by about a cell, or "
                f"less. More steps make this worse. Use {math.ceil(4 * (1 + ratio))} times as "
                "many belief cells, or longer steps.",
            )
