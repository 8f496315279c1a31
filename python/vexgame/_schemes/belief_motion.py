"""How news and switching move the belief: over a length of time, and as the rates of a chain."""

import numpy as np

from .._base.arrays import Floats, blocks
from .._base.native import core
from .._model.breaks.thresholds import has_thresholds
from .._model.evidence import KEPT_BYTES, kept_bytes, news_drifts, news_evidence
from .._model.inputs import BLOCK, Inputs
from .._model.memo import Budget, Memo, once
from .._model.model import Model
from .._model.stops import Obstacles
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
        core.step(core.Kernel.identity, later=later, stages=stages, threads=self._inputs.threads)


class FullRevelation(BeliefMotion):
    """A move to the vertices, where it gains. Without an envelope, it keeps penalties out of V."""

    def __init__(self, model: Model) -> None:
        weights = model.beliefs.points.T
        columns = np.broadcast_to(weights.argmax(axis=1, keepdims=True), weights.shape)
        self.news, self.switching = (
            None,
            core.BeliefMotion.on_triangulation(columns=columns, weights=weights, optional=True),
        )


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


@once
def news_meets_thresholds(model: Model) -> bool:
    """Whether news alone teaches which of two types it is, and data before the end jump in p."""
    problem = model.stated
    on_a_line = model.types == 2 and problem.hears_news and not problem.learns_from_state
    early = [function for function in problem.functions if function not in problem.terminal]
    return on_a_line and has_thresholds(model, early)


def hears_implicitly(model: Model) -> bool:
    """Whether its news is an `ImplicitMotion`. That needs a method that is free to choose."""
    return model.method.rates and model.method.has_own_steps and news_meets_thresholds(model)


class ImplicitMotion:
    """An implicit step of the `BeliefChain`, within which the informed player splits and stops.

    Where the data jump in p, that player holds the belief at a threshold, or lets it pass. If news
    and splits took turns, the belief would pass unpaid for, by the root of a turn's length.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, model = inputs, inputs.model
        self._chain = chain = BeliefChain(model)
        self._blocks = blocks(len(inputs.nodes), BLOCK // model.beliefs.count)
        self._rates: Memo[Floats] = Memo(
            model.problem.news,
            lambda t, rows: chain.rates(inputs.news(t, rows)),
            Budget(lambda rates: rates.nbytes, KEPT_BYTES, inputs.spare),
        )

    def move(self, t: float, length: float, values: Floats, stops: Obstacles | None) -> None:
        """Add the motion from time t on to the own rows of Y. The stages then make V of them.

        `stops` are by belief. The length is discounted as a flow is, so that a V which stays as it
        is has no error in time.
        """
        model, chain = self._inputs.model, self._chain
        for rows in self._blocks:
            floor, ceiling = (
                None
                if side is None
                else side[rows if len(side) > 1 else slice(1), None, chain.columns]
                for side in (stops[:2] if stops else (None, None))
            )
            core.implicit_step(
                values=values[rows],
                positions=chain.positions,
                columns=chain.columns,
                places=chain.places,
                rates=self._rates(t + length / 2, rows),
                drift=chain.drift,
                length=length * model.dynamics.flow_weight(length),
                floor=floor,
                ceiling=ceiling,
                splits=model.method.convexify,
                threads=self._inputs.threads,
            )
