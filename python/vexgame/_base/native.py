"""Loads the compiled core, and picks its vector level."""

import os

# By default an idle OpenMP thread spins for milliseconds, against the threads of whatever BLAS a
# user's function calls. A short spin still bridges the gap between steps. The runtime reads this
# when it loads, so it need not stay in the environment.
_quiet = not {"OMP_WAIT_POLICY", "GOMP_SPINCOUNT"} & os.environ.keys()
if _quiet:
    os.environ["GOMP_SPINCOUNT"] = "10000"
try:
    from .. import _core as core
finally:
    if _quiet:
        del os.environ["GOMP_SPINCOUNT"]

LEVEL = os.environ.get("VEXGAME_SIMD") or core.levels()[-1]
if LEVEL not in core.levels():
    raise ValueError(
        f"VEXGAME_SIMD must be a level that this CPU has ({', '.join(core.levels())}), "
        f"but is {LEVEL!r}. Unset it to get the fastest."
    )
core.select_level(LEVEL)

__all__ = ["LEVEL", "core"]
