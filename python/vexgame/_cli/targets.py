"""Finds what `vexgame solve` is asked to solve."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import Equation, Game, Grid, Mesh, examples
from .._base.errors import show
from .model_file import import_file


def catalogue() -> dict[str, Callable[[], examples.Example]]:
    return {
        name.replace("_", "-"): getattr(examples, name)
        for name in examples.__all__
        if name != "Example"
    }


def find(target: str) -> examples.Example:
    if ":" not in target:
        make = catalogue().get(target.replace("_", "-"))
        if make is None:
            raise ValueError(
                f"there is no example {target!r}. Run `vexgame examples` for the list, or name "
                "your own as file.py:object."
            )
        return make()
    file, _, name = target.rpartition(":")
    if not Path(file).is_file():
        raise ValueError(f"there is no file {file!r}. Check the path.")
    module = vars(import_file(Path(file)))
    if name not in module:
        raise ValueError(
            f"{file} defines no {name!r}. Name an Equation, a Game or an Example in it."
        )
    found = module[name]() if callable(module[name]) else module[name]
    if isinstance(found, examples.Example):
        return found
    if not isinstance(found, Equation | Game):
        raise TypeError(
            f"{target} must be an Equation, a Game, an Example or a function that returns one, "
            f"but is {show(found)}."
        )
    spaces = {id(value): value for value in module.values() if isinstance(value, Grid | Mesh)}
    space = next(iter(spaces.values())) if len(spaces) == 1 else None
    if len(spaces) > 1 and id(module.get("space")) in spaces:
        space = module["space"]
    return examples.Example(problem=found, space=space, p=[1 / found.types] * found.types)


@contextmanager
def own_arguments(target: str, arguments: list[str]) -> Iterator[None]:
    """Let the user's file see a command line of its own, as if Python had been asked to run it."""
    file, before = target.rpartition(":")[0], sys.argv
    sys.argv = [file, *arguments] if file else before
    try:
        yield
    except SystemExit as error:
        raise ValueError(
            f"{file} ended the program itself, with {error.code!r}. Give its own arguments after "
            '--, and keep what only a script should do under if __name__ == "__main__".'
        ) from None
    finally:
        sys.argv = before


@contextmanager
def blaming(target: str) -> Iterator[None]:
    """Turn any error in the user's file into one line that says where it is."""
    file = target.rpartition(":")[0]
    path = os.path.abspath(file)
    try:
        yield
    except Exception as error:
        lines = [
            frame.lineno
            for frame in traceback.extract_tb(error.__traceback__)
            if file and frame.filename == path
        ]
        place = f"{file}, line {lines[-1]}: " if lines else ""
        kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
        notes = getattr(error, "__notes__", [])
        raise ValueError(" ".join([f"{place}{kind}{error}", *notes])) from error
