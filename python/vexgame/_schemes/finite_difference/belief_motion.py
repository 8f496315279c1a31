"""News and switching, which act between the substeps, by Strang's splitting."""

import bisect
import math

from ..._base.arrays import Floats
from ..._base.native import core
from ..._model.evidence import belief_resolution, kept_bytes, learning_step, news_evidence
from ..._model.inputs import EVERY_ROW, Inputs
from ..._model.memo import Memo
from ..._model.tempo import tempo

#: The most pieces into which a step is cut. Past that, the belief has long since come to rest.
MOST_PIECES = 10_000


class BeliefMotion:
    """A step is cut into equal pieces, and the belief moves in the middle of each."""

    def __init__(self, inputs: Inputs, longest: float) -> None:
        self._inputs, self._model = inputs, inputs.model
        model, pace, cells = inputs.model, tempo(inputs.model), belief_resolution(inputs.model)
        # A longer drift than one cell is blurred less, and its own error is of the second order.
        per_time = max(
            pace.switching * min(cells, 4 * math.sqrt(cells)),
            1 / learning_step(model, pace.learning, pace.span),
        )
        pieces = max(min(model.time.tau * per_time, MOST_PIECES), model.time.tau / longest)
        self._pieces = math.ceil(pieces * model.method.refinement - 1e-9) or 1
        length = model.time.tau / self._pieces
        news = model.problem.news if model.problem.hears_news else []
        self._switching = None if news else model.switching_by(model.transition_over(length))

        def hear(t: float, _: slice) -> core.Evidence | None:
            if not news:
                return None
            room = kept_bytes(news, 1, inputs.spare)
            return news_evidence(model, inputs.news(t, EVERY_ROW), room, inputs.threads, length)

        self._news = Memo(news, hear)

    def next_time(self, n: int, t: float) -> float | None:
        """The latest time before t at which the belief moves in step n, if there is one."""
        time = self._model.time

        def middle(piece: int) -> float:
            return time.at(n + 1) - time.tau * (piece + 0.5) / self._pieces

        piece = bisect.bisect(range(self._pieces), False, key=lambda piece: middle(piece) < t)
        return middle(piece) if piece < self._pieces else None

    def move(self, t: float, rows: Floats) -> None:
        model = self._model
        stages = core.Stages(
            beliefs=model.beliefs.native,
            next=rows,
            convexify=model.method.convexify,
            switching=self._switching,
            news=self._news(t),
            sign=model.sign,
        )
        later = core.Slice(values=rows)
        core.step(core.Kernel.identity, later=later, stages=stages, threads=self._inputs.threads)
