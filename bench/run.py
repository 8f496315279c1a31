"""Run the benchmarks, and print the table that docs/performance.md shows.

    python bench/run.py [--docs] [PART ...]

With --docs, the parts' tables there and the pictures of time against error are replaced.
"""

import argparse
import importlib
import platform
import re
from pathlib import Path

import numba
import numpy
import scipy

from measure import CORES
from vexgame._base.native import LEVEL, core

DOCS = Path(__file__).parent.parent / "docs"
PARTS = (
    "defaults",
    "open_edge",
    "two_types",
    "hull",
    "games",
    "play",
    "true_play",
    "accuracy",
    "high_order",
    "motion",
    "fences",
    "search",
    "defence",
    "economics",
    "estimates",
    "extensions",
    "scaling",
    "large_runs",
)
PICTURES = {"accuracy": "time-to-error.png", "high_order": "high-order.png"}


def hardware():
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model, family = (
        next(iter(re.findall(rf"{key}\s*: (.*)", info)), "unknown")
        for key in ("model name", "cpu family")
    )
    yield (
        f"{model} (family {family}), {CORES} cores, {LEVEL} vector code, {core.compiler}, Python "
        f"{platform.python_version()},"
    )
    yield f"NumPy {numpy.__version__}, SciPy {scipy.__version__}, Numba {numba.__version__}."


def table(part, docs):
    module = importlib.import_module(part)
    columns = getattr(module, "COLUMNS", ("case", "vexgame", "baseline", "ratio"))
    yield f"| {' | '.join(columns)} |"
    yield "|---" * len(columns) + "|"
    arguments = [DOCS / "pictures" / PICTURES[part]] if docs and part in PICTURES else []
    for row in module.run(*arguments):
        yield f"| {' | '.join(row)} |"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)"
    )
    parser.add_argument("--docs", action="store_true")
    flags = parser.parse_args()
    if unknown := set(flags.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    for part in ("hardware", *(flags.parts or PARTS)):
        print(f"\n{part}\n")
        lines = []
        for line in hardware() if part == "hardware" else table(part, flags.docs):
            print(line, flush=True)
            lines.append(line)
        if flags.docs:
            page = DOCS / "performance.md"
            before, rest = page.read_text().split(f"<!-- {part} -->")
            page.write_text(
                "\n".join([f"{before}<!-- {part} -->", *lines, rest[rest.index("<!-- end -->") :]])
            )


if __name__ == "__main__":
    main()
