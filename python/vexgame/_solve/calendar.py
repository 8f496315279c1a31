"""Cuts the time between those that can be kept wherever the data jump."""

import bisect
import math
from typing import NamedTuple

from .._model.breaks.dates import dates, margin
from .._model.model import Model


class Span(NamedTuple):
    """A stretch of time with no date inside. It lies in the steps from `first` up to `last`."""

    first: int
    last: int
    #: The ends. The data may be read there, since they keep clear of any date.
    early: float
    late: float
    #: The date at its early end, if any.
    date: float | None
    #: Whether each end is a time that can be kept.
    early_is_kept: bool
    late_is_kept: bool


class Calendar:
    def __init__(self, model: Model) -> None:
        self._time, self._dates, self._margin = model.time, dates(model).tolist(), margin(model)
        #: A date that is so close to a time is that time.
        self._slack = 2 * self._margin
        #: The date at the horizon, if any.
        self.final = next((t for t in self._dates[-1:] if t >= model.time.end - self._slack), None)

    def span(self, n: int, midway: float | None, longest: bool = False) -> Span:
        """The one that step n goes on with, back from `midway` or else from its end.

        If `longest`, a whole step is joined to those around it that no date cuts.
        """
        time, dates, slack = self._time, self._dates, self._slack
        k = bisect.bisect_left(dates, (time.at(n + 1) if midway is None else midway) - slack)
        earlier, later = dates[k - 1] if k else -math.inf, dates[k] if k < len(dates) else math.inf
        first, last = n, n + 1
        if longest and earlier <= time.at(n) + slack and later >= time.at(n + 1) - slack:
            first = math.ceil(max(earlier - slack, 0) / time.tau - 1e-15 * time.steps)
            last = math.floor(min(later + slack, time.horizon) / time.tau + 1e-15 * time.steps)
        early, late = time.at(first), time.at(last)
        date = earlier if earlier >= early - slack else None
        return Span(
            first,
            last,
            early if date is None else date + self._margin,
            later - self._margin if later <= late + slack else late,
            date,
            earlier <= early + slack,
            later >= late - slack,
        )
