"""The closed form of a game whose drift is affine in the controls and whose cost is quadratic.

Its coefficients are tables (n or 1, 1, 1, M or 1), as in cpp/difference/terms.hpp; or expressions.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._base.arrays import Floats, blocks, sample
from ..._expr.calculus import bounds
from ..._expr.expression import Expr, Variable, constant
from ..._expr.graph import Graph
from ..._expr.intervals import Interval
from ..._problem.function import named_by
from ..dynamics import MAX_MOTION
from ..memo import once
from ..model import Model
from ..payable import largest_payment
from .coefficients import (
    SIDES,
    Term,
    control_ranges,
    even_lists,
    exact_terms,
    fitted_terms,
    with_entries,
)
from .overlaps import has_own_ranges, with_one_set
from .terms import game_terms

#: An opaque function of t is fitted at so many times.
FITTED_TIMES = 17
#: By precision, the most that a control may cost, as a multiple of the most that is paid.
LARGEST_PRICE = {"double": 1e9, "single": 1e4}


T = TypeVar("T", Floats, Expr)


class Component(NamedTuple, Generic[T]):
    gains: dict[int, T]
    price: T | None


class ControlBall(NamedTuple, Generic[T]):
    components: list[Component[T]]
    side: float
    curvature: T | None
    notches: int = 0


class ClosedForm(NamedTuple, Generic[T]):
    drift: dict[int, T]
    cost: T | None
    cost_sign: float = 1.0
    balls: Sequence[ControlBall[T]] = ()


@once
def looks_quadratic(model: Model) -> bool:
    """Whether there is a closed form at a few nodes."""
    problem = model.problem
    if problem.steered:
        return False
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
        bends = [bend for term in terms for bend in term.bends.values()]
        placed = any(each.names("x") for each in (*bends, *terms[-1].slopes.values()))
    return all(
        form is not None and not _has_penalty(model, form)
        for rows in blocks(space.size if placed else 1, 2**15 // width)
        for form in _forms_over_time(model, space.points(np.arange(rows.start, rows.stop)))
    )


def _has_penalty(model: Model, form: ClosedForm[Floats]) -> bool:
    """Whether some controls cost so much that the form would round the others' costs away.

    Its terms then cancel at the controls that are chosen. A curvature alone does so only in a list.
    """
    prices = [price for ball in form.balls for _, price in ball.components]
    prices += [ball.curvature for ball in form.balls if ball.notches]
    largest = max((abs(price).max() for price in prices if price is not None), default=0)
    least = largest * model.time.horizon / LARGEST_PRICE[model.method.precision]
    return bool(model.ends.terminal_sample.max() < least and 0 < largest_payment(model) < least)


def _times(model: Model) -> list[float]:
    timed = "t" in named_by(model.problem.controlled)
    return np.linspace(0, model.time.horizon, FITTED_TIMES).tolist() if timed else [0.0]


def _forms_over_time(
    model: Model, x: Floats, p: Floats | None = None
) -> Iterator[ClosedForm[Floats] | None]:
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
    if has_own_ranges(model):
        return is_bang_bang(with_one_set(model))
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


def _all_balls(model: Model, holds: Callable[[ControlBall[Floats]], bool]) -> bool:
    if not looks_quadratic(model):
        return False
    forms = _forms_over_time(model, model.batches.some_states(64))
    return all(form and all(map(holds, form.balls)) for form in forms)


def required_form(model: Model, t: float, x: Floats) -> ClosedForm[Floats]:
    """For a game that `has_closed_form`."""
    form = closed_form(model, t, x)
    if form is None:
        raise ValueError(
            "an opaque drift and running cost are affine and quadratic in the controls wherever "
            f"they were sampled, but not everywhere at t = {t:g}. Pass "
            "scheme='semi-lagrangian', or list the controls."
        )
    return form


def closed_form(
    model: Model, t: float, x: Floats, p: Floats | None = None
) -> ClosedForm[Floats] | None:
    """At each x with every belief node, or with its own p. None if the game has no such form."""
    return form_at(model, model.batches.arguments(t, x, **({} if p is None else {"p": p})))


def form_at(model: Model, arguments: dict[str, Any]) -> ClosedForm[Floats] | None:
    """The same at any batch of x and p."""
    if even_lists(model) is None:
        return None
    if (terms := exact_terms(model)) is not None:
        tables = _exact_graph(model)(arguments)
        if all(abs(table).max(initial=0) < MAX_MOTION for table in tables):
            return assembled(model, with_entries(terms, tables))
    return assembled(model, fitted_terms(model, arguments))  # which names what is not finite


def assembled(model: Model, terms: list[Term[Floats]] | None) -> ClosedForm[Floats] | None:
    """None unless the drift is affine, and the cost curves against each player alike all round."""
    if terms is None or any(bend.any() for term in terms[:-1] for bend in term.bends.values()):
        return None
    slack = 1e-10 + 16e3 * max(function.rounding for function in model.problem.controlled)
    for name, control_set in control_ranges(model).items():
        keys = [Variable(name, k) for k in range(control_set.dim)]
        bends = [terms[-1].bends.get(key, np.zeros((1, 1, 1, 1))) for key in keys]
        is_round = all((abs(bend - bends[0]) <= slack * bends[0]).all() for bend in bends)
        if any((bend < 0).any() for bend in bends) or (control_set.is_ball and not is_round):
            return None
    return _arranged(model, terms, _or_none)


def traced_form(model: Model) -> ClosedForm[Expr] | None:
    """For a game that `has_closed_form`. None if its coefficients had to be fitted."""
    terms = exact_terms(model)
    return None if terms is None else _arranged(model, terms, _unless_zero)


def netted_form(model: Model) -> ClosedForm[Expr] | None:
    """The same, `netted`."""
    if (form := traced_form(model)) is None:
        return None

    def are_alike(first: Expr, second: Expr) -> bool:
        if Graph([first]).matches(Graph([second])):
            return True
        both = Graph([first, second])
        x = model.space.points(np.arange(model.space.size if (first + second).names("x") else 1))
        return all(_are_alike(*both(model.batches.arguments(t, x))) for t in _times(model))

    return _netted(form, are_alike)


def _arranged(model: Model, terms: list[Term[T]], needed: Callable[[T], T | None]) -> ClosedForm[T]:
    """`needed` gives None for a coefficient that can be left out."""

    def one(given: Any) -> Any:
        return None if given is None else needed(given)

    def by_axis(given: Iterable[Any]) -> dict[int, Any]:
        return {axis: own for axis, own in enumerate(map(one, given)) if own is not None}

    *drift, cost = terms
    lists, balls = even_lists(model) or {}, []
    for name, control_set in control_ranges(model).items():
        keys = [Variable(name, k) for k in range(control_set.dim)]
        bends = [one(cost.bends.get(key)) for key in keys]
        components = [
            Component(by_axis(term.slopes.get(key) for term in drift), one(cost.slopes.get(key)))
            for key in keys
        ]
        if control_set.is_ball:
            balls.append(ControlBall(components, SIDES[name], bends[0]))
            continue
        notches = lists[name].notches if name in lists else (0,) * len(keys)
        balls += [
            ControlBall([component], SIDES[name], bend, count)
            for component, bend, count in zip(components, bends, notches, strict=True)
        ]
    return ClosedForm(by_axis(term.base for term in drift), one(cost.base), 1.0, balls)


def netted(form: ClosedForm[Floats]) -> ClosedForm[Floats]:
    """With the same H, where of two players who push along the same axes only the stronger does.

    Upwinding each push apart would let the weaker one reach what the other can prevent.
    """
    return _netted(form, _are_alike)


def _are_alike(first: Floats, second: Floats) -> bool:
    return np.allclose(first, second, rtol=1e-12, atol=0)


def _netted(form: ClosedForm[T], are_alike: Callable[[T, T], bool]) -> ClosedForm[T]:
    balls = list(form.balls)
    for i, j in itertools.combinations(range(len(balls)), 2):
        first: dict[int, T] = _speeds(balls[i])
        second: dict[int, T] = _speeds(balls[j])
        if not first or first.keys() != second.keys() or balls[i].side == balls[j].side:
            continue
        ours, theirs = first[min(first)], second[min(second)]
        if all(
            are_alike(first[axis], ours) and are_alike(second[axis], theirs)
            for axis in sorted(first)[1:]
        ):
            for k, lead in ((i, ours - theirs), (j, theirs - ours)):
                speed = (lead + abs(lead)) * 0.5
                parts = [Component({axis: speed}, None) for axis in sorted(first)]
                balls[k] = balls[k]._replace(components=parts)
    return form._replace(balls=balls)


def _speeds(ball: ControlBall[T]) -> dict[int, T]:
    """By axis, if the ball costs nothing and each component has an axis of its own. Else empty."""
    if ball.curvature is not None or any(
        len(gains) != 1 or price is not None for gains, price in ball.components
    ):
        return {}
    speeds = {axis: abs(gain) for gains, _ in ball.components for axis, gain in gains.items()}
    return speeds if len(speeds) == len(ball.components) else {}


def _unless_zero(expr: Expr) -> Expr | None:
    return None if expr.equals(0) else expr


def _or_none(table: Floats | None) -> Floats | None:
    """A table that is the same in every row has one row."""
    if table is None or not table.any():
        return None
    return np.ascontiguousarray(table[:1] if (table == table[:1]).all() else table)
