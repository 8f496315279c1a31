"""The best controls in continuous sets, for a game without a closed form.

From the best of the sample, each control moves to its best neighbour, at distances that halve.
Player 1 does so against all of player 2's sample, and then player 2 against the result.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, frozen
from .._problem.function import U, V
from .model import Model

ROUNDS = 8


class Play(NamedTuple):
    u: Floats
    v: Floats
    #: b·z + Σ p_i ℓ_i, in the core's sign.
    payoff: Floats


def payoffs(model: Model, arguments: dict[str, Any], z: Floats) -> Floats:
    """b·z + Σ p_i ℓ_i at paired x, p and z (d, n), as (n, U or 1, V or 1)."""
    costs = model.costs(arguments)
    shares = model.sign * (arguments["p"] if len(costs) > 1 else np.ones(1))
    total: Any = np.zeros((z.shape[1], 1, 1, 1))
    terms = [share * cost for share, cost in zip(shares, costs, strict=True)]
    terms += [
        slope[:, None, None, None] * b for slope, b in zip(z, model.drift(arguments), strict=True)
    ]
    for term in sorted(terms, key=lambda term: term.shape[U] * term.shape[V]):
        total = total + term
    return np.asarray(total[..., 0])


def polished(model: Model, t: float, x: Floats, p: Floats, z: Floats) -> Play:
    """At paired x (n, d), p (n, I) and z (d, n)."""
    arguments = model.arguments(t, x, p=p)
    u, _ = _best(model, "u", lambda given: payoffs(model, arguments | given, z).max(axis=2))
    arguments["u"] = frozen(np.ascontiguousarray(u.T)[:, :, None, None, None])
    v, loss = _best(model, "v", lambda given: -payoffs(model, arguments | given, z)[:, 0])
    return Play(u, v, -loss)


def _best(
    model: Model, name: str, loss: Callable[[dict[str, Any]], Floats]
) -> tuple[Floats, Floats]:
    """One player's control and its loss. `loss` gives (n, controls or 1); by default, sampled."""
    problem, player = model.problem, "uv".index(name)
    controls, order = (problem.u, problem.v)[player], problem.preferences[player]
    table = loss({})
    rows = np.arange(len(table))
    start = order[np.broadcast_to(table, (len(rows), len(order)))[:, order].argmin(axis=1)]
    least, control_set = table.min(axis=1), problem.continuous.get(name)
    if control_set is None or table.shape[1] == 1:
        return controls[start], least
    assert model.method.controls is not None
    w, distance = control_set.lattice(model.method.controls)[start], 2 / (model.method.controls - 1)
    ways = np.array(list(itertools.product((-1, 0, 1), repeat=control_set.dim)))
    ways = ways[np.isin(abs(ways).sum(axis=1), (1, 2))]
    for _ in range(ROUNDS):
        distance /= 2
        tried = control_set.nearest(w[:, None] + distance * ways)
        laid = np.expand_dims(np.moveaxis(control_set.controls(tried), 2, 0), (3 - player, 4))
        table = loss({name: frozen(np.ascontiguousarray(laid))})
        best = table.argmin(axis=1)
        better = table[rows, best] < least
        w[better], least[better] = tried[rows, best][better], table[rows, best][better]
    return control_set.controls(w), least
