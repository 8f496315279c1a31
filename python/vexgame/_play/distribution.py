"""Where optimal play takes the state and the belief."""

import itertools
import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats
from .._base.combinations import Feature, present, require_supported
from .._base.errors import show, warn
from .._base.progress import Progress
from .._model.breaks.dates import dates
from .._model.model import Model
from .._model.moves.walls import require_free
from .._problem.features import features_of
from .._problem.function import named_by
from .._results.record import Record
from .._schemes.scheme import Scheme
from .played_chain import PlayedChain
from .traps import traps

#: It warns if so much of the probability lies outside the box.
MUCH_OUTSIDE = 0.01
#: Up to so many transitions of the fastest entry are followed one by one. A longer time is cut into
#: so many implicit steps.
MOST_TRANSITIONS, IMPLICIT_STEPS = 4000, 1000
#: The long run is so many implicit steps, each as long as so many transitions of the fastest entry.
LONG_STEPS, LONG_TRANSITIONS = 3, 1e10


def distribution(
    record: Record, scheme: Scheme, t: object, x: object, p: object, progress: bool | None
) -> Floats:
    model, whole = scheme.model, record.for_play
    end = _checked_time(record, model, t)
    chain, start = (
        PlayedChain(whole, scheme),
        record.space.one_state(x, "Call once for each start."),
    )
    require_free(model, 0.0, start)
    mass = np.append(
        _spread(whole, chain, start, checks.one_belief(p, record.types)), np.zeros(chain.size)
    )
    times = [0.0, end] if record.time.endless else _times(model, end)
    with closing(Progress(len(times) - 1, progress, "spreading")) as bar:
        for early, late in itertools.pairwise(times):
            is_long_run = late == math.inf
            mass = (
                _long_run(chain, model, mass)
                if is_long_run
                else _after(chain, model, early, late, mass)
            )
            bar.advance(1)
    mass = _settled(chain, _step(model, end), mass).clip(0)
    return _in_window(record, end, mass.reshape(2, whole.space.size, -1).sum(axis=0) / mass.sum())


def _checked_time(record: Record, model: Model, t: object) -> float:
    problem, time = model.problem, record.time
    has_slopes = not problem.has_controls and model.uses_z
    require_supported(present({Feature.DISTRIBUTION: True, Feature.NAMES_SLOPE: has_slopes}))
    if isinstance(t, float) and t == math.inf:
        require_supported(features_of(problem) | {Feature.LONG_RUN: None})
        return t
    step, _ = time.locate("t", end := checks.real("t", t))
    record.slices(np.arange(min(int(step) + 2, time.steps + 1)), "distribution")
    stopped = dates(model)[dates(model) <= end] if "t" in named_by(problem.stops) else np.zeros(0)
    if len(missed := stopped[time.locate("dates", stopped)[1] > 0]):
        raise ValueError(
            f"distribution needs to know who stops at the date {show(missed[0])}, which lies "
            f"within one of the {time.steps:,} steps. Solve again with steps that end there."
        )
    return min(max(end, 0.0), time.end)


def _times(model: Model, end: float) -> list[float]:
    """From 0 to the end: those of the steps, and the dates within them."""
    time, every = model.time, dates(model)
    inner = np.append(time.tau * np.arange(time.steps), every[time.locate("dates", every)[1] > 0])
    return [*np.unique(inner[inner < end - 1e-9 * time.tau]).tolist(), end]


def _step(model: Model, t: float) -> int:
    return 0 if model.time.endless else int(model.time.locate("t", t)[0])


def _spread(record: Record, chain: PlayedChain, x: Floats, p: Floats) -> Floats:
    """One point, by its linear weights on the entries."""
    nodes, weights, _ = record.weights(record.index(0), x[None], False)
    columns, shares = record.beliefs.locate(p[None])
    entries = nodes[0, :, None] * record.beliefs.count + columns
    mass = np.zeros(chain.size)
    np.add.at(mass, entries, np.outer(weights, shares))
    return mass * chain.is_possible(0) if mass[chain.is_possible(0)].any() else mass


def _occupied(chain: PlayedChain, mass: Floats) -> Bools:
    """The belief nodes at which any play goes on."""
    return np.asarray(mass[: chain.size].reshape(-1, chain.count).any(axis=0))


def _settled(chain: PlayedChain, n: int, mass: Floats) -> Floats:
    return np.asarray(mass @ chain.settling(n, chain.stops(n), _occupied(chain, mass)))


def _long_run(chain: PlayedChain, model: Model, mass: Floats) -> Floats:
    """Traps are shut, but for those that then turn out not to repel the state."""
    every = list(traps(chain, model))
    found = _after(chain, model, 0.0, math.inf, mass, shut := [trap.on for trap in every])
    repelling = [trap.repelling(found) for trap in every]
    is_right = np.array_equal(repelling, shut)
    return found if is_right else _after(chain, model, 0.0, math.inf, mass, repelling)


def _after(
    chain: PlayedChain,
    model: Model,
    early: float,
    late: float,
    mass: Floats,
    shut: Sequence[Bools] = (),
) -> Floats:
    """Within one step, in which the splits and the stops act at every transition.

    None leads into a set of entries that is `shut`.
    """
    from scipy.sparse import diags_array

    n = _step(model, early)
    mass, stops = _settled(chain, n, mass), chain.stops(n)
    if n in model.time.locate("dates", dates(model))[0]:  # they may hold for that instant alone
        stops &= chain.stops(n + 1)
    columns = _occupied(chain, mass) | model.problem.belief_can_move
    settling, is_possible = chain.settling(n, stops, columns), chain.is_possible(n)
    goes_on = (settling.diagonal()[: chain.size] > 0) & is_possible & np.resize(columns, chain.size)
    middle = 0.0 if model.time.endless else (early + late) / 2
    rates = chain.rates(middle, np.flatnonzero(goes_on), is_possible) @ settling
    for on in shut:
        inside = diags_array(np.tile(on, 2).astype(float))
        rates -= (rates - inside @ rates) @ inside
    met = np.flatnonzero((mass > 0) | (rates.sum(axis=0) > 0))
    rates = rates[met][:, met]
    rates -= diags_array(rates.diagonal())
    # A node beside the exit, or far out in the padding, may be far faster than any other. Slowing
    # its clock changes no chance of where it leads.
    paces = rates.sum(axis=1)
    in_box = model.space.in_window(met % chain.size // chain.count)
    is_usual = in_box & (rates @ (met >= chain.size) == 0)
    slowed = np.minimum(paces, 2 * paces[is_usual].max(initial=0) or np.inf)
    generator = diags_array(slowed / np.where(paces > 0, paces, 1)) @ rates - diags_array(slowed)
    mass[met] = _evolved(generator.T, slowed.max(), late - early, mass[met])
    return mass


def _evolved(forward: Any, fastest: float, length: float, mass: Floats) -> Floats:
    """By dm/dt = forward m. Either way keeps it positive, and keeps its sum."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu
    from scipy.special import gammaln

    if fastest == 0 or length == 0:
        return mass
    unit = eye_array(len(mass))
    if (expected := fastest * length) <= MOST_TRANSITIONS:
        counts = np.arange(math.ceil(expected + 8 * math.sqrt(expected) + 12))
        chances = np.exp(counts * math.log(expected) - expected - gammaln(counts + 1))
        step, total = (unit + forward / fastest).tocsr(), np.zeros(len(mass))
        for chance in chances:
            total += chance * mass
            mass = step @ mass
        return total
    is_long = expected > LONG_STEPS * LONG_TRANSITIONS
    count = LONG_STEPS if is_long else IMPLICIT_STEPS
    length = LONG_TRANSITIONS / fastest if is_long else length / count
    factors = splu((unit - length * forward).tocsc(), "MMD_AT_PLUS_A", 0.0)
    for _ in range(count):
        mass = factors.solve(mass)
    return mass


def _in_window(record: Record, t: float, mass: Floats) -> Floats:
    """What lies in the padding counts at the nearest node of the box."""
    if (grid := record.padded_space) is None:
        return mass
    nodes, found = np.arange(grid.size), np.zeros(record.shape[1:])
    np.add.at(found, record.space.nearest(grid.points(nodes).clip(*record.space.box().T)), mass)
    if (outside := mass[~grid.in_window(nodes)].sum()) >= MUCH_OUTSIDE:
        warn(
            f"{outside:.1%} of the probability at t = {t:g} lies outside the box, and is counted "
            "at the nearest nodes on its edge. To see where it is, solve on a larger one."
        )
    return found
