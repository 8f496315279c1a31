"""A game's drift and cost as  base + Σ slope w + Σ bend w² / 2,  if they are of that form.

Each control is scaled to w in a unit box or ball. The coefficients come from the graphs; those of
an opaque function are fitted to its values.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._base.arrays import Floats, frozen, spread
from ..._expr.calculus import restricted
from ..._expr.expression import ZERO, Expr, Variable, constant, substituted, variable
from ..._expr.graph import Graph
from ..._expr.polynomials import quadratics
from ..._problem.control_sets import ControlSet, EvenList, even_list
from ..._problem.function import U, V, along
from ..memo import once
from ..model import Model
from .overlaps import has_own_ranges, overlap_terms, with_one_set
from .terms import game_terms

T = TypeVar("T")
_AXES = {"u": U, "v": V}
#: 1 for the minimiser, and -1 for the maximiser.
SIDES = {"u": 1.0, "v": -1.0}
#: A fit must hold at so many further controls: in general, and where a few nodes are looked at
#: closely.
FEW_PROBES, MANY_PROBES = 4, 1021


class Term(NamedTuple, Generic[T]):
    """The drift along one axis, or the cost in the core's sign. What is left out is 0.

    Player 2's bends have their sign turned, so that no player's should be negative.
    """

    base: T
    slopes: dict[Variable, T]
    bends: dict[Variable, T]

    def entries(self) -> list[T]:
        return [self.base, *self.slopes.values(), *self.bends.values()]


def with_entries(terms: list[Term[Expr]], entries: Iterable[T]) -> list[Term[T]]:
    """The same terms, with other values in the order of their `entries`."""
    each = iter(entries)
    return [
        Term(next(each), {c: next(each) for c in slopes}, {c: next(each) for c in bends})
        for _, slopes, bends in terms
    ]


@once
def even_lists(model: Model) -> dict[str, EvenList] | None:
    """The players' lists, which stand for boxes with notches; or None if one cannot."""
    problem = model.problem
    listed = {"u": problem.u, "v": problem.v}
    listed = {
        n: rows for n, rows in listed.items() if len(rows) > 1 and n not in problem.continuous
    }
    found = {name: even for name, rows in listed.items() if (even := even_list(rows))}
    return found if len(found) == len(listed) and (model.dim or not listed) else None


def control_ranges(model: Model) -> dict[str, ControlSet]:
    """Of the players who have a choice."""
    return model.problem.continuous | {name: e.box for name, e in (even_lists(model) or {}).items()}


@once
def exact_terms(model: Model) -> list[Term[Expr]] | None:
    """None unless the graphs are of that form."""
    if has_own_ranges(model):
        wide, overlaps = exact_terms(with_one_set(model)), overlap_terms(model)
        return _narrowed(wide, overlaps) if wide and overlaps else None
    terms, sets = game_terms(model), control_ranges(model)
    if terms is None:
        return None
    ranges, scaled = {}, {}
    for name in "uv":
        found = sets.get(name)
        for k, only in enumerate(getattr(model.problem, name)[0].tolist()):
            centre, half = (only, 0) if found is None else (found.centre[k], found.half_width[k])
            ranges[Variable(name, k)] = centre - half, centre + half
            scaled[Variable(name, k)] = constant(half) * variable(name, k) + centre
    exact = []
    for found_terms in quadratics(substituted(restricted(terms, ranges), scaled), "u", "v"):
        if found_terms is None or any(len(set(key)) > 1 for key in found_terms):
            return None
        slopes = {key[0]: value for key, value in found_terms.items() if len(key) == 1}
        bends = {
            key[0]: 2 * SIDES[key[0].name] * value
            for key, value in found_terms.items()
            if len(key) == 2
        }
        exact.append(Term(found_terms.get((), ZERO), slopes, bends))
    return exact


def fitted_terms(
    model: Model, arguments: dict[str, Any], closely: str | None = None
) -> list[Term[Floats]] | None:
    """From w = 0 and w = ±1 along each axis, if that explains further controls too.

    Those are all of a list, and very many of the player who is looked at `closely`.
    """
    if has_own_ranges(model):
        fitted, overlaps = (
            fitted_terms(with_one_set(model), arguments, closely),
            overlap_terms(model),
        )
        return _narrowed(fitted, Graph(overlaps)(arguments)) if fitted and overlaps else None
    problem, arguments, probes = model.problem, dict(arguments), {}
    for name, found in problem.continuous.items():
        probes[name] = _probes(found, name, model.method.controls if name == closely else None)
        arguments[name] = along(_AXES[name], found.controls(probes[name]))
    for name, even in (even_lists(model) or {}).items():
        probes[name], arguments[name] = even.w, along(_AXES[name], even.rows)
    slack = 1e-13 + 16 * max(function.rounding for function in problem.controlled)
    terms = []
    for table in (*model.dynamics.drift(arguments), *model.dynamics.costs(arguments)):
        if (term := _fit(table, probes, slack)) is None:
            return None
        terms.append(term)
    shares, costs = model.dynamics.cost_shares(arguments), terms[model.dim :]

    def averaged(tables: Iterable[Any]) -> Any:
        return sum(share * table for share, table in zip(shares, tables, strict=True))

    keys = dict.fromkeys(key for cost in costs for key in cost.slopes)
    cost = Term(
        averaged(cost.base for cost in costs),
        {key: averaged(cost.slopes.get(key, 0) for cost in costs) for key in keys},
        {key: averaged(cost.bends.get(key, 0) for cost in costs) for key in keys},
    )
    return [*terms[: model.dim], cost]


def _narrowed(terms: list[Term[Any]], overlaps: list[Any]) -> list[Term[Any]]:
    """With  offset + scale w  in place of each of player 1's w; see `overlap_terms`."""
    penalty, *maps = overlaps
    narrow = []
    for base, slopes, bends in terms:
        own = Term(base, dict(slopes), dict(bends))
        for k, (offset, scale) in enumerate(zip(maps[::2], maps[1::2], strict=True)):
            if (key := Variable("u", k)) in slopes or key in bends:
                slope, bend = slopes.get(key, 0), bends.get(key, 0)
                own = own._replace(base=own.base + offset * (offset * (0.5 * bend) + slope))
                own.slopes[key] = scale * (offset * bend + slope)
            if key in bends:
                own.bends[key] = scale * scale * bends[key]
        narrow.append(own)
    return [*narrow[:-1], narrow[-1]._replace(base=narrow[-1].base + penalty)]


@lru_cache(maxsize=16)
def _probes(control_set: ControlSet, name: str, points: int | None) -> Floats:
    """With `points`, also the lattice that a search would start from, and many more."""
    dim, count = control_set.dim, FEW_PROBES if points is None else MANY_PROBES
    streams = range(dim) if name == "u" else range(6, 6 + dim)
    others = np.column_stack([2 * spread(count + 1, stream)[1:] - 1 for stream in streams])
    others[-1] *= 0.01  # as for a dead zone
    ends = [np.zeros(dim), np.eye(dim), -np.eye(dim)]
    rows = [*ends, control_set.least, control_set.nearest(others)]
    return frozen(np.vstack(rows if points is None else [*rows, control_set.lattice(points)]))


def _fit(table: Floats, probes: dict[str, Floats], slack: float) -> Term[Floats] | None:
    base = table[:, :1, :1]
    term, rest = Term(base, {}, {}), table - base
    noise = slack * abs(table).max(axis=(U, V), keepdims=True)
    for name, w in probes.items():
        axis, dim = _AXES[name], w.shape[1]
        if table.shape[axis] == 1:
            continue
        line = (table[:, :, 0] if name == "u" else table[:, 0]).swapaxes(0, 1)[:, :, None, None]
        up, down = line[1 : 1 + dim] - base, line[1 + dim : 1 + 2 * dim] - base
        for k, value in enumerate(along(axis, w)):
            slope, bend = (up[k] - down[k]) / 2, up[k] + down[k]
            rest -= (slope + bend * (value / 2)) * value
            term.slopes[Variable(name, k)] = np.where(abs(slope) > noise / 64, slope, 0)
            term.bends[Variable(name, k)] = np.where(abs(bend) > noise, SIDES[name] * bend, 0)
    return term if (abs(rest) <= noise).all() else None
