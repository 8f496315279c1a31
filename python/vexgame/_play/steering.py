"""Both players' controls at any time and state. cpp/play/steering.hpp says how they are chosen."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, alike, frozen
from .._base.native import core
from .._expr.expression import constant
from .._expr.graph import Graph
from .._geometry.space.grid_space import GridSpace
from .._model.breaks.time_scale import steps_for_data
from .._model.controls.continuous import Play
from .._model.controls.quadratic import has_closed_form, is_curved
from .._model.controls.terms import are_coupled
from .._model.core_functions import TIME, called_back, components
from .._model.memo import once
from .._model.model import Model
from .._model.moves.integrands import game_integrands
from .._model.tempo import high, tempo
from .._problem.control_sets import preferred
from .._problem.function import named_by
from .._results.record import Record
from .._schemes.gradient import infinite
from .._schemes.scheme import Scheme, scheme_for
from .keeping import (
    allowed_for_period,
    as_applied,
    has_moving_bounds,
    is_kept_in_play,
    penalties_in_period,
    toward,
)
from .look_ahead import Choice, Options, Situations, has_obstacles, has_rivals, in_turn, pays_to_see
from .prepared import attainer, free_moves
from .steering_helper import SteeringHelper

#: The longest look, as a share of the time over which the future matters; and the shortest, as a
#: share of a step of the solve.
LONGEST_LOOK, SHORTEST_LOOK = 0.1, 1e-3
#: The points per axis of a box's sample and of a ball's, for one component, two, and more.
BOX_POINTS, BALL_POINTS = (9, 5, 3), (9, 7, 3)

#: The controls that attain H, from states, beliefs, slopes and any given u.
Attain = Callable[[Floats, Floats, Floats, Floats | None], Play]


class Steering:
    def __init__(self, record: Record, scheme: Scheme, purpose: str) -> None:
        """`record` has the padding too. An error names the `purpose`."""
        model, problem = scheme.model, scheme.model.problem
        self._model, self._is_chain = model, scheme.is_chain
        self._solved = SteeringHelper(record, scheme, purpose), record.fields["values"], record.kept
        self._keeps = is_kept_in_play(model)
        self._is_guarded = self._keeps or has_moving_bounds(model)
        self._has_choice = problem.pairs > 1 or bool(problem.continuous)

    def controls(
        self,
        t: float,
        period: float,
        x: Floats,
        p: Floats,
        u: Floats | None = None,
        looks_on: bool = True,
    ) -> Choice:
        """Return the choice at each state x (n, d) and posterior p (n, I). v replies to any `u`.

        Unless it `looks_on`, it looks no further than the period, as a step of the solve does.
        """
        on_chain, keeps = self._is_chain and not looks_on, self._keeps and looks_on
        if len(x) > 1 and (self._model.problem.steered or self._keeps):  # each is costly
            rows, kinds = alike(x, p, u)
            given = None if u is None else u[rows]
            found = self._chosen(t, period, x[rows], p[rows], given, looks_on, on_chain, keeps)
            return Choice(*(part[kinds] for part in found))
        return self._chosen(t, period, x, p, u, looks_on, on_chain, keeps)

    def at_once(self, t: float, x: Floats, p: Floats) -> Choice:
        """Return what is best for an instant. A longer look blurs a switch over its own cells."""
        instant = SHORTEST_LOOK * self._model.time.tau
        return self._chosen(t, instant, x, p, None, False, False, self._keeps)

    def _chosen(
        self,
        t: float,
        period: float,
        x: Floats,
        p: Floats,
        u: Floats | None,
        looks_on: bool,
        on_chain: bool,
        keeps: bool,
    ) -> Choice:
        """See SteeringRequest in cpp/play/steering.hpp."""
        model = self._model
        if not self._has_choice and u is None:
            sure = np.ones((1, int(model.problem.mixed)))
            only = model.problem.u, model.problem.v, sure, sure
            return Choice(*(part.repeat(len(x), 0) for part in only))
        threads = checks.threads(None) if len(x) > 1 else 1
        choice = Choice(*self._steer(t, period, x, p, u, looks_on, on_chain, keeps, threads))
        choice = as_applied(model, t, x, choice)
        if self._is_guarded and not on_chain and (held := min(period, model.time.end - t)) > 0:
            self._make_allowed(t, held, x, p, choice, u is not None)
        return choice

    def _make_allowed(
        self, t: float, period: float, x: Floats, p: Floats, choice: Choice, is_u_given: bool
    ) -> None:
        """However it was chosen: a look misses a shallow breach, and H knows only the start."""
        model = self._model
        paid = penalties_in_period(model, t, period, x, p, choice.u[:, None], choice.v[:, None])
        if len(rows := np.flatnonzero(paid)) == 0:
            return
        us, vs = (
            toward(own[rows], _sample(model, name, False))
            if name in model.problem.continuous
            else in_turn(with_sample(model, name, own[rows, None]))
            for name, own in (("u", choice.u), ("v", choice.v))
        )
        at = Situations(x[rows], p[rows], us, vs, np.zeros(len(rows)), is_u_given)
        kept = allowed_for_period(model, t, period, at)
        choice.u[rows], choice.v[rows] = kept.u.controls[:, 0], kept.v.controls[:, 0]

    @cached_property
    def _steer(self) -> Callable[..., tuple[Floats, ...]]:
        return partial(_native_steering(self._model), *self._solved)


class _Player(NamedTuple):
    """See Player in cpp/play/steering.hpp. Controls are (1, count, components)."""

    listed: Floats
    order: Ints
    sample: Floats
    is_continuous: bool


@once
def _native_steering(model: Model) -> core.Steering:
    scheme, problem = scheme_for(model), model.problem
    u, v = (
        _Player(rows[None], order, _sample(model, name, False)[None], name in problem.continuous)
        for name, rows, order in zip("uv", (problem.u, problem.v), problem.preferences, strict=True)
    )
    follows = _follows_gradient(scheme)
    return core.Steering(
        reach=_reach(model),
        u=u,
        v=v,
        sign=model.sign,
        infinite=infinite(model),
        attainer=attainer(model) if follows or is_continuous(scheme) else None,
        free_moves=free_moves(scheme, _longest_look(model), u.sample.shape[1] * v.sample.shape[1]),
        is_mixed=problem.mixed,
        is_continuous=is_continuous(scheme),
        follows_gradient=follows,
        has_obstacles=has_obstacles(model),
        has_rivals=has_rivals(model),
        pays_to_see=pays_to_see(model),
        replies_to_each=problem.v_set is not None and are_coupled(model),
    )


def is_continuous(scheme: Scheme) -> bool:
    """Whether the controls range over whole boxes and balls, and not over their samples."""
    return scheme.polishes and bool(scheme.model.problem.continuous)


def _follows_gradient(scheme: Scheme) -> bool:
    """Lists do if they are as good as boxes with a smooth best control, and were so solved."""
    model = scheme.model
    if is_continuous(scheme):
        return is_smooth(model) or model.dim == 0
    return (
        scheme.polishes and not model.problem.mixed and is_smooth(model) and has_closed_form(model)
    )


@once
def is_smooth(model: Model) -> bool:
    """Whether no move can meet anything, and the best controls follow V without a stall.

    They do if they vary smoothly with its gradient, or if they set a noise along every axis.
    """
    is_blurred = model.problem.steers_noise and model.dynamics.sigma_sample.any(axis=(0, 2)).all()
    return not has_obstacles(model) and bool(is_blurred or is_curved(model))


def look_lengths(model: Model, t: float, x: Floats) -> Floats:
    """Return for how long controls are held in a look from each x, (n,)."""
    return _reach(model).lengths(t, x)


@once
def _reach(model: Model) -> core.Reach:
    problem, integrands = model.problem, game_integrands(model)
    some, pace = model.batches.some_controls(5), tempo(model)
    shortest, longest = SHORTEST_LOOK * model.time.tau, _longest_look(model)
    # The padding's longer cells do not call for a longer look.
    names = named_by([*problem.drifts, problem.sigma])
    varies = bool(names & {"t", "x"}) or not isinstance(model.space, GridSpace)
    return core.Reach(
        where=model.native,
        drift=integrands.drift,
        parameters=integrands.parameters,
        variances=_variances(model),
        u=some["u"][:, :, :, 0, 0].transpose(1, 2, 0),
        v=some["v"][:, :, 0, :, 0].transpose(1, 2, 0),
        usual_rate=high(pace.speeds + pace.variances) or 1 / longest,
        varies=varies and longest > shortest,
        shortest=shortest,
        longest=longest,
    )


@once
def _longest_look(model: Model) -> float:
    """It is also short enough for data that vary in time. Controls that move nothing need none."""
    if model.dim == 0 or not {"u", "v"} & named_by(model.problem.drifts):
        return SHORTEST_LOOK * model.time.tau
    return min(LONGEST_LOOK * tempo(model).span, model.problem.horizon / steps_for_data(model))


def _variances(model: Model) -> core.Function:
    """Return the noise's along each axis, as a function of t and x."""
    dynamics, x = model.dynamics, components("x", model.dim)

    def at(arguments: dict[str, Any]) -> list[Floats]:
        sigma = dynamics.sigma(arguments["t"], np.column_stack([a.ravel() for a in arguments["x"]]))
        return list((sigma**2).sum(axis=2).T[..., None, None, None])

    if model.problem.sigma.uses:
        return called_back(at, x, model.dim)
    return Graph(map(constant, (dynamics.sigma_sample[0] ** 2).sum(axis=1))).tape([TIME, *x])


def with_changes(model: Model, given: Options) -> Options:
    """Append to each row's given u a sample of those that player 1 may change to."""
    return in_turn(with_sample(model, "u", given.controls)) if has_rivals(model) else given


def with_sample(model: Model, name: str, best: Floats, is_fine: bool = False) -> Floats:
    """Append a sample of a player's set to its `best` controls (n, count, components)."""
    sample = _sample(model, name, is_fine)
    if len(sample) == 1:
        return best[:, :1]
    best = best if name in model.problem.continuous else best[:, :1]
    return np.concatenate([best, sample[None].repeat(len(best), axis=0)], axis=1)


def _sample(model: Model, name: str, is_fine: bool) -> Floats:
    """Return a list or a sample of a set, (count, components), in the order that breaks ties."""
    if (key := (_sample, name, is_fine)) not in model.known:
        rows = getattr(model.problem, name)
        if (found := model.problem.continuous.get(name)) is not None:
            coarse = (BALL_POINTS if found.is_ball else BOX_POINTS)[min(found.dim, 3) - 1]
            rows = found.sample(found.usual_points if is_fine else coarse)
            if not (rows == found.least_norm).all(axis=1).any():  # without which play would chatter
                rows = np.vstack([rows, found.least_norm])
        model.known[key] = frozen(rows[preferred(rows)])
    sample: Floats = model.known[key]
    return sample
