"""Play beside what is forbidden: the best of the allowed controls, with V continued past a limit.

The penalty at a node would repel the state from the whole cell, of which a part may be allowed.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Bools, Floats, Ints, alike, blocks
from .._geometry.space.continuation import around, continuation
from .._geometry.space.grid_space import GridSpace
from .._model.breaks.dates import tick_inset
from .._model.forbidden import INFINITE, INFINITE_COST, has_constraint, penalties
from .._model.model import Model
from .._model.moves.flow import follow, weighed
from .._model.moves.moves import Flow
from .._problem.features import exit_names_x_and_p
from .._problem.function import U, V, named_by
from .look_ahead import MOST_MOVES, Choice, Look, Options, Situations, has_rivals, in_turn
from .stage import control_arguments

#: V is continued for so many nodes, which is as far as a cubic reads.
LAYERS = 2
#: The way from a control that keeps the constraint to one that breaks it is cut, in turns, into
#: 2 to the power BITS parts. A turn makes at least so many parts, and more while it has few moves.
BITS, PARTS, FEW_MOVES = 16, 4, 1024
#: In a box or a ball, an allowed control is looked for these shares of the way from a forbidden one
#: to each point of a sample, since all that is allowed may lie between those points.
WAYS = 1 / 64, 1 / 8, 1 / 2, 1

#: Whether each of some rows' controls (n, count, components) is allowed to its player.
Keeps = Callable[[Ints, Floats], Bools]
#: The penalties (n, count) from x, p, and both players' controls, of whom one has a single one.
Charges = Callable[[Floats, Floats, Floats, Floats], Floats]


def is_kept_in_play(model: Model) -> bool:
    """Otherwise the penalty alone sees to it. Mixed play has weights on fixed controls."""
    return has_constraint(model.problem) and _can_be_kept(model)


def has_moving_bounds(model: Model) -> bool:
    """Whether play sees to a running cost that may forbid a control only at some x or t."""
    problem = model.problem
    may_move = INFINITE_COST in problem.barred and bool({"t", "x"} & named_by(problem.costs))
    return may_move and _can_be_kept(model)


def _can_be_kept(model: Model) -> bool:
    return not (model.problem.mixed or exit_names_x_and_p(model.problem))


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
    """Replace each option that would break the constraint in the look."""
    return _keeping(model, situations, partial(_penalties, model, look.t, look.length), None)


def allowed_for_period(model: Model, t: float, period: float, at: Situations) -> Situations:
    """The same for each player's first option alone, in the very move that `simulate` makes.

    Its running cost must be finite too. The other options say where to look for one that serves.
    """
    return _keeping(model, at, partial(penalties_in_period, model, t, period), 1)


def penalties_in_period(
    model: Model, t: float, period: float, x: Floats, p: Floats, us: Floats, vs: Floats
) -> Floats:
    return _penalties(model, t, period, x, p, us, vs, in_period=True)


def toward(controls: Floats, sample: Floats) -> Options:
    """Each row's control, (n, components), and then points on its ways to a sample of its set."""
    own = controls[:, None]
    return in_turn(np.hstack([own, *(sample + (1 - way) * (own - sample) for way in WAYS)]))


def payable_at_first(model: Model, length: float, arguments: dict[str, Any], flow: Flow) -> Flow:
    """Return a look's flow, in which the controls that attain H cost what they do at its start.

    That is if they would come to be forbidden, as u = x is under u ≤ x once x has fallen. Play
    follows such a bound, and does not hold them.
    """
    barred = np.zeros((arguments["u"].shape[1 + U], arguments["v"].shape[1 + V], 1), bool)
    barred[0] |= "u" in model.problem.continuous
    barred[:, 0] |= "v" in model.problem.continuous
    are_barred = [barred & (abs(cost) >= INFINITE) for cost in flow.costs]
    if not any(each.any() for each in are_barred):
        return flow
    at_first = weighed(model, arguments, length).costs
    return flow._replace(costs=list(map(np.where, are_barred, at_first, flow.costs)))


def _keeping(
    model: Model, situations: Situations, charges: Charges, replaced: int | None
) -> Situations:
    """So many of each player's options are `replaced`, or else all. A given u stays as it is."""
    x, p, us, vs = situations[:4]
    is_led = (situations.favour > 0) & (not has_rivals(model))

    def keeps(side: float, rows: Ints, u: Floats, v: Floats) -> Bools:
        return np.asarray(side * model.sign * charges(x[rows], p[rows], u, v) <= 0)

    def first(options: Options, rows: Ints) -> Floats:
        return np.asarray(options.controls[rows % len(options.controls), options.order[0], None])

    kept = partial(_kept, model, is_led, replaced)
    # Where both break it, the penalty is player 2's. So that player comes first.
    vs = kept("v", vs, lambda rows, v: keeps(-1, rows, first(us, rows), v))
    if not situations.is_u_given:
        us = kept("u", us, lambda rows, u: keeps(1, rows, u, first(vs, rows)))
    return situations._replace(u=us, v=vs)


def _penalties(
    model: Model,
    t: float,
    length: float,
    x: Floats,
    p: Floats,
    us: Floats,
    vs: Floats,
    in_period: bool = False,
) -> Floats:
    """What the constraint charges each move, on its way or at its end. See `allowed_for_period`."""
    paid = np.zeros((len(x), us.shape[1], vs.shape[1], 1))
    inset = min(tick_inset(model), length / 3) * in_period
    for rows in blocks(len(x), MOST_MOVES // paid[0].size + 1):
        own, starts, shares = paid[rows], x[rows], p[rows].T[..., None, None, None]
        arguments = model.batches.arguments(t + inset, starts, p=p[rows])
        arguments |= control_arguments(us[rows], vs[rows])
        flow = follow(model, t + inset, length - 2 * inset, starts, arguments, 1)
        ends = np.tile(starts[:, None, None], (1, *own.shape[1:]))
        for axis, speed in enumerate(flow.drift):
            ends[..., axis, None] += length * speed
        ends = ends.reshape(own.size, model.dim)
        if isinstance(space := model.space, GridSpace):  # any other rule would hide that it leaves
            ends = np.where(np.array(space.boundary) == "periodic", space.fold(ends), ends)
        there = model.batches.arguments(t + length, ends, p=p[rows].repeat(own[0].size, axis=0))
        own[:] = penalties(model.problem, there).reshape(own.shape)
        if in_period:
            own[:] = np.where(own, own, _mean(shares, flow.costs))
        if (met := flow.endings) is not None:
            near = met.places >= 0
            is_ended = (met.shares > 0).any(axis=3, keepdims=True)
            own[near] = np.where(is_ended, _mean(shares[:, near], met.costs), own[near])
    return np.where(abs(paid) >= INFINITE, paid, 0).reshape(len(x), -1)


def _mean(shares: Floats, costs: list[Floats]) -> Floats:
    """Over the types. There is one cost for each, or for all."""
    return np.asarray(sum(share * cost for share, cost in zip(shares, itertools.cycle(costs))))


def _kept(
    model: Model, is_led: Bools, replaced: int | None, name: str, options: Options, keeps: Keeps
) -> Options:
    """A list has its nearest option that keeps it. A box or a ball goes from there to the limit.

    It need not where it `is_led` by a first option that attains H, and that one keeps it.
    """
    if (count := len(options.order)) == 1:
        return options
    size = len(is_led)
    controls = np.broadcast_to(options.controls, (size, *options.controls.shape[1:])).copy()
    is_good = keeps(np.arange(size), controls)
    rows, columns = np.nonzero(~is_good[:, :replaced] & is_good.any(axis=1, keepdims=True))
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
        last = keeps(rows, line[:, 1:-1]).cumprod(axis=1).sum(axis=1)
        good, bad = line[each, last], line[each, last + 1]
    return good
