"""The value at one point to a tolerance, refining whatever contributes the most error."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.errors import AccuracyWarning, ControlRangeWarning, TooLargeError, show, warn
from .._beliefs.mesh import BeliefMesh
from .._play.chance import one_belief
from .._problem.equation import Equation
from .._problem.game import Game
from .._problem.problem import require_problem
from .._scheme.model import Model
from .._solve.plan import discretise
from .._solve.progress import OutOfTimeError, deadline
from .._space.grid import Grid
from .._space.mesh import Mesh
from .ladder import Ladder, Reading, Rung
from .options import solver_options

LEAST_TOLERANCE = 1e-12
#: The best order that each source can be hoped to have.
_ORDERS = {"steps": 2, "cells": 4, "beliefs": 2}


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A value, and how far to trust it.

    Attributes:
        value: The best value found.
        error: An estimate, meant as a bound, of its error: the sum of `errors`.
        converged: Whether `error` is within the tolerance.
        errors: The error from each of "steps", "cells" and "beliefs" that could be refined.
        steps: The finest number of steps used, from t to the horizon.
        cells: The finest cells per axis; for a `Mesh`, its number of cells.
        beliefs: The finest number of belief cells, or None if a mesh was given.
        edge: How much the value moves when the box's clamping and extrapolating edges swap rules.
            It is not part of `error`, and is None if it was not measured.
        notes: What was taken as given.
        seconds: The time taken.
    """

    value: float
    error: float
    converged: bool
    errors: dict[str, float]
    steps: int
    cells: tuple[int, ...]
    beliefs: int | None
    edge: float | None
    notes: tuple[str, ...]
    seconds: float

    def __repr__(self) -> str:
        sizes = {
            "steps": self.steps,
            "cells": "×".join(map(str, self.cells)),
            "beliefs": self.beliefs,
        }
        lines = [
            f"{self.value:.10g} ± {self.error:.2g} "
            f"({'converged' if self.converged else 'not converged'}, {self.seconds:.3g} s)"
        ]
        lines += [
            f"  {source:<8} {sizes[source]}, error {error:.2g}"
            for source, error in self.errors.items()
        ]
        if self.edge is not None:
            lines.append(f"  edge     its rule moves the value by {self.edge:.2g}")
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])


def estimate(
    problem: Equation | Game,
    space: Grid | Mesh | None = None,
    *,
    x: ArrayLike | None = None,
    p: ArrayLike,
    t: float = 0.0,
    tol: float,
    max_seconds: float = 60,
    **options: Any,
) -> Estimate:
    """Compute V(t, x, p) to within `tol`, choosing the steps, cells and beliefs.

    Args:
        space: The region. Its cells are where the search starts, and must be fine enough to see
            every feature of the problem. A `Grid` is interpolated cubically.
        tol: The absolute error to reach.
        max_seconds: When this or the memory is spent, return the best so far, with a warning.
        **options: `steps` and `beliefs` to start from, and options for `solve`. A `BeliefMesh` is
            not refined.
    """
    began = time.perf_counter()
    solver_options("estimate", options, ("steps", "beliefs"))
    types = require_problem(problem).types
    steps, beliefs = (
        options.pop("steps", 16),
        options.pop("beliefs", 16 if types <= 3 else 8 if types == 4 else 4),
    )
    mesh = discretise(
        problem,
        space,
        beliefs,
        steps,
        options.get("scheme"),
        options.get("noise", "binomial"),
        options.get("convexify", True),
    )
    tol, end = checks.positive("tol", tol), began + checks.positive("max_seconds", max_seconds)
    if tol < LEAST_TOLERANCE:
        raise ValueError(
            f"tol is {show(tol)}, which is beyond reach: rounding alone is near "
            f"{LEAST_TOLERANCE:g}. Ask for more, such as 1e-6."
        )
    state, belief = mesh.space._one_state(x, "Call once for each point."), one_belief(p, types)
    if mesh.steps_at("t", checks.real("t", t))[0] == mesh.steps:
        value = float(Model(problem, mesh).terminal(state.reshape(1, -1))[0] @ belief)
        return Estimate(value, 0.0, True, {}, 0, (), None, None, (), time.perf_counter() - began)

    notes = [
        "The control sets are taken as given: their spacing is not in the error."
    ] * isinstance(problem, Game)
    if isinstance(beliefs, int | np.integer):
        beliefs = max(4, int(beliefs))
    else:
        beliefs = mesh.beliefs
        notes.append("The belief mesh is taken as given: its spacing is not in the error.")
    if mesh.space._dim == 0:
        space = None
    elif isinstance(space, Grid):
        space = space._with(cells=[max(n, 16) for n in space._cells], interpolation="cubic")
    ladder = Ladder(
        problem._after(max(t, 0.0)),
        space,
        8 * -(-mesh.steps // 8),
        beliefs,
        state,
        belief,
        options,
    )
    # The rungs below must exist, and a mesh cannot be coarsened.
    first = Rung(0, 2 * isinstance(space, Mesh), 0)
    ladder.solve(Rung(-3, first.cells - 2, -2))  # something to return, however short the budget

    token = deadline.set(end)
    try:
        rung, reading, obstacle = _search(ladder, first, tol, end)
        edge = _edge(ladder, rung)
    finally:
        deadline.reset(token)

    finest_solution = ladder.solutions[rung]
    assert finest_solution is not None
    for topic, message in finest_solution._record.warnings.items():
        if topic != "diffusion":  # that is in the error
            warn(message, ControlRangeWarning if topic in ("u", "v") else AccuracyWarning)
    if obstacle:
        warn(
            f"estimate did not converge: the error is {reading.error:.2g} against tol = {tol:g}, "
            f"and {obstacle}."
        )
    if edge is not None and edge > max(tol, reading.error):
        warn(
            f"the box's edge moves the value by {edge:.2g}, which is more than tol = {tol:g} and "
            "is not in the error. Widen the bounds."
        )
    steps, finest, beliefs = ladder.resolution(rung)
    cells = (
        ()
        if finest is None
        else (len(finest.cells),)
        if isinstance(finest, Mesh)
        else finest._cells
    )
    lattice = None if isinstance(beliefs, BeliefMesh) else beliefs
    return Estimate(
        float(reading.value),
        reading.error,
        not obstacle,
        reading.errors,
        steps,
        cells,
        lattice,
        edge,
        tuple(notes),
        time.perf_counter() - began,
    )


def _search(ladder: Ladder, rung: Rung, tol: float, end: float) -> tuple[Rung, Reading, str]:
    """Climb until the error is within tol.

    Return the best rung, its reading, and what stopped the climb.
    """
    found: dict[Rung, Reading] = {}
    obstacle = "the time is spent. Raise max_seconds or tol"
    with suppress(OutOfTimeError):
        while time.perf_counter() < end:
            began = time.perf_counter()
            try:
                reading = found[rung] = ladder.read(rung)
            except TooLargeError:
                obstacle = "a finer mesh does not fit in memory. Raise tol"
                break
            if reading.error <= tol:
                return rung, reading, ""
            now = time.perf_counter()
            if now - began > 0.2 and (now - began) * _work_left(ladder, reading, tol) > 100 * (
                end - now
            ):
                obstacle = "that is far beyond reach in the time left. Raise tol or max_seconds"
                break
            rung = rung.moved(max(reading.errors, key=reading.errors.__getitem__), 1)
    if usable := [at for at in found if math.isfinite(found[at].error)]:
        rung = min(usable, key=lambda at: found[at].error)
        return rung, found[rung], obstacle
    finite = [at for at, solution in ladder.solutions.items() if solution is not None]
    if not finite:
        raise FloatingPointError(
            f"the scheme blew up at every resolution tried, and {obstacle}; or state the problem "
            "as a Game."
        )
    rung = max(finite, key=sum)
    return rung, Reading(ladder.value(ladder.solutions[rung]), {"steps": math.inf}), obstacle


def _work_left(ladder: Ladder, reading: Reading, tol: float) -> float:
    """At best, how many times the last rung's work the final one takes."""
    if not math.isfinite(reading.error):
        return 1.0
    excess = {source: max(1.0, min(1e30, error / tol)) for source, error in reading.errors.items()}
    return float(
        math.prod(excess[source] ** (ladder.sources[source] / _ORDERS[source]) for source in excess)
    )


def _edge(ladder: Ladder, rung: Rung) -> float | None:
    """Compare two boundary rules, on a cheap rung that has been solved already."""
    cheap = rung.moved("steps", -1) if ladder.solutions.get(rung.moved("steps", -1)) else rung
    space = ladder.resolution(cheap)[1]
    if not isinstance(space, Grid):
        return None
    swapped = [
        {"clamp": "extrapolate", "extrapolate": "clamp"}.get(rule, rule) for rule in space._boundary
    ]
    if swapped == list(space._boundary):
        return 0.0
    with suppress(OutOfTimeError, FloatingPointError):
        change = abs(
            ladder.value(ladder.solve(cheap, space._with(boundary=swapped)))
            - ladder.value(ladder.solutions[cheap])
        )
        return change if math.isfinite(change) else None
    return None
