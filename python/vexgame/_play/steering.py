"""Both players' controls at any time and state, for a loop that acts at any period.

Within a cell, V is only an interpolant: it may be flat beside a kink, or lead into an obstacle. So
the controls are those that are best to hold for two cells, or for the period if that is longer.
Where that would reward a player for counting on the other to hold on, the period decides.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from .._base.arrays import Bools, Floats, Ints, alike
from .._geometry.space.grid_space import GridSpace
from .._model.breaks.time_scale import steps_for_data
from .._model.controls.continuous import Play, continuous_play
from .._model.controls.quadratic import has_closed_form, is_curved
from .._model.controls.terms import are_coupled
from .._model.memo import once
from .._model.model import Model
from .._model.rates.terms import steered_parts
from .._model.tempo import high, some_drifts, tempo
from .._problem.control_sets import preferred
from .._problem.function import named_by
from .._results.record import Record
from .._schemes.gradient import gradient
from .._schemes.scheme import Scheme
from .gains import Gains
from .keeping import as_applied, continued, is_kept_in_play, keeping
from .look_ahead import Between, Choice, Look, Options, Situations, has_rivals, in_turn, look_ahead

#: How far the fastest control looks ahead. With one cell, play stalls beside obstacles.
CELLS_AHEAD = 2
#: The longest look, as a share of the time over which the future matters; and the shortest, as a
#: share of a step of the solve.
LONGEST_LOOK, SHORTEST_LOOK = 0.1, 1e-3
#: The points per axis of a continuous set's sample, for one component, two, and more.
SAMPLE_POINTS = (9, 7, 3)
#: A control that is held for long does best against the smaller slopes that it meets on its way.
SLOPE_SHARES = (1.0, 0.8, 0.6, 0.35)
#: The controls that attain H are accurate wherever V is smooth, which a sample's are not. So they
#: are kept unless they lose this share of V's change over the cells ahead.
FAVOUR = 0.01

#: The controls that attain H, from states, beliefs, slopes and any given u.
Attain = Callable[[Floats, Floats, Floats, Floats | None], Play]


class Steering:
    def __init__(self, record: Record, scheme: Scheme, purpose: str) -> None:
        """`record` has the padding too. An error names the `purpose`."""
        self._record, self._scheme, self._model = record, scheme, scheme.model
        self._purpose = purpose
        self._values_at = lru_cache(4)(partial(record.values_at, purpose=purpose))
        self._gains = Gains(self._model, steered_parts(self._model))
        self._continued_at = lru_cache(4)(lambda n: continued(self._model, self._values_at(n)))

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
        model = self._model
        if len(x) > 1 and (model.problem.steered or is_kept_in_play(model)):  # each is costly
            rows, kinds = alike(x, p, u)
            found = self._chosen(
                t, period, x[rows], p[rows], None if u is None else u[rows], looks_on
            )
            return as_applied(model, t, x, Choice(*(part[kinds] for part in found)))
        return as_applied(model, t, x, self._chosen(t, period, x, p, u, looks_on))

    def _chosen(
        self, t: float, period: float, x: Floats, p: Floats, u: Floats | None, looks_on: bool
    ) -> Choice:
        model, rest = self._model, np.arange(len(x))
        choice = Choice(*(np.zeros((len(x), width)) for width in _widths(model)))

        def take(rows: Ints, found: tuple[Floats, ...]) -> None:
            for whole, part in zip(choice, found, strict=False):
                if whole.size:
                    whole[rows] = part

        if model.problem.pairs == 1 and not model.problem.continuous and u is None:
            take(rest, (model.problem.u, model.problem.v, np.ones(1), np.ones(1)))
            return choice
        keeps = looks_on and is_kept_in_play(model)
        later = partial(self._between, self._continued_at if keeps else self._values_at, t)
        play, gain = self._with_gains(t)
        is_listed = not is_continuous(self._scheme)
        if not is_listed or (looks_on and _lists_follow_gradient(self._scheme)):
            z = self._gradient(later(t), x, p)
            best = play(x, p, z, u)[:2]
            take(rest, best)
            rest = rest[~_follows_gradient(model, t, period, x, p, *best)]
            if len(rest) == 0:
                return choice
            x, p, z, u = x[rest], p[rest], z[:, rest], None if u is None else u[rest]
        situations = (
            _listed(model, x, p, u) if is_listed else _around_gradient(model, play, x, p, z, u)
        )
        if u is not None and looks_on:
            situations = situations._replace(u=with_changes(model, situations.u))
        lengths = np.maximum(look_lengths(model, t, x) * looks_on, period)
        lengths = np.broadcast_to(lengths.clip(max=model.time.end - t), len(x))
        on_chain = not looks_on and self._scheme.is_chain
        period = max(period, SHORTEST_LOOK * model.time.tau)
        for length in np.unique(lengths).tolist():
            rows = np.flatnonzero(lengths == length)
            look = Look(t, length, min(period, length), later, on_chain, gain)
            some = keeping(model, look, situations.at(rows)) if keeps else situations.at(rows)
            take(rest[rows], self._best(look, some))
        return choice

    def _with_gains(self, t: float) -> tuple[Attain, Callable[..., Floats] | None]:
        """Return what attains H at time t, and the gain of any rates that the controls set."""
        model = self._model
        if not model.problem.steered:
            return partial(continuous_play, model, t), None
        first, second, share = self._between(self._values_at, t, t)
        values = model.sign * (first + share * (second - first))
        return partial(self._gains.best, values, t), partial(self._gains.of_pairs, values)

    def _best(self, look: Look, situations: Situations) -> Choice:
        """To stand still may be best to hold only since all else would overshoot the goal.

        So the period decides there, unless the look is needed to see an obstacle or a rival.
        """
        model, found = self._model, look_ahead(self._scheme, look, situations)
        if look.period == look.length or has_rivals(model) or _has_obstacles(model):
            return found
        x, p = situations.x, situations.p
        drift = model.dynamics.drift(model.batches.arguments(look.t, x, p=p, u=found.u, v=found.v))
        moves = sum((b.ravel() != 0 for b in drift), np.zeros(len(x), int))
        if len(still := np.flatnonzero(moves == 0)):
            again = look_ahead(
                self._scheme, look._replace(length=look.period), situations.at(still)
            )
            for whole, part in zip(found, again, strict=True):
                if whole.size:
                    whole[still] = part
        return found

    def _between(self, values_at: Callable[[int], Floats], t: float, end: float) -> Between:
        """Return V at the time `end`, from the slices that are kept from the step of t to then."""
        record, time = self._record, self._record.time
        if time.endless:
            return Between(values_at(0), values_at(0), 0.0)
        (first, last), (_, share) = time.locate("t", [t, min(end, time.horizon)])
        kept = record.kept[(record.kept >= first) & (record.kept <= max(first, last) + 1)]
        if first + 1 not in kept and not (is_continuous(self._scheme) and len(kept)):
            record.slices(np.array([first + 1]), self._purpose)
        place = float(np.interp(last + share, kept, np.arange(len(kept))))
        before, after = kept[[math.floor(place), math.ceil(place)]].tolist()
        return Between(values_at(before), values_at(after), place % 1)

    def _gradient(self, now: Between, x: Floats, p: Floats) -> Floats:
        """Return that of V, (d, n), in the core's sign."""
        model, (first, second, share) = self._model, now
        z = gradient(model, first, x, p)
        return model.sign * (z + share * (gradient(model, second, x, p) - z) if share else z)


def is_continuous(scheme: Scheme) -> bool:
    """Whether the controls range over whole boxes and balls, and not over their samples."""
    return scheme.polishes and bool(scheme.model.problem.continuous)


def _lists_follow_gradient(scheme: Scheme) -> bool:
    """Whether the lists are as good as boxes with a smooth best control, and were so solved."""
    model = scheme.model
    return (
        scheme.polishes and not model.problem.mixed and is_smooth(model) and has_closed_form(model)
    )


def _widths(model: Model) -> list[int]:
    """Return those of the arrays of a `Choice`."""
    sets = model.problem.u, model.problem.v
    return [rows.shape[1] for rows in sets] + [len(rows) * model.problem.mixed for rows in sets]


def look_lengths(model: Model, t: float, x: Floats) -> Floats:
    """Return the time in which the fastest control or the noise passes `CELLS_AHEAD`, (n or 1,).

    It is rounded to the usual one times a power of 2, so that many states share a length.
    """
    shortest = SHORTEST_LOOK * model.time.tau
    if model.dim == 0 or not {"u", "v"} & named_by(model.problem.drifts):
        return np.array([shortest])
    usual, longest = _usual_rate_and_longest_look(model)
    rates = _rates(model, t, x) if _rates_vary(model) else np.array([usual])
    rounded = usual * 2 ** np.rint(np.log2(np.maximum(rates / usual, 1e-9)))
    return np.asarray((CELLS_AHEAD / rounded).clip(max=longest).clip(shortest))


def _rates(model: Model, t: float, x: Floats) -> Floats:
    """Return the most cells per unit of time that the drift and the noise pass along an axis."""
    rates, variances = np.zeros(1), (model.dynamics.sigma(t, x) ** 2).sum(axis=2)
    for b, variance, cell in zip(
        some_drifts(model, t, x), variances.T, _cells(model, x).T, strict=True
    ):
        rates = np.maximum(rates, abs(b).max(axis=(1, 2, 3)) / cell + variance / cell**2)
    return rates


@once
def _rates_vary(model: Model) -> bool:
    """In the window. The padding's longer cells do not call for a longer look."""
    names = named_by([*model.problem.drifts, model.problem.sigma])
    return bool(names & {"t", "x"}) or not isinstance(model.space, GridSpace)


@once
def _usual_rate_and_longest_look(model: Model) -> tuple[float, float]:
    """A look is also short enough for data that vary in time."""
    pace = tempo(model)
    longest = min(LONGEST_LOOK * pace.span, model.problem.horizon / steps_for_data(model))
    return high(pace.speeds + pace.variances) or 1 / longest, longest


def _cells(model: Model, x: Floats) -> Floats:
    return model.space.spacing(model.space.nearest(x))


def _follows_gradient(
    model: Model, t: float, period: float, x: Floats, p: Floats, u: Floats, v: Floats
) -> Bools:
    """Return where the controls u and v, which attain H, need no look ahead."""
    if not is_smooth(model):
        return np.full(len(x), model.dim == 0)
    drift = model.dynamics.drift(model.batches.arguments(t, x, p=p, u=u, v=v))
    is_short = np.ones(len(x), bool)
    for b, cell in zip(drift, _cells(model, x).T, strict=True):
        is_short &= abs(b).ravel() * period <= CELLS_AHEAD * cell
    return is_short


@once
def is_smooth(model: Model) -> bool:
    """Whether no move can meet anything, and the best controls follow V without a stall.

    They do if they vary smoothly with its gradient, or if they set a noise along every axis.
    """
    is_blurred = model.problem.steers_noise and model.dynamics.sigma_sample.any(axis=(0, 2)).all()
    return not _has_obstacles(model) and bool(is_blurred or is_curved(model))


def _has_obstacles(model: Model) -> bool:
    return model.problem.walls is not None or bool(model.problem.stops)


def _listed(model: Model, x: Floats, p: Floats, u: Floats | None) -> Situations:
    problem, (u_order, v_order) = model.problem, model.problem.preferences
    us = Options(problem.u[None], u_order) if u is None else in_turn(u[:, None])
    return Situations(x, p, us, Options(problem.v[None], v_order), np.zeros(len(x)), u is not None)


def _around_gradient(
    model: Model, attain: Attain, x: Floats, p: Floats, z: Floats, u: Floats | None
) -> Situations:
    """Each player has the controls that attain H at some shares of the gradient z, and a sample."""

    def attaining(shares: Floats, given: Floats | None) -> list[Floats]:
        """Return u and v, (n, shares, components), with v a reply to any `given` of that shape."""
        count = len(x) * len(shares)
        states, beliefs = (np.repeat(part, len(shares), axis=0) for part in (x, p))
        slopes = (z[..., None] * shares).reshape(model.dim, count)
        flat = None if given is None else given.reshape(count, given.shape[2])
        play = attain(states, beliefs, slopes, flat)
        return [part.reshape(len(x), len(shares), part.shape[1]) for part in play[:2]]

    shares, problem = np.array(SLOPE_SHARES), model.problem
    us, vs = attaining(shares, None if u is None else np.repeat(u[:, None], len(shares), axis=1))
    us = with_sample(model, "u", us) if u is None else u[:, None]
    if problem.v_set is not None and u is None and are_coupled(model):
        vs = np.hstack([vs, attaining(np.ones(us.shape[1]), us)[1]])
    favour = FAVOUR * CELLS_AHEAD * (abs(z.T) * _cells(model, x)).sum(axis=1)
    return Situations(
        x, p, in_turn(us), in_turn(with_sample(model, "v", vs)), favour, u is not None
    )


def with_changes(model: Model, given: Options) -> Options:
    """Append to each row's given u a sample of those that player 1 may change to."""
    return in_turn(with_sample(model, "u", given.controls)) if has_rivals(model) else given


def with_sample(model: Model, name: str, best: Floats, is_fine: bool = False) -> Floats:
    """Append a sample of a player's set to its `best` controls (n, count, components)."""
    if (found := model.problem.continuous.get(name)) is None:
        sample, best = getattr(model.problem, name), best[:, :1]
    else:
        coarse = SAMPLE_POINTS[min(found.dim, len(SAMPLE_POINTS)) - 1]
        sample = found.sample(found.usual_points if is_fine else coarse)
    if len(sample) == 1:
        return best[:, :1]
    return np.hstack([best, np.broadcast_to(sample[preferred(sample)], (len(best), *sample.shape))])
