"""The `vexgame` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from .. import __version__
from . import info, paper, solve, stores
from .launcher import is_first_rank


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="vexgame", description="Solve games in which one player knows more."
    )
    parser.add_argument("--version", action="version", version=f"vexgame {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (paper, solve, stores, info):
        module.add_commands(commands)
    flags = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            flags.run(flags)
        except (
            ValueError,
            TypeError,
            OSError,
            ImportError,
            FloatingPointError,
            MemoryError,
        ) as error:
            _say(" ".join([f"error: {error}", *getattr(error, "__notes__", [])]))
            return 1
        except KeyboardInterrupt:
            _say("interrupted")
            return 130
    return 0


def _say(message: str) -> None:
    if is_first_rank():  # every rank has the same thing to say
        print(f"vexgame: {message}", file=sys.stderr)
