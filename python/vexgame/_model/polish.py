"""The best controls in continuous sets, for a game without a closed form.

Each player searches on from the best of its sample, and from the well that looks the deepest; and
it always tries the control of least norm. Where the payoff couples the players,
 each of player 1's trials meets a reply that has been searched for.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints, frozen, sample
from .._problem.control_sets import ControlSet
from .._problem.function import U, V
from .memo import once
from .model import Model
from .pattern_search import improve


class Play(NamedTuple):
    u: Floats
    v: Floats
    #: b·z + Σ p_i ℓ_i, in the core's sign.
    payoff: Floats


def payoffs(model: Model, arguments: dict[str, Any], z: Floats) -> Floats:
    """b·z + Σ p_i ℓ_i at paired x, p and z (d, n), as (n, U or 1, V or 1).

    z may be (2, d, n), for the slopes behind and ahead. b then meets the one that it points to.
    """
    costs, shares = model.costs(arguments), model.cost_shares(arguments)
    total: Any = np.zeros((z.shape[-1], 1, 1, 1))
    terms = [share * cost for share, cost in zip(shares, costs, strict=True)]
    for axis, b in enumerate(model.drift(arguments)):
        slopes = z[..., axis, :, None, None, None]
        terms.append(b * (slopes if z.ndim == 2 else np.where(b > 0, slopes[1], slopes[0])))
    for term in sorted(terms, key=lambda term: term.shape[U] * term.shape[V]):
        total = total + term
    return np.asarray(total[..., 0])


def polished(
    model: Model, t: float, x: Floats, p: Floats, z: Floats, u: Floats | None = None
) -> Play:
    """At paired x (n, d), p (n, I) and z as for `payoffs`. With `u`, only v is sought."""
    problem, everyone = model.problem, np.arange(len(x))

    def paid(rows: Ints, u: Floats, v: Floats) -> Floats:
        """Controls are (n or 1, count, components)."""
        laid = {
            "u": u.transpose(2, 0, 1)[..., None, None],
            "v": v.transpose(2, 0, 1)[:, :, None, :, None],
        }
        arguments = model.arguments(t, x[rows], p=p[rows]) | {
            name: frozen(np.ascontiguousarray(part)) for name, part in laid.items()
        }
        return np.broadcast_to(
            payoffs(model, arguments, z[..., rows]), (len(rows), u.shape[1], v.shape[1])
        )

    def reply(rows: Ints, u: Floats) -> tuple[Floats, Floats]:
        return _best(
            model, "v", len(rows), lambda some, v: -paid(rows[some], u[some, None], v)[:, 0]
        )

    def worst(rows: Ints, u: Floats) -> Floats:
        if not coupled:
            return paid(rows, u, problem.v[None, :1])[..., 0]
        count = u.shape[1]
        each = np.broadcast_to(u, (len(rows), *u.shape[1:])).reshape(len(rows) * count, -1)
        return -reply(np.repeat(rows, count), each)[1].reshape(len(rows), count)

    coupled = are_coupled(model)
    if u is None:
        u, _ = _best(model, "u", len(x), worst)
    v, loss = reply(everyone, u)
    return Play(u, v, -loss)


@once
def are_coupled(model: Model) -> bool:
    """Whether some term may depend on both players' controls, to judge by a sample of states."""
    problem = model.problem
    x = model.some_states(max(1, min(256, 2**20 // problem.pairs)))
    p = model.beliefs.points[sample(model.beliefs.count, len(x), 1)]
    timed = any("t" in function.uses for function in problem.controlled)
    for t in np.linspace(0, model.time.horizon, 9 if timed else 1).tolist():
        arguments = model.arguments(t, x, p=p)
        for table in (*model.drift(arguments), *model.costs(arguments)):
            mixed = table - table[:, :1] - table[:, :, :1] + table[:, :1, :1]
            if (abs(mixed) > 1e-13 * abs(table).max(axis=(U, V), keepdims=True)).any():
                return True
    return False


def _best(
    model: Model, name: str, count: int, loss: Callable[[Ints, Floats], Floats]
) -> tuple[Floats, Floats]:
    """One player's controls and their losses, in `count` problems."""
    problem, player = model.problem, "uv".index(name)
    controls, order = (problem.u, problem.v)[player], problem.preferences[player]
    table = loss(np.arange(count), controls[None])
    start, least = order[table[:, order].argmin(axis=1)], table.min(axis=1)
    control_set, points = problem.continuous.get(name), model.method.controls
    if control_set is None or points is None:
        return controls[start], least
    lattice = control_set.lattice(points)

    def searched(rows: Ints, starts: Ints) -> tuple[Floats, Floats]:
        w, found = lattice[starts], np.array(table[rows, starts])
        improve(
            lambda some, tried: loss(rows[some], control_set.controls(tried)),
            control_set,
            w,
            found,
            2 / (points - 1),
        )
        return control_set.controls(w), found

    def adopt(rows: Ints, tried: Floats, found: Floats, better: Bools) -> None:
        best[rows[better]], least[rows[better]] = tried[better], found[better]

    everyone = np.arange(count)
    best, least = searched(everyone, start)
    rival = _likeliest_well(table, control_set, points)
    if len(rows := np.flatnonzero(table[everyone, rival] > table[everyone, start])):
        tried, found = searched(rows, rival[rows])
        adopt(rows, tried, found, found < least[rows])
    found = loss(everyone, control_set.least_norm[None, None])[:, 0]
    adopt(everyone, np.tile(control_set.least_norm, (count, 1)), found, found <= least)
    return best, least


def _likeliest_well(table: Floats, control_set: ControlSet, points: int) -> Ints:
    """The lattice's point beside which parabolas through the losses (n, count) go the lowest."""
    if control_set.hollow:
        return np.asarray(table.argmin(axis=1))
    losses = table.reshape(len(table), *[points] * np.count_nonzero(control_set.half_width))
    lowest = losses.copy()
    for axis in range(1, losses.ndim):
        line = np.moveaxis(losses, axis, 0)
        before, after = line[:-2] - line[1:-1], line[2:] - line[1:-1]
        well = (before > 0) & (after > 0)
        gain = np.divide((after - before) ** 2, 8 * (after + before), out=0 * after, where=well)
        np.moveaxis(lowest, axis, 0)[1:-1] -= gain
    return np.asarray(lowest.reshape(table.shape).argmin(axis=1))
