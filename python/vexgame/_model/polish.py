"""The best controls in continuous sets, for a game without a closed form.

Each player starts from the best of its sample, and searches on from there. Where the payoff couples
them, each of player 1's trials meets a reply that has been searched for.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, frozen, sample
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
    """b·z + Σ p_i ℓ_i at paired x, p and z (d, n), as (n, U or 1, V or 1)."""
    costs, shares = model.costs(arguments), model.cost_shares(arguments)
    total: Any = np.zeros((z.shape[1], 1, 1, 1))
    terms = [share * cost for share, cost in zip(shares, costs, strict=True)]
    terms += [
        slope[:, None, None, None] * b for slope, b in zip(z, model.drift(arguments), strict=True)
    ]
    for term in sorted(terms, key=lambda term: term.shape[U] * term.shape[V]):
        total = total + term
    return np.asarray(total[..., 0])


def polished(
    model: Model, t: float, x: Floats, p: Floats, z: Floats, u: Floats | None = None
) -> Play:
    """At paired x (n, d), p (n, I) and z (d, n). With `u`, only v is sought."""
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
            payoffs(model, arguments, z[:, rows]), (len(rows), u.shape[1], v.shape[1])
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
    x = model.space.points(sample(model.space.size, max(1, min(256, 2**20 // problem.pairs))))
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
    w = control_set.lattice(points)[start]
    improve(
        lambda rows, tried: loss(rows, control_set.controls(tried)),
        control_set,
        w,
        least,
        2 / (points - 1),
    )
    return control_set.controls(w), least
