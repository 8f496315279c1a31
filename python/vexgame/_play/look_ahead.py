"""The min-max of what controls pay if they are held for a while, at any time, state and belief."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, blocks
from .._base.native import core
from .._model.controls.terms import are_coupled
from .._model.evidence import state_evidence, tilts_at
from .._model.inputs import Inputs
from .._model.memo import once
from .._model.model import Model
from .._model.own_exits import for_moves_alone
from .._schemes.belief_motion import BeliefMotion
from .._schemes.scheme import Scheme
from .corners import sliding, watchful
from .stage import control_arguments, stage

#: The most moves that are followed at once.
MOST_MOVES = 2**18
#: How many u's, and then how many v's, a `Shortlist` of the core has.
SHORTLISTED = (3, 4)


class Choice(NamedTuple):
    """The controls, (n, components); in mixed play, also the weights of all the sets' rows."""

    u: Floats
    v: Floats
    u_weights: Floats
    v_weights: Floats


class Options(NamedTuple):
    """One player's controls, (n or 1, count, components), and the order that breaks their ties."""

    controls: Floats
    order: Ints

    def at(self, rows: slice | Ints) -> "Options":
        return self._replace(controls=self.controls[rows]) if len(self.controls) > 1 else self

    def taken(self, chosen: Ints) -> Floats:
        rows = np.arange(chosen.shape[-1]) if len(self.controls) > 1 else 0
        return np.asarray(self.controls[rows, chosen])

    def among(self, listed: Ints) -> "Options":
        """Return the options that each row lists, (n, count), in that order."""
        return in_turn(self.taken(listed.T).swapaxes(0, 1))


def in_turn(controls: Floats) -> Options:
    return Options(controls, np.arange(controls.shape[1], dtype=np.int32))


class Situations(NamedTuple):
    """Where to choose, (n, d) and (n, I), and from what."""

    x: Floats
    p: Floats
    u: Options
    v: Options
    #: How much worse than the best each player's first option may be, and still be taken, (n,).
    favour: Floats
    #: Whether player 1 plays its first option, and the others are only what it might change to.
    is_u_given: bool

    def at(self, rows: slice | Ints) -> "Situations":
        x, p, u, v, favour, is_u_given = self
        return Situations(x[rows], p[rows], u.at(rows), v.at(rows), favour[rows], is_u_given)


class Between(NamedTuple):
    """V in the user's sign, `share` of the way from one slice (L, M) to the next."""

    first: Floats
    second: Floats
    share: float


class Look(NamedTuple):
    """For how long controls are held, and V at any time after the start."""

    t: float
    length: float
    #: When the players choose anew. It is at most the length.
    period: float
    later: Callable[[float], Between]
    on_chain: bool
    #: Of the rates that the controls set, if any: from a batch, its states and its beliefs.
    gain: Callable[[dict[str, Any], Floats, Floats], Floats] | None = None


class _Found(NamedTuple):
    """A `Choice` with indices of options, and the core's `Shortlist`s (n, 7) if they were made."""

    u: Ints
    v: Ints
    u_weights: Floats
    v_weights: Floats
    shortlists: Ints


def look_ahead(scheme: Scheme, look: Look, situations: Situations) -> Choice:
    """Return the controls that are best to hold for the look, or for the period in a dispute."""
    pairs = len(situations.u.order) * len(situations.v.order)
    parts = [
        _in_block(scheme, look, situations.at(rows))
        for rows in blocks(len(situations.x), MOST_MOVES // pairs)
    ]
    return parts[0] if len(parts) == 1 else Choice(*map(np.concatenate, zip(*parts, strict=True)))


def _in_block(scheme: Scheme, look: Look, situations: Situations) -> Choice:
    found = _min_max(scheme, look, situations)
    if len(found.shortlists):
        chosen = np.column_stack([found.u, found.v]).repeat(SHORTLISTED, axis=1)
        if len(disputed := np.flatnonzero((found.shortlists != chosen).any(axis=1))):
            _settle(scheme, look, situations.at(disputed), found, disputed)
    us, vs = situations.u, situations.v
    return Choice(us.taken(found.u), vs.taken(found.v), found.u_weights, found.v_weights)


def _settle(scheme: Scheme, look: Look, some: Situations, found: _Found, rows: Ints) -> None:
    """Choose anew at those `rows` of what was `found`, where the look has no saddle point.

    There a control is best only if the other's is held, and it will not be. So the period decides,
    among the controls that did well in the look: none of those stalls where V is flat.
    """
    model, (us, vs) = scheme.model, np.hsplit(found.shortlists[rows], SHORTLISTED[:1])
    if pays_to_see(model):
        vs = np.roll(vs, -1, axis=1)
    if model.problem.mixed:
        us, vs = _with_support(us, found.u_weights[rows]), _with_support(vs, found.v_weights[rows])
    favour = some.favour * look.period / look.length
    listed = some._replace(u=some.u.among(us), v=some.v.among(vs), favour=favour)
    again = _min_max(scheme, look._replace(length=look.period), listed)
    each = np.arange(len(rows))
    found.u[rows], found.v[rows] = us[each, again.u], vs[each, again.v]
    if model.problem.mixed:
        found.u_weights[rows], found.v_weights[rows] = 0, 0
        np.add.at(found.u_weights, (rows[:, None], us), again.u_weights)
        np.add.at(found.v_weights, (rows[:, None], vs), again.v_weights)


def _with_support(listed: Ints, weights: Floats) -> Ints:
    """Append the options that have weight. In place of each other one, the first is repeated."""
    return np.hstack([listed, np.where(weights > 0, np.arange(weights.shape[1]), listed[:, :1])])


def _min_max(scheme: Scheme, look: Look, situations: Situations) -> _Found:
    model, (x, p, us, vs, favour, is_u_given) = scheme.model, situations
    t, length, later = look.t, look.length, look.later(look.t + look.length)
    threads = checks.threads(None) if len(x) > 1 else 1
    arguments = model.batches.arguments(t, x, p=p) | control_arguments(us.controls, vs.controls)
    motion, flow = stage(scheme, t, length, x, arguments, threads, look.on_chain)
    if not look.on_chain:
        flow = watchful(model, t, look.period, x, arguments, flow, threads)
        flow = sliding(model, t, length, look.period, x, flow)
    if look.gain is not None:
        gain = model.sign * look.gain(arguments, x, p)
        flow = flow._replace(costs=[cost + gain for cost in flow.costs])
    is_step = later.share == 0 and math.isclose(length, model.time.tau)
    found = core.choose(
        motion=motion,
        game=model.dynamics.stage_game(*flow, counts=(len(us.order), len(vs.order))),
        later=core.Slice(values=later.first),
        next=core.Slice(values=later.second),
        share=later.share,
        x=x,
        p=p,
        u_order=us.order,
        v_order=vs.order,
        favour=favour,
        is_u_given=is_u_given,
        shortlists=look.period < length and has_rivals(model),
        threads=threads,
        **_belief_reading(model, t, x, p, is_step),
    )
    return _Found(*found)


def pays_to_see(model: Model) -> bool:
    """Whether player 2 may gain by seeing u. Its replies then win ties with its safest control."""
    return are_coupled(model) and not (model.problem.assumes_isaacs or model.problem.mixed)


def has_rivals(model: Model) -> bool:
    """Whether both players have a choice of controls."""
    return min(len(model.problem.u), len(model.problem.v)) > 1


def _belief_reading(model: Model, t: float, x: Floats, p: Floats, moves: bool) -> dict[str, Any]:
    """Return the core's arguments that say at which beliefs it reads V.

    To first order, the belief's motion adds the same to the payoffs of all controls. So it `moves`
    only in a step of the solve, whose own min-max is then attained.
    """
    problem, switching, news, typed = model.problem, None, None, None
    if moves and problem.learns_from_state:
        typed = state_evidence(model, tilts_at(model, t, x), 0, 1)
    if moves and problem.moves_belief:
        motion = _belief_motion(model)
        if motion.news is not None:
            news = motion.news(t, slice(0, model.space.size))
        elif model.space.cubic or model.types > 2 or typed:  # which read whole rows
            switching = motion.switching
        else:
            p = model.process.drifted(p)
    columns, weights = model.beliefs.locate(p)
    stages = core.Stages(
        beliefs=model.beliefs.native,
        next=np.empty((1, model.beliefs.count)),
        convexify=model.method.convexify,
        switching=switching,
        news=news,
        sign=model.sign,
        own_exits=for_moves_alone(model),
    )
    return {"stages": stages, "columns": columns, "weights": weights, "typed": typed}


@once
def _belief_motion(model: Model) -> BeliefMotion:
    return BeliefMotion(Inputs(model, np.arange(model.space.size), 1))
