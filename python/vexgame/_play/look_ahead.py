"""The min-max of what controls pay if they are held for a while, at any time, state and belief."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, blocks
from .._base.native import core
from .._model.evidence import state_evidence, tilts_at
from .._model.inputs import Inputs
from .._model.memo import once
from .._model.model import Model
from .._schemes.belief_motion import BeliefMotion
from .._schemes.scheme import Scheme
from .stage import control_arguments, stage

#: The most moves that are followed at once.
MOST_MOVES = 2**18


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
        rows = np.arange(len(chosen)) if len(self.controls) > 1 else 0
        return np.asarray(self.controls[rows, chosen])


class Situations(NamedTuple):
    """Where to choose, (n, d) and (n, I), and from what."""

    x: Floats
    p: Floats
    u: Options
    v: Options
    #: How much worse than the best each player's first option may be, and still be taken, (n,).
    favour: Floats

    def at(self, rows: slice | Ints) -> "Situations":
        x, p, u, v, favour = self
        return Situations(x[rows], p[rows], u.at(rows), v.at(rows), favour[rows])


class Between(NamedTuple):
    """V in the user's sign, `share` of the way from one slice (L, M) to the next."""

    first: Floats
    second: Floats
    share: float


def look_ahead(
    scheme: Scheme, t: float, length: float, later: Between, situations: Situations, on_chain: bool
) -> Choice:
    """Return the controls that are best to hold for `length`, if V is `later` by then."""
    pairs = len(situations.u.order) * len(situations.v.order)
    parts = [
        _in_block(scheme, t, length, later, situations.at(rows), on_chain)
        for rows in blocks(len(situations.x), MOST_MOVES // pairs)
    ]
    return parts[0] if len(parts) == 1 else Choice(*map(np.concatenate, zip(*parts, strict=True)))


def _in_block(
    scheme: Scheme, t: float, length: float, later: Between, situations: Situations, on_chain: bool
) -> Choice:
    model, (x, p, us, vs, favour) = scheme.model, situations
    threads = checks.threads(None) if len(x) > 1 else 1
    arguments = model.batches.arguments(t, x, p=p) | control_arguments(us.controls, vs.controls)
    motion, flow = stage(scheme, t, length, x, arguments, threads, on_chain)
    is_step = later.share == 0 and math.isclose(length, model.time.tau)
    u, v, *weights = core.choose(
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
        threads=threads,
        **_belief_reading(model, t, x, p, is_step),
    )
    return Choice(us.taken(u), vs.taken(v), *weights)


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
    )
    return {"stages": stages, "columns": columns, "weights": weights, "typed": typed}


@once
def _belief_motion(model: Model) -> BeliefMotion:
    return BeliefMotion(Inputs(model, np.arange(model.space.size), 1))
