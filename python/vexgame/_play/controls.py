"""The controls that attain the min-max, one step ahead of the solved value."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._results.record import Record
from .._schemes.scheme import Scheme
from .requirements import require_game


@dataclass(frozen=True, eq=False)
class Controls:
    """Both players' controls, component last.

    In mixed play `u` and `v` are the likeliest, and the weights are over the rows of the game's
    control sets. Otherwise the weights are None.
    """

    __module__ = "vexgame"

    u: Floats
    v: Floats
    u_weights: Floats | None
    v_weights: Floats | None


def controls(record: Record, scheme: Scheme, t: object, x: object, posterior: object) -> Controls:
    require_game(scheme.model, "controls")
    game = scheme.model.problem
    shape, step, _, states, beliefs = record.query(t, x, posterior, "posterior")
    step = record.time.playing(step)
    sizes = (len(game.u), len(game.v))
    u, v = (np.zeros((len(step), rows.shape[1])) for rows in (game.u, game.v))
    weights = [np.zeros((len(step), size * game.mixed)) for size in sizes]
    for n in np.unique(step).tolist():
        now = step == n
        later = record.whole.values_at(n + scheme.lookahead, "controls")
        choice = scheme.controls(n, later, states[now], beliefs[now])
        u[now], v[now] = choice[:2]
        if game.mixed:
            weights[0][now], weights[1][now] = choice[2:]
    mixed = [
        w.reshape(*shape, size) if game.mixed else None
        for w, size in zip(weights, sizes, strict=True)
    ]
    return Controls(u.reshape(*shape, u.shape[1]), v.reshape(*shape, v.shape[1]), *mixed)
