"""Run the benchmarks, and print the table that docs/performance.md shows.

    python bench/run.py [--docs] [PART ...]

With --docs, the parts' tables there and the pictures of time against error are replaced.
The part `gpu` runs only if it is named.
"""

import argparse
import importlib
import platform
import re
from pathlib import Path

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
    "in_the_loop",
    "true_play",
    "accuracy",
    "high_order",
    "motion",
    "peer_edges",
    "fences",
    "search",
    "defence",
    "economics",
    "one_agent",
    "estimates",
    "extensions",
    "scaling",
    "large_runs",
)
#: These need another machine, which their tables name. Their `skipped` says what this one lacks.
ELSEWHERE = ("gpu",)
PICTURES = {"accuracy": "time-to-error.png", "high_order": "high-order.png"}


def hardware():
    import numba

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
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS + ELSEWHERE)}"
    )
    parser.add_argument("--docs", action="store_true")
    flags = parser.parse_args()
    if unknown := set(flags.parts) - {*PARTS, *ELSEWHERE}:
        parser.error(f"there is no part {unknown.pop()!r}")
    parts = flags.parts or PARTS
    for part in ("hardware", *parts) if set(parts) & set(PARTS) else parts:
        print(f"\n{part}\n")
        if part in ELSEWHERE and (reason := importlib.import_module(part).skipped()):
            print(reason)
            continue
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
