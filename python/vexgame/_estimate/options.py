"""The options of `solve` that a function which solves many times can pass on."""

from collections.abc import Mapping

PASSED_ON = (
    "scheme",
    "noise",
    "controls",
    "integrator",
    "convexify",
    "threads",
    "progress",
    "device",
)


def solver_options(caller: str, options: Mapping[str, object], own: tuple[str, ...] = ()) -> None:
    for name in options:
        if name not in (*own, *PASSED_ON):
            raise TypeError(
                f"{caller} has no option {name!r}. Its further options are "
                f"{', '.join((*own, *PASSED_ON))}."
            )
