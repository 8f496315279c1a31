"""What `Solution.controls` returns."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._results.record import Record
from .._schemes.scheme import Scheme
from .look_ahead import Choice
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


class ControlReader:
    """Answers one solution's queries."""

    def __init__(self, record: Record, whole: Record, scheme: Scheme) -> None:
        """Queries lie in the space of `record`. V is read from `whole`, with its padding."""
        require_game(scheme.model, "controls")
        self._record, self._is_mixed = record, scheme.model.problem.mixed
        self._steering = Steering(whole, scheme, "controls")
        self._is_listed = not is_continuous(scheme)
        sets = scheme.model.problem.u, scheme.model.problem.v
        #: Of the arrays of a `Choice`.
        self._widths = [rows.shape[1] for rows in sets]
        self._widths += [len(rows) * self._is_mixed for rows in sets]

    def __call__(self, t: object, x: object, posterior: object, dt: object) -> Controls:
        shape, steps, fractions, states, beliefs = self._record.query(t, x, posterior, "posterior")
        period = None if dt is None else time_step(self._record, dt)
        if shape == ():
            u, v, of_u, of_v = self._at(steps.item() + fractions.item(), period, states, beliefs)
            return Controls(u[0], v[0], *((of_u[0], of_v[0]) if self._is_mixed else (None, None)))
        found, places = [np.zeros((len(steps), width)) for width in self._widths], steps + fractions
        for place in np.unique(places).tolist():
            now = places == place
            choice = self._at(place, period, states[now], beliefs[now])
            for whole, part in zip(found, choice, strict=True):
                whole[now] = part
        u, v, of_u, of_v = (whole.reshape(*shape, whole.shape[1]) for whole in found)
        return Controls(u, v, *((of_u, of_v) if self._is_mixed else (None, None)))

    def _at(self, place: float, period: float | None, x: Floats, p: Floats) -> Choice:
        """So many steps from the start.

        Without a `period`, listed controls at the start of a step are those to hold for that step.
        """
        time = self._record.time
        place = time.playing(int(place)) + place % 1
        if period is None:
            period = time.tau if self._is_listed and place % 1 == 0 else 0.0
        return self._steering.controls(time.at(place), period, x, p)
