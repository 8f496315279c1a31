"""One step of the uninformed player from some states, set up for the core."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats, frozen
from ..._base.native import core
from ..._model.controls.continuous import continuous_play
from ..._model.controls.terms import are_coupled
from ..._model.moves.walls import walled
from ..._model.stops import obstacles
from ..._problem.control_sets import ControlSet
from ..._schemes.gradient import gradient
from .promises import Promises


class DefenceStep(NamedTuple):
    native: core.Defence
    #: The v's to choose from, (n or 1, count, components).
    replies: Floats


def defence_step(
    promises: Promises,
    t: float,
    length: float,
    x: Floats,
    u: Floats | None,
    v: Floats | None = None,
) -> DefenceStep:
    """Return the step from each x. A u or v that is given, one per x, is its player's only one."""
    scheme, model, problem = promises.scheme, promises.model, promises.model.problem
    us, vs = (
        rows[None] if given is None else given[:, None]
        for rows, given in ((problem.u, u), (problem.v, v))
    )
    order = problem.preferences[1] if v is None else np.zeros(1, np.int32)
    if scheme.polishes and problem.continuous and v is None:
        best_u, best_v = _best_at_each_belief(promises, t, x, u)
        # Against a u that it cannot see, the safest v need not be a best reply to any.
        hedges = u is None and are_coupled(model)
        if u is None and problem.u_set is not None:
            us = _with_sample(best_u, problem.u_set) if hedges else best_u
        if problem.v_set is not None:
            vs = _with_sample(best_v, problem.v_set) if hedges else best_v
            order = np.arange(vs.shape[1], dtype=np.int32)
    arguments: dict[str, Any] = model.batches.arguments(t, x) | {
        "u": frozen(np.ascontiguousarray(us.transpose(2, 0, 1)[..., None, None])),
        "v": frozen(np.ascontiguousarray(vs.transpose(2, 0, 1)[:, :, None, :, None])),
    }
    threads, start = checks.threads(None) if len(x) > 1 else 1, model.time.at(promises.place(t)[0])
    flow = scheme.true_flow(t, length, x, arguments, threads)
    n, share = promises.place(t + length)
    native = core.Defence(
        motion=model.dynamics.motion(model.dynamics.sigma(t, x), walled(model, start), length),
        game=model.dynamics.stage_game(*flow, counts=(us.shape[1], vs.shape[1])),
        beliefs=model.beliefs.native,
        outlooks=[promises.outlook(step, length) for step in range(n, n + 1 + (share > 0))],
        share=share,
        v_order=order,
        stop=stop_payoffs(promises, t, x) if problem.uninformed_stop and v is None else None,
        rows=len(x),
        threads=threads,
    )
    return DefenceStep(native, vs)


def _best_at_each_belief(promises: Promises, t: float, x: Floats, u: Floats | None) -> list[Floats]:
    """Return the u and the v that attain H at each belief node, (n, M, components)."""
    model, count = promises.model, promises.model.beliefs.count
    states, p = np.repeat(x, count, axis=0), np.tile(model.beliefs.points, (len(x), 1))
    z = gradient(model, promises.outlook(model.time.step_from(t)).values, states, p)
    play = continuous_play(
        model, t, states, p, z, None if u is None else np.repeat(u, count, axis=0)
    )
    return [part.reshape(len(x), count, part.shape[1]) for part in play[:2]]


def _with_sample(controls: Floats, control_set: ControlSet) -> Floats:
    sample = control_set.sample(control_set.usual_points)
    return np.hstack([controls, np.broadcast_to(sample, (len(controls), *sample.shape))])


def stop_payoffs(promises: Promises, t: float, x: Floats) -> Floats:
    """Return what player 2 takes by stopping, (n, 1, I).

    It is read between the nodes as V is, or else V's error there would outweigh a short wait.
    """
    model, record = promises.model, promises.record
    nodes, weights, _ = record.weights(np.full(len(x), promises.place(t)[0]), x, record.space.cubic)
    floor = obstacles(model.ends, t, np.concatenate([x, model.space.points(nodes.ravel())])).floor
    assert floor is not None
    own, around = floor[: len(x)], floor[len(x) :].reshape(*nodes.shape, -1)
    with np.errstate(invalid="ignore"):
        between = (weights[..., None] * np.where(weights[..., None] != 0, around, 0)).sum(axis=1)
    return np.where(np.isfinite(own) & np.isfinite(between), between, own)[:, None]
