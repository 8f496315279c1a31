"""The `vexgame` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from .. import __version__
from . import info, paper, solve, stores


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="vexgame", description="Solve games in which one player knows more."
    )
    parser.add_argument("--version", action="version", version=f"vexgame {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (paper, solve, stores, info):
        module.add_commands(commands)
    words = list(sys.argv[1:] if arguments is None else arguments)
    # A -- before the target only ends the flags, as it does for any command.
    cut = words.index("--") if "--" in words else len(words)
    if words[:1] != ["solve"] or not any(":" in word for word in words[:cut]):
        cut = len(words)
    flags = parser.parse_args(words[:cut], argparse.Namespace(rest=words[cut + 1 :], rank=0))

    def say(message: str) -> None:
        if flags.rank == 0:  # every rank has the same thing to say
            print(f"vexgame: {message}", file=sys.stderr)

    if arguments is None:  # the process is the command's own
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        flags.run(flags)
    except (ValueError, TypeError, OSError, ImportError, FloatingPointError, MemoryError) as error:
        say(" ".join([f"error: {error}", *getattr(error, "__notes__", [])]))
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    return 0
