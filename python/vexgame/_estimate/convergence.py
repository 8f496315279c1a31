"""Errors and observed orders as the steps, the cells, the beliefs or all are refined."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import show
from .._base.machine import require_memory
from .._base.wrapping import unwrap
from .._geometry.beliefs.belief_mesh import BeliefMesh
from .._geometry.beliefs.nodes import uniform_nodes
from .._geometry.discretisation import Discretisation
from .._geometry.space.grid import Grid
from .._geometry.space.grid_space import GridSpace
from .._geometry.space.mesh import Mesh
from .._geometry.space.refine import scaled
from .._problem.equation import Equation
from .._problem.function import BELIEFS, NODES, Function, along
from .._problem.game import Game
from .._problem.probe import probe
from .._problem.statement import require_problem
from .._solution import Solution
from .._solve.method import planned, unpadded
from .._solve.plan import Options, Sizes, discretise, equal_steps, require_space
from .._solve.solve import run
from .options import solver_options
from .study import Study

MAX_LEVELS = 24

Section = tuple[
    Floats, Floats, Floats
]  # times (a,), states (b, d) and beliefs (c, I), in all combinations


def convergence(
    problem: Equation | Game,
    space: Grid | Mesh | None = None,
    *,
    beliefs: BeliefMesh | int | None = None,
    steps: int | None = None,
    time_step: float | None = None,
    refine: str,
    levels: int | Sequence[int],
    reference: Callable[..., Any] | Solution | int | None = None,
    at: Mapping[str, Any] | None = None,
    **options: Any,
) -> Study:
    """Solve at several resolutions, and compare each with a reference.

    Args:
        refine: "steps", "cells", "beliefs" or "all". The others stay as given. With "steps", a
            scheme shortens its own substeps in proportion.
        levels: How many levels, each twice as fine as the last, starting from what is given. Or
            their sizes: steps, belief cells, or cells along the first axis; for "all", and for the
            steps of an infinite horizon, factors.
        reference: The exact V, as a function of any of t, x and p; a `Solution`; or a finer level.
            That is its size if `levels` is a list, and otherwise its number of doublings. By
            default it is four times as fine as the last level, or twice for "all".
        at: The section to compare on, such as {"t": 0, "p": [0.5, 0.5]}. Each entry is one point or
            several. What is left out ranges over the level's own nodes. By default, {"t": 0}.
        **options: Passed to `solve`.
    """
    solver_options("convergence", options, ("tol",))
    checks.option("refine", refine, ("steps", "cells", "beliefs", "all"))
    posed = require_problem(problem)
    given = Sizes(require_space(posed, space), beliefs, steps, time_step)
    chosen = unpadded(
        posed, discretise(posed, given), Options(**options, fits_time=given.leaves_time)
    )
    base, options = chosen.discretisation, options | {"scheme": chosen.method.scheme}
    if refine == "cells" and base.space.dim == 0:
        raise ValueError(
            "refine is 'cells', but the problem has no state. Refine 'steps' or 'beliefs'."
        )
    lattice = base.beliefs.cells
    if refine in ("beliefs", "all") and lattice is None:
        raise ValueError(
            f"refine is {refine!r}, but only a uniform belief mesh can be refined. Pass beliefs "
            "as a cell count."
        )
    start = {
        "steps": base.time.steps,
        "beliefs": lattice,
        "cells": base.space.cells[0] if isinstance(base.space, GridSpace) and base.space.dim else 1,
    }.get(refine) or 1
    sizes = _sizes(levels, start)

    def level(size: int) -> Discretisation:
        factor = {
            name: size / start if refine in (name, "all") else 1
            for name in ("cells", "beliefs", "steps")
        }
        nodes = base.beliefs
        if factor["beliefs"] != 1 and lattice is not None:
            nodes = uniform_nodes(posed.types, round(lattice * factor["beliefs"]))
        if posed.endless:
            time = equal_steps(posed, None, base.time.tau / factor["steps"])
        else:
            time = equal_steps(posed, round(base.time.steps * factor["steps"]))
        return Discretisation(time, scaled(base.space, factor["cells"]), nodes)

    def solved(size: int, times: Floats) -> Solution:
        shorter = size / sizes[0] if refine == "steps" else 1.0
        own = Options(keep=times, refinement=shorter, **options)
        return run(planned(posed, level(size), own), own)

    sections = [_section(level(size), at) for size in sizes]
    if callable(reference):
        exact = Function("reference", reference, "txp")
        truths = [_exact(exact, section) for section in sections]
    else:
        if not isinstance(reference, Solution):
            finest = _finer(reference, sizes, start, isinstance(levels, int | np.integer), refine)
            reference = solved(finest, np.concatenate([times for times, _, _ in sections]))
        truths = [_read(reference, section) for section in sections]
        del reference

    def measure(size: int, section: Section, truth: Floats) -> tuple[float, float]:
        solution = solved(size, section[0])
        return abs(_read(solution, section) - truth).max(), unwrap(solution).seconds

    # The finest goes first, so that a study that cannot fit in memory is refused at once.
    errors, seconds = np.array(list(map(measure, sizes[::-1], sections[::-1], truths[::-1])))[
        ::-1
    ].T
    return Study(refine, np.array(sizes), errors, seconds)


def _sizes(levels: Any, start: int) -> list[int]:
    why = "An order needs two levels or more."
    if not isinstance(levels, Sequence | np.ndarray) or isinstance(levels, str):
        checks.integer("levels", levels, 2, why=why)
        return [
            start << k
            for k in range(
                checks.integer(
                    "levels",
                    levels,
                    2,
                    MAX_LEVELS,
                    "Each doubles the last; to give sizes, pass a list.",
                )
            )
        ]
    sizes = [checks.integer("each of levels", size, 1, 2**31) for size in levels]
    if len(sizes) < 2 or (np.diff(sizes) <= 0).any():
        raise ValueError(
            f"levels must list at least 2 sizes in ascending order, but is {show(sizes)}. {why}"
        )
    return sizes


def _finer(reference: object, sizes: list[int], start: int, counted: bool, refine: str) -> int:
    if reference is None:
        return sizes[-1] * (2 if refine == "all" else 4)
    if counted:
        why = "With levels as a count, it is a number of doublings, finer than the last level's."
        return start << checks.integer("reference", reference, len(sizes), MAX_LEVELS, why)
    return checks.integer(
        "reference", reference, sizes[-1] + 1, 2**31, "It must be finer than the last level."
    )


def _section(level: Discretisation, at: Mapping[str, Any] | None) -> Section:
    at = {"t": 0.0} if at is None else at
    if not isinstance(at, Mapping) or set(at) - {"t", "x", "p"}:
        raise ValueError(
            f"at must be a dict with any of the keys 't', 'x' and 'p', but is {show(at)}. Write "
            "at={'t': 0, 'x': 0.5}."
        )
    t, x, p = (at.get(name) for name in "txp")
    time, space, beliefs = level.time, level.space, level.beliefs
    if t is not None:
        time.locate("at['t']", t)
    points = 1 if x is not None else space.size
    require_memory(
        100 * points * (beliefs.count if p is None else 1) * (time.steps if t is None else 1),
        "The section",
        "Fix more of t, x and p with at=.",
    )
    states = space.points(np.arange(space.size)) if x is None else space.query(x)
    section = (
        np.linspace(0, time.horizon, time.steps + (not time.endless))
        if t is None
        else checks.finite("t", t).ravel(),
        states.reshape(math.prod(states.shape[:-1]), space.dim),
        beliefs.points
        if p is None
        else checks.beliefs("p", p, beliefs.types).reshape(-1, beliefs.types),
    )
    if not all(len(part) for part in section):
        raise ValueError(f"at has no points: {show(at)}. Leave a key out to range over the nodes.")
    return section


def _read(solution: Solution, section: Section) -> Floats:
    t, x, p = section
    return solution.value(t[:, None, None], x[:, None], p)


def _exact(function: Function, section: Section) -> Floats:
    times, x, p = section
    few = {"x": along(NODES, x[:: 1 + len(x) // 5]), "p": along(BELIEFS, p[:: 1 + len(p) // 6])}
    probe(function, {"t": float(times[0]), **few})
    result = np.empty((len(times), len(x), len(p)))
    for t, out in zip(times.tolist(), result, strict=True):
        arguments = {"t": t, "x": along(NODES, x), "p": along(BELIEFS, p)}
        out[:] = function.finite(function.number(arguments), arguments)[:, 0, 0]
    return result
