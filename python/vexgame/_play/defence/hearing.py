"""When the uninformed player moves its belief node, and what the news has told it by then."""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._model.evidence import (
    belief_jump_time,
    centred,
    gaussian_likelihoods,
    news_drifts,
    news_experiment,
)
from ..._model.model import Model
from ..._model.tempo import tempo
from .promises import Interval

#: News waits for at most this share of the time over which the future matters, or the types last.
LONGEST_WAIT = 0.02


class Hearing:
    """After a motion, the node is drawn anew around where it has gone.

    A short time's news moves it by less than a cell, and those draws would spread it far more than
    the news does. So news waits until it is worth some cells, however often the player acts.

    Attributes:
        last: The time of the call before this one.
        ended: The interval whose motion is due in this call, if there is one.
    """

    def __init__(self, model: Model, on_chain: bool) -> None:
        self._model, self._on_chain, self._wait = model, on_chain, 0.0
        if model.problem.hears_news and not on_chain:
            pace = tempo(model)
            jump = float(belief_jump_time(model, np.sqrt(np.array(pace.learning)), pace.span))
            self._wait = min(jump, LONGEST_WAIT / max(1 / pace.span, pace.switching))
        self.last = self._now = self._since = math.nan
        self.ended: Interval | None = None

    def advance(self, t: float) -> None:
        """Begin a call at time t."""
        if math.isnan(self._now):
            self._now = self._since = t
        self.last, self._now, self.ended = self._now, t, self.due_by(t)
        if self.ended is not None:
            self._since = t

    def due_by(self, t: float) -> Interval | None:
        """Return the interval whose motion a call at time t would take, if it would take any."""
        length = float(f"{t - self._since:.9g}")  # so that rounding makes no new motion
        if not self._model.problem.moves_belief or length <= self._wait * (1 - 1e-6):
            return None
        return Interval(self._since, length, not self._on_chain)

    def weighed(self, heard: Floats, x: Floats, news: Floats | None) -> Floats:
        """Return the likelihoods `heard` (n, I), times those of the news since the last call."""
        model = self._model
        if news is None or not model.problem.hears_news:
            return heard
        drifts, length = news_drifts(model, self.last, x), self._now - self.last
        tilts, noise = centred(drifts), news - length * drifts.mean(axis=1)
        if not self._on_chain:
            heard = heard * gaussian_likelihoods(tilts, noise, length)
            return np.asarray((heard / heard.max(axis=1, keepdims=True)).clip(1e-150))
        signals, chances = news_experiment(model, tilts, model.time.tau)
        outcome = abs(signals - noise[:, None]).sum(axis=2).argmin(axis=1)
        return np.asarray(chances[np.arange(len(x)) if len(chances) > 1 else 0, outcome])
