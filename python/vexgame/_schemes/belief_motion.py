"""How news and switching move the belief: over a length of time, and as the rates of a chain."""

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.evidence import kept_bytes, news_drifts, news_evidence
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._model.model import Model
from .chain import Jumps


class BeliefMotion:
    """The core's last stage, which reads a row of V where the belief goes in some time."""

    def __init__(self, inputs: Inputs, length: float | None = None) -> None:
        """That time is `length`, or else one step."""
        self._inputs, self._length, model = inputs, length, inputs.model
        hears = model.problem.hears_news
        #: None where there is news, which includes the switching that follows it.
        self.switching = None
        if not hears:
            self.switching = (
                model.process.switching
                if length is None
                else model.process.switching_by(model.process.transition_over(length))
            )
        #: By time and block of rows; None where there is none.
        self.news = Memo(model.problem.news, self._hear) if hears else None

    def _hear(self, t: float, rows: slice) -> core.Evidence:
        inputs, share = self._inputs, (rows.stop - rows.start) / len(self._inputs.nodes)
        room = kept_bytes(inputs.model.problem.news, share, inputs.spare)
        return news_evidence(inputs.model, inputs.news(t, rows), room, inputs.threads, self._length)

    def move(self, t: float, rows: Floats) -> None:
        """Apply it alone to all the own rows, in place, with the news of time t."""
        model = self._inputs.model
        stages = core.Stages(
            beliefs=model.beliefs.native,
            next=rows,
            convexify=model.method.convexify,
            switching=self.switching,
            news=None if self.news is None else self.news(t, slice(0, len(rows))),
            sign=model.sign,
        )
        later = core.Slice(values=rows)
        core.apply_stages(later=later, stages=stages, threads=self._inputs.threads)


def belief_jumps(model: Model) -> Jumps:
    """The belief's jumps to its neighbours, for two types and data that ignore t.

    The news gives back the variance that upwinding adds to the switching.
    """
    problem, jumps = model.problem, Jumps(model.space.size, model.beliefs.count)
    if not problem.moves_belief:
        return jumps
    q, line = np.unique(model.beliefs.points[:, 0], return_index=True)
    place = np.searchsorted(q, model.beliefs.points[:, 0])
    around = np.stack([place - 1, place + 1]).clip(0, len(q) - 1)
    gaps = np.diff(q).take([place - 1, place], mode="clip")
    speeds, variance = np.zeros(gaps.shape), np.zeros((1, len(place)))
    if problem.switching is not None:
        speeds = np.outer([-1, 1], model.beliefs.points @ problem.switching[:, 0]).clip(0)
    if problem.hears_news:
        drifts = news_drifts(model, 0.0, model.space.points(np.arange(model.space.size)))
        strength = ((drifts[:, 0] - drifts[:, 1]) ** 2).sum(axis=1, keepdims=True)
        variance = (
            strength * model.beliefs.points.prod(axis=1) ** 2 - (speeds * gaps).sum(axis=0)
        ).clip(0)
    for columns, gap, speed in zip(line[around], gaps, speeds, strict=True):
        jumps.add(
            jumps.entries, jumps.entries[:, columns], (speed + variance / gaps.sum(axis=0)) / gap
        )
    return jumps
