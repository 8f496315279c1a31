"""What news and the state's moves tell about the type.

Either is driven by a Brownian motion that has a drift θ under each type. Those Girsanov drifts are
called *tilts*. Their mean over the types is 0, and their tables are (n or 1, I, sources).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.errors import LongStepError, show
from .._base.machine import SpareMemory
from .._base.native import core
from .._problem.function import Function, describe, is_steered, layout, leaves, named_by
from .belief_process import posterior
from .dynamics import MAX_MOTION
from .model import Model
from .noise import LAWS, MAX_OUTCOMES, outcomes

#: The most memory for the weights of Bayes' rule that are kept from step to step.
KEPT_BYTES = 2**28
#: Evidence that comes in jumps takes so many times a belief cell of the whole spread in each.
JUMP_CELLS = 4


def news_drifts(model: Model, t: float, x: Floats, **controls: Floats) -> Floats:
    """The signals' drifts, with their mean, under each state's `controls` or else the first."""
    problem = model.problem
    if not controls and is_steered(problem.news):
        controls = {"u": problem.u[:1], "v": problem.v[:1]}
    drifts = _table(news_entries(model, model.batches.arguments(t, x, **controls)))
    return drifts if model.method.rates else drifts - _excess(model, x, centred(drifts))


def news_entries(model: Model, arguments: dict[str, Any]) -> list[list[Floats]]:
    """Those drifts by type and signal. A constant 0 serves all of a type's signals."""
    functions = model.problem.news
    results = [function(arguments) for function in functions]
    each = [
        [function.finite(leaf, arguments, MAX_MOTION) for leaf in leaves(result)]
        for function, result in zip(functions, results, strict=True)
    ]
    count = max(map(len, each))
    for function, result, parts in zip(functions, results, each, strict=True):
        if layout(result) == () and not function.uses and not parts[0].any():
            parts *= count
        elif layout(result) not in ((), (count,)) or len(parts) != count or count == 0:
            raise ValueError(
                f"{function.name} gives {describe(layout(result))}, but each type needs one "
                f"drift per signal, and there are {max(count, 1)}. Give every type a list of that "
                "length."
            )
    if len(LAWS[model.method.noise]) ** count > MAX_OUTCOMES:
        raise ValueError(
            f"news has {count} signals, which makes over {MAX_OUTCOMES:,} outcomes per step. The "
            f"types differ in at most {model.types - 1} directions: pass only those."
        )
    return each


def news_likelihoods(
    model: Model, t: float, length: float, x: Floats, news: Floats, **controls: Floats
) -> Floats:
    """By type, (n, I), of what the signals have gained in so long."""
    drifts = news_drifts(model, t, x, **controls)
    return gaussian_likelihoods(centred(drifts), news - length * drifts.mean(axis=1), length)


def signal_count(model: Model) -> int:
    if not model.problem.news:
        return 0
    return int(news_drifts(model, 0.0, model.space.points(np.zeros(1, np.int64))).shape[2])


def _excess(model: Model, x: Floats, tilts: Floats) -> Floats:
    """In the padding, the part of the tilts that a step could not take."""
    if model.window is model or len(tilts) != len(x):
        return np.zeros(1)
    most = 0.5 / math.sqrt(max(3, tilts.shape[2]) * model.time.tau)
    steepest = np.maximum(abs(tilts).max(axis=(1, 2), initial=0), most)
    return np.asarray(
        np.where(model.batches.in_window(x), 0, 1 - most / steepest)[:, None, None] * tilts
    )


def type_drifts(model: Model, t: float, x: Floats) -> Floats:
    """(n or 1, I, d)"""
    arguments = model.batches.arguments(t, x)
    return _table(
        [model.dynamics.motion_of(function, arguments) for function in model.problem.type_drift]
    )


def _table(each: list[list[Floats]]) -> Floats:
    flat = np.broadcast_arrays(*(leaf.ravel() for parts in each for leaf in parts))
    return np.stack(flat, axis=1).reshape(-1, len(each), len(each[0]))


def centred(drifts: Floats) -> Floats:
    return np.asarray(drifts - drifts.mean(axis=1, keepdims=True))


def inverse(sigma: Floats) -> Floats:
    """The pseudo-inverse of each σ, (n, k, d). It does not depend on the units of the axes."""
    lengths = np.hypot.reduce(abs(sigma), axis=2, initial=0)[..., None]
    scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 1e-300)
    units = sigma * scales
    if sigma.shape[2] == 0 or sigma.shape[1] == 1:
        return np.asarray((units * scales).mT)
    return np.asarray(np.linalg.pinv(units, 1e-12) * scales.mT)


def tilts_at(model: Model, t: float, x: Floats, sigma: Floats | None = None) -> Floats:
    """`state_tilts` at any states. `sigma` spares a call, if it is known."""
    drifts = type_drifts(model, t, x)
    return state_tilts(model, t, x, drifts, model.dynamics.sigma(t, x) if sigma is None else sigma)


def state_tilts(model: Model, t: float, x: Floats, drifts: Floats, sigma: Floats) -> Floats:
    """The tilts of the state's noise, for `type_drifts`."""
    gaps = centred(drifts)
    tilts: Floats = gaps @ inverse(sigma).mT
    rounding = max(
        1e-10, *(8 * f.rounding for f in (model.problem.sigma, *model.problem.type_drift))
    )
    sizes = abs(drifts).max(axis=1, keepdims=True) + abs(tilts) @ abs(sigma).mT
    outside = abs(gaps - tilts @ sigma.mT) > rounding * sizes
    if outside.any() and len(outside) == len(x):
        outside &= model.batches.in_window(x)[:, None, None]
    if outside.any():
        row, _, axis = checks.first(outside)
        raise ValueError(
            f"type_drift differs between the types along x[{axis}] in a way that sigma's noise "
            f"cannot, at {_where(model, t, x[row])}: it is {show(drifts[row % len(drifts)])}. The "
            "state would reveal the type at once. Add noise in that direction, or make the drifts "
            "agree there."
        )
    return tilts - _excess(model, x, tilts)


def likelihoods(model: Model, tilts: Floats, length: float | None = None) -> Floats:
    """Of each outcome of a step of the scheme, against its probability: (n, outcomes, I)."""
    if model.method.rates:
        return _normal_likelihoods(model.method.noise, tilts * math.sqrt(length or model.time.tau))
    xi = outcomes(model.method.noise, tilts.shape[2])[0] * math.sqrt(length or model.time.tau)
    return walk_likelihoods(tilts[:, None], xi[:, None])


def walk_likelihoods(tilts: Floats, increments: Floats, least: float = -math.inf) -> Floats:
    """Return Π (1 + θ ΔW) over the last axis, the sources. No factor is less than `least`."""
    return np.asarray(np.maximum(1 + tilts * increments, least).prod(axis=-1))


def _normal_likelihoods(law: str, shifts: Floats) -> Floats:
    """The same by the normal density, for tilts times √time. However large, none is negative."""
    xi, probability = outcomes(law, shifts.shape[2])
    logs = np.einsum("ok,nik->noi", xi, shifts)
    ratios = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-300))
    return np.asarray(ratios / np.einsum("o,noi->ni", probability, ratios)[:, None])


def gaussian_likelihoods(tilts: Floats, increments: Floats, length: float) -> Floats:
    """Return exp(θ·ΔW - |θ|² length / 2) for ΔW (n, sources), as (n, I) and up to a factor."""
    logs = (tilts * (increments[:, None] - tilts * (length / 2))).sum(axis=2)
    return np.asarray(np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-300)))


def kept_bytes(functions: list[Function], share: float, spare: SpareMemory) -> int:
    """The room for the weights of a block that has this `share` of its process's rows."""
    uses = named_by(functions)
    if {"t", "x"} <= uses:
        return 0
    return int(spare.for_cache(KEPT_BYTES) * (share if "x" in uses else 1))


def belief_resolution(model: Model) -> float:
    """About how many cells the belief nodes have along an edge."""
    sides = max(1, model.types - 1)
    return max(1.0, (math.factorial(sides) * model.beliefs.count) ** (1 / sides) - model.types / 2)


def belief_jump_time(model: Model, spreads: Floats, span: float) -> Floats:
    """How much evidence to take at once, as a time, where the tilts differ by `spreads`.

    Less would leave the posteriors within a cell, where interpolation spreads them further.
    """
    spreads = np.maximum(spreads, 1e-100)
    reach = np.minimum(math.sqrt(span), 1 / spreads)
    return np.asarray(np.minimum(span, JUMP_CELLS * reach / (belief_resolution(model) * spreads)))


def learning_step(model: Model, learning: float, span: float) -> float:
    """The longest time whose evidence is taken at once, where the types part at that rate."""
    if learning == 0:
        return math.inf
    if model.types == 2 and not model.problem.learns_from_state:  # its variance is kept exactly
        return 1 / (learning * max(50, belief_resolution(model)))
    jump = float(belief_jump_time(model, np.array(math.sqrt(learning)), span))
    return min(jump, 0.25 / learning)


class Experiment(NamedTuple):
    """What the news of some time may be."""

    #: The signal's gain less its mean drift, (n or 1, outcomes, sources).
    signals: Floats
    #: Under each type, (n or 1, outcomes, I).
    chances: Floats


#: Makes one for a model, its tilts and a length of time.
Experimenter: TypeAlias = Callable[[Model, Floats, float], Experiment]


def news_experiment(model: Model, tilts: Floats, time: float) -> Experiment:
    """Return the one that the solver takes."""
    method = model.method
    if method.rates and (model.types > 2 or method.one_experiment):
        return lazy_experiment(model, tilts, time)
    if method.rates:
        return normal_experiment(model, tilts, time)
    xi, probability = outcomes(method.noise, tilts.shape[2])
    chances = likelihoods(model, tilts, time) * probability[:, None]
    return Experiment(xi[None] * math.sqrt(time), chances)


def normal_experiment(model: Model, tilts: Floats, time: float) -> Experiment:
    """Return a quadrature of the Gaussian signal, of three points where that is cheap."""
    return _quadrature("trinomial" if tilts.shape[2] <= 4 else "binomial", tilts, time)


def _quadrature(law: str, tilts: Floats, time: float | Floats) -> Experiment:
    xi, probability = outcomes(law, tilts.shape[2])
    chances = _normal_likelihoods(law, tilts * np.sqrt(time)) * probability[:, None]
    return Experiment(xi[None] * np.sqrt(time), chances)


def news_evidence(
    model: Model, drifts: Floats, room: int, threads: int, length: float | None = None
) -> core.Evidence:
    """Of a step, or of that `length` of time, with the switching that follows.

    It may keep weights in `room` bytes.
    """

    def weights(tilts: Floats) -> Floats:
        return news_experiment(model, tilts, length or model.time.tau).chances[:, None]

    transition = model.process.transition_over(length) if length else model.process.transition
    return _evidence(model, "news", centred(drifts), weights, transition, room, threads)


def motion_by_type(
    model: Model, t: float, length: float, experiment: Experimenter, threads: int
) -> core.Evidence:
    """Return the same from time t at every state node, for `core.before_motion`."""
    problem, tilts = model.problem, np.zeros((1, model.types, 0))
    if problem.hears_news:
        size = model.space.size if "x" in named_by(problem.news) else 1
        tilts = centred(news_drifts(model, t, model.space.points(np.arange(size))))

    def weights(distinct: Floats) -> Floats:
        make = experiment if problem.hears_news else normal_experiment
        return make(model, distinct, length).chances[:, None]

    room = kept_bytes(problem.news, 1, SpareMemory())
    transition = model.process.transition_over(length)
    return _evidence(model, None, tilts, weights, transition, room, threads)


def lazy_experiment(model: Model, tilts: Floats, time: float) -> Experiment:
    """The news of a longer time, with the chance that makes it as much; and otherwise none.

    That time is the same for all beliefs, so this is a true experiment, and V stays convex.
    """
    problem = model.problem
    span = min(problem.horizon, 1 / max(problem.discount, 1e-100))
    spreads = np.hypot.reduce(np.ptp(tilts, axis=1), axis=1, initial=0)
    longer = np.maximum(time, belief_jump_time(model, spreads, span))[:, None, None]
    signals, heard = _quadrature("binomial", tilts, longer)
    chance = time / longer
    if not named_by(problem.news):
        chance = np.minimum(1, time * _fitted_rate(model, tilts[0], heard[0]) + 0 * chance)
    silence = np.broadcast_to(1 - chance, (len(tilts), 1, model.types))
    return Experiment(
        np.hstack([signals, 0 * signals[:, :1]]), np.hstack([chance * heard, silence]).clip(1e-200)
    )


def _fitted_rate(model: Model, tilts: Floats, weights: Floats) -> float:
    """At which outcomes (outcomes, I) raise |p|², summed over the nodes, as fast as news does."""
    p = model.beliefs.points
    squares, gain = (p**2).sum(axis=1), 1e-300
    for likelihood in weights:
        columns, shares = model.beliefs.locate(posterior(p, likelihood))
        gain += (
            (p * likelihood).sum(axis=1) * ((shares * squares[columns]).sum(axis=1) - squares)
        ).sum()
    surprises = tilts - np.einsum("ni,ik->nk", p, tilts)[:, None]
    return float(((p[..., None] * surprises) ** 2).sum() / max(gain, 1e-300))


def state_evidence(model: Model, tilts: Floats, room: int, threads: int) -> core.Evidence:
    """It has a part for each outcome of the state's noise."""

    def weights(distinct: Floats) -> Floats:
        return likelihoods(model, distinct)[:, :, None]

    return _evidence(model, "type_drift", tilts, weights, None, room, threads)


def jump_evidence(model: Model, leanings: Floats, room: int, threads: int) -> core.Evidence:
    """The same for the outcomes of `NoiseJumps`."""

    def weights(distinct: Floats) -> Floats:
        changes = np.concatenate([0 * distinct[..., :1], distinct], axis=2)
        return np.asarray((1 + changes.mT[:, :, None]).clip(1e-200))

    return _evidence(model, "type_drift", leanings, weights, None, room, threads)


def _evidence(
    model: Model,
    name: str | None,
    tilts: Floats,
    weights: Callable[[Floats], Floats],
    transition: Floats | None,
    room: int,
    threads: int,
) -> core.Evidence:
    """`name` is the argument that a step of the solve learns from; None to read vectors by type."""
    mantissas, exponents = np.frexp(tilts)  # so that rounding alone makes no new kind
    tilts = np.ldexp(np.rint(mantissas * 2.0**44), exponents - 44)
    if name and not model.method.rates:
        _require_short(model, name, float(abs(tilts).max(initial=0)))
    fresh = np.append(True, (tilts[1:] != tilts[:-1]).any(axis=(1, 2)))
    tilts, kinds = tilts[fresh], np.cumsum(fresh) - 1
    if room > 0 and len(tilts) > 1:
        tilts, places = np.unique(tilts, axis=0, return_inverse=True)
        kinds = places.ravel()[kinds]
    fixed = model.types > 2 and not (name and model.method.convexify)
    return core.Evidence(
        beliefs=model.beliefs.native,
        triangulation=model.beliefs.triangulation if fixed else None,
        likelihoods=weights(tilts),
        kinds=kinds,
        transition=transition,
        keeps_variance=name == "news" and model.method.rates and not model.method.one_experiment,
        bytes=room,
        threads=threads,
    )


def all_tilts(model: Model, t: float, x: Floats) -> list[Floats]:
    """Those of the news and of the state's noise, where they can move the belief."""
    found = [centred(news_drifts(model, t, x))] if model.problem.hears_news else []
    if model.problem.learns_from_state:
        found.append(tilts_at(model, t, x))
    return found


def steepest_tilts(model: Model) -> dict[str, float]:
    """The largest of news and of type_drift, at the window's nodes and at some of the steps."""
    model = model.window
    problem, space, found = model.problem, model.space, {}

    def of_news(t: float, x: Floats) -> Floats:
        return centred(news_drifts(model, t, x))

    def of_state(t: float, x: Floats) -> Floats:
        return tilts_at(model, t, x)

    for name, tilts, functions in (
        ("news", of_news, problem.news),
        ("type_drift", of_state, [*problem.type_drift, problem.sigma]),
    ):
        if getattr(problem, name):
            uses = named_by(functions)
            size = space.size if "x" in uses else 1
            steps = model.time.some_steps(max(9, 2**20 // (size + 2**10))) if "t" in uses else [0]
            found[name] = max(
                float(abs(tilts(model.time.at(n), space.points(np.r_[rows]))).max(initial=0))
                for n in steps
                for rows in blocks(size, 2**16)
            )
    return found


def require_short_steps(model: Model) -> None:
    """Of steps whose likelihoods are linear in the tilts."""
    for name, tilt in steepest_tilts(model).items():
        _require_short(model, name, tilt)


def longest_step(model: Model, tilt: float) -> float:
    """At which a likelihood reaches 0."""
    reach = max(abs(value) for value, _ in LAWS[model.method.noise]) * min(tilt, 1e100)
    return 1 / reach**2 if reach > 1e-100 else math.inf


def _require_short(model: Model, name: str, tilt: float) -> None:
    if model.time.tau >= (longest := longest_step(model, tilt)) * (1 - 1e-9):
        needed = model.time.horizon / longest * (1 + 2e-9)
        needed = needed if model.time.endless else math.floor(needed) + 1
        raise LongStepError(
            f"a step of {model.time.tau:.3g} is too long for {name}: a type's drift is {tilt:.3g} "
            "times the noise away from the mean, which makes a likelihood negative or 0. It needs "
            f"{model.time.so_many(needed)} at the least, and an accurate value needs far "
            "shorter ones. With no method named, solve takes steps of its own."
        )


def _where(model: Model, t: float, x: Floats) -> str:
    return f"t = {t:g}, " * (not model.time.endless) + f"x = {show(x)}"
