"""News and switching between the steps of an adaptive scheme, by Strang's splitting."""

import bisect
import math

from .._model.evidence import belief_resolution, learning_step
from .._model.fields import Fields
from .._model.inputs import Inputs
from .._model.model import Model
from .._model.tempo import tempo
from .._schemes.belief_motion import BeliefMotion
from .._schemes.scheme import Scheme
from .frame import Frame
from .ranks import Ranks

#: The most pieces into which a step is cut. Past that, the belief has long since come to rest.
MOST_PIECES = 10_000


class Splitting(Frame):
    """Each step is cut into equal pieces, and the belief moves in the middle of each.

    It cannot move with the scheme's own steps, since their lengths are not known ahead.
    """

    def __init__(self, scheme: Scheme, inputs: Inputs, ranks: Ranks) -> None:
        super().__init__(scheme, inputs, ranks)
        self._pieces = _pieces(self.model, self.stepper.longest)
        self._motion = BeliefMotion(self.stepper.inputs, self.model.time.tau / self._pieces)

    def _motion_per_step(self, inputs: Inputs) -> None:
        return None

    def _step(self, n: int, midway: float | None, kept: Fields) -> float | None:
        start = self.model.time.at(n + 1) if midway is None else midway
        if (middle := self._next_middle(n, start)) is None:
            return super()._step(n, midway, kept)
        reached = self._advance(start, middle, {})
        if reached == middle:
            self._motion.move(middle, self.slices.now)
            self.stepper.restart()
        self.slices.swap()
        return reached

    def _next_middle(self, n: int, t: float) -> float | None:
        """The latest time before t at which the belief moves in step n, if there is one."""
        time = self.model.time

        def middle(piece: int) -> float:
            return time.at(n + 1) - time.tau * (piece + 0.5) / self._pieces

        piece = bisect.bisect(range(self._pieces), False, key=lambda piece: middle(piece) < t)
        return middle(piece) if piece < self._pieces else None


def _pieces(model: Model, longest: float) -> int:
    """How many pieces a step needs, if none may be longer than `longest`."""
    pace, cells = tempo(model), belief_resolution(model)
    # A longer drift than one cell is blurred less, and its own error is of the second order.
    per_time = max(
        pace.switching * min(cells, 4 * math.sqrt(cells)),
        1 / learning_step(model, pace.learning, pace.span),
    )
    pieces = max(min(model.time.tau * per_time, MOST_PIECES), model.time.tau / longest)
    return math.ceil(pieces * model.method.refinement - 1e-9) or 1
