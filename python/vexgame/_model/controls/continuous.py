"""The controls and the H of a game with a continuous control set, or with a closed form."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, blocks
from ..._base.native import core
from ..._problem.control_sets import ControlSet
from ..core_functions import components
from ..hamiltonian import stage_matrices
from ..memo import once
from ..model import Model
from .coefficients import control_ranges, even_lists
from .overlaps import has_own_ranges, shared_sets
from .quadratic import ClosedForm, closed_form, has_closed_form
from .search import Search, control_search, require_finite_payoff
from .terms import control_variables


class Play(NamedTuple):
    u: Floats
    v: Floats
    #: b·z + Σ p_i ℓ_i, in the core's sign.
    payoff: Floats


def continuous_play(
    model: Model,
    t: float,
    x: Floats,
    p: Floats,
    z: Floats,
    u: Floats | None = None,
    threads: int = 1,
) -> Play:
    """At paired x (n, d), p (n, I) and z (d, n), in the core's sign. v replies to any given u."""
    if not has_closed_form(model):
        return _searched(model, t, x, p, z, u, threads)
    parts = [
        _in_closed_form(model, t, x[rows], p[rows], z[:, rows], None if u is None else u[rows])
        for rows in blocks(len(x), 2**13)
    ]
    return Play(*map(np.concatenate, zip(*parts, strict=True)))


def _in_closed_form(
    model: Model, t: float, x: Floats, p: Floats, z: Floats, u: Floats | None
) -> Play:
    if (form := closed_form(model, t, x, p)) is None:  # as it may be between the nodes
        return _searched(model, t, x, p, z, u, 1)
    controls, h = closed_controls(model, form, len(x), p[:1])(z)
    for possible in np.unique(p > 0, axis=0) if has_own_ranges(model) else ():
        rows = ((p > 0) == possible).all(axis=1)
        controls[:, rows] = closed_controls(model, form, len(x), p[rows][:1])(z)[0][:, rows]
    best = _play(model, controls, h)
    lists = even_lists(model) or {}
    best = best._replace(**{name: own.nearest(getattr(best, name)) for name, own in lists.items()})
    if u is None:
        return best
    arguments = model.batches.arguments(t, x, p=p, u=u, v=best.v)
    factors = [*z, *(share.ravel() for share in model.dynamics.cost_shares(arguments))]
    terms = [*model.dynamics.drift(arguments), *model.dynamics.costs(arguments)]
    paid = sum((a * b.ravel() for a, b in zip(factors, terms, strict=True)), np.zeros(len(x)))
    return Play(u, best.v, paid)


def closed_controls(
    model: Model, form: ClosedForm[Floats], rows: int, p: Floats
) -> core.ClosedControls:
    """For a form at so many states, each with the beliefs p (columns, I).

    Only which types those allow matters, and only if the types have sets of their own.
    """
    problem, sets = model.problem, control_ranges(model)
    scales = [
        each for own in shared_sets(model, p) for each in _scales_of(model, sets | {"u": own})
    ]
    return core.ClosedControls(
        form=form,
        scales=scales or _scales(model),
        fixed=[*problem.u[0], *problem.v[0]],
        rows=rows,
        dim=model.dim,
        columns=len(p),
    )


@once
def _scales(model: Model) -> list[tuple[Any, ...]]:
    return _scales_of(model, control_ranges(model))


def _scales_of(model: Model, sets: dict[str, ControlSet]) -> list[tuple[Any, ...]]:
    """See ControlScale in cpp/difference/closed_controls.hpp."""
    controls, scales = control_variables(model), list[tuple[Any, ...]]()
    for name, found in sets.items():
        places = [controls.index(own) for own in components(name, found.dim)]
        scales += zip(places, found.least, found.centre, found.reach, *found.bounds, strict=True)
    return scales


def _play(model: Model, controls: Floats, payoff: Floats) -> Play:
    size = model.problem.u.shape[1]
    return Play(controls[:size].T, controls[size:].T, payoff)


def _searched(
    model: Model, t: float, x: Floats, p: Floats, z: Floats, u: Floats | None, threads: int
) -> Play:
    return searched_play(model, control_search(model), [], t, x, p, z, u, threads)


def searched_play(
    model: Model,
    search: Search,
    corners: list[Floats],
    t: float,
    x: Floats,
    p: Floats,
    z: Floats,
    u: Floats | None,
    threads: int,
) -> Play:
    """The `corners` are those of the search's gain, if it has one."""
    given = np.empty((0, len(x))) if u is None else u.T
    tables = [*corners, *search.tables(model.batches.arguments(t, x, p=p), threads)]
    controls, payoff = search.native(t=t, tables=tables, z=z, given=given, threads=threads)
    for row in np.flatnonzero(~np.isfinite(payoff))[:1]:
        require_finite_payoff(model, t, x[row], p[row], controls[:, row])
    return _play(model, controls, payoff)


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
