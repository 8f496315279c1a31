"""Sets up the core's search for the best controls; see cpp/game/control_search.hpp."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.native import core
from ..._expr.expression import Variable, variable
from ..._expr.graph import TABLE, Graph, hoisted
from ..._problem.control_sets import ControlSet, preferred
from ..._problem.own_sets import OwnSets
from ..core_functions import TIME, called_back, components
from ..memo import once
from ..model import Model
from ..rates.gain import Gain
from ..rates.terms import steered_parts, terms
from .coefficients import SIDES
from .terms import control_variables, game_terms, is_of_both, joint_controls

#: The most points per axis in each type's own set, for components that are searched together.
OWN_POINTS = 9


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
    """For the drift and the costs alone."""
    return search_with(model, None)


def search_with(model: Model, gain: Gain | None) -> Search:
    """With a gain, whose corners precede the tables. If that has the drift, no slope is read."""
    problem, controls = model.problem, control_variables(model)
    joint = joint_controls(model) | (gain.rates.joint_controls if gain else set())
    coupled, dim = any(map(is_of_both, joint)), 0 if gain and gain.rates.parts.drift else model.dim
    groups = _groups(model, joint, coupled)
    tables, (whole, *payoffs) = _payoffs(model, dim, groups, gain)
    least = [
        problem.continuous[name].least_norm if name in problem.continuous else rows[order[0]]
        for name, rows, order in zip("uv", (problem.u, problem.v), problem.preferences, strict=True)
    ]
    native = core.ControlSearch(
        whole=whole,
        dim=dim,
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
        coupled=coupled,
    )
    return Search(native, tables)


def require_finite_payoff(model: Model, t: float, x: Floats, p: Floats, controls: Floats) -> None:
    """Say which function is not finite at one point, where the search has found that."""
    u, v = np.split(controls[None], [model.problem.u.shape[1]], axis=1)
    arguments = model.batches.arguments(t, x[None], p=p[None], u=u, v=v)
    model.dynamics.drift(arguments)
    model.dynamics.costs(arguments)
    terms(model, steered_parts(model)._replace(noise=True), arguments)


def _groups(model: Model, meeting: set[frozenset[Variable]], coupled: bool) -> list[list[Variable]]:
    """The components that must be chosen together: only those of a box may be chosen apart."""
    problem, together = model.problem, list(meeting)
    used = frozenset().union(*together)
    # The slope that a drift meets depends on all that pushes along its axis.
    together += [axis.variables & used for axis in (game_terms(model) or [])[:-1]]
    found: list[list[Variable]] = []
    for name in "uv":
        own = {c for c in control_variables(model) if c.name == name}
        is_box = name in problem.continuous and not problem.continuous[name].is_ball
        is_whole = not is_box or (name == "u" and (coupled or _starts_barred(model)))
        groups: list[set[Variable]] = []
        for joint in together if not is_whole else [frozenset(own)] if own & used else []:
            merged = own.intersection(joint).union(*(g for g in groups if g & joint))
            groups = [g for g in groups if not g & joint] + ([merged] if merged else [])
        found += sorted(map(sorted, groups))
    return found


def _starts_barred(model: Model) -> bool:
    """Whether a type lacks the first guess of u. Its penalty would hide all other gains."""
    sets = model.problem.own_sets
    return sets is not None and not sets.allows(sets.least_norm[None]).all()


def _sample(model: Model, group: list[Variable]) -> tuple[Floats, Ints, ControlRange | None]:
    name, own, points = group[0].name, [k for _, k in group], model.method.controls
    if (whole := model.problem.continuous.get(name)) is None or points is None:
        rows = getattr(model.problem, name)
        return rows.T, preferred(rows), None
    limits = None if whole.limits is None else whole.limits[:, own]
    part = ControlSet(whole.centre[own], whole.half_width[own], limits)
    if isinstance(whole, OwnSets):  # their edges are where the best controls often are
        points = points if len(own) == 1 else min(points, OWN_POINTS)
        rows = np.unique(whole.sample(points)[:, own], axis=0)
        lattice, shape = (rows - part.centre) / np.where(part.reach > 0, part.reach, 1), [len(rows)]
    else:
        lattice, shape = part.lattice(points), [points] * int(np.count_nonzero(part.half_width))
        rows = part.controls(lattice)
    lower, upper = part.bounds
    found = ControlRange(
        part.is_ball,
        part.centre,
        part.reach,
        lower,
        upper,
        lattice=lattice.T,
        shape=shape,
        spacing=2 / (points - 1),
    )
    return np.vstack([rows, part.least_norm]).T, preferred(rows), found


def _payoffs(
    model: Model, dim: int, groups: Sequence[list[Variable]], gain: Gain | None
) -> tuple[Graph, list[Payoff]]:
    """The tables' graph; and the whole payoff, followed by the terms of each group."""
    parts, axes = game_terms(model), [*range(dim), -1]
    rates, corners = (gain.rates.expressions, gain.corners) if gain else ([], [])
    functions: list[core.Function]
    if parts is None or rates is None:
        tables, function = _called_payoff(model, dim, gain)
        chosen, functions = [axes] * (1 + len(groups)), [function] * (1 + len(groups))
    else:
        chosen = [axes] + [
            [a for a in axes if parts[a].variables & set(group) or (gain and a < 0)]
            for group in groups
        ]
        tables, graphs = hoisted([[parts[a] for a in own] + rates for own in chosen], "x", "p")
        inputs = [*corners, *components(TABLE, len(tables.outputs)), *control_variables(model)]
        functions = [graph.tape([TIME, *inputs]) for graph in graphs]
    functions = [gain.added_to(function) for function in functions] if gain else functions
    return tables, list(map(Payoff, functions, chosen))


def _called_payoff(model: Model, dim: int, gain: Gain | None) -> tuple[Graph, core.Function]:
    """The tables are x and p themselves."""
    fixed = [*components("x", model.dim), *components("p", model.types)]

    def outputs(arguments: dict[str, Any]) -> list[Floats]:
        shares = arguments["p"] if len(model.problem.costs) > 1 else [1.0]
        cost = sum(
            share * cost
            for share, cost in zip(shares, model.dynamics.costs(arguments), strict=True)
        )
        drift = model.dynamics.drift(arguments) if dim else []
        return [
            *drift,
            np.asarray(model.sign * cost),
            *(gain.rates.values(arguments) if gain else []),
        ]

    corners, width = (gain.corners, gain.rates.width) if gain else ([], 0)
    function = called_back(outputs, [*corners, *fixed, *control_variables(model)], dim + 1 + width)
    return Graph(variable(*own) for own in fixed), function
