"""Refuses functions that were made in a loop, and all read its variable's last value."""

import ast
import inspect
import itertools
from collections.abc import Sequence
from functools import partial
from types import CodeType, FunctionType, ModuleType

#: How far it follows functions that other functions have as defaults.
DEPTH = 3
_LOOPS = (ast.For, ast.While, ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp)
_FUNCTIONS = (ast.Lambda, ast.FunctionDef)


def refuse_loop_variables(name: str, entries: Sequence[object]) -> None:
    for (i, first), (j, second) in itertools.combinations(enumerate(entries), 2):
        if culprits := sorted(_loop_variables(first, second, DEPTH)):
            a = culprits[0]
            raise ValueError(
                f"{name}[{i}] and {name}[{j}] were made in a loop and share its variable {a!r}, so "
                f"Python gives both its last value. Bind it in each, as in lambda x, {a}={a}: ...; "
                "or, if the types are meant to be alike, list one function several times."
            )


def _loop_variables(first: object, second: object, depth: int) -> set[str]:
    """Those that two functions share, or that the functions which they have bound do."""
    if isinstance(first, partial) and isinstance(second, partial):
        first, second = first.func, second.func
    if type(first) is not FunctionType or type(second) is not FunctionType:
        return set()
    if first is second or first.__code__ is not second.__code__ or depth == 0:
        return set()
    found = _shared_variables(first, second)
    if found and (in_loop := _set_in_loops(first.__code__)) is not None:
        found &= in_loop
    elif not _are_alike(first, second):  # without the source, only those are suspect
        found = set()
    bound = zip(first.__defaults__ or (), second.__defaults__ or (), strict=False)
    return found.union(*(_loop_variables(a, b, depth - 1) for a, b in bound))


def _shared_variables(first: FunctionType, second: FunctionType) -> set[str]:
    code, scope = first.__code__, first.__globals__
    cells = zip(code.co_freevars, first.__closure__ or (), second.__closure__ or (), strict=True)
    return {name for name, a, b in cells if a is b} | {
        name for name in code.co_names if name in scope and type(scope[name]) is not ModuleType
    }


def _are_alike(first: FunctionType, second: FunctionType) -> bool:
    parts = ([*(f.__defaults__ or ()), *(f.__closure__ or ())] for f in (first, second))
    return not first.__kwdefaults__ and all(a is b for a, b in zip(*parts, strict=True))


def _set_in_loops(code: CodeType) -> set[str] | None:
    """The names that the loops around a function assign to, or None if its source is not known."""
    try:
        lines, _ = inspect.findsource(code)
        tree = ast.parse("".join(lines))
    except (OSError, SyntaxError):
        return None
    names: set[str] = set()
    for loop in ast.walk(tree):
        if isinstance(loop, _LOOPS) and any(
            isinstance(node, _FUNCTIONS) and node.lineno == code.co_firstlineno
            for node in ast.walk(loop)
        ):
            names |= {
                node.id
                for node in ast.walk(loop)
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
            }
    return names
