"""Sets up the core's search for the best controls; see cpp/game/control_search.hpp."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._expr.expression import Variable, variable
from ..._expr.graph import TABLE, Graph, hoisted
from ..._problem.control_sets import ControlSet, preferred
from ..core_functions import TIME, called_back, components
from ..memo import once
from ..model import Model
from .coefficients import SIDES
from .terms import are_coupled, control_variables, game_terms, joint_controls


class Payoff(NamedTuple):
    function: core.Function
    axes: list[int]


class ControlRange(NamedTuple):
    is_ball: bool
    centre: Floats
    half_width: Floats
    lower: Floats
    upper: Floats
    lattice: Floats
    shape: list[int]
    spacing: float


class ControlGroup(NamedTuple):
    components: list[int]
    side: float
    payoff: Payoff
    sample: Floats
    order: Ints
    range: ControlRange | None


class Search(NamedTuple):
    native: core.ControlSearch
    #: Gives its tables, from x and p.
    tables: Graph


@once
def control_search(model: Model) -> Search:
    problem, controls, groups = model.problem, control_variables(model), _groups(model)
    tables, (whole, *payoffs) = _payoffs(model, groups)
    least = [
        problem.continuous[name].least_norm if name in problem.continuous else rows[order[0]]
        for name, rows, order in zip("uv", (problem.u, problem.v), problem.preferences, strict=True)
    ]
    native = core.ControlSearch(
        whole=whole,
        dim=model.dim,
        start=np.concatenate(least).tolist(),
        groups=[
            ControlGroup(
                [controls.index(component) for component in group],
                SIDES[group[0].name],
                payoff,
                *_sample(model, group),
            )
            for group, payoff in zip(groups, payoffs, strict=True)
        ],
        coupled=are_coupled(model),
    )
    return Search(native, tables)


def require_finite_payoff(model: Model, t: float, x: Floats, p: Floats, controls: Floats) -> None:
    """Say which function is not finite at one point, where the search has found that."""
    u, v = np.split(controls[None], [model.problem.u.shape[1]], axis=1)
    arguments = model.batches.arguments(t, x[None], p=p[None], u=u, v=v)
    model.dynamics.drift(arguments)
    model.dynamics.costs(arguments)


def _groups(model: Model) -> list[list[Variable]]:
    """The components that must be chosen together: only those of a box may be chosen apart."""
    problem, terms = model.problem, game_terms(model)
    together = list(joint_controls(model))
    used = frozenset().union(*together)
    # The slope that a drift meets depends on all that pushes along its axis.
    together += [axis.variables & used for axis in (terms or [])[:-1]]
    found: list[list[Variable]] = []
    for name in "uv":
        own = {c for c in control_variables(model) if c.name == name}
        is_box = name in problem.continuous and not problem.continuous[name].is_ball
        is_whole = not is_box or (name == "u" and are_coupled(model))
        groups: list[set[Variable]] = []
        for joint in together if not is_whole else [frozenset(own)] if own & used else []:
            merged = own.intersection(joint).union(*(g for g in groups if g & joint))
            groups = [g for g in groups if not g & joint] + ([merged] if merged else [])
        found += sorted(map(sorted, groups))
    return found


def _sample(model: Model, group: list[Variable]) -> tuple[Floats, Ints, ControlRange | None]:
    name, own, points = group[0].name, [k for _, k in group], model.method.controls
    if (whole := model.problem.continuous.get(name)) is None or points is None:
        rows = getattr(model.problem, name)
        return rows.T, preferred(rows), None
    limits = None if whole.limits is None else whole.limits[:, own]
    part = ControlSet(whole.centre[own], whole.half_width[own], limits)
    lattice = part.lattice(points)
    rows, (lower, upper) = part.controls(lattice), part.bounds
    found = ControlRange(
        part.is_ball,
        part.centre,
        part.reach,
        lower,
        upper,
        lattice=lattice.T,
        shape=[points] * int(np.count_nonzero(part.half_width)),
        spacing=2 / (points - 1),
    )
    return np.vstack([rows, part.least_norm]).T, preferred(rows), found


def _payoffs(model: Model, groups: Sequence[list[Variable]]) -> tuple[Graph, list[Payoff]]:
    """The tables' graph; and the whole payoff, followed by the terms of each group."""
    terms, axes = game_terms(model), [*range(model.dim), -1]
    if terms is None:
        tables, function = _called_payoff(model)
        return tables, [Payoff(function, axes)] * (1 + len(groups))
    chosen = [axes, *([a for a in axes if terms[a].variables & set(group)] for group in groups)]
    tables, graphs = hoisted([[terms[a] for a in own] for own in chosen], "x", "p")
    inputs = [TIME, *components(TABLE, len(tables.outputs)), *control_variables(model)]
    return tables, [Payoff(g.tape(inputs), own) for g, own in zip(graphs, chosen, strict=True)]


def _called_payoff(model: Model) -> tuple[Graph, core.Function]:
    """The tables are x and p themselves."""
    fixed = [*components("x", model.dim), *components("p", model.types)]

    def terms(arguments: dict[str, Any]) -> list[Floats]:
        shares = arguments["p"] if len(model.problem.costs) > 1 else [1.0]
        cost = sum(
            share * cost
            for share, cost in zip(shares, model.dynamics.costs(arguments), strict=True)
        )
        return [*model.dynamics.drift(arguments), np.asarray(model.sign * cost)]

    function = called_back(terms, [*fixed, *control_variables(model)], model.dim + 1)
    return Graph(variable(*own) for own in fixed), function
