"""What `Solution.controls` returns."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._results.record import Record
from .._schemes.scheme import Scheme
from .requirements import require_game
from .steering import Steering, is_continuous
from .world import time_step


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


def controls(
    record: Record, scheme: Scheme, t: object, x: object, posterior: object, dt: object
) -> Controls:
    """Without a `dt`, listed controls at the start of a step are those to hold for that step."""
    require_game(scheme.model, "controls")
    game, time = scheme.model.problem, record.time
    shape, step, fraction, states, beliefs = record.query(t, x, posterior, "posterior")
    given = None if dt is None else time_step(record, dt)
    steering, places = Steering(record.whole, scheme, "controls"), time.playing(step) + fraction
    sets = game.u, game.v
    found = [np.zeros((len(step), rows.shape[1])) for rows in sets]
    found += [np.zeros((len(step), len(rows))) for rows in sets if game.mixed]
    for place in np.unique(places).tolist():
        now, is_held = places == place, place % 1 == 0 and not is_continuous(scheme)
        period = given or time.tau * is_held
        choice = steering.controls(time.at(place), period, states[now], beliefs[now])
        for whole, part in zip(found, choice, strict=False):
            whole[now] = part
    u, v, *weights = (whole.reshape(*shape, whole.shape[1]) for whole in found)
    return Controls(u, v, *(weights or (None, None)))
