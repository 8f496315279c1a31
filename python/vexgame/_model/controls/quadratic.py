"""The closed form of a game whose drift is affine in the controls and whose cost is quadratic.

Its coefficients are tables (n or 1, 1, 1, M or 1), as in cpp/difference/terms.hpp.
"""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, blocks, sample
from ..._base.native import core
from ..._expr.calculus import bounds
from ..._expr.expression import Expr, Variable, constant
from ..._expr.graph import Graph
from ..._expr.intervals import Interval
from ..._problem.function import named_by
from ..dynamics import MAX_MOTION
from ..memo import once
from ..model import Model
from .coefficients import (
    SIDES,
    Term,
    control_ranges,
    even_lists,
    exact_terms,
    fitted_terms,
    with_entries,
)
from .terms import game_terms

#: An opaque function of t is fitted at so many times.
FITTED_TIMES = 17


class Component(NamedTuple):
    gains: dict[int, Floats]
    price: Floats | None


class ControlBall(NamedTuple):
    components: list[Component]
    side: float
    curvature: Floats | None
    notches: int = 0


class ClosedForm(NamedTuple):
    drift: dict[int, Floats]
    cost: Floats | None
    cost_sign: float = 1.0
    balls: Sequence[ControlBall] = ()


@once
def looks_quadratic(model: Model) -> bool:
    """Whether there is a closed form at a few nodes."""
    problem = model.problem
    if not problem.has_controls or problem.pairs == 1:
        return problem.has_controls
    if even_lists(model) is None:
        return False
    x, p = model.batches.some_states(4), model.beliefs.points[sample(model.beliefs.count, 4, 1)]
    if exact_terms(model) is not None:
        return all(_forms_over_time(model, x, p))
    timed = "t" in named_by(problem.controlled)
    # A fit is exact only for lists without t: there every control is read, at every node.
    if (problem.continuous and game_terms(model) is not None) or (timed and even_lists(model)):
        return False
    return all(
        assembled(model, fitted_terms(model, model.batches.arguments(t, x, p=p), closely))
        for t in _times(model)
        for closely in problem.continuous or [None]
    )


@once
def has_closed_form(model: Model) -> bool:
    """The same at every node."""
    problem, space = model.problem, model.space
    if not looks_quadratic(model) or problem.pairs == 1:
        return looks_quadratic(model)
    width = model.beliefs.count * (1 if problem.continuous else 1 + problem.pairs // 64)
    if (terms := exact_terms(model)) is None:
        placed = "x" in named_by(problem.controlled)
    else:
        placed = any(bend.names("x") for term in terms for bend in term.bends.values())
    return all(
        all(_forms_over_time(model, space.points(np.arange(rows.start, rows.stop))))
        for rows in blocks(space.size if placed else 1, 2**15 // width)
    )


def _times(model: Model) -> list[float]:
    timed = "t" in named_by(model.problem.controlled)
    return np.linspace(0, model.time.horizon, FITTED_TIMES).tolist() if timed else [0.0]


def _forms_over_time(
    model: Model, x: Floats, p: Floats | None = None
) -> Iterator[ClosedForm | None]:
    """At a few times. Where the graphs' bends change with t, also with bounds on those."""
    yield from (closed_form(model, t, x, p) for t in _times(model)[::8])
    terms = exact_terms(model)
    if terms is None or not any(b.names("t") for term in terms for b in term.bends.values()):
        return
    span = {Variable("t"): Interval(constant(0), constant(model.time.horizon))}
    arguments = (
        model.batches.arguments(0.0, x) if p is None else model.batches.arguments(0.0, x, p=p)
    )
    found = [dict(zip(t.bends, bounds(t.bends.values(), span), strict=True)) for t in terms]
    for end in (0, 1):
        ends = [{key: each[end] for key, each in bends.items() if each} for bends in found]
        extreme = [term._replace(bends=bends) for term, bends in zip(terms, ends, strict=True)]
        known = all(None not in bends.values() for bends in found)
        yield (
            assembled(model, with_entries(extreme, _graph(extreme)(arguments))) if known else None
        )


def _graph(terms: list[Term[Expr]]) -> Graph:
    return Graph(entry for term in terms for entry in term.entries())


@once
def _exact_graph(model: Model) -> Graph:
    return _graph(exact_terms(model) or [])


@once
def is_bang_bang(model: Model) -> bool:
    """Whether the drift and the costs are affine in the continuous controls, at some nodes."""
    problem, inner = model.stated, model.window.discretisation
    for name, rows in (("u", problem.u), ("v", problem.v)):
        if problem.continuous and name not in problem.continuous and len(rows) > 1:
            held: list[dict[str, Any]] = [{name: rows[[k]]} for k in sample(len(rows), 4)]
            games = (replace(problem, **single) for single in held)
            return all(is_bang_bang(Model(game, inner, model.method)) for game in games)
    return bool(problem.continuous) and _all_balls(model, lambda ball: ball.curvature is None)


def is_curved(model: Model) -> bool:
    """Whether every best control follows the gradient of V without a leap, or in small notches."""
    return model.problem.pairs > 1 and _all_balls(
        model,
        lambda ball: (
            ball.curvature is not None and bool(ball.curvature.all()) and not 0 < ball.notches < 8
        ),
    )


def _all_balls(model: Model, holds: Callable[[ControlBall], bool]) -> bool:
    if not looks_quadratic(model):
        return False
    forms = _forms_over_time(model, model.batches.some_states(64))
    return all(form and all(map(holds, form.balls)) for form in forms)


def required_form(model: Model, t: float, x: Floats) -> ClosedForm:
    """For a game that `has_closed_form`."""
    form = closed_form(model, t, x)
    if form is None:
        raise ValueError(
            "an opaque drift and running cost are affine and quadratic in the controls wherever "
            f"they were sampled, but not everywhere at t = {t:g}. Pass "
            "scheme='semi-lagrangian', or list the controls."
        )
    return form


def closed_form(model: Model, t: float, x: Floats, p: Floats | None = None) -> ClosedForm | None:
    """At each x with every belief node, or with its own p. None if the game has no such form."""
    if even_lists(model) is None:
        return None
    arguments = model.batches.arguments(t, x) if p is None else model.batches.arguments(t, x, p=p)
    if (terms := exact_terms(model)) is not None:
        tables = _exact_graph(model)(arguments)
        if all(abs(table).max(initial=0) < MAX_MOTION for table in tables):
            return assembled(model, with_entries(terms, tables))
    return assembled(model, fitted_terms(model, arguments))  # which names what is not finite


def assembled(
    model: Model, terms: list[Term[Floats]] | None, changing: Container[int] = ()
) -> ClosedForm | None:
    """None unless the drift is affine, and the cost curves against each player alike all round.

    The tables whose ids are `changing` go in as they are, since they will be written to.
    """
    if terms is None or any(bend.any() for term in terms[:-1] for bend in term.bends.values()):
        return None

    def needed(table: Floats | None) -> Floats | None:
        return table if id(table) in changing else _or_none(table)

    def by_axis(tables: Iterable[Floats | None]) -> dict[int, Floats]:
        return {axis: table for axis, table in enumerate(map(needed, tables)) if table is not None}

    *drift, cost = terms
    lists, balls = even_lists(model) or {}, []
    slack = 1e-10 + 16e3 * max(function.rounding for function in model.problem.controlled)
    for name, control_set in control_ranges(model).items():
        keys = [Variable(name, k) for k in range(control_set.dim)]
        bends = [cost.bends.get(key, np.zeros((1, 1, 1, 1))) for key in keys]
        if any((bend < 0).any() for bend in bends):
            return None
        components = [
            Component(by_axis(term.slopes.get(key) for term in drift), needed(cost.slopes.get(key)))
            for key in keys
        ]
        if not control_set.is_ball:
            notches = lists[name].notches if name in lists else (0,) * len(keys)
            balls += [
                ControlBall([component], SIDES[name], needed(bend), count)
                for component, bend, count in zip(components, bends, notches, strict=True)
            ]
        elif all((abs(bend - bends[0]) <= slack * bends[0]).all() for bend in bends):
            balls.append(ControlBall(components, SIDES[name], needed(bends[0])))
        else:
            return None
    return ClosedForm(by_axis(term.base for term in drift), needed(cost.base), 1.0, balls)


def netted(form: ClosedForm) -> ClosedForm:
    """With the same H, where of two players who push along the same axes only the stronger does.

    Upwinding each push apart would let the weaker one reach what the other can prevent.
    """
    balls = list(form.balls)
    for i, j in itertools.combinations(range(len(balls)), 2):
        first, second = _speed(balls[i]), _speed(balls[j])
        if first and second and first[0] == second[0] and balls[i].side != balls[j].side:
            for k, lead in ((i, first[1] - second[1]), (j, second[1] - first[1])):
                parts = [Component({axis: lead.clip(0)}, None) for axis in first[0]]
                balls[k] = balls[k]._replace(components=parts)
    return form._replace(balls=balls)


def _speed(ball: ControlBall) -> tuple[list[int], Floats] | None:
    """The axes and the speed of a ball that costs nothing, and is as fast along each of them."""
    if ball.curvature is not None or any(
        len(gains) != 1 or price is not None for gains, price in ball.components
    ):
        return None
    speeds = {axis: abs(gain) for gains, _ in ball.components for axis, gain in gains.items()}
    first = next(iter(speeds.values()))
    alike = len(speeds) == len(ball.components) and all(
        np.allclose(speed, first, rtol=1e-12, atol=0) for speed in speeds.values()
    )
    return (sorted(speeds), first) if alike else None


def best_controls(model: Model, form: ClosedForm, z: Floats) -> tuple[dict[str, Floats], Floats]:
    """Each control (n, components) at z (d, n), and H there, for a form at paired points."""
    w, h = core.closed_controls(form=form, z=z)
    sets, first = control_ranges(model), 0
    least = np.concatenate([[], *(found.least for found in sets.values())])
    for ball in form.balls:  # among ties, the control of least norm
        own = slice(first, first := first + len(ball.components))
        ties = ~w[own].any(axis=0) & (ball.curvature is None or ball.curvature.ravel() == 0)
        w[own, ties] = least[own, None]
    ends = np.cumsum([found.dim for found in sets.values()])
    return {
        name: sets[name].controls(own.T) for name, own in zip(sets, np.split(w, ends), strict=False)
    }, h


def _or_none(table: Floats | None) -> Floats | None:
    """A table that is the same in every row has one row."""
    if table is None or not table.any():
        return None
    return np.ascontiguousarray(table[:1] if (table == table[:1]).all() else table)
