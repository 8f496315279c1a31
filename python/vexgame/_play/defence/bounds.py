"""What each player's strategy guarantees."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base.arrays import Floats, blocks
from ..._base.combinations import Feature, require_supported
from ..._model.model import Model
from ..._problem.features import features_of
from ..._results.record import Record
from ..._results.value import value
from ..requirements import require_convexified, require_defence, require_no_rates
from .guarantee import endless_guarantee, guarantees
from .outlook import first_node, planes_at


@dataclass(frozen=True, eq=False, repr=False)
class Bounds:
    """Two numbers that hold the value of a game on a Markov chain between them.

    The chain moves on the solve's nodes, and has listed controls. How far its game is from the
    continuous one is not in the gap: `estimate` measures that.

    Attributes:
        lower: What the maximiser's strategy guarantees. That is player 2, unless `maximize`.
        upper: What the minimiser's does.
        gap: Their difference. Neither strategy is further than this from the best.
        chain: The `Solution` of that game, whose `simulate` plays the two strategies if it is
            given `dynamics="scheme"` and `opponent="optimal"`.
    """

    __module__ = "vexgame"

    lower: Floats
    upper: Floats
    gap: Floats
    chain: Any = field(default=None, kw_only=True)
    _game: str = field(default="on the solve's nodes", kw_only=True)
    _mixed: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        if np.ndim(self.gap) == 0:
            ends = f"{self.lower:.6g} ≤ value ≤ {self.upper:.6g}, a gap of"
        else:
            ends = f"at {self.gap.size:,} points, with a gap of at most"
        lines = [
            f"Bounds: {ends} {np.max(self.gap, initial=0):.2g}",
            f"  chain    {self._game}",
            "  They certify the grid's game on that chain, not the continuous one: for that, use "
            "estimate.",
        ]
        if self._mixed:
            lines.append("  Its moves are made at once, so the gap also falls with the steps.")
        if self.chain is not None:
            lines.append(
                "  To play its strategies, call .chain.simulate with dynamics='scheme' and "
                "opponent='optimal'."
            )
        return "\n".join(lines)


def _in_words(record: Record, model: Model) -> str:
    """Return what defines the chain."""
    time, problem = record.time, model.problem
    steps = f"steps of {time.tau:g} for ever" if time.endless else f"{time.steps:,} steps"
    nodes = f"{record.space.size:,} state nodes" if record.dim else "no state"
    noise = "; any noise or news comes at rates" * record.method.rates
    return (
        f"{record.description()}: {steps}, {nodes}, {len(problem.u):,} × {len(problem.v):,} "
        f"controls{noise}"
    )


def require_certifiable(record: Record, model: Model) -> None:
    require_convexified(record, "bounds")
    require_defence(model, "bounds")
    require_no_rates(model, "bounds")
    require_supported(features_of(model.problem) | {Feature.BOUNDS: "bounds"})


def at_start(
    record: Record, model: Model, threads: int, progress: bool | None
) -> tuple[Floats, Floats]:
    """Return the promises at t = 0, and each type's guaranteed payoff from them, (L, M, I)."""
    if model.types == 1:  # nothing is hidden, so best replies guarantee V itself
        planes = planes_at(record, model, 0, threads).vectors
        return planes, planes - (0 if record.residual is None else record.residual.size)
    if model.time.endless:
        return endless_guarantee(record, model, threads, progress)
    return deque(guarantees(record, model, threads, progress), maxlen=1)[0]


def bounds(
    record: Record, model: Model, start: tuple[Floats, Floats], x: object, p: object, chain: object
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
    return Bounds(
        lower + 0,
        upper + 0,
        upper - lower,
        chain=chain,
        _game=_in_words(record, model),
        _mixed=model.problem.mixed,
    )
