"""How news and the types' switching move the belief nodes, as the uninformed player reckons."""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._model.belief_process import posterior
from ..._model.evidence import centred, likelihoods, news_drifts, walk_likelihoods
from ..._model.model import Model
from ..._model.noise import outcomes
from .outlook import Outlook

#: A real signal may gain more than any outcome of the walk. Its likelihood is then held at this.
LEAST_LIKELIHOOD = 1e-3


class BeliefMotion:
    """Their motion over a `length` of time. The news must be the same at all times and states."""

    def __init__(self, model: Model, length: float) -> None:
        self._model, self._length, points = model, length, model.beliefs.points
        self.transition = model.process.transition_over(length)
        self._news = np.zeros((1, model.types, 0))
        if model.problem.hears_news:
            self._news = news_drifts(model, 0.0, np.zeros((1, model.dim)))
        each = likelihoods(model, centred(self._news), length)[0]
        if each.min() <= 0:
            raise ValueError(
                f"a step of {length:g} is too long for news: it makes a likelihood negative. Take "
                f"one that is nearer the solve's, {model.time.tau:g}."
            )
        #: For each outcome of the news: its chance by type, and where it takes each node.
        self._chances = each * outcomes(model.method.noise, self._news.shape[2])[1][:, None]
        self._cells = [self._located(points, likelihood) for likelihood in each]

    def _located(self, p: Floats, likelihood: Floats) -> tuple[Ints, Floats]:
        return self._model.beliefs.locate(posterior(p, likelihood, self.transition))

    def around(self, nodes: Ints, news: Floats | None) -> tuple[Ints, Floats]:
        """Return the nodes and weights, (n, I), around where each of `nodes` goes by its `news`."""
        if news is None or not self._news.size:
            return self._cells[0][0][nodes], self._cells[0][1][nodes]
        noise = news - self._length * self._news.mean(axis=1)
        likelihood = walk_likelihoods(centred(self._news), noise[:, None], LEAST_LIKELIHOOD)
        return self._located(self._model.beliefs.points[nodes], likelihood)

    def before(self, outlook: Outlook) -> Outlook:
        """Return the outlook's expectation from before the belief has moved."""
        values, total = np.zeros_like(outlook.values), np.zeros_like(outlook.vectors)
        for chances, cell in zip(self._chances, self._cells, strict=True):
            overall = (self._model.beliefs.points * chances).sum(axis=1)
            vectors = np.zeros_like(total)
            for columns, weights in zip(cell[0].T, cell[1].T, strict=True):
                values += overall * weights * outlook.values[:, columns]
                vectors += weights[:, None] * outlook.vectors[:, columns]
            by_type = vectors.reshape(-1, len(chances))
            if self.transition is not None:
                by_type = np.einsum("ij,nj->ni", self.transition, by_type)
            total += (chances * by_type).reshape(total.shape)
        return Outlook(values, total)
