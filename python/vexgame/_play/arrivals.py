"""The jumps that come in a tick of true play, and what they tell of the type."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._geometry.space.grid_space import GridSpace
from .._model.model import Model
from .._model.moves.walls import terrain_at
from .._model.rates.terms import jump_rates
from .._problem.function import is_steered, named_by
from .sampling import draw

#: The most jumps of one play in one tick.
MOST_JUMPS = 10**5
#: A jump comes at the end of its tick. So by default a step is cut until so many come in each, into
#: so many parts at the most.
JUMPS_PER_TICK, MOST_PARTS = 0.04, 20


class Arrivals(NamedTuple):
    x: Floats
    #: Of each jump, (n, jumps).
    counts: Ints
    #: Of all that came and did not come, (n, I).
    likelihoods: Floats


def arrivals(
    model: Model,
    rng: "np.random.Generator",
    t: float,
    length: float,
    x: Floats,
    types: Ints,
    controls: dict[str, Floats],
) -> Arrivals:
    """Draw them one after another, with the rates of time t. Nothing else moves meanwhile."""
    if is_steered(model.problem.of_jumps):
        return _at_most_one(model, rng, t, length, x, types, controls)
    x, counts = x.copy(), np.zeros((len(x), len(model.problem.jumps)), np.int64)
    logs, left, plays = np.zeros((len(x), model.types)), np.full(len(x), length), np.arange(len(x))
    for _ in range(MOST_JUMPS):
        rates = rates_by_type(model, t, x[plays], _of(controls, plays))
        own = rates[np.arange(len(plays)), :, types[plays]]
        waits = rng.standard_exponential(len(plays)) / np.maximum(own.sum(axis=1), 1e-300)
        logs[plays] -= np.minimum(waits, left[plays])[:, None] * rates.sum(axis=1)
        left[plays] -= waits
        hit = left[plays] > 0
        plays, which = plays[hit], draw(rng, own[hit])
        counts[plays, which] += 1
        with np.errstate(divide="ignore"):
            logs[plays] += np.log(rates[hit, which])
        for k in np.unique(which).tolist():
            some = plays[which == k]
            x[some] = _landed(model, k, t, x[some], _of(controls, some))
        if len(plays):
            even = np.full((len(plays), model.types), 1 / model.types)
            plays = plays[~model.ends.exited(t, x[plays], even)]
        if len(plays) == 0:
            return Arrivals(x, counts, _scaled(logs))
    raise ValueError(
        f"a path makes over {MOST_JUMPS:,} jumps in one step of {length:g}, at t = {t:g}. Lower "
        "the rates of jumps, or write so many small ones as a drift and a noise."
    )


def _at_most_one(
    model: Model,
    rng: "np.random.Generator",
    t: float,
    length: float,
    x: Floats,
    types: Ints,
    controls: dict[str, Floats],
) -> Arrivals:
    """After a jump the players would choose anew, which they do only in the next tick.

    So each comes with the chance of its rate times the length, which keeps the mean count right.
    """
    chances, plays = length * rates_by_type(model, t, x, controls), np.arange(len(x))
    chances /= np.maximum(1, chances.sum(axis=1).max(axis=1))[:, None, None]
    chances = np.hstack([chances, (1 - chances.sum(axis=1, keepdims=True)).clip(0)])
    x, which, count = x.copy(), draw(rng, chances[plays, :, types]), len(model.problem.jumps)
    for k in np.unique(which[which < count]).tolist():
        x[which == k] = _landed(model, k, t, x[which == k], _of(controls, plays[which == k]))
    return Arrivals(x, np.eye(count + 1, count, dtype=np.int64)[which], chances[plays, which])


def tick_for_jumps(model: Model, length: float, is_given: bool) -> float:
    """The length of a tick: that which `is_given`, or a whole fraction of the solve's step."""
    if not model.problem.jumps:
        return length
    x, fastest = model.batches.some_states(256), 0.0
    for t in model.batches.some_times(9 if "t" in named_by(model.problem.of_jumps) else 1):
        arguments = model.batches.with_some_controls(t, x)
        rates = [reduce(np.maximum, jump_rates(jump, arguments)) for jump in model.problem.jumps]
        fastest = max(fastest, float(reduce(np.add, rates).max()))
    needed = fastest * length * is_steered(model.problem.of_jumps)
    if is_given and needed > 1 + 1e-9:
        raise ValueError(
            f"dt is {length:g}, but the controls set jumps that may come at the rate {fastest:g}, "
            f"and a step has room for one. Pass a dt of at most {1 / fastest:.3g}, or leave it out."
        )
    parts = max(1, needed, min(fastest * length / JUMPS_PER_TICK, MOST_PARTS))
    return length if is_given else length / math.ceil(parts - 1e-9)


def likelihoods_of(
    model: Model,
    t: float,
    length: float,
    x: Floats,
    controls: dict[str, Floats],
    counts: Floats | Ints,
) -> Floats:
    """Of the counts (n, jumps), if the rates of time t and the states x have held for so long."""
    rates = rates_by_type(model, t, x, controls)
    with np.errstate(divide="ignore"):
        logs = np.log(np.where(counts[..., None] > 0, rates, 1))
    return _scaled((counts[..., None] * logs - length * rates).sum(axis=1))


def rates_by_type(model: Model, t: float, x: Floats, controls: dict[str, Floats]) -> Floats:
    """(n, jumps, I)"""
    arguments = model.batches.arguments(t, x, **controls)
    found = np.empty((len(x), len(model.problem.jumps), model.types))
    for k, jump in enumerate(model.problem.jumps):
        found[:, k] = np.column_stack(
            np.broadcast_arrays(*map(np.ravel, jump_rates(jump, arguments)))
        )
    return found


def _scaled(logs: Floats) -> Floats:
    """What no type can have made tells nothing."""
    most = logs.max(axis=1, keepdims=True)
    return np.exp(np.where(np.isfinite(most), logs - np.where(np.isfinite(most), most, 0), 0))


def _of(controls: dict[str, Floats], plays: Ints) -> dict[str, Floats]:
    return {name: rows[plays] for name, rows in controls.items()}


def _landed(model: Model, k: int, t: float, x: Floats, controls: dict[str, Floats]) -> Floats:
    """A jump passes any wall, and one that would land in it ends at the nearest free point."""
    if (target := model.problem.jumps[k].target) is None or model.dim == 0:
        return x
    parts = model.dynamics.motion_of(target, model.batches.arguments(t, x, **controls))
    aims, space = np.column_stack([np.broadcast_to(b.ravel(), len(x)) for b in parts]), model.space
    ends = space.ends(x, aims - x) if isinstance(space, GridSpace) else space.fold(aims)
    return terrain_at(model, t).ends(ends, np.zeros_like(ends)) if model.problem.walls else ends
