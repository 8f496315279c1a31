"""The exit regions that belong to one type each; see cpp/step/stages/own_exits.hpp.

Each is the exit of a model of its own, so it is found between the nodes as any exit is.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Bools, Floats, Ints
from .._base.native import core
from .core_functions import named_axes
from .inputs import Inputs
from .memo import Memo, once
from .model import Model
from .moves.first_exit import free_cells, has_edge
from .moves.rebound import axis_steps
from .moves.surface import surface_places
from .moves.thin_exits import CELL_PECLET, ending_places
from .noise_jumps import exits_met, noise_jumps
from .tempo import tempo

#: A corner of a belief's cell that has less weight than this has it by rounding.
LEAST_WEIGHT = 1e-12


@once
def by_type(model: Model) -> list[Model]:
    """For each type, the model that ends only in that type's region. Empty without such regions."""
    if (own := model.stated.own_exit) is None:
        return []
    bare = replace(
        model.stated, own_exit=None, informed_stop=[], uninformed_stop=[], barred=(), limits=()
    )
    problems = (
        replace(bare, exit_region=region, exit_payoffs=[payoff] * model.types)
        for region, payoff in zip(*own, strict=True)
    )
    return [Model(problem, model.discretisation, model.method) for problem in problems]


def own_ends(model: Model, t: float, x: Floats, nodes: Ints | None = None) -> tuple[Bools, Floats]:
    """Whose region holds each x, and what that type pays there in the user's sign; (n, I) each.

    With `nodes`, the points are those, and are read as the solve reads them.
    """
    ended, paid = np.zeros((len(x), model.types), bool), np.zeros((len(x), model.types))
    for i, own in enumerate(by_type(model)):
        at = surface_places(own, t, x) if nodes is None else ending_places(own, t, nodes, x)
        ended[:, i], paid[:, i] = _paid_inside(own, t, at)
    return ended, paid


def drifts_to_own_exit(model: Model) -> bool:
    """Whether it takes moves to find some region's edge, since the drift outweighs the noise."""
    if (own := model.problem.own_exit) is None:
        return False
    pace, axes = tempo(model), named_axes(own.regions, model.dim)
    return bool((CELL_PECLET * pace.variances <= pace.speeds)[:, axes].any())


class Tables(NamedTuple):
    """See OwnExits in cpp/step/stages.hpp. The first two are (n, 1, I)."""

    rates: Floats
    payoffs: Floats
    length: float
    without: tuple[core.BeliefMotion, ...]


def for_moves_alone(model: Model) -> Tables | None:
    """Those that end no game at a node, and serve the moves that end some types' on their way."""
    if model.problem.own_exit is None:
        return None
    never = np.zeros((1, 1, model.types))
    return Tables(never, never, 0.0, _without(model))


class OwnExits:
    """What the core's stage needs at the nodes of one process, or None without such regions."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, problem = inputs, inputs.model.problem
        read = [*problem.own_exit.functions, problem.sigma] if problem.own_exit else []
        self._tables = Memo(problem.at_nodes(read), self._make)
        self.timed = self._tables.timed

    def __call__(self, t: float, rows: slice) -> Tables | None:
        model = self._inputs.model
        if model.problem.own_exit is None:
            return None
        rates, payoffs = (table[rows, None] for table in self._tables(t))
        return Tables(rates, payoffs, model.time.tau * (not model.method.adaptive), _without(model))

    def _make(self, t: float, _: slice) -> tuple[Floats, Floats]:
        inputs, model = self._inputs, self._inputs.model
        x = inputs.x_at(t)
        ended, paid = own_ends(model, t, x, inputs.nodes)
        rates = np.where(ended, math.inf, 0.0)
        # A chain that `bounds` follows has no such rates.
        if model.method.rates and model.method.has_own_steps and (sigma := inputs.sigma(t)).any():
            jumps, frequencies = _jumps(model, t, inputs.nodes, sigma)
            for i, own in enumerate(by_type(model)):
                if has_edge(own):
                    free = ~ended[:, i]
                    found = _at_edge(own, t, x[free], jumps[free], frequencies[free])
                    rates[free, i], paid[free, i] = found
        return rates, model.sign * paid


def _paid_inside(own: Model, t: float, x: Floats) -> tuple[Bools, Floats]:
    """Where a type's region holds, and its payoff, which is 0 elsewhere; (n,) each."""
    inside, paid = own.ends.exited(t, x), np.zeros(len(x))
    if inside.any():
        paid[inside] = own.ends.payoffs(own.problem.exit_payoffs[:1], t, x[inside])[:, 0]
    return inside, paid


def _jumps(model: Model, t: float, nodes: Ints, sigma: Floats) -> tuple[Floats, Floats]:
    """Those that the scheme makes of the noise, (n, count, d), and their rates, (n, count)."""
    if not (model.method.adaptive or model.problem.has_rates):
        found = noise_jumps(model, t, nodes, sigma)
        return found.moves[:, 1:], found.probabilities[:, 1:] / model.time.tau
    cells = np.broadcast_to(model.space.spacing(nodes), (len(nodes), model.dim))
    steps = axis_steps(model.dim)
    return steps * cells[:, None], (sigma**2).sum(axis=2) / (2 * cells**2) @ abs(steps).T


def _at_edge(
    own: Model, t: float, x: Floats, jumps: Floats, frequencies: Floats
) -> tuple[Floats, Floats]:
    """The rate at which a type's game ends beside its region, and its payoff; (n,) each.

    A jump that meets the edge after a share s of its length should end there, 1/s times as often:
    that is Gibou's rule. The other types make the whole jump, so it stays, and this adds the rest.
    """
    lengths = abs(jumps / own.space.spacing(own.space.nearest(x))[:, None]).max(axis=2)
    rows, columns = np.nonzero((lengths >= free_cells(own, x)[:, None]) & (frequencies > 0))
    met = exits_met(own, t, x[rows], jumps[rows, columns])
    rows, columns = rows[met.legs], columns[met.legs]
    inside, there = _paid_inside(own, t, own.space.fold(x[rows] + jumps[rows, columns]))
    at_edge = own.sign * met.payoffs(own, t)[:, 0]
    rates, paid = (
        np.bincount(rows, frequencies[rows, columns] * part, len(x)).astype(float)
        for part in (1 / met.shares - inside, at_edge / met.shares - there)
    )
    return rates, np.divide(paid, rates, out=np.zeros(len(x)), where=rates > 0)


@once
def _without(model: Model) -> tuple[core.BeliefMotion, ...]:
    """By type. No weight may be left on a belief that allows the type, which may hold a penalty."""
    points, motions = model.beliefs.points, []
    for i in range(model.types):
        rest = points * (np.arange(model.types) != i)
        chances = rest.sum(axis=1, keepdims=True)
        columns, weights = model.beliefs.locate(
            np.divide(rest, chances, points.copy(), where=chances > 0)
        )
        weights = np.where(weights > LEAST_WEIGHT, weights, 0) * (points[columns, i] == 0)
        weights *= chances / weights.sum(axis=1, keepdims=True).clip(LEAST_WEIGHT)
        motions.append(core.BeliefMotion.on_triangulation(columns=columns.T, weights=weights.T))
    return tuple(motions)
