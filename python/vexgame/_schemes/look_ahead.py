"""The controls that attain the control scheme's min-max, at any state and belief."""

from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.native import core
from .._model.model import Model


class Choice(NamedTuple):
    """The controls, (count, components); in mixed play, also the weights of all the sets' rows."""

    u: Floats
    v: Floats
    u_weights: Floats
    v_weights: Floats


def look_ahead(model: Model, n: int, later: core.Slice, x: Floats, p: Floats) -> Choice:
    t, (u_order, v_order) = model.time.at(n), model.problem.preferences
    # The limiter and the hull act on a whole row, so there the core must switch whole rows too.
    switching = model.switching if model.space.cubic or model.types > 2 else None
    columns, weights = model.beliefs.locate(p if switching else model.drifted(p))
    stages = core.Stages(
        beliefs=model.native_beliefs,
        next=np.empty((1, model.beliefs.count)),
        convexify=model.method.convexify,
        switching=switching,
        sign=model.sign,
    )
    parts = []
    for rows in blocks(len(x), model.control_rows(False)):
        arguments = model.arguments(t, x[rows], p=p[rows])
        parts.append(
            core.choose(
                motion=model.motion_at(t, x[rows]),
                game=model.stage_game(model.drift(arguments), model.costs(arguments)),
                later=later,
                stages=stages,
                x=x[rows],
                p=p[rows],
                columns=columns[rows],
                weights=weights[rows],
                u_order=u_order,
                v_order=v_order,
                threads=checks.threads(None) if len(x) > 1 else 1,
            )
        )
    u, v, *mixed = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return Choice(model.problem.u[u], model.problem.v[v], *mixed)
