"""Play beside a constraint: the best of the controls that keep it, with V continued past it.

The penalty at a node would repel the state from the whole cell, of which a part may be allowed.
"""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Bools, Floats, Ints, alike, blocks
from .._geometry.space.continuation import around, continuation
from .._geometry.space.grid_space import GridSpace
from .._model.forbidden import INFINITE, has_constraint, penalties
from .._model.model import Model
from .._model.moves.flow import follow
from .._problem.features import exit_names_x_and_p
from .look_ahead import MOST_MOVES, Choice, Look, Options, Situations, has_rivals

#: V is continued for so many nodes, which is as far as a cubic reads.
LAYERS = 2
#: The way from a control that keeps the constraint to one that breaks it is cut, in turns, into
#: 2 to the power BITS parts. A turn makes at least so many parts, and more while it has few moves.
BITS, PARTS, FEW_MOVES = 16, 4, 1024

#: Whether each of some rows' controls (n, components) keeps its player's part of the constraint.
Keeps = Callable[[Ints, Floats], Bools]


def is_kept_in_play(model: Model) -> bool:
    """Otherwise the penalty alone sees to it. Mixed play has weights on fixed controls."""
    problem = model.problem
    return has_constraint(problem) and not (problem.mixed or exit_names_x_and_p(problem))


def as_applied(model: Model, t: float, x: Floats, choice: Choice) -> Choice:
    """Beside a limit, a player may have to brake, or to spend in proportion to what is left."""
    if model.problem.braked is None:
        return choice
    parts = model.problem.braked(model.batches.arguments(t, x, u=choice.u, v=choice.v))
    applied = np.column_stack([np.broadcast_to(part.ravel(), len(x)) for part in parts])
    u, v = np.hsplit(applied, [choice.u.shape[1]])
    return choice._replace(u=u, v=v)


def continued(model: Model, values: Floats) -> Floats:
    """A slice (L, M), going on straight in place of the penalty beside the constraint."""
    values, space = values.copy(), model.space
    is_dead: Bools = np.asarray((abs(values) >= INFINITE).all(axis=1))
    x = space.points(np.arange(space.size))
    is_out = model.ends.exited(0.0, x)
    for _ in range(LAYERS):
        is_live = np.asarray((abs(values) < INFINITE).all(axis=1)) & ~is_dead
        dead = np.flatnonzero(is_dead)
        for rows in blocks(len(dead), 2**18 // (3**model.dim * values.shape[1]) + 1):
            beside = around(space, dead[rows], 1)[0]
            nodes = dead[rows][is_live[beside].any(axis=1) & is_out[beside].any(axis=1)]
            if len(nodes):
                near, shares = continuation(space, nodes, is_live.__getitem__)
                found = shares.any(axis=1)
                values[nodes[found]] = np.einsum("nk,nkm->nm", shares[found], values[near[found]])
                is_dead[nodes[found]] = False
    return values


def keeping(model: Model, look: Look, situations: Situations) -> Situations:
    """Replace each option that would break the constraint. A given u stays as it is."""
    x, p, us, vs = situations[:4]
    is_led = (situations.favour > 0) & (not has_rivals(model))

    def keeps(side: float, rows: Ints, u: Floats, v: Floats) -> Bools:
        paid = _penalties(model, look.t, look.length, x[rows], p[rows], u, v)
        return np.asarray(side * model.sign * paid <= 0)

    def first(options: Options, rows: Ints) -> Floats:
        return np.asarray(options.controls[rows % len(options.controls), options.order[0]])

    # Where both break it, the penalty is player 2's. So that player comes first.
    vs = _kept(model, "v", vs, is_led, lambda rows, v: keeps(-1, rows, first(us, rows), v))
    if not situations.is_u_given:
        us = _kept(model, "u", us, is_led, lambda rows, u: keeps(1, rows, u, first(vs, rows)))
    return situations._replace(u=us, v=vs)


def _penalties(
    model: Model, t: float, length: float, x: Floats, p: Floats, u: Floats, v: Floats
) -> Floats:
    """What the constraint charges each move, on its way or at its end."""
    paid = np.zeros(len(x))
    for rows in blocks(len(x), MOST_MOVES):
        arguments = model.batches.arguments(t, x[rows], p=p[rows], u=u[rows], v=v[rows])
        flow = follow(model, t, length, x[rows], arguments, 1)
        drift = np.column_stack(np.broadcast_arrays(*(b.ravel() for b in flow.drift)))
        ends = x[rows] + length * drift
        if isinstance(space := model.space, GridSpace):  # any other rule would hide that it leaves
            ends = np.where(np.array(space.boundary) == "periodic", space.fold(ends), ends)
        paid[rows] = penalties(model.problem, model.batches.arguments(t + length, ends, p=p[rows]))
        if (met := flow.endings) is not None:
            cost = met.costs[0].ravel()
            paid[rows][met.places >= 0] = np.where(abs(cost) >= INFINITE, cost, 0)
    return paid


def _kept(model: Model, name: str, options: Options, is_led: Bools, keeps: Keeps) -> Options:
    """A list has its nearest option that keeps it. A box or a ball goes from there to the limit.

    It need not where it `is_led` by a first option that attains H, and that one keeps it.
    """
    if (count := len(options.order)) == 1:
        return options
    size = len(is_led)
    controls = np.broadcast_to(options.controls, (size, *options.controls.shape[1:])).copy()
    is_good = keeps(np.arange(size).repeat(count), controls.reshape(size * count, -1))
    is_good = is_good.reshape(size, count)
    rows, columns = np.nonzero(~is_good & is_good.any(axis=1, keepdims=True))
    for part in blocks(len(rows), MOST_MOVES // max(count, PARTS) + 1):
        own, bad = rows[part], controls[rows[part], columns[part]]
        gaps = np.where(is_good[own], ((controls[own] - bad[:, None]) ** 2).sum(axis=2), np.inf)
        good = controls[own, gaps.argmin(axis=1)]
        pressed = np.flatnonzero(~(is_led[own] & is_good[own, options.order[0]]))
        if name in model.problem.continuous and len(pressed):
            ways = (bad - good)[pressed]
            ways /= np.linalg.norm(ways, axis=1, keepdims=True)
            lines, line = alike(own[pressed, None], good[pressed], ways)
            lines = pressed[lines]
            good[pressed] = _at_limit(keeps, own[lines], good[lines], bad[lines])[line]
        controls[own, columns[part]] = good
    return options._replace(controls=controls) if len(rows) else options


def _at_limit(keeps: Keeps, rows: Ints, good: Floats, bad: Floats) -> Floats:
    """The last control on each line from `good` to `bad` that keeps the constraint."""
    parts = PARTS
    while parts**2 * len(rows) <= FEW_MOVES:
        parts **= 2
    each, shares = np.arange(len(rows)), np.linspace(0, 1, parts + 1)[:, None]
    for _ in range(BITS // (parts.bit_length() - 1)):
        line = good[:, None] + shares * (bad - good)[:, None]
        inner = keeps(rows.repeat(parts - 1), line[:, 1:-1].reshape(-1, good.shape[1]))
        last = inner.reshape(len(rows), -1).cumprod(axis=1).sum(axis=1)
        good, bad = line[each, last], line[each, last + 1]
    return good
