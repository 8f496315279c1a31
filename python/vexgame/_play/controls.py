"""The controls that attain the min-max, one step ahead of the solved value."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.native import core
from .._model.model import Model
from .._results.record import Record
from .._schemes.scheme import Scheme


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


def require_game(model: Model, purpose: str) -> None:
    if not model.problem.has_controls:
        raise ValueError(
            f"{purpose} needs a Game, but this is the solution of an Equation, which has no "
            "controls. State the problem as a Game, or use split and simulate."
        )


def controls(record: Record, scheme: Scheme, t: object, x: object, posterior: object) -> Controls:
    require_game(scheme.model, "controls")
    game = scheme.model.problem
    shape, step, _, states, beliefs = record.query(t, x, posterior, "posterior")
    step = step.clip(max=record.time.steps - 1)
    sizes = (len(game.u), len(game.v))
    u, v = np.zeros((2, len(step)), np.int64)
    weights = [np.zeros((len(step), size * game.mixed)) for size in sizes]
    for n in np.unique(step).tolist():
        now = step == n
        choice = scheme.controls(n, later_slice(record, n, "controls"), states[now], beliefs[now])
        u[now], v[now] = choice[:2]
        if game.mixed:
            weights[0][now], weights[1][now] = choice[2:]
    mixed = [
        w.reshape(*shape, size) if game.mixed else None
        for w, size in zip(weights, sizes, strict=True)
    ]
    return Controls(game.u[u.reshape(shape)].copy(), game.v[v.reshape(shape)].copy(), *mixed)


def later_slice(record: Record, n: int, purpose: str) -> core.Slice:
    """V at step n + 1, in the user's sign."""
    index = int(record.slices(np.array([n + 1]), purpose)[0])
    return core.Slice(values=record.fields["values"][index])
