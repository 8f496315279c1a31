"""Which of vexgame's arguments a user's function names, and how they must be passed."""

import inspect
import sys
from collections.abc import Callable
from functools import lru_cache
from inspect import Parameter
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

NAMES = ("t", "x", "z", "p", "u", "v")
_INSTEAD = {
    "constraint": "Forbid a control by an infinite running cost, or a place at times by an exit"
}
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


class Signature(NamedTuple):
    uses: tuple[str, ...]
    #: How many of them go by position. The rest go by name.
    positional: int


def read_signature(name: str, source: Callable[..., object], allowed: tuple[str, ...]) -> Signature:
    """A wrapper's own parameters count. If it only passes them on, those of what it wraps do."""
    if type(source) is FunctionType and not vars(source):  # a sweep makes many from one code
        defaults = len(source.__defaults__ or ()), tuple(source.__kwdefaults__ or ())
        return _of_code(name, source.__code__, *defaults, allowed)
    own, inner = _parameters(source, False), _parameters(source, True)
    if own == inner:
        return _checked(name, own, allowed)
    kinds = {parameter.kind for parameter in own}
    by_position = Parameter.VAR_KEYWORD not in kinds or hasattr(source, "nin")  # as for a ufunc
    attempts = [(own, False), (inner, by_position)]
    first, second = attempts[:: -1 if kinds.intersection(_VARIADIC) else 1]
    try:
        return _checked(name, first[0], allowed, first[1])
    except TypeError as error:
        try:
            return _checked(name, second[0], allowed, second[1])
        except TypeError:
            raise TypeError(
                f"{error} It is a wrapper, and shows the parameters of the function inside: if the "
                "wrapper fills some in, call it from a lambda that names the rest."
            ) from None


@lru_cache(maxsize=1024)
def _of_code(
    name: str, code: CodeType, defaults: int, named: tuple[str, ...], allowed: tuple[str, ...]
) -> Signature:
    """Of any function with this code, so many `defaults`, and more for those `named`."""
    blank = FunctionType(
        code, {}, None, (None,) * defaults, tuple(CellType() for _ in code.co_freevars)
    )
    blank.__kwdefaults__ = dict.fromkeys(named)
    return _checked(name, _parameters(blank, False), allowed)


def _parameters(source: Callable[..., object], unwrap: bool) -> list[Parameter]:
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):
        import annotationlib

        # Annotations are evaluated on demand, and may name what was never imported.
        options["annotation_format"] = annotationlib.Format.STRING
    try:
        found = inspect.signature(source, follow_wrapped=unwrap, **options).parameters.values()
    except (TypeError, ValueError):
        return [Parameter("args", Parameter.VAR_POSITIONAL)]
    # Only whether there is a default matters, and a default need not be comparable.
    return [
        Parameter(p.name, p.kind, default=p.empty if p.default is p.empty else None) for p in found
    ]


def _checked(
    name: str, parameters: list[Parameter], allowed: tuple[str, ...], by_position: bool = False
) -> Signature:
    offer = f"It may name {', '.join(allowed)}"
    named = [p for p in parameters if p.kind not in _VARIADIC]
    if parameters and not named:
        raise TypeError(
            f"{name} does not name its parameters. {offer}: wrap it in a lambda that does."
        )
    for parameter in named:
        if parameter.default is parameter.empty and parameter.name in set(NAMES) - set(allowed):
            remedy = _INSTEAD.get(name, "Move that part to a function that may name it")
            raise TypeError(
                f"{name} cannot name the parameter {parameter.name!r}. {offer}. {remedy}."
            )
        if parameter.default is parameter.empty and parameter.name not in allowed:
            raise TypeError(
                f"{name} has the unknown parameter {parameter.name!r}. {offer}; rename it, or "
                "give it a default."
            )
        if parameter.default is not parameter.empty and parameter.name in NAMES:
            raise TypeError(
                f"{name} has a default for {parameter.name!r}, which is one of the names "
                f"{', '.join(NAMES)} that vexgame fills in. Remove the default, or rename the "
                "parameter."
            )
    required = [p for p in named if p.default is p.empty]
    last = Parameter.POSITIONAL_OR_KEYWORD if by_position else Parameter.POSITIONAL_ONLY
    return Signature(tuple(p.name for p in required), sum(p.kind <= last for p in required))
