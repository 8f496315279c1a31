"""How news and switching move the belief: over a length of time, and as the rates of a chain."""

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.evidence import kept_bytes, news_evidence
from .._model.inputs import Inputs
from .._model.memo import Memo
from .._model.model import Model
from .._model.rates.terms import Parts, coefficients, terms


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


def belief_chain(model: Model) -> core.BeliefChain:
    """The belief of two types, as jumps between neighbouring nodes of its line."""
    switching = model.problem.switching
    first = [0.0, 0.0] if switching is None else switching[:, 0].tolist()
    return core.BeliefChain(beliefs=model.beliefs.native, switching=first)


def news_strengths(model: Model, t: float, x: Floats) -> Floats:
    """What that chain needs of the news at the states x, (n or 1,)."""
    if not model.problem.hears_news:
        return np.zeros(1)
    (strengths,) = coefficients(terms(model, Parts(news=True), model.batches.arguments(t, x)))
    return np.ravel(strengths)
