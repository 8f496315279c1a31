"""The controls that the uninformed player weighs at some states."""

from functools import partial

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._model.controls.continuous import continuous_play
from ..._model.controls.terms import are_coupled
from ..._model.model import Model
from ..._problem.function import named_by
from ..._schemes.gradient import gradients
from ..._schemes.scheme import Scheme
from ..look_ahead import Options, in_turn
from ..steering import Attain, is_continuous, is_smooth, with_sample
from .promises import Promises

#: A continuous set offers the best controls at the player's own belief node, where it stays in most
#: steps, and at up to so many others.
OTHER_BELIEFS = 24


def most_options(scheme: Scheme) -> tuple[int, int]:
    """Return bounds on the numbers of u's and v's that `options` gives."""
    model = scheme.model
    counts = {"u": len(model.problem.u), "v": len(model.problem.v)}
    for name, found in model.problem.continuous.items() if is_continuous(scheme) else ():
        counts[name] = (
            1 + len(model.beliefs.some_columns(OTHER_BELIEFS)) + found.count(found.usual_points)
        )
    return counts["u"], counts["v"]


def table_width(model: Model) -> int:
    """Return how many costs a pair of controls has at one state, up to a factor."""
    return model.beliefs.count if model.problem.has_rates else 1


def looks_ahead(scheme: Scheme) -> bool:
    """Whether replies need a look beyond the cell; see `steering`."""
    model = scheme.model
    if model.dim == 0 or "v" not in named_by(model.problem.drifts):
        return False
    is_sampled = bool(model.problem.continuous) and not is_continuous(scheme)
    return is_sampled or not is_smooth(model)


def options(
    promises: Promises, t: float, x: Floats, u: Floats | None, nodes: Ints
) -> tuple[Options, Options]:
    """Return the u's and the v's at each x. A given u is the only one."""
    scheme, model, problem = promises.scheme, promises.model, promises.model.problem
    found = {"u": in_turn(problem.u[None] if u is None else u[:, None])}
    found["v"] = Options(problem.v[None], problem.preferences[1])
    names = [name for name in problem.continuous if name == "v" or u is None]
    if names and is_continuous(scheme):
        best = dict(zip("uv", _best_at_some_beliefs(promises, t, x, u, nodes), strict=True))
        for name in names:
            if u is None and are_coupled(model):  # the safest v need not be a best reply to any u
                best[name] = with_sample(model, name, best[name], is_fine=True)
            elif looks_ahead(scheme):
                best[name] = with_sample(model, name, best[name])
            found[name] = in_turn(best[name])
    return found["u"], found["v"]


def _best_at_some_beliefs(
    promises: Promises, t: float, x: Floats, u: Floats | None, nodes: Ints
) -> list[Floats]:
    """Return the u and the v that attain H there, (n, beliefs, components)."""
    model = promises.model
    columns = np.tile(model.beliefs.some_columns(OTHER_BELIEFS), (len(x), 1))
    if columns.shape[1] < model.beliefs.count:
        columns = np.column_stack([nodes, columns])
    z, count = np.zeros((model.dim, *columns.shape)), columns.shape[1]
    for step, share in promises.steps_around(t).items():
        z += share * gradients(model, promises.outlook(step).values, x, columns)
    attain: Attain = partial(continuous_play, model, t)
    if model.problem.steered:
        attain = partial(promises.steered.best, promises.blended(t).values, t)
    play = attain(
        np.repeat(x, count, axis=0),
        model.beliefs.points[columns.ravel()],
        z.reshape(model.dim, columns.size),
        None if u is None else np.repeat(u, count, axis=0),
    )
    return [part.reshape(len(x), count, part.shape[1]) for part in play[:2]]
