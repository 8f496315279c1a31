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
from .._problem.problem import Problem
from .._problem.statement import require_problem
from .._solution import Solution
from .._solve.method import planned, unpadded
from .._solve.plan import Options, Sizes, discretise, equal_steps, require_space
from .._solve.solve import run
from .options import solver_options
from .study import Study

MAX_LEVELS = 24
#: The reference is so many times as fine as the last level; less where all is refined at once.
FINER, FINER_IN_ALL = 4, 2
#: What a point of the section costs while it is read and compared.
BYTES_PER_POINT = 100
#: The exact V is probed on about so many states and beliefs. They differ, to tell the axes apart.
PROBED_STATES, PROBED_BELIEFS = 5, 6

#: Times (a,), states (b, d) and beliefs (c, I), in all combinations.
Section = tuple[Floats, Floats, Floats]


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
    start = _size_of(base, refine)
    sizes = _sizes(levels, start)

    def level(size: int) -> Discretisation:
        return _refined(posed, base, refine, size / start)

    def solved(size: int, times: Floats) -> Solution:
        shorter = size / sizes[0] if refine == "steps" else 1.0
        own = Options(keep=times, fits_beliefs=given.counts_beliefs, refinement=shorter, **options)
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

    # The finest goes first, so that a study that cannot fit in memory is refused at once.
    errors, seconds = np.empty((2, len(sizes)))
    for k in reversed(range(len(sizes))):
        solution = solved(sizes[k], sections[k][0])
        errors[k] = abs(_read(solution, sections[k]) - truths[k]).max()
        seconds[k] = unwrap(solution).seconds
        del solution
    return Study(refine, np.array(sizes), errors, seconds)


def _size_of(base: Discretisation, refine: str) -> int:
    """The size of what is refined, or 1 where sizes are factors."""
    if refine == "cells" and base.space.dim == 0:
        raise ValueError(
            "refine is 'cells', but the problem has no state. Refine 'steps' or 'beliefs'."
        )
    if refine in ("beliefs", "all") and base.beliefs.cells is None:
        raise ValueError(
            f"refine is {refine!r}, but only a uniform belief mesh can be refined. Pass beliefs "
            "as a cell count."
        )
    if refine == "cells" and isinstance(base.space, GridSpace):
        return base.space.cells[0]
    return {"steps": base.time.steps, "beliefs": base.beliefs.cells}.get(refine) or 1


def _refined(problem: Problem, base: Discretisation, refine: str, factor: float) -> Discretisation:
    time, space, beliefs = base.time, base.space, base.beliefs
    if refine in ("steps", "all") and problem.endless:
        time = equal_steps(problem, None, time.tau / factor)
    elif refine in ("steps", "all"):
        time = equal_steps(problem, round(time.steps * factor))
    if refine in ("beliefs", "all") and beliefs.cells is not None:
        beliefs = uniform_nodes(problem.types, round(beliefs.cells * factor))
    return Discretisation(time, scaled(space, factor if refine in ("cells", "all") else 1), beliefs)


def _sizes(levels: Any, start: int) -> list[int]:
    why = "An order needs two levels or more."
    if not isinstance(levels, Sequence | np.ndarray) or isinstance(levels, str):
        checks.integer("levels", levels, 2, why=why)
        why = "Each doubles the last; to give sizes, pass a list."
        return [start << k for k in range(checks.integer("levels", levels, 2, MAX_LEVELS, why))]
    sizes = [checks.integer("each of levels", size, 1, 2**31) for size in levels]
    if len(sizes) < 2 or (np.diff(sizes) <= 0).any():
        raise ValueError(
            f"levels must list at least 2 sizes in ascending order, but is {show(sizes)}. {why}"
        )
    return sizes


def _finer(reference: object, sizes: list[int], start: int, counted: bool, refine: str) -> int:
    if reference is None:
        return sizes[-1] * (FINER_IN_ALL if refine == "all" else FINER)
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
    points = (space.size if x is None else 1) * (beliefs.count if p is None else 1)
    points *= time.steps if t is None else 1
    require_memory(BYTES_PER_POINT * points, "The section", "Fix more of t, x and p with at=.")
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
    few_x, few_p = x[:: 1 + len(x) // PROBED_STATES], p[:: 1 + len(p) // PROBED_BELIEFS]
    probe(function, {"t": float(times[0]), "x": along(NODES, few_x), "p": along(BELIEFS, few_p)})
    result = np.empty((len(times), len(x), len(p)))
    for t, out in zip(times.tolist(), result, strict=True):
        arguments = {"t": t, "x": along(NODES, x), "p": along(BELIEFS, p)}
        out[:] = function.finite(function.number(arguments), arguments)[:, 0, 0]
    return result
