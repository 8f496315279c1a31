"""What each player's strategy guarantees."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ..._base.arrays import Floats, blocks
from ..._base.combinations import Feature, require_supported
from ..._geometry.space.features import space_features
from ..._model.model import Model
from ..._problem.features import features_of
from ..._results.record import Record
from ..._results.value import value
from ..._schemes.scheme import Scheme
from ..requirements import require_defensible
from .guarantee import endless_guarantee, guarantees
from .outlook import first_node


@dataclass(frozen=True, eq=False, repr=False)
class Bounds:
    """Two numbers that hold the value of the grid's game between them.

    That game is a Markov chain on the solve's nodes, with a sample of the controls. How far it is
    from the continuous one is not in the gap: `estimate` measures that.

    Attributes:
        lower: What the maximiser's strategy guarantees. That is player 2, unless `maximize`.
        upper: What the minimiser's does.
        gap: Their difference. Neither strategy is further than this from the best.
    """

    __module__ = "vexgame"

    lower: Floats
    upper: Floats
    gap: Floats
    _mixed: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        ends = (
            f"{self.lower:.6g} ≤ value ≤ {self.upper:.6g}, a gap of"
            if np.ndim(self.gap) == 0
            else (f"at {self.gap.size:,} points, with a gap of at most")
        )
        rounds = (
            " Its moves are made at once, round by round, so the gap also falls with the steps."
            * self._mixed
        )
        return (
            f"Bounds: {ends} {np.max(self.gap, initial=0):.2g}\n  They certify the grid's game, "
            "with the "
            f"controls that were sampled, not the continuous one: for that, use estimate.{rounds}"
        )


def require_certifiable(record: Record, scheme: Scheme) -> None:
    require_defensible(record, scheme.model, "bounds")
    given = features_of(scheme.model.problem) | space_features(record.space)
    require_supported(given | {Feature.BOUNDS: "bounds"})


def at_start(
    record: Record, model: Model, threads: int, progress: bool | None
) -> tuple[Floats, Floats]:
    """The promises at t = 0, and what is sure to be paid from each."""
    if model.time.endless:
        return endless_guarantee(record, model, threads, progress)
    return deque(guarantees(record, model, threads, progress), maxlen=1)[0]


def bounds(
    record: Record, model: Model, start: tuple[Floats, Floats], x: object, p: object
) -> Bounds:
    """Between nodes, the game begins by drawing one by its linear weights."""
    shape, _, _, states, beliefs = record.query(0.0, x, p)
    (promises, sure), total = start, np.zeros(len(states))
    for rows in blocks(len(states), 2**18 // model.beliefs.count):
        nodes, weights, _ = record.weights(
            np.zeros(len(total[rows]), np.int64), states[rows], False
        )
        for node, weight in zip(nodes.T, weights.T, strict=True):
            chosen = sure[node, first_node(model, promises[node], beliefs[rows])]
            total[rows] += weight * (chosen * beliefs[rows]).sum(axis=1)
    most = model.sign * value(record, 0.0, x, p, None)
    most += 0 if record.residual is None else record.residual.size
    least = total.reshape(shape)
    rounding = 1e-12 * model.time.steps * abs(sure).max()
    least = np.where((least > most) & (least <= most + rounding), most, least)[()]
    lower, upper = (-most, -least) if model.maximize else (least, most)
    return Bounds(lower + 0, upper + 0, upper - lower, _mixed=model.problem.mixed)
