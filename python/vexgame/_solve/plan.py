"""Turns the arguments of `solve` into a discretisation, and refuses what cannot fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Ints, frozen
from .._base.combinations import Feature, require_supported
from .._base.errors import TooLargeError, show
from .._base.machine import SpareMemory, require_memory
from .._base.wrapping import unwrap
from .._geometry.beliefs.belief_mesh import BeliefMesh, as_nodes
from .._geometry.beliefs.nodes import BeliefNodes, uniform_nodes
from .._geometry.discretisation import Discretisation
from .._geometry.space.features import space_features
from .._geometry.space.grid import Grid
from .._geometry.space.grid_space import NO_STATE, GridSpace
from .._geometry.space.mesh import Mesh
from .._geometry.space.space import Space
from .._geometry.time_grid import TimeGrid
from .._model.rates.regimes import FEW_REGIMES
from .._model.setting import DEVICES
from .._problem.features import features_of
from .._problem.function import named_by
from .._problem.problem import Problem
from .._schemes.scheme import Scheme
from .anderson import DEPTH, MOST_ENTRIES
from .ranks import Ranks

MAX_STEPS = 10**8
#: The belief cells by default: by the number of types from two on, and by the state's axes.
BELIEF_CELLS = ((400, 40, 20, 10), (60, 18, 12, 6), (20, 8, 4, 4), (10, 5, 5, 5), (6, 6, 3, 3))


@dataclass(frozen=True)
class Options:
    """The arguments of `solve` that follow the discretisation, as they were given."""

    scheme: object = None
    noise: object = None
    convexify: object = True
    keep: object = "all"
    threads: object = None
    progress: bool | None = None
    store: object = None
    controls: object = None
    integrator: object = None
    tol: object = None
    device: object = "cpu"
    precision: object = "double"
    #: Whether the steps were left out, so that those of the discretisation only stand in.
    fits_time: bool = False
    #: Whether the beliefs are a lattice that was only counted, so that nodes may be added to it.
    fits_beliefs: bool = False
    refinement: float = 1.0
    #: False for a store that was begun without them.
    wall_ghosts: bool = True

    @property
    def on_gpu(self) -> bool:
        why = "Choose a card with CUDA_VISIBLE_DEVICES, or inside `with cupy.cuda.Device(k):`."
        return checks.option("device", self.device, DEVICES, why) == "cuda"


class Sizes(NamedTuple):
    """The arguments of `solve` that make the discretisation. Only the space has been checked."""

    space: Space
    beliefs: object = None
    steps: object = None
    time_step: object = None

    @property
    def leaves_time(self) -> bool:
        return self.steps is None and self.time_step is None

    @property
    def counts_beliefs(self) -> bool:
        listed = isinstance(self.beliefs, np.ndarray | list | tuple)
        given = listed and checks.floats("beliefs", self.beliefs).ndim > 0
        return not (given or isinstance(self.beliefs, BeliefMesh))


def passed(arguments: dict[Feature, tuple[str, object]]) -> dict[Feature, str | None]:
    """The features whose arguments, given by name and value, were not left out."""
    return {
        feature: f"{name}={show(value)}"
        for feature, (name, value) in arguments.items()
        if value is not None
    }


def require_space(problem: Problem, space: object) -> Space:
    if not isinstance(space, Grid | Mesh | None):
        raise TypeError(
            f"space must be a Grid, a Mesh or None, but is {show(space)}. For a box, write "
            "Grid([(0, 1)], cells=100)."
        )
    found = NO_STATE if space is None else unwrap(space)
    require_supported(features_of(problem) | space_features(found))
    return found


def usual_beliefs(problem: Problem, space: Space) -> int:
    if problem.types == 1:
        return 1
    dim = space.dim
    if problem.jumps and isinstance(space, GridSpace):  # a few regimes are no axis
        dim = sum(cells >= FEW_REGIMES for cells in space.cells)
    cells = BELIEF_CELLS[problem.types - 2][min(dim, 3)]
    moves = problem.belief_can_move
    is_fine = moves if problem.types == 2 else problem.types == 3 and problem.learns_from_jumps
    return cells * 5 // 2 if is_fine else cells


def require_beliefs(problem: Problem, sizes: Sizes) -> BeliefNodes:
    given: Any = usual_beliefs(problem, sizes.space) if sizes.beliefs is None else sizes.beliefs
    if sizes.counts_beliefs:
        why = "It counts the cells along an edge of the simplex."
        nodes = uniform_nodes(problem.types, checks.integer("beliefs", given, 1, why=why))
    else:
        nodes = as_nodes(given)
    if nodes.types != problem.types:
        raise ValueError(
            f"beliefs is a mesh for {nodes.types} types, but terminal has {problem.types} entries. "
            f"Use BeliefMesh.uniform({problem.types}, cells), or just the cell count."
        )
    nodes.require_vertices()
    return nodes


def discretise(problem: Problem, sizes: Sizes) -> Discretisation:
    space = _with_boundary(problem, sizes.space)
    nodes = require_beliefs(problem, sizes)
    if sizes.leaves_time:
        time = TimeGrid(1.0, 1, True) if problem.endless else TimeGrid(problem.horizon, 64)
    else:
        time = equal_steps(problem, sizes.steps, sizes.time_step)
    return Discretisation(time, space, nodes)


def _with_boundary(problem: Problem, space: Space) -> Space:
    if not isinstance(space, GridSpace):
        return space
    return space.with_boundary(["open" if problem.walls is None else "clamp"] * space.dim)


def equal_steps(problem: Problem, steps: object, time_step: object = None) -> TimeGrid:
    given = {Feature.STEPS: ("steps", steps), Feature.TIME_STEP: ("time_step", time_step)}
    require_supported(features_of(problem) | passed(given))
    if not problem.endless:
        return TimeGrid(problem.horizon, checks.integer("steps", steps, 1, MAX_STEPS))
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
