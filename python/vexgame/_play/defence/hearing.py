"""When the uninformed player moves its belief node, and what the news has told it by then."""

import math

import numpy as np

from ..._base.arrays import Floats
from ..._model.evidence import (
    belief_jump_time,
    centred,
    lazy_experiment,
    news_drifts,
    news_experiment,
    news_likelihoods,
    normal_experiment,
)
from ..._model.model import Model
from ..._model.tempo import tempo
from .promises import Interval

#: News waits for at most this share of the time over which the future matters, or the types last.
LONGEST_WAIT = 0.02


class Hearing:
    """A promise is read between the belief nodes, wherever the news may take its own.

    A short time's news moves it by less than a cell, and reading it there would count as far more
    news than that. So it is expected as a longer time's news, which comes now and then. A player
    whose accounts must match what it then hears `waits` until the news is worth that much instead.

    Attributes:
        last: The time of the call before this one.
        ended: The interval whose motion is due in this call, if there is one.
    """

    def __init__(self, model: Model, on_chain: bool, waits: bool) -> None:
        self._model, self._on_chain, self._jump, self._wait = model, on_chain, 0.0, 0.0
        if model.problem.hears_news and not on_chain:
            pace = tempo(model)
            self._jump = float(belief_jump_time(model, np.sqrt(np.array(pace.learning)), pace.span))
            if waits and not model.problem.learns_at_rates:  # which is heard in every step
                self._wait = min(self._jump, LONGEST_WAIT / max(1 / pace.span, pace.switching))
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
        if self._on_chain:
            return Interval(self._since, length, news_experiment)
        is_short = length < self._jump and not self._wait
        return Interval(self._since, length, lazy_experiment if is_short else normal_experiment)

    def weighed(self, heard: Floats, x: Floats, news: Floats | None) -> Floats:
        """Return the likelihoods `heard` (n, I), times those of the news since the last call."""
        model = self._model
        if news is None or not model.problem.hears_news:
            return heard
        length = self._now - self.last
        if not self._on_chain:
            heard = heard * news_likelihoods(model, self.last, length, x, news)
            return np.asarray((heard / heard.max(axis=1, keepdims=True)).clip(1e-150))
        drifts = news_drifts(model, self.last, x)
        noise = news - length * drifts.mean(axis=1)
        signals, chances = news_experiment(model, centred(drifts), model.time.tau)
        outcome = abs(signals - noise[:, None]).sum(axis=2).argmin(axis=1)
        return np.asarray(chances[np.arange(len(x)) if len(chances) > 1 else 0, outcome])
