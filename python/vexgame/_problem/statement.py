"""What an `Equation` and a `Game` have in common, and its checks."""

from __future__ import annotations

import copy
import math
import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from numbers import Real
from typing import Any, Self, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, frozen
from .._base.combinations import require_supported
from .._base.errors import show
from .._base.printout import as_html, as_text
from .._base.wrapping import unwrap
from .._expr.formula import HTML, TEXT, Notation
from .display import Display
from .features import features_of
from .function import Function
from .late_binding import refuse_loop_variables
from .problem import NO_DATES, Exit, Jump, Problem
from .sending import reduced

#: A vectorised function that names the arguments it uses, or a constant.
Given: TypeAlias = Callable[..., Any] | ArrayLike
#: One for each type, or the only type's.
PerType: TypeAlias = Sequence[Given] | Given
#: A pair of a region, or one for each type, and the payoffs; or a list of such pairs.
Exits: TypeAlias = tuple[PerType, PerType] | list[tuple[PerType, PerType]]
#: Pairs of a rate and a target.
Jumps: TypeAlias = Sequence[tuple[PerType, Given | None]]

MAX_TYPES = 6
#: What a pickle calls a part, where that is not its name after an underscore.
_PICKLED = {"exit_region": "_region", "exit_payoffs": "_exit"}


class Statement:
    """A problem, as a user states it."""

    _record: Problem

    @property
    def horizon(self) -> float:
        """The time T at which the game ends, which may be infinite."""
        return self._record.horizon

    @property
    def types(self) -> int:
        """The number of types, I."""
        return self._record.types

    def replace(self, **changes: Any) -> Self:
        """A copy with other arguments, as in `game.replace(discount=0.1)`."""
        return _own_class(self)(**self._arguments() | changes)  # type: ignore[no-any-return]

    def _arguments(self) -> dict[str, Any]:
        """Those that state it."""
        problem = self._record
        lists = ("terminal", "informed_stop", "uninformed_stop", "news", "type_drift")
        plain = ("horizon", "maximize", "switching", "dates")
        exits = [
            (as_given(regions if len(regions) > 1 else regions[0]), as_given(payoffs))
            for regions, payoffs in problem.exits
        ]
        return {
            "sigma": as_given(problem.sigma),
            "discount": as_given(problem.discounting) or problem.discount,
            "jumps": tuple((shared_or_list(rates), as_given(to)) for rates, to in problem.jumps),
            "exit": exits[0] if len(exits) == 1 else exits or None,
            **{name: as_given(getattr(problem, name)) for name in lists},
            **{name: getattr(problem, name) for name in plain},
        }

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in (arguments := self._arguments()):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return arguments[name]

    def __setattr__(self, name: str, value: object) -> None:
        """A user's subclass may have attributes of its own by the names of the arguments."""
        if type(self).__module__ == "vexgame" and name != "_record" and name in self._arguments():
            raise AttributeError(
                f"{name} cannot be set, since a problem does not change. For a copy with another, "
                f"write problem.replace({name}=...)."
            )
        super().__setattr__(name, value)

    @reprlib.recursive_repr()  # its functions are called, and one may print it
    def __repr__(self) -> str:
        if "_record" not in vars(self):  # as in a traceback through __init__
            return object.__repr__(self)
        title, rows = described(self, TEXT)
        return as_text(title, rows, 1 + max(len(label) for label, _ in rows))

    def _repr_html_(self) -> str:
        return as_html(described(self, HTML))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        def usual(thing: Any) -> Any:
            return object.__reduce_ex__(thing, protocol) if isinstance(thing, Statement) else None

        return reduced(self, usual)

    def __copy__(self) -> Self:
        """Unlike a pickle, a copy has the very same functions."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        memo[id(self)] = twin = object.__new__(type(self))
        twin.__setstate__(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        problem = state.pop("_record")
        return state | {key: getattr(problem, name) for name, key in _pickled_parts()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = {name: state.pop(key) for name, key in _pickled_parts() if key in state}
        vars(self).update(state, _record=Problem(**parts))


def _own_class(statement: Statement) -> Any:
    """`Game` or `Equation`, even for a user's subclass."""
    return next(own for own in type(statement).__mro__ if own.__module__ == "vexgame")


def described(
    statement: Statement, notation: Notation, infinite: float = math.inf
) -> tuple[str, list[tuple[str, str]]]:
    """A title, and a labelled line for each argument. See `Display`."""
    display, arguments = Display(unwrap(statement), notation, infinite), statement._arguments()  # noqa: SLF001
    return display.title(type(statement)), list(display.rows(_own_class(statement), arguments))


def as_given(part: Function | list[Function] | None) -> Any:
    """As the user passed it."""
    if isinstance(part, list):
        return [function.source for function in part] or None
    return None if part is None else part.source


def shared_or_list(functions: list[Function]) -> Any:
    """The same for one function that serves all types, or a list with one for each."""
    return as_given(functions if functions[0].name.endswith("]") else functions[0])


def _pickled_parts() -> list[tuple[str, str]]:
    return [(part.name, _PICKLED.get(part.name, f"_{part.name}")) for part in fields(Problem)]


def require_problem(problem: object) -> Problem:
    if not isinstance(problem, Statement):
        raise TypeError(f"problem must be an Equation or a Game, but is {show(problem)}.")
    return unwrap(problem)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def per_type(name: str, given: Any, allowed: str, types: int | None = None) -> list[Function]:
    if isinstance(given, np.ndarray) and given.dtype != object and given.size > MAX_TYPES:
        raise ValueError(
            f"{name} must have one entry per type, but is an array of shape {given.shape}. For "
            "values on a grid, pass Table(grid, values)."
        )
    if not is_list(given):
        if types not in (None, 1) or not (callable(given) or isinstance(given, Real | np.ndarray)):
            raise TypeError(
                f"{name} must be a list with one entry per type, but is {show(given)}. Write "
                f"{name}=[first, second]; only a single type needs no list."
            )
        given = [given]
    if types is not None and len(given) != types:
        raise ValueError(
            f"{name} must have one entry per type, but has {len(given)} where terminal has "
            f"{types}. Give both lists the same length."
        )
    refuse_loop_variables(name, given)
    return [Function(f"{name}[{i}]", entry, allowed) for i, entry in enumerate(given)]


def shared_or_per_type(name: str, given: Any, allowed: str, types: int) -> list[Function]:
    return (
        per_type(name, given, allowed, types)
        if is_list(given)
        else [Function(name, given, allowed)]
    )


def common_parts(
    *,
    horizon: float,
    sigma: Given,
    terminal: PerType,
    maximize: bool,
    discount: float | Callable[..., Any],
    switching: ArrayLike | None,
    informed_stop: PerType | None,
    uninformed_stop: PerType | None,
    exit: Exits | None,
    news: PerType | None,
    type_drift: PerType | None,
    dates: ArrayLike,
    jumps: Jumps,
    controls: str = "",
) -> Problem:
    """The horizon, the noise, the payoffs that end the game, and how the type moves.

    The noise, the news and the jumps may name the `controls`.
    """
    endless = isinstance(horizon, float | np.floating) and horizon == math.inf
    end = math.inf if endless else checks.positive("horizon", horizon)
    if not (endless or 1e-50 <= end <= 1e50):
        raise ValueError(
            f"horizon must be between 1e-50 and 1e50, but is {show(horizon)}. Change the unit of "
            "time; or for no horizon, pass math.inf."
        )
    noise, payoffs = Function("sigma", sigma, f"tx{controls}"), per_type("terminal", terminal, "xp")
    types = len(payoffs)
    if not 1 <= types <= MAX_TYPES:
        raise ValueError(
            f"terminal must have one entry per type, from 1 to {MAX_TYPES} of them, but has "
            f"{types}."
        )
    discounting = Function("discount", discount, "tx") if callable(discount) else None
    rate = 0.0 if discounting else checks.real("discount", discount)
    if rate < 0 and rate * end < -500:
        raise ValueError(
            f"discount is {show(discount)}, so values would grow past what a float holds. "
            "It is a rate: a positive one makes the future count less."
        )
    exits = _exits(exit, types)
    first = exits.pop(0) if exits and len(exits[0].regions) == 1 else None

    def optional(name: str, given: PerType | None, allowed: str = "txp") -> list[Function]:
        return [] if given is None else per_type(name, given, allowed, types)

    return Problem(
        horizon=end,
        sigma=noise,
        terminal=payoffs,
        maximize=checks.flag("maximize", maximize),
        discount=rate,
        switching=None if switching is None else _generator(switching, types),
        informed_stop=optional("informed_stop", informed_stop),
        uninformed_stop=optional("uninformed_stop", uninformed_stop),
        exit_region=first.regions[0] if first else None,
        exit_payoffs=first.payoffs if first else [],
        further_exits=exits,
        news=optional("news", news, f"tx{controls}"),
        type_drift=optional("type_drift", type_drift, "tx"),
        dates=_dates(dates, end),
        jumps=_jumps(jumps, f"tx{controls}", types),
        discounting=discounting,
    )


def completed(common: Problem, **own: Any) -> Problem:
    """With the parts of one kind of problem."""
    problem = replace(common, **own)
    require_supported(features_of(problem))
    return problem


def _exits(given: Any, types: int) -> list[Exit]:
    is_many = isinstance(given, list) and all(isinstance(pair, tuple) for pair in given)
    pairs = [] if given is None else given if is_many else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise TypeError(
            f"exit must be a pair (region, payoffs), or a list of such tuples, but is "
            f"{show(given)}. Write exit=(lambda x: x[0] >= 1, [first, second])."
        )
    for region, paid in pairs:
        _require_exit(region, paid, types, len(pairs))
    refuse_loop_variables("exit", [region for region, _ in pairs])
    names = [f"exit[{k}]" if len(pairs) > 1 else "exit" for k in range(len(pairs))]
    return [
        Exit(
            shared_or_per_type(f"{name} region", region, "txp", types),
            per_type(f"{name} payoffs", paid, "txp", types),
        )
        for name, (region, paid) in zip(names, pairs, strict=True)
    ]


def _require_exit(region: Any, paid: Any, types: int, count: int) -> None:
    """Against the mistakes that a region per type invites."""
    form = "exit=([first region, second region], [first payoff, second payoff])"
    if isinstance(region, list | tuple) and not all(
        callable(each) or isinstance(each, bool | np.bool_) for each in region
    ):
        raise TypeError(
            "an exit's regions must be functions, or False for a type that has none, but are "
            f"{show(region)}. Write {form}."
        )
    if count == types > 1 and not is_list(paid):
        raise TypeError(
            f"an exit's payoffs must be a list with one entry per type, but are {show(paid)}. Each "
            f"pair in a list of exits ends every type's game. For a region per type, write {form}."
        )


def _jumps(given: Any, allowed: str, types: int) -> list[Jump]:
    pairs = list(given) if isinstance(given, Iterable) else [] if given is None else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise TypeError(
            f"jumps must be a list of pairs (rate, target), but is {show(given)}. Write "
            "jumps=[(0.5, lambda x: x[0] - 1)], with None for a target if the state stays."
        )
    for part in zip(*pairs, strict=True):
        refuse_loop_variables("jumps", part)
    return [
        Jump(
            shared_or_per_type(f"jumps[{k}] rate", rate, allowed, types),
            None if target is None else Function(f"jumps[{k}] target", target, allowed),
        )
        for k, (rate, target) in enumerate(pairs)
    ]


def _dates(dates: ArrayLike, horizon: float) -> Floats:
    """Checked, ascending and distinct. One that rounding has put past an end is that end."""
    if isinstance(dates, tuple) and not dates:
        return NO_DATES
    times = checks.finite("dates", list(dates) if isinstance(dates, set | range) else dates)
    if times.ndim > 1:
        raise ValueError(
            f"dates must be a list of times, but has shape {times.shape}. For a period, list both "
            "of its ends, as in dates=[0.25, 0.3]."
        )
    times, slack = times.ravel(), 1e-12 * horizon
    if (outside := (times < -slack) | (times > horizon + slack)).any():
        index = checks.first(outside)
        raise ValueError(
            f"{checks.entry('dates', index)} is {show(times[index])}, outside the game's "
            f"[0, {horizon:g}]. Give times in the unit of the horizon, and leave out later ones."
        )
    return frozen(np.unique(times.clip(0, horizon)))


def _generator(switching: ArrayLike, types: int) -> Floats | None:
    """The checked generator, or None if no type ever switches."""
    rates = checks.finite("switching", switching)
    if rates.shape != (types, types):
        raise ValueError(
            f"switching must be {types}×{types}, with a row and a column per type, but has shape "
            f"{rates.shape}. Entry [i, j] is the rate at which type i turns into type j."
        )
    negative = (rates < 0) & ~np.eye(types, dtype=bool)
    if negative.any():
        index = checks.first(negative)
        raise ValueError(
            f"{checks.entry('switching', index)} is {show(rates[index])}, but a rate off the "
            "diagonal cannot be negative. Only the diagonal is: minus the sum of the rest of its "
            "row."
        )
    sums = rates.sum(axis=1)
    unbalanced = abs(sums) > (1e-6 if checks.is_single(switching) else 1e-10) * abs(rates).max(
        axis=1
    )
    if unbalanced.any():
        (row,) = checks.first(unbalanced)
        remedy = (
            "This looks like a transition matrix P: for jumps at a rate λ, pass λ * (P - identity)."
            if np.allclose(sums, 1)
            else "Set each diagonal entry to minus the sum of the rest of its row."
        )
        raise ValueError(
            f"row {row} of switching sums to {show(sums[row])}, but a generator's rows sum to 0. "
            f"{remedy}"
        )
    return frozen(rates - np.diag(sums)) if rates.any() else None
