"""What play requires of a solution, and of the arguments that it is given."""

import numpy as np

from .._base import checks
from .._base.arrays import Bools, Floats, Ints
from .._base.combinations import Feature, require_supported
from .._base.errors import TooLargeError, show
from .._model.evidence import signal_count
from .._model.model import Model
from .._problem.features import features_of
from .._problem.own_sets import OwnSets
from .._results.record import Record

#: The most entries in the linear program of a step of mixed play.
LARGEST_PROGRAM = 4 * 10**6


def require_endless(model: Model, purpose: str) -> None:
    require_supported(features_of(model.problem) | {Feature.UNTIL: purpose})


def require_convexified(record: Record, purpose: str) -> None:
    if not record.method.convexify:
        require_supported({Feature.SPLITS: purpose, Feature.NO_ENVELOPE: None})


def require_no_rates(model: Model, purpose: str) -> None:
    if model.problem.has_rates:
        require_supported(
            {Feature.RATES: features_of(model.problem)[Feature.RATES], Feature.CHAIN: purpose}
        )


def require_every_split(record: Record, purpose: str) -> None:
    record.slices(np.arange(record.time.steps + 1), purpose)


def require_game(model: Model, purpose: str) -> None:
    require_supported(features_of(model.problem) | {Feature.CONTROLS: purpose})


def require_defensible(record: Record, model: Model, purpose: str) -> None:
    require_convexified(record, purpose)
    require_every_split(record, purpose)
    require_defence(model, purpose)


def require_defence(model: Model, purpose: str) -> None:
    require_game(model, purpose)
    game, count = model.problem, model.beliefs.count
    require_supported(features_of(game) | {Feature.DEFENCE: purpose})
    size = len(game.u) * (model.types + len(game.v)) * game.pairs * count
    if game.mixed and size > LARGEST_PROGRAM:
        raise TooLargeError(
            f"{purpose} solves a linear program at every node of a game with mixed=True. With "
            f"{len(game.u)} × {len(game.v)} controls and {count} beliefs that has {size:,} "
            f"entries, but at most {LARGEST_PROGRAM:,} are allowed. Use fewer of either."
        )


def require_default_opponent(record: Record, model: Model) -> None:
    """Of a player 1 of the user's own. An error names the opponent that is always there."""
    try:
        require_defensible(record, model, "the uninformed policy")
    except (ValueError, TooLargeError) as error:
        raise type(error)(
            "with informed=, the opponent is by default the uninformed policy, which this game "
            "does not have. Pass opponent='posterior' for the best reply to the equilibrium's "
            f"belief, or a function of your own. The reason is that {error}"
        ) from None


def possible_type(true_type: object, prior: Floats) -> int:
    index = checks.integer("true_type", true_type, 0, len(prior) - 1, "Types count from 0.")
    if prior[index] == 0:
        raise ValueError(
            f"true_type is {index}, but its prior in p = {show(prior)} is zero. Give it some "
            "probability, or pick another type."
        )
    return index


def allowed_types(sets: OwnSets, t: float, u: Floats, types: Ints) -> Bools:
    """Return who may play each u, (n, I). Each play's own type must be among them."""
    allowed = sets.allows(u)
    if (strays := ~allowed[np.arange(len(u)), types]).any():
        row = int(strays.argmax())
        raise ValueError(
            f"informed gives u = {show(u[row])} to type {types[row]} at t = {t:g}, which is "
            f"outside its set u[{types[row]}]. Name true_type in the function, and keep each type "
            "within its own."
        )
    return allowed


def one_control(name: str, given: object, size: int) -> Floats:
    """Return it as (1, size)."""
    control = checks.finite(name, given)
    if control.size != size or control.ndim > 1:
        raise ValueError(
            f"{name} must be one control of {size} component(s), but is {show(given)}. Use "
            "simulate for many paths."
        )
    return control.reshape(1, size)


def checked_jumps(model: Model, jumps: object, elapsed: float | None) -> Floats | None:
    """Return how often each has come, (1, jumps), if that can tell anything."""
    count = len(model.problem.jumps)
    if jumps is None:
        if elapsed and model.problem.learns_from_jumps:
            raise TypeError(
                "jumps is None, but the belief moves with them, and with their absence. Pass how "
                f"often each has come since the last call, as in jumps={[0] * count}."
            )
        return None
    seen = checks.finite("jumps", jumps)
    if seen.size != count or seen.ndim > 1 or (seen < 0).any() or (seen % 1).any():
        raise ValueError(
            f"jumps must be {count} count(s), one for each of the game's, but is {show(jumps)}. "
            "Pass how often each has come since the last call."
        )
    return seen.reshape(1, count) if elapsed and model.problem.learns_from_jumps else None


def checked_news(model: Model, news: object, elapsed: float | None) -> Floats | None:
    """Return it as (1, signals), or None if there is none. `elapsed` is None in the first call."""
    if not model.problem.news:
        if news is not None:
            raise ValueError(f"news is {show(news)}, but the problem has none. Leave it out.")
        return None
    if news is None:
        if elapsed:
            raise TypeError(
                "news is None, but the belief moves with it. Pass what the signal has gained since "
                "the last call."
            )
        return None
    seen = checks.finite("news", news)
    count = signal_count(model)
    if seen.size != count or seen.ndim > 1:
        raise ValueError(
            f"news must be {count} number(s), one per signal, but is {show(news)}. Use simulate "
            "for many paths."
        )
    if not elapsed and seen.any():
        raise ValueError(
            f"news is {show(news)}, but it is what the signal has gained since the last call, and "
            f"{'this is the first' if elapsed is None else 'no time has passed'}. Pass None."
        )
    return seen.reshape(1, count) if elapsed else None
