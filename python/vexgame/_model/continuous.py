"""The controls and the H of a game with a continuous control set."""

import numpy as np

from .._base.arrays import Floats, blocks
from .hamiltonian import stage_matrices
from .model import Model
from .polish import Play, payoffs, polished
from .quadratic import best_controls, closed_form, has_closed_form


def continuous_play(
    model: Model, t: float, x: Floats, p: Floats, z: Floats, u: Floats | None = None
) -> Play:
    """At paired x (n, d), p (n, I) and z (d, n), in the core's sign. v replies to any given u."""
    closed = has_closed_form(model)
    parts = []
    for rows in blocks(len(x), 2**13 if closed else 2**18 // model.problem.pairs):
        form = closed_form(model, t, x[rows], p[rows]) if closed else None
        if form is None:
            parts.append(
                polished(model, t, x[rows], p[rows], z[:, rows], None if u is None else u[rows])
            )
            continue
        fixed = {"u": model.problem.u, "v": model.problem.v}
        chosen = {name: np.tile(found[0], (len(x[rows]), 1)) for name, found in fixed.items()}
        chosen |= best_controls(model, form, z[:, rows]) | ({} if u is None else {"u": u[rows]})
        paid = payoffs(model, model.arguments(t, x[rows], p=p[rows], **chosen), z[:, rows])
        parts.append(Play(chosen["u"], chosen["v"], paid.ravel()))
    return Play(*map(np.concatenate, zip(*parts, strict=True)))


def upwind_hamiltonian(model: Model, t: float, x: Floats, sides: Floats) -> Floats:
    """As in cpp/game/upwind.hpp: `sides` (2, d, n, M) turn from slopes into speeds."""
    count = model.beliefs.count
    states, beliefs = np.repeat(x, count, axis=0), np.tile(model.beliefs.points, (len(x), 1))
    flat, h = sides.reshape(2, model.dim, len(states)), np.empty(len(states))
    for rows in blocks(len(states), 2**18 // model.problem.pairs):
        u, v, h[rows] = polished(model, t, states[rows], beliefs[rows], flat[..., rows])
        for axis, b in enumerate(model.drift(model.arguments(t, states[rows], u=u, v=v))):
            flat[0, axis, rows], flat[1, axis, rows] = (-b.ravel()).clip(0), b.ravel().clip(0)
    return h.reshape(len(x), count)


def sampled_and_whole(model: Model, t: float, x: Floats, p: Floats, z: Floats) -> list[Floats]:
    """H at paired points, over the sample of the control sets and over all of them."""
    sampled = stage_matrices(model, t, x, p, z)[0].max(axis=2).min(axis=1)
    return [sampled, continuous_play(model, t, x, p, z).payoff]


def continuous_hamiltonian(model: Model, t: float, x: Floats, z: Floats) -> Floats:
    """H at every belief node, (n, M), for z (d, n, M)."""
    count = model.beliefs.count
    states, beliefs = np.repeat(x, count, axis=0), np.tile(model.beliefs.points, (len(x), 1))
    play = continuous_play(model, t, states, beliefs, z.reshape(model.dim, len(states)))
    return play.payoff.reshape(len(x), count)
