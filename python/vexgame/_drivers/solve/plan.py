"""Turns the arguments of `solve` into a discretisation, and refuses what cannot fit."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.arrays import Ints, frozen
from ..._base.errors import show
from ..._base.machine import require_memory
from ..._geometry.beliefs.nodes import BeliefMesh
from ..._geometry.discretisation import SCHEMES, Discretisation
from ..._geometry.space.grid import Grid
from ..._geometry.space.space import Space
from ..._model.inputs import uses_z
from ..._model.model import Model
from ..._model.noise import LAWS
from ..._problem.equation import Equation
from ..._problem.game import Game
from ..._problem.problem import Problem
from ..._schemes.scheme import has_stops
from .ranks import Ranks

MAX_STEPS = 10**8


def require_space(problem: Problem, space: object) -> Space:
    if isinstance(space, Space):
        return space
    if space is not None:
        raise TypeError(
            f"space must be a Grid, a Mesh or None, but is {show(space)}. For a box, write "
            "Grid([(0, 1)], cells=100)."
        )
    for function in problem._functions():
        for name in sorted({"x", "z"} & set(function.uses)):
            raise ValueError(
                f"{function.name} names {name}, but no space was given, so there is no state. "
                "Pass a Grid or a Mesh."
            )
    return Grid([], 1)


def discretise(
    problem: Problem,
    space: object,
    beliefs: Any,
    steps: object,
    scheme: object,
    noise: object,
    convexify: object,
) -> Discretisation:
    if scheme is None:
        scheme = "semi-lagrangian" if isinstance(problem, Game) else "random-walk"
    if checks.option("scheme", scheme, SCHEMES) != "random-walk" and isinstance(problem, Equation):
        raise ValueError(
            "scheme='semi-lagrangian' needs controls, but an Equation has none. State the "
            "problem as a Game, or drop scheme."
        )
    if not isinstance(beliefs, BeliefMesh):
        if (
            isinstance(beliefs, np.ndarray | list | tuple)
            and np.ndim(checks.floats("beliefs", beliefs)) > 0
        ):
            beliefs = BeliefMesh(beliefs)
        else:
            beliefs = BeliefMesh.uniform(
                problem.types,
                checks.integer(
                    "beliefs", beliefs, 1, why="It counts the cells along an edge of the simplex."
                ),
            )
    if beliefs.points.shape[1] != problem.types:
        raise ValueError(
            f"beliefs is a mesh for {beliefs.points.shape[1]} types, but terminal has "
            f"{problem.types} entries. Use BeliefMesh.uniform({problem.types}, cells), or just "
            "the cell count."
        )
    beliefs._require_vertices()
    return Discretisation(
        require_space(problem, space),
        beliefs,
        problem.horizon,
        checks.integer("steps", steps, 1, MAX_STEPS),
        str(scheme),
        checks.option("noise", noise, LAWS),
        checks.flag("convexify", convexify),
        problem._maximize,
    )


def kept_steps(mesh: Discretisation, keep: object) -> Ints:
    if isinstance(keep, str):
        if keep != "all":
            raise ValueError(
                f"keep must be 'all' or a list of times, but is {keep!r}. Write keep=[0] for the "
                "start alone."
            )
        return frozen(np.arange(mesh.steps + 1))
    step, fraction = mesh.steps_at(
        "keep",
        list(keep) if isinstance(keep, Iterable) and not isinstance(keep, np.ndarray) else keep,
    )
    if step.size == 0:
        raise ValueError(
            "keep is empty, so nothing would be returned. List at least one time, as in keep=[0]."
        )
    return frozen(np.union1d(step, step + (fraction > 0)))


def require_room(model: Model, kept: int, stored: bool, ranks: Ranks, threads: int) -> None:
    """Refuse a run whose arrays cannot fit in this machine's memory."""
    mesh, problem, dim = model.mesh, model.problem, model.dim
    size, count = mesh.space._size, len(mesh.beliefs.points)
    per_entry = 16 + (9 + 2 * has_stops(problem)) * (1 if stored else kept)
    per_node = 24 * (dim + mesh.types + 1)
    per_thread = count * (100, 100, 300, 1000, 5000, 30_000)[mesh.types - 1]
    if isinstance(problem, Equation):
        per_entry += 8 * (set(problem._hamiltonian.uses) == {"x", "p"})
    else:
        pairs = len(model.game._u) * len(model.game._v)
        by_belief = sum(
            ("p" in cost.uses) * ({"u", "v"} <= set(cost.uses)) for cost in model.game._costs
        )
        per_thread += pairs * (
            64 + 8 * count * (3 * by_belief + mesh.space._cubic) + 200 * model.game._mixed
        )
    sigma = model.sigma(0.0, mesh.space._points(np.zeros(2, np.int64)))
    if mesh.scheme == "random-walk" and (
        "x" in problem._sigma.uses or not isinstance(mesh.space, Grid)
    ):
        weights = len(LAWS[mesh.noise]) ** sigma.shape[2] * (
            4**dim if mesh.space._cubic else dim + 1
        )
        per_node += 16 * min(weights, 9**dim) * (1 + dim * uses_z(model)) + 8 * dim**2
    need = (1 + len(ranks.neighbours)) * (
        size / ranks.size * (count * per_entry + per_node) + threads * per_thread
    )
    fewer = "Use fewer cells or beliefs, or more machines with comm="
    require_memory(
        need,
        f"Solving on {size:,} state nodes × {count:,} beliefs, keeping {kept:,} "
        f"time{'s' * (kept > 1)},",
        f"{fewer}."
        if stored or kept == 1
        else f"Keep fewer times with keep=[0], or write them to disk with store=. {fewer}.",
    )
