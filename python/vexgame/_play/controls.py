"""The controls that attain the min-max, one step ahead of the solved value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, blocks
from .._base.native import core
from .._model.model import Model
from .._problem.game import Game
from .._results.record import Record


@dataclass(frozen=True, eq=False)
class Controls:
    """Both players' controls, component last.

    In mixed play `u` and `v` are the likeliest, and the weights are over the rows of the game's
    control sets. Otherwise the weights are None.
    """

    u: Floats
    v: Floats
    u_weights: Floats | None
    v_weights: Floats | None


class Choice(NamedTuple):
    """Rows of the control sets; in mixed play, also the weights of all rows."""

    u: Ints
    v: Ints
    u_weights: Floats
    v_weights: Floats


def require_game(model: Model, purpose: str) -> None:
    if not isinstance(model.problem, Game):
        raise ValueError(
            f"{purpose} needs a Game, but this is the solution of an Equation, which has no "
            "controls. State the problem as a Game, or use split and simulate."
        )


def controls(record: Record, model: Model, t: object, x: object, posterior: object) -> Controls:
    require_game(model, "controls")
    game = model.game
    shape, step, _, states, beliefs = record.query(t, x, posterior, "posterior")
    step = step.clip(max=record.mesh.steps - 1)
    sizes = (len(game._u), len(game._v))
    u, v = np.zeros((2, len(step)), np.int64)
    weights = [np.zeros((len(step), size * game._mixed)) for size in sizes]
    for n in np.unique(step).tolist():
        now = step == n
        choice = choose(model, n, later_slice(record, n, "controls"), states[now], beliefs[now])
        u[now], v[now] = choice[:2]
        if game._mixed:
            weights[0][now], weights[1][now] = choice[2:]
    mixed = [
        w.reshape(*shape, size) if game._mixed else None
        for w, size in zip(weights, sizes, strict=True)
    ]
    return Controls(game._u[u.reshape(shape)].copy(), game._v[v.reshape(shape)].copy(), *mixed)


def later_slice(record: Record, n: int, purpose: str) -> core.Slice:
    """V at step n + 1, in the user's sign."""
    index = int(record.slices(np.array([n + 1]), purpose)[0])
    return core.Slice(record.fields["values"][index], None)


def choose(model: Model, n: int, later: core.Slice, x: Floats, p: Floats) -> Choice:
    """The choice in step n at each state x (count, d) and posterior p (count, I)."""
    mesh = model.mesh
    t = mesh.time(n)
    # The limiter and the hull act on a whole row, so there the core must switch whole rows too.
    switching = model.switching if mesh.space._cubic or mesh.types > 2 else None
    columns, weights = mesh.beliefs._cell(p if switching else model.drifted(p))
    row = np.empty((1, len(mesh.beliefs.points)))
    ending = core.Ending(
        model.beliefs, mesh.convexify, None, None, switching, row, mesh.sign, 0, 0, *[None] * 4
    )
    parts = []
    for rows in blocks(len(x), model.control_rows(False)):
        arguments = model.arguments(t, x[rows], p=p[rows])
        motion = model.motion_at(t, x[rows])
        stage = model.stage(model.drift(arguments), model.costs(arguments))
        parts.append(
            core.choose(
                motion,
                stage,
                later,
                ending,
                x[rows],
                p[rows],
                columns[rows],
                weights[rows],
                *model.game._preferences,
                checks.threads(None),
            )
        )
    return Choice(*(np.concatenate(part) for part in zip(*parts, strict=True)))
