"""Refuses functions that were made in a loop, and all read its variable's last value."""

import ast
import inspect
import itertools
from collections.abc import Sequence
from types import CodeType, FunctionType, ModuleType

_LOOPS = (ast.For, ast.While, ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp)
_FUNCTIONS = (ast.Lambda, ast.FunctionDef)


def refuse_loop_variables(name: str, entries: Sequence[object]) -> None:
    functions = [(i, entry) for i, entry in enumerate(entries) if type(entry) is FunctionType]
    for (i, first), (j, second) in itertools.combinations(functions, 2):
        if first is second or first.__code__ is not second.__code__:
            continue
        if not (shared := _shared_variables(first, second)):
            continue
        in_loop = _set_in_loops(first.__code__)
        if in_loop is None:  # without the source, only functions that are wholly alike are suspect
            in_loop = shared if _are_alike(first, second) else set()
        if culprits := sorted(shared & in_loop):
            a = culprits[0]
            raise ValueError(
                f"{name}[{i}] and {name}[{j}] were made in a loop and share its variable {a!r}, so "
                f"Python gives both its last value. Bind it in each, as in lambda x, {a}={a}: ...; "
                "or, if the types are meant to be alike, list one function several times."
            )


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
