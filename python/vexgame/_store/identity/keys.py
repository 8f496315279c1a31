"""What a store calls the parts of a problem."""

import numpy as np

from ..._base.arrays import Floats
from ..._problem.function import Function
from ..._problem.problem import Problem


def function_keys(problem: Problem) -> dict[Function, str]:
    lists = {
        "running_cost": problem.costs,
        "terminal": problem.terminal,
        "informed_stop": problem.informed_stop,
        "uninformed_stop": problem.uninformed_stop,
        "exit payoffs": problem.exit_payoffs,
        "own exit region": problem.own_exit.regions if problem.own_exit else [],
        "own exit payoffs": problem.own_exit.payoffs if problem.own_exit else [],
        "news": problem.news,
        "type_drift": problem.type_drift,
    }
    keys = {f: f"{key}[{i}]" for key, functions in lists.items() for i, f in enumerate(functions)}
    singles = {
        "hamiltonian": problem.hamiltonian,
        "drift": problem.drift,
        "running_cost": problem.costs[0] if problem.shared_cost else None,
        "sigma": problem.sigma,
        "exit region": problem.exit_region,
        "walls": problem.walls,
    }
    keys |= {f: f.name for f in filter(None, [*problem.of_jumps, problem.discounting])}
    return keys | {function: key for key, function in singles.items() if function is not None}


def constant_parts(problem: Problem) -> dict[str, Floats]:
    """The parts that are not functions, as (rows, components)."""
    parts = {} if problem.discounting else {"discount": np.array([[problem.discount]])}
    if problem.switching is not None:
        parts["switching"] = problem.switching.reshape(1, -1)
    if len(problem.dates):
        parts["dates"] = problem.dates[None]
    if problem.has_controls:
        parts |= {"u": problem.u, "v": problem.v, "mixed": np.array([[problem.mixed]], float)}
    own = problem.own_sets.by_type if problem.own_sets else ()
    for name, found in (*problem.continuous.items(), *((f"u[{i}]", s) for i, s in enumerate(own))):
        parts[f"{name}'s set"] = np.hstack([found.centre, found.half_width, found.is_ball])[None]
    return parts
