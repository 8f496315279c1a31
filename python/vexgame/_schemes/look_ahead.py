"""The controls that attain the control scheme's min-max, at any state and belief."""

from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.native import core
from .._model.evidence import state_evidence, tilts_at
from .._model.inputs import Inputs
from .._model.memo import once
from .._model.model import Model
from .._model.moves.flow import flow_of_step
from .._model.moves.walls import walled
from .belief_motion import BeliefMotion


class Choice(NamedTuple):
    """The controls, (count, components); in mixed play, also the weights of all the sets' rows."""

    u: Floats
    v: Floats
    u_weights: Floats
    v_weights: Floats


def look_ahead(
    model: Model, n: int, later: core.Slice, x: Floats, p: Floats, given: Floats | None = None
) -> Choice:
    """If u is `given`, v replies to it."""
    t, (u_order, v_order) = model.time.at(n), model.problem.preferences
    # The limiter and the hull act on a whole row, so there the core must switch whole rows too.
    problem, news = model.problem, None
    if problem.hears_news and (heard := _belief_motion(model).news) is not None:
        news = heard(t, slice(0, model.space.size))
    whole = model.space.cubic or model.types > 2 or problem.learns_from_state or news
    switching = model.process.switching if whole and not news else None
    columns, weights = model.beliefs.locate(p if whole else model.process.drifted(p))
    stages = core.Stages(
        beliefs=model.beliefs.native,
        next=np.empty((1, model.beliefs.count)),
        convexify=model.method.convexify,
        switching=switching,
        news=news,
        sign=model.sign,
    )
    parts, threads = [], checks.threads(None) if len(x) > 1 else 1
    for rows in blocks(len(x), model.dynamics.control_rows(False)):
        paired = {"p": p[rows]} | ({} if given is None else {"u": given[rows]})
        flow = flow_of_step(
            model, t, x[rows], model.batches.arguments(t, x[rows], **paired), threads
        )
        parts.append(
            core.choose(
                motion=model.dynamics.motion_at(t, x[rows], walled(model, t)),
                game=model.dynamics.stage_game(
                    *flow, counts=None if given is None else (1, len(v_order))
                ),
                later=later,
                stages=stages,
                x=x[rows],
                p=p[rows],
                columns=columns[rows],
                weights=weights[rows],
                u_order=u_order if given is None else np.zeros(1, np.int32),
                v_order=v_order,
                typed=_typed(model, t, x[rows]),
                threads=threads,
            )
        )
    u, v, *mixed = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return Choice(model.problem.u[u] if given is None else given, model.problem.v[v], *mixed)


@once
def _belief_motion(model: Model) -> BeliefMotion:
    return BeliefMotion(Inputs(model, np.arange(model.space.size), 1))


def _typed(model: Model, t: float, x: Floats) -> core.Evidence | None:
    if not model.problem.learns_from_state:
        return None
    return state_evidence(model, tilts_at(model, t, x), 0, 1)
