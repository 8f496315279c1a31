"""Turns the arguments of `solve` into a discretisation, and refuses what cannot fit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Ints, frozen
from ..._base.errors import TooLargeError, show
from ..._base.machine import SpareMemory, require_memory
from ..._base.wrapping import unwrap
from ..._geometry.beliefs.belief_mesh import BeliefMesh, as_nodes
from ..._geometry.beliefs.nodes import BeliefNodes, uniform_nodes
from ..._geometry.discretisation import Discretisation
from ..._geometry.space.grid import Grid
from ..._geometry.space.grid_space import NO_STATE
from ..._geometry.space.mesh import Mesh
from ..._geometry.space.space import Space
from ..._geometry.time_grid import TimeGrid
from ..._model.noise import LAWS
from ..._model.setting import INTEGRATORS, Method
from ..._problem.function import named_by
from ..._problem.game import MAX_CONTROL_PAIRS
from ..._problem.problem import Problem
from ..._schemes.scheme import SCHEMES, Scheme, chosen_scheme
from .anderson import DEPTH, MOST_ENTRIES
from .ranks import Ranks

MAX_STEPS = 10**8


@dataclass(frozen=True)
class Options:
    """The arguments of `solve` that follow the discretisation, as they were given."""

    scheme: object = None
    noise: object = "binomial"
    convexify: object = True
    keep: object = "all"
    threads: object = None
    progress: bool | None = None
    store: object = None
    controls: object = None
    integrator: object = "euler"
    tol: object = None


def require_space(problem: Problem, space: object) -> Space:
    if isinstance(space, Grid | Mesh):
        return unwrap(space)
    if space is not None:
        raise TypeError(
            f"space must be a Grid, a Mesh or None, but is {show(space)}. For a box, write "
            "Grid([(0, 1)], cells=100)."
        )
    if problem.type_drift:
        raise ValueError(
            "type_drift moves the state, but no space was given, so there is none. Pass a Grid or "
            "a Mesh; or for a signal that matters only as evidence, use news."
        )
    for function in problem.functions:
        for name in sorted({"x", "z"} & set(function.uses)):
            raise ValueError(
                f"{function.name} names {name}, but no space was given, so there is no state. "
                "Pass a Grid or a Mesh."
            )
    return NO_STATE


def require_beliefs(problem: Problem, beliefs: Any) -> BeliefNodes:
    listed = isinstance(beliefs, np.ndarray | list | tuple)
    if isinstance(beliefs, BeliefMesh) or (listed and checks.floats("beliefs", beliefs).ndim > 0):
        nodes = as_nodes(beliefs)
    else:
        why = "It counts the cells along an edge of the simplex."
        nodes = uniform_nodes(problem.types, checks.integer("beliefs", beliefs, 1, why=why))
    if nodes.types != problem.types:
        raise ValueError(
            f"beliefs is a mesh for {nodes.types} types, but terminal has {problem.types} entries. "
            f"Use BeliefMesh.uniform({problem.types}, cells), or just the cell count."
        )
    nodes.require_vertices()
    return nodes


def discretise(
    problem: Problem, space: object, beliefs: object, steps: object, time_step: object = None
) -> Discretisation:
    nodes, states = require_beliefs(problem, beliefs), require_space(problem, space)
    return Discretisation(equal_steps(problem, steps, time_step), states, nodes)


def equal_steps(problem: Problem, steps: object, time_step: object = None) -> TimeGrid:
    if not problem.endless:
        if time_step is not None:
            raise ValueError(
                f"time_step is {show(time_step)}, but that is for an infinite horizon, and this "
                f"one is {problem.horizon:g}. Pass steps, the number of equal steps."
            )
        if steps is None:
            raise TypeError("steps is missing. Pass the number of equal steps up to the horizon.")
        return TimeGrid(problem.horizon, checks.integer("steps", steps, 1, MAX_STEPS))
    if steps is not None or time_step is None:
        raise (TypeError if steps is None else ValueError)(
            f"{'time_step is missing' if steps is None else f'steps is {show(steps)}'}, but the "
            "horizon is infinite, so steps cannot be counted. Pass their length, as in "
            "time_step=0.01."
        )
    tau = checks.positive("time_step", time_step)
    if not 1e-50 <= tau <= 1e50:
        raise ValueError(
            f"time_step must be between 1e-50 and 1e50, but is {show(time_step)}. Change the unit "
            "of time."
        )
    if not problem.stops and 0 < tau * problem.fastest_rate < 1 / MAX_STEPS:
        raise TooLargeError(
            f"time_step is {show(time_step)}, so the discount would need over {MAX_STEPS:,} steps "
            "to act. Take a longer one."
        )
    return TimeGrid(tau, 1, endless=True)


def choose_method(problem: Problem, discretisation: Discretisation, options: Options) -> Method:
    integrator = checks.option("integrator", options.integrator, INTEGRATORS)
    scheme = chosen_scheme(options.scheme, problem, discretisation, integrator)
    if options.tol is not None and not problem.endless:
        raise ValueError(
            f"tol is {show(options.tol)}, but it ends the iteration of an infinite horizon, and "
            f"this one is {problem.horizon:g}. Leave it out; for a value to a given error, use "
            "estimate."
        )
    return Method(
        scheme,
        checks.option("noise", options.noise, LAWS),
        checks.flag("convexify", options.convexify),
        _control_points(problem, options.controls, SCHEMES[scheme].samples),
        integrator,
        None if options.tol is None else checks.positive("tol", options.tol),
    )


def _control_points(problem: Problem, given: object, usual: tuple[int, ...]) -> int | None:
    sets = problem.continuous
    if not sets:
        if given is not None:
            raise ValueError(
                f"controls is {show(given)}, but the problem has no Box or Ball to sample. Leave "
                "it out."
            )
        return None
    if given is None:
        given = usual[min(len(usual), max(found.dim for found in sets.values())) - 1]
    points = checks.integer("controls", given, 2, why="It counts the points along each axis.")
    pairs = problem.pairs * math.prod(found.count(points) for found in sets.values())
    if pairs > MAX_CONTROL_PAIRS:
        raise TooLargeError(
            f"controls = {points:,} makes {pairs:,} pairs of controls, but at most "
            f"{MAX_CONTROL_PAIRS:,} are allowed. Lower it."
        )
    # A set of one point makes one pair, whatever is asked for.
    return checks.integer("controls", points, 2, MAX_CONTROL_PAIRS)


def kept_steps(time: TimeGrid, keep: object) -> Ints:
    if isinstance(keep, str):
        if keep != "all":
            raise ValueError(
                f"keep must be 'all' or a list of times, but is {keep!r}. Write keep=[0] for the "
                "start alone."
            )
        return frozen(np.arange(time.steps + (not time.endless)))
    step, fraction = time.locate(
        "keep",
        list(keep) if isinstance(keep, Iterable) and not isinstance(keep, np.ndarray) else keep,
    )
    if step.size == 0:
        raise ValueError(
            "keep is empty, so nothing would be returned. List at least one time, as in keep=[0]."
        )
    return frozen(
        np.zeros(1, np.int64) if time.endless else np.union1d(step, step + (fraction > 0))
    )


def require_room(
    scheme: Scheme, kept: int, stored: bool, ranks: Ranks, threads: int
) -> SpareMemory:
    """Refuse a run whose arrays cannot fit in this machine's memory. Caches get what is left."""
    model, own = scheme.model, scheme.memory()
    size, count = model.space.size, model.beliefs.count
    per_entry = own.per_entry + 16 + (9 + 2 * bool(model.problem.stops)) * (1 if stored else kept)
    problem = model.problem
    per_entry += 40 * (
        problem.belief_payoffs and "x" in named_by([*problem.terminal, *problem.stops])
    )
    per_entry += problem.endless * (40 + 8 * (DEPTH + 3) * (size * count <= MOST_ENTRIES))
    per_node = own.per_node + 24 * (model.dim + model.types + 1)
    per_thread = own.per_thread + count * (100, 100, 300, 1000, 5000, 30_000)[model.types - 1]
    processes = 1 + len(ranks.neighbours)
    need = size / ranks.size * (count * per_entry + per_node) + threads * per_thread
    fewer = "Use fewer cells or beliefs, or more machines with comm="
    require_memory(
        processes * need,
        f"Solving on {size:,} state nodes × {count:,} beliefs, keeping {kept:,} "
        f"time{'s' * (kept > 1)},",
        f"{fewer}."
        if stored or kept == 1
        else f"Keep fewer times with keep=[0], or write them to disk with store=. {fewer}.",
    )
    return SpareMemory(need, processes)
