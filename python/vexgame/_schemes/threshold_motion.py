"""News where the data jump in p. The informed player holds the belief there, or lets it pass.

News that leaps over a threshold would not pay for its time on the other side, which is an error of
the leap's length. So with two types it is implicit, and with more its jumps end at the thresholds.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.belief_process import posterior
from .._model.breaks.thresholds import first_thresholds, has_thresholds
from .._model.evidence import belief_jump_time, belief_resolution, news_drifts
from .._model.inputs import Inputs
from .._model.memo import Memo, once
from .._model.model import Model
from .._model.stops import Obstacles
from .._model.tempo import tempo
from .._problem.function import named_by
from .belief_motion import BeliefMotion, belief_chain, news_strengths

#: A jump that meets a threshold goes on by at most so many cells, to read the slope beyond it. Its
#: rate, and so the number of steps, is inverse to that.
BEYOND_CELLS = 0.5


@once
def news_meets_thresholds(model: Model) -> bool:
    """Whether data before the end jump in p, and the belief is moved by news that can mind that."""
    problem = model.stated
    if not problem.hears_news or problem.learns_from_state:
        return False
    if model.types == 2:
        return has_thresholds(model, moving=True)
    return model.method.convexify and not named_by(problem.news) and has_thresholds(model, False)


def minds_thresholds(model: Model) -> bool:
    """Whether it does, which needs a method that is free to choose its news and its steps."""
    return model.method.rates and model.method.has_own_steps and news_meets_thresholds(model)


class FullRevelation(BeliefMotion):
    """A move to the vertices, where it gains. Without an envelope, it keeps penalties out of V."""

    def __init__(self, model: Model) -> None:
        weights = model.beliefs.points.T
        columns = np.broadcast_to(weights.argmax(axis=1, keepdims=True), weights.shape)
        self.news, self.switching = (
            None,
            core.BeliefMotion.on_triangulation(columns=columns, weights=weights, optional=True),
        )


class ImplicitMotion:
    """An implicit step of the `belief_chain`, within which the informed player splits and stops."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, model = inputs, inputs.model
        self._chain = belief_chain(model)
        self._strengths = Memo(
            model.problem.news, lambda t, _: news_strengths(model, t, inputs.x)[:, None, None]
        )

    def move(self, t: float, length: float, values: Floats, stops: Obstacles | None) -> None:
        """Add the motion from time t on to the own rows of Y. The stages then make V of them.

        `stops` are by belief. The length is discounted as a flow is, so that a V which stays as it
        is has no error in time.
        """
        model, sides = self._inputs.model, stops[:2] if stops else (None, None)
        floor, ceiling = (None if side is None else side[:, None] for side in sides)
        self._chain.implicit_step(
            values=values,
            strengths=self._strengths(t + length / 2),
            length=length * model.dynamics.flow_weight(length),
            floor=floor,
            ceiling=ceiling,
            splits=model.method.convexify,
            threads=self._inputs.threads,
        )


class Signals(NamedTuple):
    """Of news that names nothing. Each makes the belief jump to either side along a line."""

    #: (I, signals)
    drifts: Floats
    #: The time that a whole jump stands for.
    time: float
    #: The share of it that goes beyond a threshold.
    beyond: float

    @property
    def rate(self) -> float:
        """The most jumps per unit of time, at any node."""
        return len(self.drifts.T) * (1 / self.beyond + 1) / self.time


def signals(model: Model) -> Signals:
    drifts = news_drifts(model, 0.0, model.space.points(np.zeros(1, np.int64)))[0]
    spread = max(1e-100, float(np.hypot.reduce(np.ptp(drifts, axis=0), initial=0)))
    # A longer jump would leave the simplex. It is longest in the middle of an edge.
    time = min(float(belief_jump_time(model, np.array(spread), tempo(model).span)), spread**-2)
    cells = belief_resolution(model) * math.sqrt(time) * spread / 4
    return Signals(drifts, time, min(1, BEYOND_CELLS / cells))


@once
def _jumps(model: Model) -> tuple[Floats, Floats, float]:
    """The whole moves (2, signals, M, I), the share of each before a threshold, and their rate.

    A node with less than one move's room between two thresholds is given that much.
    """
    (drifts, time, _), p = signals(model), model.beliefs.points
    ways = p * (drifts.T[:, None] - (p @ drifts).T[..., None])
    moves = math.sqrt(time) * np.array([ways, -ways])
    room = first_thresholds(model, np.broadcast_to(p, moves.shape), moves)
    room += (1 - room.sum(axis=0)).clip(0) / 2
    # Reading between the nodes spreads the belief further, which shows in |p|².
    columns, weights = model.beliefs.locate((p + moves).reshape(-1, model.types).clip(0))
    squares = (p**2).sum(axis=1)
    gain = (weights * squares[columns]).sum() - room.size / len(p) * squares.sum()
    return moves, room, min(1, (moves**2).sum() / max(gain, 1e-300)) / time


class CutMotion(BeliefMotion):
    """An explicit step of jumps that end just past the thresholds, at Shortley and Weller's rates.

    No envelope may come between it and the step's costs.
    """

    def __init__(self, inputs: Inputs, length: float) -> None:
        self._inputs, self.news, model = inputs, None, inputs.model
        (moves, room, rate), p = _jumps(model), model.beliefs.points
        # A step that is a little too long for `Signals.rate` goes a little further beyond.
        usual = length * rate * moves.shape[1]
        beyond = max(signals(model).beyond, usual / max(usual, 1 - usual))
        shares = np.minimum(room + beyond, 1)
        chances = (length * rate / (shares * room.sum(axis=0))).reshape(-1, len(p))
        chances /= np.maximum(1, chances.sum(axis=0))
        ends = np.vstack([(p + shares[..., None] * moves).reshape(-1, model.types).clip(0), p])
        ends = posterior(ends, None, model.process.transition_over(length))
        self.switching = core.BeliefMotion.on_hull(
            targets=model.beliefs.frame.coordinates(ends),
            chances=np.append(chances, (1 - chances.sum(axis=0)).clip(0)),
        )
