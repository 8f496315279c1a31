"""Sums over every number that a solve reads of a problem, to tell that problem from any other.

They do not depend on how the nodes are cut into blocks or shared among ranks, beyond rounding.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

#: By part of the problem: two weighted sums, each followed by the mean square of what it sums, and
#: the relative rounding of the part's values.
Sums: TypeAlias = dict[str, list[float]]

#: The least difference that counts, relative to the size of a part's values.
RESOLUTION = 2.0**-40
#: Format 2 has these parts, which depend on how its release followed a move. They are skipped.
RETIRED = ("what a move meets between the nodes", "exit's edge")
#: Ends the name of a part as a scheme with substeps reads it first. Format 2 has no such parts.
AT_HORIZON = " at the horizon"
#: Nor has it any part with this in its name.
BETWEEN = " between the nodes"
#: Nor any with this, of which a later store has those that its problem calls for.
AT_DATE = " around the date"
THIN_EXIT = "the exit" + BETWEEN


def accumulate(total: Sums, name: str, sums: list[float], rounding: float) -> None:
    a, b, c, d, before = total.get(name) or [0.0] * 5
    total[name] = [a + sums[0], b + sums[1], c + sums[2], d + sums[3], max(before, rounding)]


def combined(by_rank: Iterable[Sums]) -> Sums:
    total: Sums = {}
    for sums in by_rank:
        for name, numbers in sums.items():
            accumulate(total, name, numbers, numbers[4])
    return total


def difference(first: Sums, second: Sums) -> str | None:
    """The name of a part that differs by more than libraries' rounding. `first` is the older."""
    knows_dates = any(BETWEEN in name for name in first)
    # The exit region decides where the other payoffs are read.
    for name in sorted({**first, **second}, key=lambda k: (BETWEEN in k) - (k == "exit region")):
        if name not in first and (name.endswith(AT_HORIZON) or BETWEEN in name):
            continue
        if name.startswith(RETIRED) or (AT_DATE in name and not knows_dates):
            continue
        if name not in first or name not in second:
            return name
        a, b = first[name], second[name]
        slack = max(RESOLUTION, 16 * min(a[4], b[4]))
        if any(abs(a[k] - b[k]) > slack * math.sqrt(max(a[k + 1], b[k + 1])) for k in (0, 2)):
            return name
    return None
