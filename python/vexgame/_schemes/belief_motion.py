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


class BeliefChain:
    """The belief of two types, as jumps between neighbouring nodes of its line."""

    def __init__(self, model: Model) -> None:
        points, switching = model.beliefs.points, model.problem.switching
        #: The line's nodes and their columns, ascending; and the place of each column among them.
        self.positions, self.columns, self.places = np.unique(
            points[:, 0], return_index=True, return_inverse=True
        )
        points, k = points[self.columns], np.arange(len(self.columns))
        self.drift = np.zeros(len(k)) if switching is None else points @ switching[:, 0]
        self._gaps = np.diff(self.positions).take([k - 1, k], mode="clip")
        self._doubts = points.prod(axis=1) ** 2

    def rates(self, news: Floats) -> Floats:
        """Down and up, (n, 2, nodes), for the drifts of the news, (n, 2, signals).

        The news gives back the variance that upwinding adds to the switching.
        """
        gaps, speeds = self._gaps, np.outer([-1, 1], self.drift).clip(0)
        strength = ((news[:, 0] - news[:, 1]) ** 2).sum(axis=1)[:, None, None]
        variance = (strength * self._doubts - (speeds * gaps).sum(axis=0)).clip(0)
        return np.asarray((speeds + variance / gaps.sum(axis=0)) / gaps)


def belief_jumps(model: Model) -> Jumps:
    """Those of the `BeliefChain` at every entry, for data that ignore t."""
    problem, jumps = model.problem, Jumps(model.space.size, model.beliefs.count)
    if not problem.moves_belief:
        return jumps
    chain, news = BeliefChain(model), np.zeros((1, 2, 0))
    if problem.hears_news:
        news = news_drifts(model, 0.0, model.space.points(np.arange(model.space.size)))
    for way, rates in zip((-1, 1), chain.rates(news).swapaxes(0, 1), strict=True):
        columns = chain.columns.take(chain.places + way, mode="clip")
        jumps.add(jumps.entries, jumps.entries[:, columns], rates[:, chain.places])
    return jumps
