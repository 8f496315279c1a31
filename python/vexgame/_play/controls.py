"""The controls that attain the min-max, one step ahead of the solved value."""

from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.combinations import Feature, require_supported
from .._base.errors import show
from .._model.model import Model
from .._problem.features import features_of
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
    require_supported(features_of(model.problem) | {Feature.CONTROLS: purpose})


def one_control(name: str, given: object, size: int) -> Floats:
    """(1, size)"""
    control = checks.finite(name, given)
    if control.size != size or control.ndim > 1:
        raise ValueError(
            f"{name} must be one control of {size} component(s), but is {show(given)}. Use "
            "simulate for many paths."
        )
    return control.reshape(1, size)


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
        choice = scheme.controls(
            n, slice_at(record.whole, n + scheme.lookahead, "controls"), states[now], beliefs[now]
        )
        u[now], v[now] = choice[:2]
        if game.mixed:
            weights[0][now], weights[1][now] = choice[2:]
    mixed = [
        w.reshape(*shape, size) if game.mixed else None
        for w, size in zip(weights, sizes, strict=True)
    ]
    return Controls(u.reshape(*shape, u.shape[1]), v.reshape(*shape, v.shape[1]), *mixed)


def slice_at(record: Record, n: int, purpose: str) -> Floats:
    """V at step n, in the user's sign."""
    index = int(record.slices(np.array([n]), purpose)[0])
    return np.asarray(record.fields["values"][index])
