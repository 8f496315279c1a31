"""The frame of a scheme that finds its steps as it goes. They end at every date."""

import numpy as np

from .._base.arrays import Bools
from .._model.breaks.cells import noisy_axes, shares_beyond
from .._model.breaks.dates import margin
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._schemes.scheme import Scheme
from .calendar import Calendar, Span
from .frame import Frame
from .ranks import Ranks


class Adaptive(Frame):
    """It pauses at each date, and `slices.later` then has V just before that."""

    def __init__(self, scheme: Scheme, inputs: Inputs, ranks: Ranks) -> None:
        super().__init__(scheme, inputs, ranks)
        self._calendar = Calendar(self.model)

    def start(self, kept: Fields | None) -> None:
        super().start(kept)
        if self._calendar.final is not None and self.model.problem.stops:
            self._leave(self._calendar.final)

    def _step(self, n: int, midway: float | None, kept: Fields) -> float | None:
        span = self._calendar.span(n, midway)
        return self._go_on(span, span.late if midway is None else min(midway, span.late), kept)

    def _go_on(self, span: Span, start: float, kept: Fields) -> float | None:
        kept = kept if span.early_is_kept else {}
        reached = self._advance(start, span.early, kept)
        self.slices.swap()
        if reached > span.early:
            return reached
        if span.date is not None and self.model.problem.stops:
            self._stop_at(span.date, kept)
            self._leave(span.date)
        return None if span.early_is_kept else span.date

    def _leave(self, date: float) -> None:
        """Turn V at a date into what the steps before it start from."""
        if date > 2 * margin(self.model):
            self._take_cell_means(date)
            self._apply_stages(date - margin(self.model), {}, clips=True)

    def _take_cell_means(self, date: float) -> None:
        """V jumps at the edge of a region that is watched at that date alone."""
        rows, axes = self.slices.later, noisy_axes(self.model, date - margin(self.model))
        for own, beyond, shares in shares_beyond(self.model, date, self.inputs.nodes, axes):

            def mark(reached: Bools, nodes: np.ndarray = beyond) -> None:
                reached[nodes] = True

            others = self.halo.gather(rows, mark)
            rows[own] += shares[:, None] * (others.rows[others.place(beyond)] - rows[own])
