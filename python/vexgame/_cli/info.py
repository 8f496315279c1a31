"""`vexgame info`: this installation, or a store."""

from argparse import Namespace
from typing import Any

from .. import __version__, load
from .._base.errors import show_bytes
from .._base.machine import default_threads
from .._base.native import LEVEL, core
from .._store.folder import as_path
from .._store.format import read_attributes
from .._store.read import progress_text


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("info", help="describe this installation, or a store")
    parser.add_argument("store", nargs="?")
    parser.set_defaults(run=run)


def run(flags: Namespace) -> None:
    if flags.store is None:
        print(f"vexgame {__version__}, built with {core.compiler}")
        print(
            f"vector level: {LEVEL} (this CPU has {', '.join(core.levels())}; VEXGAME_SIMD chooses)"
        )
        openmp = (
            f"yes ({core.openmp_version})" if core.openmp_version else "no, this is a serial build"
        )
        print(f"OpenMP: {openmp}")
        print(f"threads: {default_threads()}")
        return
    path = as_path("store", flags.store)
    attributes = read_attributes(path)
    size = show_bytes(sum(file.stat().st_size for file in path.rglob("*") if file.is_file()))
    print(f"vexgame store of format {attributes['vexgame_format']}, {size}")
    print(
        "It knows its problem by a sample of 1,024 points."
        if attributes["digest"] is None and attributes.get("fingerprint")
        else "It knows its problem at every node and step; an H that names z, by a dense sample."
    )
    if attributes.get("complete") is True:
        print(load(path))
    else:
        print(f"unfinished{progress_text(attributes)}. Repeat the solve to resume it.")
