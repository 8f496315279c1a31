"""A game whose drift is affine in the controls and whose cost is quadratic, as coefficients.

Controls are scaled to w in a unit box or ball, and coefficients are tables (n or 1, 1, 1, M or 1),
as in cpp/difference/terms.hpp. They are read at w = 0 and w = ±1 along each axis, and must explain
the functions at further points too.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, blocks, frozen, sample, spread
from .._problem.control_sets import ControlSet, EvenList, even_list
from .._problem.function import U, V, along, named_by
from .memo import once
from .model import Model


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


class _Fit(NamedTuple):
    """base + Σ slope w + Σ bend w² / 2. The last two are by player, with the component first."""

    base: Floats
    slopes: dict[str, Floats]
    bends: dict[str, Floats]


_AXES = {"u": U, "v": V}


@once
def looks_quadratic(model: Model) -> bool:
    """Whether there is a closed form at a few nodes, for many controls and times."""
    problem = model.problem
    if not problem.has_controls or problem.pairs == 1:
        return problem.has_controls
    if _even_lists(model) is None:
        return False
    beliefs = model.beliefs.points[sample(model.beliefs.count, 4, 1)]
    return all(
        closed_form(model, t, model.some_states(4), beliefs, dense) is not None
        for t in _times(model)
        for dense in problem.continuous or [None]
    )


@once
def has_closed_form(model: Model) -> bool:
    """The same at every node."""
    problem, space = model.problem, model.space
    if not looks_quadratic(model) or problem.pairs == 1:
        return looks_quadratic(model)
    width = model.beliefs.count * (1 if problem.continuous else 1 + problem.pairs // 64)
    return all(
        closed_form(model, t, space.points(np.arange(rows.start, rows.stop))) is not None
        for rows in blocks(space.size * ("x" in named_by(problem.controlled)), 2**15 // width)
        for t in _times(model)[::8]
    )


def _times(model: Model) -> list[float]:
    timed = "t" in named_by(model.problem.controlled)
    return np.linspace(0, model.time.horizon, 17).tolist() if timed else [0.0]


@once
def is_bang_bang(model: Model) -> bool:
    """Whether the drift and the costs are affine in the continuous controls, at some nodes."""
    problem, inner = model.stated, model.window.discretisation
    for name, rows in (("u", problem.u), ("v", problem.v)):
        if problem.continuous and name not in problem.continuous and len(rows) > 1:
            held: list[dict[str, Any]] = [{name: rows[[k]]} for k in sample(len(rows), 4)]
            games = (replace(problem, **single) for single in held)
            return all(is_bang_bang(Model(game, inner, model.method, True)) for game in games)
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
    forms = [closed_form(model, t, model.some_states(64)) for t in _times(model)[::8]]
    return all(form and all(map(holds, form.balls)) for form in forms)


@once
def _even_lists(model: Model) -> dict[str, EvenList] | None:
    """The players' lists, or None if one rules out a closed form.

    Where the functions ignore t, every control of a list is checked at every node.
    """
    problem = model.problem
    listed = {"u": problem.u, "v": problem.v}
    listed = {
        n: rows for n, rows in listed.items() if len(rows) > 1 and n not in problem.continuous
    }
    if listed and (not model.dim or "t" in named_by(problem.controlled)):
        return None
    found = {name: even for name, rows in listed.items() if (even := even_list(rows))}
    return found if len(found) == len(listed) else None


def required_form(model: Model, t: float, x: Floats) -> ClosedForm:
    """For a game that `has_closed_form`."""
    form = closed_form(model, t, x)
    if form is None:
        raise ValueError(
            "the drift is affine and the running cost is quadratic in the controls wherever they "
            f"were sampled, but not everywhere at t = {t:g}. Pass scheme='semi-lagrangian', or "
            "list the controls."
        )
    return form


def closed_form(
    model: Model, t: float, x: Floats, p: Floats | None = None, dense: str | None = None
) -> ClosedForm | None:
    """At each x with every belief node, or with its own p. None if the game has no such form.

    The player `dense` is checked at far more controls.
    """
    problem, sets, lists = model.problem, model.problem.continuous, _even_lists(model)
    if lists is None:
        return None
    arguments = model.arguments(t, x) if p is None else model.arguments(t, x, p=p)
    probes = {
        name: _probes(found, name, model.method.controls if name == dense else None)
        for name, found in sets.items()
    }
    arguments |= {name: along(_AXES[name], sets[name].controls(w)) for name, w in probes.items()}
    for name, even in lists.items():
        sets, probes[name], arguments[name] = (
            sets | {name: even.box},
            even.w,
            along(_AXES[name], even.rows),
        )
    slack = 1e-13 + 16 * max(function.rounding for function in problem.controlled)
    fits = [
        _fit(table, probes, slack) for table in (*model.drift(arguments), *model.costs(arguments))
    ]
    found = [fit for fit in fits if fit is not None]
    drift, costs = found[: model.dim], found[model.dim :]
    if len(found) < len(fits) or any(bend.any() for fit in drift for bend in fit.bends.values()):
        return None

    shares = model.cost_shares(arguments)

    def averaged(tables: Iterable[Floats | None]) -> Any:
        parts = [
            share * table for share, table in zip(shares, tables, strict=True) if table is not None
        ]
        return sum(parts) if parts else None

    balls = []
    for name, control_set in sets.items():
        side, size = (1.0 if name == "u" else -1.0), control_set.dim
        prices, bends = (
            averaged(fit.slopes.get(name) for fit in costs),
            averaged(fit.bends.get(name) for fit in costs),
        )
        bends = np.zeros((size, 1, 1, 1, 1)) if bends is None else side * bends
        if (bends < 0).any():
            return None
        components = [
            Component(
                _nonzero(
                    {a: fit.slopes[name][j] for a, fit in enumerate(drift) if name in fit.slopes}
                ),
                None if prices is None else _or_none(prices[j]),
            )
            for j in range(size)
        ]
        if not control_set.is_ball:
            notches = lists[name].notches if name in lists else (0,) * size
            balls += [
                ControlBall([c], side, _or_none(bends[j]), notches[j])
                for j, c in enumerate(components)
            ]
        elif (abs(bends - bends[0]) <= 1e3 * slack * bends[0]).all():
            balls.append(ControlBall(components, side, _or_none(bends[0])))
        else:
            return None
    drifts = _nonzero({axis: fit.base for axis, fit in enumerate(drift)})
    return ClosedForm(drifts, _or_none(averaged(fit.base for fit in costs)), 1.0, balls)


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


def best_controls(model: Model, form: ClosedForm, z: Floats) -> dict[str, Floats]:
    """Each control (n, components) at z (d, n), for a form at paired points."""
    lists = _even_lists(model) or {}
    sets = model.problem.continuous | {name: even.box for name, even in lists.items()}
    chosen: dict[str, list[Floats]] = {name: [] for name in sets}
    for ball in form.balls:
        q = np.zeros((len(ball.components), z.shape[1]))
        for row, (gains, price) in zip(q, ball.components, strict=True):
            row += sum(gain.ravel() * z[axis] for axis, gain in gains.items())
            row += 0 if price is None else price.ravel()
        bend = 0 if ball.curvature is None else ball.curvature.ravel()
        scale = np.maximum(np.hypot.reduce(abs(q), axis=0), bend)
        name = "u" if ball.side > 0 else "v"
        # Among ties, the control of least norm.
        least = sets[name].least[len(chosen[name]) :][: len(q), None]
        w = np.where(scale > 0, -ball.side * q / np.where(scale > 0, scale, 1), least)
        chosen[name] += list(np.rint(w * ball.notches) / ball.notches if ball.notches else w)
    return {name: sets[name].controls(np.stack(w, axis=1)) for name, w in chosen.items()}


@functools.lru_cache(maxsize=16)
def _probes(control_set: ControlSet, name: str, points: int | None) -> Floats:
    """With `points`, also the lattice that a search would start from, and many more."""
    dim, count = control_set.dim, 4 if points is None else 1021
    streams = range(dim) if name == "u" else range(6, 6 + dim)
    others = np.column_stack([2 * spread(count + 1, stream)[1:] - 1 for stream in streams])
    others[-1] *= 0.01  # as for a dead zone
    rows = [
        np.zeros(dim),
        np.eye(dim),
        -np.eye(dim),
        control_set.least,
        control_set.nearest(others),
    ]
    return frozen(np.vstack(rows if points is None else [*rows, control_set.lattice(points)]))


def _fit(table: Floats, probes: dict[str, Floats], slack: float) -> _Fit | None:
    base = table[:, :1, :1]
    fit, rest, noise = _Fit(base, {}, {}), table - base, None
    for name, w in probes.items():
        axis, dim = _AXES[name], w.shape[1]
        if table.shape[axis] == 1:
            continue
        if noise is None:
            noise = slack * abs(table).max(axis=(U, V), keepdims=True)
        line = (table[:, :, 0] if name == "u" else table[:, 0]).swapaxes(0, 1)[:, :, None, None]
        up, down = line[1 : 1 + dim] - base, line[1 + dim : 1 + 2 * dim] - base
        slopes, bends = (up - down) / 2, up + down
        for slope, bend, value in zip(slopes, bends, along(axis, w), strict=True):
            rest -= (slope + bend * (value / 2)) * value
        fit.slopes[name] = np.where(abs(slopes) > noise / 64, slopes, 0)
        fit.bends[name] = np.where(abs(bends) > noise, bends, 0)
    return fit if noise is None or (abs(rest) <= noise).all() else None


def _or_none(table: Floats | None) -> Floats | None:
    """A table that is the same in every row has one row."""
    if table is None or not table.any():
        return None
    return np.ascontiguousarray(table[:1] if (table == table[:1]).all() else table)


def _nonzero(tables: dict[int, Floats]) -> dict[int, Floats]:
    found = {axis: _or_none(table) for axis, table in tables.items()}
    return {axis: table for axis, table in found.items() if table is not None}
