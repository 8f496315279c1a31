"""A problem's functions as the terms of a generator; see cpp/rates/generator.hpp."""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..._base import checks
from ..._base.arrays import Floats
from ..._base.errors import show
from ..._base.native import core
from ..._expr.expression import ZERO, where
from ..._geometry.space.grid_space import GridSpace
from ..._problem.function import Function, is_steered
from ..._problem.problem import Jump
from ..controls.terms import drift_terms
from ..covariance import covariance, shared_noise
from ..dynamics import MAX_MOTION
from ..evidence import news_entries, signal_count
from ..model import Model

Kind = core.TermKind


class Term(NamedTuple):
    kind: core.TermKind
    axes: list[int]
    #: Arrays, or expressions.
    coefficients: list[Any]


class Parts(NamedTuple):
    """Some of what moves the state and the belief."""

    drift: bool = False
    noise: bool = False
    news: bool = False
    jumps: tuple[Jump, ...] = ()
    #: Unless it is None, the discount less so much is among them.
    discount_over: float | None = None

    def functions(self, model: Model) -> list[Function]:
        problem = model.problem
        return [
            *problem.drifts * self.drift,
            *[problem.sigma] * self.noise,
            *problem.news * self.news,
            *(function for jump in self.jumps for function in jump.functions),
            *filter(None, [None if self.discount_over is None else problem.discounting]),
        ]


def steered_parts(model: Model) -> Parts:
    """Those whose rates name a control."""
    problem = model.problem
    return Parts(
        noise=problem.steers_noise and model.dim > 0,
        news=problem.steers_news,
        jumps=tuple(jump for jump in problem.jumps if is_steered(jump.functions)),
    )


def common_parts(model: Model, discount_over: float | None) -> Parts:
    """The other jumps, and what a scheme leaves of the discount."""
    jumps = tuple(jump for jump in model.problem.jumps if not is_steered(jump.functions))
    return Parts(jumps=jumps, discount_over=discount_over)


def has_legs(model: Model) -> bool:
    """Whether the drift and the noise lead from node to node."""
    return isinstance(model.space, GridSpace) and model.problem.walls is None


def terms(model: Model, parts: Parts, arguments: dict[str, Any] | None) -> list[Term]:
    """At a batch, where they are checked; or with None, as expressions."""
    read = _Expressions(model) if arguments is None else _Values(model, arguments)
    found = _of_state(model, parts, read) + _of_jumps(parts.jumps, read)
    if parts.news:
        found += _of_news(read.news())
    if parts.discount_over is not None:
        given = model.problem.discounting
        rate = read.zero + model.problem.discount if given is None else read.number(given)
        found += [Term(Kind.discount, [], [rate - parts.discount_over])]
    return found


def coefficients(found: Sequence[Term]) -> list[Any]:
    return [each for term in found for each in term.coefficients]


def drift_at(model: Model, arguments: dict[str, Any]) -> list[Floats]:
    """By axis, of a game or an equation."""
    if model.problem.has_controls:
        return model.dynamics.drift(arguments)
    return model.dynamics.common_drift(arguments) or [_Values.zero] * model.dim


def jump_rates(jump: Jump, arguments: dict[str, Any]) -> list[Floats]:
    """Checked: one, or one for each type."""
    found = [f.finite(f.number(arguments), arguments, MAX_MOTION) for f in jump.rates]
    for function, rate in zip(jump.rates, found, strict=True):
        if (rate < 0).any():
            index = checks.first(rate < 0)
            place = f" at {function.where(arguments, index)}" * bool(function.uses)
            raise ValueError(
                f"{function.name} is {show(rate[index])}{place}, but a rate cannot be negative. "
                "Write np.maximum(rate, 0) if there are no jumps there."
            )
    return found


class _Values:
    zero: Any = np.zeros((1, 1, 1, 1))

    def __init__(self, model: Model, arguments: dict[str, Any]) -> None:
        self._model, self._arguments = model, arguments

    def drift(self) -> list[Any]:
        return drift_at(self._model, self._arguments)

    def sigma(self) -> tuple[Sequence[Any], tuple[int, ...] | None]:
        return self._model.dynamics.sigma_entries(self._arguments)

    def news(self) -> list[list[Any]]:
        return news_entries(self._model, self._arguments)

    def rates(self, jump: Jump) -> list[Any]:
        return jump_rates(jump, self._arguments)

    def state(self, function: Function) -> list[Any]:
        return self._model.dynamics.motion_of(function, self._arguments)

    def number(self, function: Function) -> Any:
        return function.finite(function.number(self._arguments), self._arguments, MAX_MOTION)


class _Expressions:
    zero: Any = ZERO

    def __init__(self, model: Model) -> None:
        self._model = model

    def drift(self) -> list[Any]:
        return drift_terms(self._model) or []

    def sigma(self) -> tuple[Sequence[Any], tuple[int, ...] | None]:
        return _outputs(self._model.problem.sigma), self._model.problem.sigma.shape

    def news(self) -> list[list[Any]]:
        by_type = map(_outputs, self._model.problem.news)
        return [own * (signal_count(self._model) // len(own)) for own in by_type]

    def rates(self, jump: Jump) -> list[Any]:
        """One that is negative is not finite, so that its values get to say why."""
        return [where(rate < 0, math.nan, rate) for rate in map(self.number, jump.rates)]

    def state(self, function: Function) -> list[Any]:
        return function.expressions(self._model.dim, "component of the state")

    def number(self, function: Function) -> Any:
        return function.expressions(None)[0]


def _outputs(function: Function) -> list[Any]:
    assert function.graph is not None
    return list(function.graph.outputs)


def _of_state(model: Model, parts: Parts, read: _Values | _Expressions) -> list[Term]:
    dim = model.dim
    if dim == 0 or not (parts.drift or parts.noise):
        return []
    drift = read.drift() if parts.drift else []
    entries, shape = read.sigma() if parts.noise else ([read.zero], ())
    if not has_legs(model):
        columns: dict[int, list[Any]] = {}
        for axis, source, k in model.dynamics.sigma_places(shape) if parts.noise else ():
            columns.setdefault(source, [read.zero] * dim)[axis] = entries[k]
        sources = [Term(Kind.source, [], column) for column in columns.values()]
        return [Term(Kind.drift, [], drift)] * parts.drift + sources
    sums, groups = covariance(model, entries, shape, read.zero), shared_noise(model) * parts.noise
    found = []
    for group in groups:
        own = [sums[a * dim + b] for a in group for b in group]
        found.append(Term(Kind.covariance, group, own + [drift[a] for a in group if parts.drift]))
    for axis in sorted(set(range(dim)).difference(*groups)):
        own = [*drift[axis : axis + 1], sums[axis * (dim + 1)]]
        found.append(Term(Kind.axis if parts.drift else Kind.variance, [axis], own))
    return found


def _of_news(by_type: list[list[Any]]) -> list[Term]:
    signals = list(zip(*by_type, strict=True))
    if len(by_type) > 2:
        return [Term(Kind.signal, [], list(drifts)) for drifts in signals]
    return [Term(Kind.news, [], [reduce(add, [(a - b) * (a - b) for a, b in signals])])]


def _of_jumps(jumps: Sequence[Jump], read: _Values | _Expressions) -> list[Term]:
    found, telling = [], []
    for jump in jumps:
        rates, target = read.rates(jump), read.state(jump.target) if jump.target else []
        found.append(Term(Kind.jump, list(range(len(target))), rates + target))
        telling += [rates] * (len(rates) > 1)
    totals = [reduce(add, own) for own in zip(*telling, strict=True)]
    return found + [Term(Kind.silence, [], totals)] * bool(telling)
