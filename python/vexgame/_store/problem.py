"""A problem as plain data, which docs/store-format.md describes. Reading it executes nothing."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.wrapping import unwrap
from .._expr.graph import Graph
from .._expr.node_array import NodeArray
from .._model.setting import Setting
from .._problem.control_sets import Ball, Box, ControlSet
from .._problem.equation import Equation
from .._problem.function import Function, Recorded
from .._problem.game import Game
from .._problem.limit import Limit
from .._problem.own_sets import own_sets
from .._problem.problem import Problem
from .identity.keys import function_keys
from .tables import read_table, table_data, tables_of


def problem_data(problem: Problem | None) -> dict[str, Any] | None:
    """Of one that has been examined. Its horizon and its sign are among a record's settings."""
    if problem is None:
        return None
    data: dict[str, Any] = {
        "functions": {key: _function_data(f) for f, key in function_keys(problem).items()},
        "discount": problem.discount,
        "switching": None if problem.switching is None else problem.switching.tolist(),
    }
    if len(problem.dates):
        data["dates"] = problem.dates.tolist()
    if tables := tables_of(problem):
        data["tables"] = {name: table_data(array) for name, array in tables.items()}
    if problem.barred:
        data["barred"] = list(problem.barred)
    if problem.limits:
        data["limits"] = [limit.data() for limit in problem.limits]
    if problem.doom and problem.braked:
        data |= {"doom": problem.doom.data(), "braked": problem.braked.data()}
    if problem.own_sets:
        data["own_sets"] = list(map(_set_data, problem.own_sets.by_type))
    if problem.has_controls:
        data |= {"mixed": problem.mixed} | {name: _controls_data(problem, name) for name in "uv"}
    return data


def _function_data(function: Function) -> dict[str, Any]:
    if function.graph is None:
        return {"names": list(function.uses), "opaque": function.obstacle}
    names = {"names": list(function.uses)} if callable(function.source) else {}
    return names | {"shape": list(function.shape or ()), **function.graph.data()}


def _controls_data(problem: Problem, name: str) -> dict[str, Any] | None:
    found, rows = problem.continuous.get(name), getattr(problem, name)
    if found is None:
        return {"list": rows.tolist()} if rows.size else None
    return _set_data(found)


def _set_data(found: ControlSet) -> dict[str, Any]:
    if found.limits is None:
        return {"center": found.centre.tolist(), "radius": float(found.half_width[0])}
    return {"bounds": found.limits.T.tolist()}


def read_problem(data: Any, setting: Setting, entries: Callable[[str], Floats]) -> Problem | None:
    """It passes the checks of a user's own. Bad data raise ValueError, TypeError or KeyError.

    `entries` gives the numbers of a table by its name.
    """
    if data is None:
        return None
    tables = {name: read_table(name, own, entries) for name, own in data.get("tables", {}).items()}
    sizes = {"t": 1, "x": setting.dim, "z": setting.dim, "p": setting.types}
    parts: dict[str, Any] = {
        "horizon": setting.time.end,
        "maximize": setting.maximize,
        "discount": data["discount"],
        "switching": data["switching"],
        "dates": data.get("dates", ()),
        "jumps": [],
    }
    for name in "uv" if "mixed" in data else ():
        parts["mixed"], (parts[name], sizes[name]) = data["mixed"], _controls(data[name])
    for key, function in data["functions"].items():
        name, bracket, _ = key.rpartition("[") if key.endswith("]") else (key, "", "")
        if bracket:
            listed = parts.setdefault(name, [])
            listed.append(_function(data["functions"][f"{name}[{len(listed)}]"], sizes, tables))
        else:
            parts[name] = _function(function, sizes, tables)
    exits = [name for name in ("exit", "own exit") if f"{name} region" in parts]
    parts["exit"] = [(parts.pop(f"{name} region"), parts.pop(f"{name} payoffs")) for name in exits]
    while f"jumps[{(k := len(parts['jumps']))}] rate" in parts:
        parts["jumps"].append(
            (parts.pop(f"jumps[{k}] rate"), parts.pop(f"jumps[{k}] target", None))
        )
    problem = unwrap((Game if "mixed" in data else Equation)(**parts))
    if problem.types != setting.types:
        raise ValueError(f"its problem has {problem.types} types")
    if problem.further_exits:  # which was joined with the others when it was examined
        problem = replace(problem, own_exit=problem.further_exits[0], further_exits=[])
    if "own_sets" in data:
        sets = own_sets("u", [_controls(own)[0] for own in data["own_sets"]], problem.types)
        problem = replace(problem, own_sets=sets, u_set=problem.u_set and sets)
    doom, braked = (
        Graph.from_data(data[key], sizes, tables) if key in data else None
        for key in ("doom", "braked")
    )
    barred = tuple(map(str, data.get("barred", ())))
    limits = tuple(Limit.from_data(each, sizes, tables) for each in data.get("limits", ()))
    return replace(
        problem,
        discount=checks.real("discount", data["discount"]),
        barred=barred,
        limits=limits,
        doom=doom,
        braked=braked,
    )


def _controls(data: Any) -> tuple[Any, int]:
    """As a game takes them, and the number of their components."""
    if data is None:
        return None, 0
    if "list" in data:
        return data["list"], np.shape(data["list"])[-1]
    continuous = Box(**data) if "bounds" in data else Ball(**data)
    return continuous, unwrap(continuous).dim


def _function(data: Any, sizes: dict[str, int], tables: dict[str, NodeArray]) -> Any:
    names = tuple(data.get("names", ()))
    if "opaque" in data:
        return Recorded(names, None, (), str(data["opaque"]))
    graph = Graph.from_data(data, {name: sizes[name] for name in names}, tables)
    shape = tuple(checks.integer("shape", size, 0, 2**20) for size in data["shape"])
    if len(shape) > 2 or math.prod(shape) != len(graph.outputs):
        raise ValueError(f"a graph has {len(graph.outputs)} outputs, for the shape {shape}")
    if "names" in data:
        return Recorded(names, graph, shape, None)
    return np.reshape([output.value for output in graph.outputs], shape)[()]
