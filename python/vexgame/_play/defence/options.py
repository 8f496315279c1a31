"""The controls that the uninformed player weighs at some states."""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._model.controls.continuous import continuous_play
from ..._model.controls.terms import are_coupled
from ..._model.model import Model
from ..._problem.control_sets import ControlSet
from ..._schemes.gradient import gradients
from ..._schemes.scheme import Scheme
from .promises import Promises

#: A continuous set offers the best controls at the player's own belief node, where it stays in most
#: steps, and at up to so many others.
OTHER_BELIEFS = 24


def is_continuous(scheme: Scheme) -> bool:
    return scheme.polishes and bool(scheme.model.problem.continuous)


def most_options(scheme: Scheme) -> tuple[int, int]:
    """Return bounds on the numbers of u's and v's that `options` gives."""
    model = scheme.model
    counts = {"u": len(model.problem.u), "v": len(model.problem.v)}
    for name, found in model.problem.continuous.items() if is_continuous(scheme) else ():
        counts[name] = 1 + len(_others(model)) + found.count(found.usual_points)
    return counts["u"], counts["v"]


def options(
    promises: Promises, t: float, x: Floats, u: Floats | None, nodes: Ints
) -> tuple[Floats, Floats]:
    """Return the u's and the v's, each (n or 1, count, components). A given u is the only one."""
    model, problem = promises.model, promises.model.problem
    us, vs = problem.u[None] if u is None else u[:, None], problem.v[None]
    if not is_continuous(promises.scheme) or (u is not None and problem.v_set is None):
        return us, vs
    best_u, best_v = _best_at_some_beliefs(promises, t, x, u, nodes)
    # Against a u that it cannot see, the safest v need not be a best reply to any.
    hedges = u is None and are_coupled(model)
    if u is None and problem.u_set is not None:
        us = _with_sample(best_u, problem.u_set) if hedges else best_u
    if problem.v_set is not None:
        vs = _with_sample(best_v, problem.v_set) if hedges else best_v
    return us, vs


def _others(model: Model) -> Ints:
    count = model.beliefs.count
    spread = np.linspace(0, count - 1, min(count, OTHER_BELIEFS)).round().astype(np.int64)
    return np.union1d(spread, model.beliefs.landmarks)


def _best_at_some_beliefs(
    promises: Promises, t: float, x: Floats, u: Floats | None, nodes: Ints
) -> list[Floats]:
    """Return the u and the v that attain H there, (n, beliefs, components)."""
    model = promises.model
    columns = np.tile(_others(model), (len(x), 1))
    if columns.shape[1] < model.beliefs.count:
        columns = np.column_stack([nodes, columns])
    z, count = np.zeros((model.dim, *columns.shape)), columns.shape[1]
    for step, share in promises.steps_around(t).items():
        z += share * gradients(model, promises.outlook(step).values, x, columns)
    play = continuous_play(
        model,
        t,
        np.repeat(x, count, axis=0),
        model.beliefs.points[columns.ravel()],
        z.reshape(model.dim, columns.size),
        None if u is None else np.repeat(u, count, axis=0),
    )
    return [part.reshape(len(x), count, part.shape[1]) for part in play[:2]]


def _with_sample(controls: Floats, control_set: ControlSet) -> Floats:
    sample = control_set.sample(control_set.usual_points)
    return np.hstack([controls, np.broadcast_to(sample, (len(controls), *sample.shape))])
